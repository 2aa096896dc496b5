"""Norms, softmax and reductions."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from fusemax.torch._builder import Builder, require
from fusemax.torch._lowering.table import lowers
from fusemax.torch._views import Precision, View

Axes = Sequence[int] | int | None


def _norm(
    g: Builder, kind: str, x: View, epsilon: float, gain: Tensor | None, shift: Tensor | None
) -> View:
    require(0 <= epsilon < math.inf)
    vectors = {"gain": gain, "shift": shift}
    inputs = {
        name: g.reshape(g.view(each), x.sizes[-1:])
        for name, each in vectors.items()
        if each is not None
    }
    out = g.like_result(x.sizes)
    return g.emit("norm", out, {"input": x, **inputs}, norm=kind, epsilon=epsilon)


def _as_rows(g: Builder, x: Tensor, shape: Sequence[int]) -> View:
    return g.reshape(g.view(x), (*x.shape[: -len(shape)], math.prod(shape)))


@lowers("layer_norm")
def layer_norm(
    g: Builder,
    x: Tensor,
    shape: Sequence[int],
    gain: Tensor | None = None,
    shift: Tensor | None = None,
    epsilon: float = 1e-5,
    _cudnn: bool = True,
) -> View:
    return g.reshape(_norm(g, "layer", _as_rows(g, x, shape), epsilon, gain, shift), x.shape)


@lowers("rms_norm")
def rms_norm(
    g: Builder,
    x: Tensor,
    shape: Sequence[int],
    gain: Tensor | None = None,
    epsilon: float | None = None,
) -> View:
    epsilon = torch.finfo(torch.float32).eps if epsilon is None else epsilon
    return g.reshape(_norm(g, "rms", _as_rows(g, x, shape), epsilon, gain, None), x.shape)


def _by_channel(g: Builder, x: View, scale: Any, shift: Any) -> View:
    def column(vector: Any) -> View:
        return g.reshape(g.view(vector), (x.sizes[1],) + (1,) * (x.rank - 2))

    if shift is None:
        return x if scale is None else g.apply("multiply", x, column(scale))
    return g.apply("multiply_add", x, 1 if scale is None else column(scale), column(shift))


@lowers("group_norm")
def group_norm(
    g: Builder,
    x: Tensor,
    groups: int,
    gain: Tensor | None = None,
    shift: Tensor | None = None,
    epsilon: float = 1e-5,
    _cudnn: bool = True,
) -> View:
    rows = g.reshape(g.view(x), (len(x), groups, x.numel() // len(x) // groups))
    normed = _norm(g, "layer", rows, epsilon, None, None)
    return _by_channel(g, g.reshape(normed, x.shape), gain, shift)


@lowers("batch_norm")
def batch_norm(g: Builder, x: Tensor, *arguments: Any) -> View:
    gain, shift, mean, variance, uses_own_statistics, _, epsilon, _ = arguments
    if uses_own_statistics:
        require(mean is None and variance is None)
        by_channel = g.view(x).transposed(0, 1)
        rows = g.reshape(by_channel, (x.shape[1], x.numel() // x.shape[1]))
        normed = g.reshape(_norm(g, "layer", rows, epsilon, None, None), by_channel.sizes)
        return _by_channel(g, normed.transposed(0, 1), gain, shift)
    deviation = g.apply("sqrt", g.apply("add", variance, epsilon))
    scale = g.apply("divide", 1 if gain is None else gain, deviation)
    shift = g.apply("subtract", 0 if shift is None else shift, g.apply("multiply", mean, scale))
    return _by_channel(g, g.view(x), scale, shift)


@lowers("_softmax")
def softmax(g: Builder, x: Tensor, axis: int, _to_float: Any = None) -> View:
    require(x.dim())
    out = g.like_result()
    g.emit("softmax", out.transposed(axis), {"input": g.view(x).transposed(axis)})
    return out


def reduce_rows(g: Builder, x: View, reduction: str) -> View:
    out = g.new((*x.sizes[:-1], 1))
    return g.emit("reduction", out, {"input": x}, reduction=reduction)


def _gathered(g: Builder, x: View, axes: Axes) -> View:
    """With these axes as the last one. None or no axis means all."""
    listed = [axes] if isinstance(axes, int) else axes or range(x.rank)
    reduced = {axis % x.rank for axis in listed} if x.rank else set()
    kept = [axis for axis in range(x.rank) if axis not in reduced]
    ordered = x.permuted(kept + sorted(reduced, key=lambda axis: -x.strides[axis]))
    return g.reshape(ordered, (*ordered.sizes[: len(kept)], math.prod(ordered.sizes[len(kept) :])))


def _reduce(g: Builder, x: Any, axes: Axes, reduction: str) -> View:
    return g.reshape(reduce_rows(g, _gathered(g, g.view(x), axes), reduction), g.layout.sizes)


@lowers("sum")
def total(g: Builder, x: Tensor, axes: Axes = None, _keep: bool = False, dtype: Any = None) -> View:
    if dtype not in (None, x.dtype) and g.values.precision(x) == Precision.STORED:
        g.precision = Precision.WIDE
    return _reduce(g, x, axes, "sum")


@lowers("mean")
def mean(g: Builder, x: Tensor, axes: Axes = None, _keep: bool = False, dtype: Any = None) -> View:
    return _reduce(g, x, axes, "mean")


@lowers("amax")
def largest(g: Builder, x: Tensor, axes: Axes = None, _keep: bool = False) -> View:
    return _reduce(g, x, axes, "max")


@lowers("amin")
def least(g: Builder, x: Tensor, axes: Axes = None, _keep: bool = False) -> View:
    return g.apply("negate", _reduce(g, g.apply("negate", x), axes, "max"))


@lowers("linalg_vector_norm", "norm")
def length(
    g: Builder, x: Tensor, order: float | None = 2, axes: Axes = None, _keep: bool = False, **_: Any
) -> View:
    order = 2 if order is None else order
    require(order in (1, 2))
    if order == 1:
        return _reduce(g, g.apply("abs", x), axes, "sum")
    return g.apply("sqrt", _reduce(g, x, axes, "sum_of_squares"))


@lowers("var_mean")
def variance_and_mean(
    g: Builder, x: Tensor, *axes: Any, correction: float | None = None, keepdim: bool = False
) -> tuple[View, View]:
    # The older overloads come back as this one.
    require(len(axes) <= 1 and not any(isinstance(each, bool) for each in axes))
    rows = _gathered(g, g.view(x), axes[0] if axes else None)
    freedom = rows.sizes[-1] - (1 if correction is None else correction)
    require(freedom > 0)
    centre = reduce_rows(g, rows, "mean")
    squares = reduce_rows(g, g.apply("subtract", rows, centre), "sum_of_squares")
    spread = g.apply("divide", squares, freedom)
    return g.reshape(spread, g.layout.sizes), g.reshape(centre, g.layout.sizes)


@lowers("var")
def variance(g: Builder, *args: Any, **kwargs: Any) -> View:
    return variance_and_mean(g, *args, **kwargs)[0]


@lowers("std")
def deviation(g: Builder, *args: Any, **kwargs: Any) -> View:
    return g.apply("sqrt", variance(g, *args, **kwargs))
