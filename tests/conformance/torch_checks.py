"""Runs PyTorch code on the accelerator and eagerly, and compares the two."""

import copy

import fusemax.torch
import torch
from torch.utils._pytree import tree_flatten

# Words in the names of operators that multiply matrices.
PRODUCTS = ("mm", "matmul", "linear", "conv", "attention", "dot", "mv", "rnn", "transformer")


def assert_same(actual, expected, tolerance):
    """The structure, types and strides, and each value within tolerance × max(1, |expected|)."""
    actual, structure = tree_flatten(actual)
    expected, expected_structure = tree_flatten(expected)
    assert structure == expected_structure
    for ours, theirs in zip(actual, expected, strict=True):
        assert type(ours) is type(theirs)
        if isinstance(theirs, torch.Tensor):
            assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
            for size, stride, other in zip(ours.shape, ours.stride(), theirs.stride(), strict=True):
                assert size == 1 or stride == other or not ours.numel()
            scale = theirs.double().abs().nan_to_num(1, 1).clamp(min=1)
            if ours.is_floating_point() and ours.numel():
                print(f"error {((ours - theirs) / scale).abs().max().item():.1e}")
            torch.testing.assert_close(
                ours / scale, theirs / scale, rtol=0, atol=tolerance, equal_nan=True
            )


def check(model, *args, platform=None, tolerance=2e-5, options=None, **kwargs):
    """Gives the platform's result. The inputs must end up the same too."""
    eager_args = copy.deepcopy(args)
    with torch.no_grad(), fusemax.Platform(**({"dtype": "fp32"} | (platform or {}))) as vp:
        expected = model(*eager_args, **kwargs)
        actual = fusemax.torch.compile(model, vp, **(options or {}))(*args, **kwargs)
        assert_same((actual, args), (expected, eager_args), tolerance)
        return vp.result()


def labels(result):
    return set(result["labels"])


def assert_products_on_device(result):
    names = [name for name in result["host_operators"] if "upsample" not in name]
    assert not [name for name in names if any(word in name for word in PRODUCTS)]
    assert result["counters"]["array2d.matmuls"] > 0


def randomized(model):
    """Fresh gains are 1 and fresh biases 0, which would hide a mix-up between them."""
    for name, tensor in model.state_dict().items():
        if tensor.is_floating_point():
            noise = 0.1 * torch.randn_like(tensor)
            tensor += noise.abs() if name.endswith("running_var") else noise
    return model.eval()
