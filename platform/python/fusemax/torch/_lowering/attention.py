"""scaled_dot_product_attention, and the smallest form of its mask."""

import math

import torch
from torch import Tensor

from fusemax.torch._builder import Builder, require
from fusemax.torch._lowering.table import lowers
from fusemax.torch._uploads import without_repeats
from fusemax.torch._views import View

# Added to a score, it leaves no weight beside a key that has nothing added.
HIDING = -1e30


def _collapsed(mask: Tensor) -> Tensor:
    for axis, size in enumerate(mask.shape):
        if size > 1 and torch.equal(mask.narrow(axis, 1, size - 1), mask.narrow(axis, 0, size - 1)):
            mask = mask.narrow(axis, 0, 1)
    return mask


def simplified_mask(mask: Tensor, queries: int, keys: int) -> tuple[Tensor | None, str]:
    """A mask that the host has made is mostly padding and a triangle, which need no matrix."""
    mask = _collapsed(without_repeats(mask))
    if mask.is_floating_point():
        seen = mask == 0
        lowest = torch.where(seen.any(-1, keepdim=True), HIDING, -math.inf)
        if not (seen | (mask.float() <= lowest)).all():
            return mask, "none"
        mask = seen
    causal = "none"
    if queries > 1 and mask.shape[-2:] == (queries, keys):
        last = mask[..., -1:, :]
        for name, diagonal in (("top-left", 0), ("bottom-right", keys - queries)):
            if torch.equal(mask, last.expand_as(mask).tril(diagonal)):
                mask, causal = _collapsed(last), name
                break
    return None if mask.all() else mask, causal


@lowers("scaled_dot_product_attention")
def attention(
    g: Builder,
    q: Tensor,
    k: Tensor,
    v: Tensor,
    mask: Tensor | None = None,
    dropout: float = 0,
    is_causal: bool = False,
    *,
    scale: float | None = None,
    enable_gqa: bool = False,
) -> View:
    require(not dropout and q.numel() and k.numel() and (mask is None or not is_causal))
    *leading, queries, _ = g.layout.sizes
    batch, heads, keys = math.prod(leading[:-1]), math.prod(leading[-1:]), k.shape[-2]
    kv_heads = k.shape[-3] if enable_gqa else heads
    require(not enable_gqa or v.shape[-3] == kv_heads)

    def by_head(view: View, count: int, *sizes: int) -> View:
        sizes = sizes or view.sizes[-2:]
        return g.reshape(view.broadcast((*leading[:-1], count, *sizes)), (batch, count, *sizes))

    inputs = {"q": by_head(g.view(q), heads), "k": by_head(g.view(k), kv_heads)}
    inputs["v"] = by_head(g.view(v), kv_heads)
    causal = "top-left" if is_causal else "none"
    if mask is not None and g.stand_ins.is_known(mask):
        known = g.stand_ins.on_cpu(mask)
        if g.values.is_on_host(known):
            mask, causal = simplified_mask(torch.atleast_2d(known), queries, keys)
    if mask is not None:
        on_host = g.values.is_on_host(mask)
        view = g.constant(mask.clone()) if on_host else g.view(mask)
        inputs["mask"] = by_head(view, heads, queries, keys)

    sizes = (batch, heads, *g.layout.sizes[-2:])
    scale = q.shape[-1] ** -0.5 if scale is None else scale
    out = g.emit("attention", g.like_result(sizes), {**inputs}, scale=scale, causal=causal)
    return g.reshape(out, g.layout.sizes)
