"""Copies, fills and lookups."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from fusemax.torch._builder import Builder, Source, require
from fusemax.torch._lowering.table import lowers
from fusemax.torch._views import Precision, View

MOST_TABLE_ENTRIES = 1 << 24


@lowers("clone")
def clone(g: Builder, x: Tensor, **_: Any) -> View:
    return g.view(x)


@lowers("copy")
def copy(g: Builder, _old: Tensor, new: Source, _non_blocking: bool = False) -> View:
    return g.copy(g.like_result(), new)


@lowers("_to_copy")
def convert(g: Builder, x: Tensor, **_: Any) -> View:
    require(x.is_floating_point() or x.dtype == torch.bool)
    view = g.view(x)
    target = g.layout.dtype
    if x.is_floating_point() and target != x.dtype:
        if target == torch.float32:
            g.precision = Precision.WIDE if g.precision != Precision.EXACT else g.precision
        elif g.precision == Precision.WIDE:
            g.precision = Precision.STORED
        elif g.precision == Precision.EXACT or g.values.device.dtype == torch.float32:
            g.forced_dtype = target
    return view


def _filled(g: Builder, value: Source) -> View:
    return g.copy(g.like_result(), value)


@lowers("zero", "zeros", "zeros_like", "new_zeros")
def zeros(g: Builder, *_: Any, **_options: Any) -> View:
    return _filled(g, 0)


@lowers("ones", "ones_like", "new_ones")
def ones(g: Builder, *_: Any, **_options: Any) -> View:
    return _filled(g, 1)


@lowers("fill", "full", "full_like", "new_full")
def full(g: Builder, *arguments: Any, **_options: Any) -> View:
    return _filled(g, arguments[-1])


@lowers("scalar_tensor")
def scalar(g: Builder, value: float, device: torch.device | None = None, **_: Any) -> View:
    require(device and device.type == "meta")  # On the CPU it keeps its value by itself.
    return _filled(g, value)


@lowers("cat")
def concatenate(g: Builder, parts: Sequence[Tensor], axis: int = 0) -> View:
    out, first = g.like_result(), 0
    for part in parts:
        if part.numel():
            g.copy(out.sliced(axis, first, part.shape[axis]), part)
            first += part.shape[axis]
    return out


def padded(g: Builder, x: View, edges: Sequence[tuple[int, int]], value: float) -> View:
    """`edges` has the padding before and after each of the last axes. Below 0 it crops."""
    sizes = list(x.sizes)
    for axis, (before, after) in enumerate(edges, x.rank - len(edges)):
        sizes[axis] += before + after
        x = x.sliced(axis, max(-before, 0), x.sizes[axis] + min(before, 0) + min(after, 0))
    require(all(size > 0 for size in x.sizes))
    if tuple(sizes) == x.sizes:
        return x
    out = inside = g.copy(g.new(sizes, x.buffer.dtype), value)
    for axis, (before, _) in enumerate(edges, x.rank - len(edges)):
        inside = inside.sliced(axis, max(before, 0), x.sizes[axis])
    g.copy(inside, x)
    return out


@lowers("constant_pad_nd")
def pad(g: Builder, x: Tensor, amounts: Sequence[int], value: float = 0) -> View:
    return padded(g, g.view(x), list(zip(amounts[::2], amounts[1::2], strict=True))[::-1], value)


@lowers("flip")
def flip(g: Builder, x: Tensor, axes: Sequence[int]) -> View:
    view = g.view(x)
    for axis in axes if view.rank else ():
        view = view.flipped(axis)
    return view


@lowers("repeat")
def repeat(g: Builder, x: Tensor, counts: Sequence[int]) -> View:
    view = g.view(x).broadcast((1,) * (len(counts) - x.dim()) + tuple(x.shape))
    tiled = view.permuted([])
    for count, size, stride in zip(counts, view.sizes, view.strides, strict=True):
        tiled = tiled.appended(count) if count > 1 else tiled
        tiled = tiled.appended(size, stride) if size > 1 else tiled
    return g.reshape(tiled, g.layout.sizes)


@lowers("tril")
def lower_triangle(g: Builder, x: Tensor, diagonal: int = 0) -> View:
    kept = torch.ones(x.shape[-2:], dtype=torch.bool, device=x.device).tril(diagonal)
    return g.apply("where", g.constant(kept), x, 0)


@lowers("triu")
def upper_triangle(g: Builder, x: Tensor, diagonal: int = 0) -> View:
    kept = torch.ones(x.shape[-2:], dtype=torch.bool, device=x.device).triu(diagonal)
    return g.apply("where", g.constant(kept), x, 0)


def _look_up(g: Builder, x: Tensor, axis: int, ids: Tensor, wraps: bool = False) -> View:
    """The axes of `ids` take the place of one of x's."""
    require(x.dim() and ids.dtype in (torch.int32, torch.int64) and ids.numel())
    axis %= x.dim()
    entries, others = x.shape[axis], [*x.shape[:axis], *x.shape[axis + 1 :]]
    require(0 < entries <= MOST_TABLE_ENTRIES)
    g.values.fetch([ids])
    indices = g.stand_ins.on_cpu(ids)
    if ids.is_meta:
        indices = indices % entries
    low, high = (int(end) for end in indices.aminmax())
    if high >= entries or low < (-entries if wraps else 0):
        wrong = high if high >= entries else low
        raise IndexError(f"index {wrong} is out of range for an axis of size {entries}")
    indices = g.constant((indices % entries).to(torch.int32))
    order = [axis, *(other for other in range(x.dim()) if other != axis)]
    table = g.reshape(g.view(x).permuted(order), (entries, math.prod(others)))
    out = g.new((*indices.sizes, table.sizes[1]))
    g.emit("embedding", out, {"table0": table, "ids0": indices})
    rank = indices.rank
    order = [*range(rank, rank + axis), *range(rank), *range(rank + axis, rank + len(others))]
    return g.reshape(g.reshape(out, (*indices.sizes, *others)).permuted(order), g.layout.sizes)


@lowers("embedding")
def embedding(g: Builder, table: Tensor, ids: Tensor, *_: Any) -> View:
    return _look_up(g, table, 0, ids)


@lowers("index_select")
def index_select(g: Builder, x: Tensor, axis: int, ids: Tensor) -> View:
    return _look_up(g, x, axis, ids)


@lowers("index")
def index(g: Builder, x: Tensor, indices: Sequence[Tensor | None]) -> View:
    given = [(axis, ids) for axis, ids in enumerate(indices) if ids is not None]
    require(len(given) == 1)
    return _look_up(g, x, *given[0], wraps=True)
