"""The PyTorch back end."""

import importlib

import fusemax
import pytest

torch = pytest.importorskip("torch", reason="scripts/test.sh --conformance installs PyTorch")
importlib.import_module("fusemax.torch")


@pytest.fixture
def vp():
    torch.manual_seed(0)
    with fusemax.Platform(dtype="fp32") as platform, torch.no_grad():
        yield platform


def layers():
    return torch.nn.Sequential(torch.nn.Linear(4, 6), torch.nn.GELU(), torch.nn.Linear(6, 2)).eval()


def test_a_module_gives_eagers_values_and_cycles_by_name(vp):
    model, x = layers(), torch.randn(3, 4)
    torch.testing.assert_close(fusemax.torch.compile(model, vp, strict=True)(x), model(x))
    assert vp.result()["layers"]["2"]["cycles"] > 0
    with torch.enable_grad(), pytest.raises(fusemax.InputError):
        fusemax.torch.compile(model, vp)(x.requires_grad_())


def test_host_operators_are_refused_or_allowed_and_counted(vp):
    x = torch.randn(5)
    with pytest.raises(fusemax.InputError):
        fusemax.torch.compile(lambda x: x.argmax(), vp, strict=True)(x)
    run = fusemax.torch.compile(lambda x: x.argmax(), vp, strict=True, allow=["aten.argmax"])
    assert run(x) == x.argmax()
    assert vp.result()["host_operators"]["aten.argmax"] == 1


def test_dynamo_has_the_back_end(vp):
    model, x = layers(), torch.randn(3, 4)
    options = {"platform": vp, "strict": True, "allow": []}
    torch.testing.assert_close(
        torch.compile(model, backend="fusemax", options=options)(x), model(x)
    )
    assert vp.result()["counters"]["array2d.matmuls"] >= 2


def test_a_model_on_the_meta_device_is_timed(vp):
    with torch.device("meta"):
        assert fusemax.torch.compile(layers(), vp)(torch.empty(3, 4)).shape == (3, 2)
    assert vp.result()["cycles"] > 0


def test_a_platform_gives_tensors_for_tensors(vp):
    q = torch.randn(1, 2, 3, 4)
    expected = torch.nn.functional.scaled_dot_product_attention(q, q, q)
    torch.testing.assert_close(vp.attention(q, q, q), expected)
