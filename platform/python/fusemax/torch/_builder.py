"""What a lowering writes its nodes with."""

import math
from collections.abc import Sequence
from typing import Any

import torch

from fusemax.torch._device import FLOAT_TYPES
from fusemax.torch._graph import Node, Operand
from fusemax.torch._shapes import Layout
from fusemax.torch._stand_ins import StandIns
from fusemax.torch._uploads import span, without_repeats
from fusemax.torch._values import Values
from fusemax.torch._views import Buffer, Precision, Sizes, View, are_distinct, dense_strides

MOST_AXES = 8

# A tensor, a view or a number.
Source = Any


class Unsupported(Exception):
    """The device can't take this call of an operator."""


def require(condition: object) -> None:
    if not condition:
        raise Unsupported


class Builder:
    """For one call of one PyTorch operator. Its intermediate values are fp32."""

    def __init__(self, values: Values, stand_ins: StandIns, module: str, layout: Layout) -> None:
        self.values = values
        self.stand_ins = stand_ins
        self.layout = layout  # of the first result
        self.precision = Precision.EXACT
        self.forced_dtype: torch.dtype | None = None
        self._module = module
        self._nodes: list[Node] = []
        self._made: set[Buffer] = set()

    def view(self, source: Source) -> View:
        if isinstance(source, View):
            return source
        require(source.numel() and source.dim() <= MOST_AXES)
        if source.dtype not in (*FLOAT_TYPES.values(), torch.bool):
            require(not source.is_complex() and not source.is_floating_point())
            self.values.fetch([source])
            return self.constant(without_repeats(source).float()).broadcast(source.shape)
        view = self.values.view(source, f"an input of {self._module}")
        self.precision = max(self.precision, view.buffer.precision)
        return view

    def floats(self, source: Source) -> View:
        view = self.view(source)
        return view if view.buffer.dtype.is_floating_point else self.apply("copy", view)

    def constant(self, tensor: torch.Tensor) -> View:
        """A tensor that the lowering has made."""
        require(tensor.numel() and tensor.dim() <= MOST_AXES)
        self.values.exact.add(tensor.untyped_storage())
        return self.values.view(tensor, f"an input of {self._module}")

    def operand(self, source: Source) -> Operand:
        if isinstance(source, torch.Tensor) and not source.dim() and self.values.is_on_host(source):
            source = source.item()
        if isinstance(source, torch.Tensor | View):
            return self.view(source)
        require(not isinstance(source, complex))
        if torch.finfo(self.values.device.dtype).max < abs(source) < math.inf:
            self.precision = Precision.WIDE
        return float(source)

    def new(self, sizes: Sequence[int], dtype: torch.dtype = torch.float32) -> View:
        return self._new(tuple(sizes), dense_strides(sizes), dtype)

    def like_result(self, sizes: Sequence[int] | None = None) -> View:
        """In the result's own order, if it has the result's shape, which spares a copy."""
        layout = self.layout
        if sizes is not None and tuple(sizes) != layout.sizes or not _is_dense(layout):
            return self.new(layout.sizes if sizes is None else sizes)
        return self._new(layout.sizes, layout.strides, torch.float32)

    def emit(self, kind: str, out: View, inputs: dict[str, Operand | None], **options: Any) -> View:
        given = {name: operand for name, operand in inputs.items() if operand is not None}
        require(out.elements and out.rank <= MOST_AXES)
        self._nodes.append(Node(kind, self._module, out, given, options))
        return out

    def apply(self, function: str, *sources: Source, out: View | None = None) -> View:
        operands = [self.operand(source) for source in sources]
        if out is None:
            shapes = [operand.sizes for operand in operands if isinstance(operand, View)]
            out = self.like_result(_broadcast_sizes(shapes))
        inputs: dict[str, Operand | None] = {
            name: operand.broadcast(out.sizes) if isinstance(operand, View) else operand
            for name, operand in zip("abc", operands, strict=False)
        }
        return self.emit("elementwise", out, inputs, function=function)

    def copy(self, out: View, source: Source) -> View:
        return self.apply("copy", source, out=out)

    def reshape(self, view: View, sizes: Sequence[int]) -> View:
        reshaped = view.reshaped(sizes)
        if reshaped is None:
            packed = self.copy(self.new(view.sizes, view.buffer.dtype), view)
            return View(packed.buffer, 0, tuple(sizes), dense_strides(sizes))
        return reshaped

    def give(self, result: View, tensor: torch.Tensor, is_new: bool) -> None:
        """Makes `result` the tensor's values."""
        sizes, strides = tuple(tensor.shape), tensor.stride()
        require(are_distinct(sizes, strides))
        precision, dtype = self._storage_type(tensor.dtype)
        if result.buffer in self._made:
            result.buffer.precision, result.buffer.dtype = precision, dtype
        if is_new or tensor.untyped_storage().nbytes() == tensor.nbytes:
            whole = View(result.buffer, 0, sizes, strides).normalized()
            is_whole = result.normalized() == whole and result.buffer.elements == span(tensor)
            if result.buffer not in self._made or not is_whole:
                buffer = Buffer(span(tensor), dtype, self._module, precision)
                result = self.copy(whole._replace(buffer=buffer), result)
            self._made.discard(result.buffer)
            self.values.hold(tensor, result.buffer, is_new)
        else:
            part = self.values.view_to_change(tensor, self._module)
            if result.buffer is part.buffer:
                result = self.copy(self.new(result.sizes, part.buffer.dtype), result)
            part.buffer.precision = max(part.buffer.precision, min(precision, Precision.STORED))
            self.copy(part, result)
        self.values.pending += self._nodes
        self._nodes = []

    def _storage_type(self, own: torch.dtype) -> tuple[Precision, torch.dtype]:
        precision = self.precision
        if any(node.kind in ("linear", "matmul", "attention", "norm") for node in self._nodes):
            precision = min(precision, Precision.STORED)
        stored = self.values.device.dtype
        dtype = stored if precision == Precision.STORED or own == stored else torch.float32
        return precision, self.forced_dtype or dtype

    def _new(self, sizes: Sizes, strides: Sizes, dtype: torch.dtype) -> View:
        buffer = Buffer(math.prod(sizes), dtype, self._module)
        self._made.add(buffer)
        return View(buffer, 0, sizes, strides)


def _is_dense(layout: Layout) -> bool:
    axes = zip(layout.sizes, layout.strides, strict=True)
    last = sum((size - 1) * stride for size, stride in axes)
    return are_distinct(layout.sizes, layout.strides) and last + 1 == math.prod(layout.sizes)


def _broadcast_sizes(shapes: list[Sizes]) -> Sizes:
    rank = max(map(len, shapes), default=0)
    padded = [(1,) * (rank - len(sizes)) + sizes for sizes in shapes]
    return tuple(max(sizes[axis] for sizes in padded) for axis in range(rank))
