"""Convolutions and pooling, over views of their windows."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from fusemax.torch._builder import Builder, require
from fusemax.torch._lowering.movement import padded
from fusemax.torch._lowering.products import emit_matmul
from fusemax.torch._lowering.rows import reduce_rows
from fusemax.torch._lowering.table import RULES, Rule, lowers
from fusemax.torch._views import View

Numbers = Sequence[int]

# A reduction along so few would take tiny tiles.
MOST_TAPS_IN_TURN = 8


def _each(values: Numbers, rank: int) -> list[int]:
    return list(values) * (rank // len(values))


def _windows(x: View, axis: int, count: int, step: int, taps: int, dilation: int) -> View:
    """The axis becomes that of the windows, and a new last one runs along each."""
    return x.sliced(axis, 0, count, step).appended(taps, dilation * x.strides[axis])


def _padded_for(
    g: Builder, x: View, before: Numbers, spans: Numbers, steps: Numbers, value: float
) -> View:
    """Exactly as far as the result's windows reach."""
    rank = len(spans)
    axes = zip(x.sizes[-rank:], g.layout.sizes[-rank:], before, spans, steps, strict=True)
    edges = [(low, (count - 1) * step + span - low - size) for size, count, low, span, step in axes]
    return padded(g, x, edges, value)


def _spread(g: Builder, x: View, steps: Numbers) -> View:
    """With zeros between its pixels."""
    if set(steps) == {1}:
        return x
    sizes = [(size - 1) * step + 1 for size, step in zip(x.sizes[2:], steps, strict=True)]
    out = pixels = g.copy(g.new((*x.sizes[:2], *sizes), x.buffer.dtype), 0)
    for axis, step in enumerate(steps, 2):
        pixels = pixels.sliced(axis, 0, x.sizes[axis], step)
    g.copy(pixels, x)
    return out


@lowers("convolution", "_convolution")
def convolution(g: Builder, image: Tensor, kernel: Tensor, bias: Tensor | None, *rest: Any) -> View:
    require(image.dtype == kernel.dtype and (bias is None or bias.dtype == image.dtype))
    rank, is_transposed, groups = kernel.dim() - 2, rest[3], rest[5]
    steps, before, dilations = (_each(values, rank) for values in rest[:3])
    x, weight = g.view(image), g.view(kernel)
    batch, outputs, *pixels = g.layout.sizes
    taps = weight.sizes[2:]
    spans = [(count - 1) * dilation + 1 for count, dilation in zip(taps, dilations, strict=True)]
    weight = g.reshape(weight, (groups, weight.sizes[0] // groups, *weight.sizes[1:]))
    if is_transposed:
        x, steps, weight = _spread(g, x, steps), [1] * rank, weight.transposed(1, 2)
        before = [span - 1 - low for span, low in zip(spans, before, strict=True)]

    x = _padded_for(g, x, before, spans, steps, 0)
    for axis in range(rank):
        x = _windows(x, 2 + axis, pixels[axis], steps[axis], taps[axis], dilations[axis])
        x = x.flipped(-1) if is_transposed else x
    depth = math.prod(weight.sizes[2:])
    along_pixels, along_depth = range(2, 2 + rank), (1, *range(2 + rank, x.rank))
    # The copy keeps the image's longest runs together.
    if x.strides[1 + rank] == 1:
        x = x.permuted([0, *along_depth, *along_pixels])
        x = g.reshape(x, (batch, groups, depth, math.prod(pixels))).transposed()
    else:
        x = x.permuted([0, *along_pixels, *along_depth])
        x = g.reshape(x, (batch, math.prod(pixels), groups, depth)).transposed(1, 2)

    weight = g.reshape(weight, (groups, outputs // groups, depth)).transposed()
    result = g.like_result()
    out = result.reshaped((batch, groups, outputs // groups, math.prod(pixels)))
    assert out
    addend = None if bias is None else g.reshape(g.view(bias), (groups, 1, outputs // groups))
    emit_matmul(g, out.transposed(), x, weight, addend)
    return result


def _pooled(
    g: Builder, x: View, reduction: str, taps: Numbers, steps: Numbers, dilations: Numbers
) -> View:
    """One axis at a time."""
    for axis in range(-len(taps), 0):
        count = g.layout.sizes[axis]
        windows = _windows(x, axis, count, steps[axis], taps[axis], dilations[axis])
        if taps[axis] > MOST_TAPS_IN_TURN:
            x = reduce_rows(g, windows, reduction).without(-1)
            continue
        x = windows.without(-1)
        function, dtype = (
            ("maximum", x.buffer.dtype) if reduction == "max" else ("add", torch.float32)
        )
        for tap in range(1, taps[axis]):
            x = g.apply(
                function, x, windows.sliced(-1, tap, 1).without(-1), out=g.new(x.sizes, dtype)
            )
    return x


def _max_pool(rank: int) -> Rule:
    def lower(
        g: Builder,
        x: Tensor,
        taps: Numbers,
        steps: Numbers = (),
        before: Numbers = (0,),
        dilations: Numbers = (1,),
        _ceil_mode: bool = False,
    ) -> View:
        taps, steps, dilations = (_each(each, rank) for each in (taps, steps or taps, dilations))
        spans = [(count - 1) * gap + 1 for count, gap in zip(taps, dilations, strict=True)]
        image = _padded_for(g, g.view(x), _each(before, rank), spans, steps, -math.inf)
        return _pooled(g, image, "max", taps, steps, dilations)

    return lower


def _average_pool(rank: int) -> Rule:
    def lower(
        g: Builder,
        x: Tensor,
        taps: Numbers,
        steps: Numbers = (),
        before: Numbers = (0,),
        _ceil_mode: bool = False,
        counts_padding: bool = True,
        divisor: int | None = None,
    ) -> View:
        taps, steps, before = (_each(each, rank) for each in (taps, steps or taps, before))
        image = _padded_for(g, g.view(x), before, taps, steps, 0)
        sums = _pooled(g, image, "sum", taps, steps, [1] * rank)
        counts = torch.ones(())
        for axis in range(-rank, 0):
            starts = torch.arange(g.layout.sizes[axis]) * steps[axis] - before[axis]
            margin = before[axis] if counts_padding else 0
            ends = (starts + taps[axis]).clamp(max=x.shape[axis] + margin)
            counts = counts[..., None] * (ends - starts.clamp(min=-margin))
        return g.apply("divide", sums, divisor or g.constant(counts.float()))

    return lower


@lowers("_adaptive_avg_pool2d", "_adaptive_avg_pool3d")
def adaptive_average_pool(g: Builder, image: Tensor, counts: Numbers) -> View:
    x = g.view(image)
    for axis, count in enumerate(counts, x.rank - len(counts)):
        size = x.sizes[axis]
        out = g.new(x.with_axis(axis, count, 0).sizes)
        # Windows of one width, evenly spaced, are one operator.
        period = count // math.gcd(size, count)
        for first in range(period):
            start, end = first * size // count, -(-(first + 1) * size // count)
            rest = x.sliced(axis, start, size - start)
            windows = _windows(rest, axis, count // period, size * period // count, end - start, 1)
            means = out.sliced(axis, first, count // period, period).appended()
            g.emit("reduction", means, {"input": windows}, reduction="mean")
        x = out
    return x


RULES.update({f"max_pool{rank}d": _max_pool(rank) for rank in (1, 2, 3)})
RULES.update({f"avg_pool{rank}d": _average_pool(rank) for rank in (2, 3)})
