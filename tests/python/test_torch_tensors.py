"""Platform on torch tensors."""

import fusemax
import pytest

torch = pytest.importorskip("torch", reason="scripts/test.sh --conformance installs PyTorch")


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32, torch.float64])
def test_strided_tensors_give_pytorchs_attention(dtype):
    torch.manual_seed(0)
    packed = torch.randn(2, 30, 3, 4, 16, dtype=dtype, requires_grad=True)
    q, k, v = packed.permute(2, 0, 3, 1, 4)
    mask = (torch.rand(2, 1, 1, 30) < 0.7).expand(2, 4, 30, 30)
    with fusemax.Platform(dtype=torch.float32) as vp:
        out = vp.attention(q, k, v, mask=mask)
    doubles = (tensor.double() for tensor in (q, k, v))
    expected = torch.nn.functional.scaled_dot_product_attention(*doubles, attn_mask=mask)
    torch.testing.assert_close(out, expected.float(), atol=1e-5, rtol=0)


def test_meta_tensors_are_timed():
    q = torch.empty(64, 12, 1 << 20, 64, device="meta")
    with fusemax.Platform(timing_only=True) as vp, fusemax.Platform(timing_only=True) as random:
        vp.attention(q, q, q)
        random.attention(workload="bert", seq="1M", batch=64)
    assert vp.result()["counters"] == random.result()["counters"]
    with fusemax.Platform() as vp, pytest.raises(fusemax.InputError, match="meta device"):
        vp.attention(q, q, q)
