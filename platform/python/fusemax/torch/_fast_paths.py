"""The fused inference paths of PyTorch's own transformer layers."""

from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn


def as_if_fast(
    parent: nn.Module | None, module: nn.Module, args: Any, kwargs: Any, out: Any
) -> Any:
    """A module's result as its fast path would give it, or None if that is the same.

    These modules see that they are being watched, and so take their ordinary paths.
    """
    if isinstance(parent, nn.TransformerEncoder) and module is parent.layers[-1]:
        return _as_if_nested(parent, kwargs, out) if _may_be_fast(module) else None
    if type(module) is nn.MultiheadAttention and module.batch_first and _may_be_fast(module):
        masks = [*args[3:], *kwargs.values()]
        has_floats = any(isinstance(each, Tensor) and each.is_floating_point() for each in masks)
        is_self = len(args) >= 3 and args[0] is args[1] is args[2]
        if is_self and module.num_heads % 2 == 0 and not has_floats:
            return out[0].contiguous(), out[1]
    return None


def _may_be_fast(module: nn.Module) -> bool:
    needs_gradients = torch.is_grad_enabled() and any(x.requires_grad for x in module.parameters())
    is_off = module.training or needs_gradients or torch.is_autocast_enabled()
    return torch.backends.mha.get_fastpath_enabled() and not is_off


def _as_if_nested(parent: nn.Module, kwargs: Any, out: Tensor) -> Tensor | None:
    """Nested tensors leave zeros at the padding."""
    padding = kwargs.get("src_key_padding_mask")
    if padding is None or kwargs.get("src_mask") is not None:
        return None
    if not parent.use_nested_tensor or out.dim() != 3 or out.is_meta:
        return None
    is_token = padding.logical_not()
    if parent.mask_check and not torch._nested_tensor_from_mask_left_aligned(out, is_token):
        return None
    return torch.where(is_token[..., None], out, 0)


def multi_head_attention(
    query: Tensor,
    key: Tensor,
    value: Tensor,
    _width: int,
    heads: int,
    in_weight: Tensor,
    in_bias: Tensor,
    out_weight: Tensor,
    out_bias: Tensor,
    mask: Tensor | None = None,
    need_weights: bool = True,
    averages_weights: bool = True,
    mask_type: int | None = None,
) -> tuple[Tensor, Tensor | None]:
    """aten._native_multi_head_attention. Any mask is boolean to it."""
    q, k, v = (
        F.linear(x, weight, bias).unflatten(-1, (heads, -1)).transpose(1, 2)
        for x, weight, bias in zip(
            (query, key, value), in_weight.chunk(3), in_bias.chunk(3), strict=True
        )
    )
    scores = q @ k.mT * q.shape[-1] ** -0.5
    if mask is not None:
        hidden = mask.bool()
        is_padding = mask_type == 1 and mask.dim() == 2
        scores = scores.masked_fill(hidden[:, None, None] if is_padding else hidden, -torch.inf)
    weights = scores.softmax(-1)
    out = F.linear((weights @ v).transpose(1, 2).flatten(2), out_weight, out_bias)
    return out, (weights.mean(1) if averages_weights else weights) if need_weights else None


def encoder_layer(x: Tensor, width: int, heads: int, *rest: Any) -> Tensor:
    """aten._transformer_encoder_layer_fwd"""
    projections, (uses_gelu, norm_first, epsilon) = rest[:4], rest[4:7]
    norms, up, down = (rest[7:9], rest[9:11]), rest[11:13], rest[13:15]
    mask, mask_type = (*rest[15:], None, None)[:2]

    def attend(x: Tensor) -> Tensor:
        arguments: Any = (x, x, x, width, heads, *projections, mask, False, False, mask_type)
        return multi_head_attention(*arguments)[0]

    def feed_forward(x: Tensor) -> Tensor:
        return F.linear((F.gelu if uses_gelu else F.relu)(F.linear(x, *up)), *down)

    for block, (gain, bias) in zip((attend, feed_forward), norms, strict=True):
        if norm_first:
            x = x + block(F.layer_norm(x, (width,), gain, bias, epsilon))
        else:
            x = F.layer_norm(x + block(x), (width,), gain, bias, epsilon)
    return x
