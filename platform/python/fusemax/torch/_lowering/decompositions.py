"""Operators that are spelled out in others, which the device has."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch._decomp import decomposition_table

from fusemax.torch import _fast_paths

aten = torch.ops.aten

# PyTorch's own decompositions of these use nothing that the device lacks.
FROM_PYTORCH = (
    aten.stack.default,
    aten.glu.default,
    aten.addr.default,
    aten.native_layer_norm.default,
    aten._native_batch_norm_legit_no_training.default,
    aten.pixel_shuffle.default,
    aten.pixel_unshuffle.default,
)


def _for_floats(decomposition: Callable[..., Any]) -> Callable[..., Any]:
    """On the host, an operator is better counted once and by its own name."""

    def decompose(first: Any, *args: Any, **kwargs: Any) -> Any:
        tensor = first[0] if isinstance(first, list | tuple) and first else first
        if getattr(tensor, "dtype", None) not in (torch.float32, torch.float16, torch.bfloat16):
            return NotImplemented
        return decomposition(first, *args, **kwargs)

    return decompose


def _roll(x: Tensor, shifts: list[int], axes: list[int] | None = None) -> Any:
    if not axes or len(axes) != len(shifts) or not x.numel() or not x.dim():
        return NotImplemented
    for shift, axis in zip(shifts, axes, strict=True):
        x = torch.cat(x.tensor_split([-shift % x.shape[axis]], axis)[::-1], axis)
    return x


def _weight_norm(v: Tensor, gain: Tensor, axis: int = 0) -> Tensor:
    return v * (gain / torch.norm_except_dim(v, 2, axis))


def _lstm(*args: Any) -> Any:
    """Without oneDNN it is linear layers and activations."""
    was_enabled = torch._C._get_mkldnn_enabled()
    torch._C._set_mkldnn_enabled(False)
    try:
        overload = aten.lstm.data if isinstance(args[1], Tensor) else aten.lstm.input
        return overload._op_dk(torch._C.DispatchKey.CompositeImplicitAutograd, *args)
    finally:
        torch._C._set_mkldnn_enabled(was_enabled)


def _bilinear(a: Tensor, b: Tensor, weight: Tensor, bias: Tensor | None = None) -> Tensor:
    out = torch.einsum("...i,oij,...j->...o", a, weight, b).contiguous()
    return out if bias is None else out + bias


def _add_products(x: Tensor, a: Tensor, b: Tensor, **factors: float) -> Tensor:
    return torch.addmm(x, a.transpose(0, 1).flatten(1), b.flatten(0, 1), **factors)


def _grouped_products(x: Tensor, weights: Tensor, ends: Tensor | None = None, *rest: Any) -> Any:
    """The experts of a mixture, each on its own rows."""
    if (x.dim(), weights.dim()) != (2, 3) or ends is None or any(each is not None for each in rest):
        return NotImplemented
    if x.is_meta:  # With no values to route by, each expert takes an equal share.
        groups = x.tensor_split(len(weights))
    else:
        groups = x.tensor_split([int(end) for end in ends][:-1])
    return torch.cat([rows @ weight for rows, weight in zip(groups, weights, strict=True)])


def _index_copy(cache: Tensor, axis: int, positions: Tensor, rows: Tensor) -> Any:
    """A static cache takes its new tokens side by side."""
    if cache.dim() == 0 or positions.dim() != 1 or positions.is_meta or not positions.numel():
        return NotImplemented
    places = positions.tolist()
    if places != list(range(max(places[0], 0), min(places[-1] + 1, cache.shape[axis]))):
        return NotImplemented
    part = cache.narrow(axis, places[0], len(places))
    if (part.shape, part.dtype) != (rows.shape, rows.dtype):
        return NotImplemented
    part.copy_(rows)
    return cache


def _is_left_aligned(_tokens: Tensor, mask: Tensor) -> bool:
    """It reads only the mask, so the tokens can stay on the device."""
    return not bool((mask[:, 1:] > mask[:, :-1]).any())


_DECOMPOSITIONS: dict[str, Callable[..., Any]] = {
    "roll": _roll,
    "_weight_norm": _weight_norm,
    "lstm": _lstm,
    "bilinear": _bilinear,
    "addbmm": _add_products,
    "addbmm_": lambda x, *args, **factors: x.copy_(_add_products(x, *args, **factors)),
    "_grouped_mm": _grouped_products,
    "index_copy_": _index_copy,
    "_nested_tensor_from_mask_left_aligned": _is_left_aligned,
    "_native_multi_head_attention": _fast_paths.multi_head_attention,
    "_transformer_encoder_layer_fwd": _fast_paths.encoder_layer,
}
_DECOMPOSITIONS |= {op.overloadpacket.__name__: decomposition_table[op] for op in FROM_PYTORCH}

DECOMPOSITIONS = {name: _for_floats(each) for name, each in _DECOMPOSITIONS.items()}
