"""Buffers in device memory, and strided views of them."""

import enum
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch

from fusemax.torch._memory import Block

Sizes = tuple[int, ...]


class Precision(enum.IntEnum):
    """What decides a buffer's type. A result takes the largest of its operands'."""

    EXACT = 0  # made of integers, constants and modules' buffers alone, as masks and angles are
    STORED = 1  # weights and activations, in the platform's type
    WIDE = 2  # widened by the model, or beyond the range of the platform's type


@dataclass(eq=False, slots=True)
class Buffer:
    elements: int
    dtype: torch.dtype
    name: str
    precision: Precision = Precision.STORED
    block: Block | None = None
    # A part of it changes in place, so no access to it may move past another.
    is_rewritten: bool = False


def dense_strides(sizes: Sequence[int]) -> Sizes:
    return tuple(math.prod(sizes[axis + 1 :]) for axis in range(len(sizes)))


@functools.lru_cache(maxsize=4096)
def _broadcast_strides(sizes: Sizes, strides: Sizes, rank: int) -> Sizes:
    kept = (0 if size == 1 else stride for size, stride in zip(sizes, strides, strict=True))
    return (0,) * (rank - len(sizes)) + tuple(kept)


def _with(values: Sizes, axis: int, value: int) -> Sizes:
    changed = list(values)
    changed[axis] = value
    return tuple(changed)


class View(NamedTuple):
    """Offset and strides count elements."""

    buffer: Buffer
    offset: int
    sizes: Sizes
    strides: Sizes

    @property
    def rank(self) -> int:
        return len(self.sizes)

    @property
    def elements(self) -> int:
        return math.prod(self.sizes)

    def normalized(self) -> "View":
        """Two views of the same elements in the same places are then equal."""
        return self.broadcast(self.sizes)

    def broadcast(self, sizes: Sequence[int]) -> "View":
        strides = _broadcast_strides(self.sizes, self.strides, len(sizes))
        return View(self.buffer, self.offset, tuple(sizes), strides)

    def permuted(self, order: Sequence[int]) -> "View":
        sizes = tuple(self.sizes[axis] for axis in order)
        return View(self.buffer, self.offset, sizes, tuple(self.strides[axis] for axis in order))

    def transposed(self, axis: int = -2, other: int = -1) -> "View":
        order = list(range(self.rank))
        order[axis], order[other] = order[other], order[axis]
        return self.permuted(order)

    def with_axis(self, axis: int, size: int, stride: int) -> "View":
        sizes, strides = _with(self.sizes, axis, size), _with(self.strides, axis, stride)
        return View(self.buffer, self.offset, sizes, strides)

    def sliced(self, axis: int, first: int, count: int, step: int = 1) -> "View":
        moved = self._replace(offset=self.offset + first * self.strides[axis])
        return moved.with_axis(axis, count, step * self.strides[axis])

    def flipped(self, axis: int) -> "View":
        return self.sliced(axis, self.sizes[axis] - 1, self.sizes[axis], -1)

    def without(self, axis: int) -> "View":
        """The elements at index 0 of the axis."""
        return self.permuted([kept for kept in range(self.rank) if kept != axis % self.rank])

    def appended(self, size: int = 1, stride: int = 0) -> "View":
        return View(self.buffer, self.offset, (*self.sizes, size), (*self.strides, stride))

    def reshaped(self, sizes: Sequence[int]) -> "View | None":
        """None if that takes a copy."""
        if tuple(sizes) == self.sizes:
            return self
        old = View(self.buffer, 0, self.sizes, dense_strides(self.sizes))
        return translate(View(self.buffer, 0, tuple(sizes), dense_strides(sizes)), old, self)

    def as_vector(self) -> "View | None":
        """Its last axis, if it repeats along all the others."""
        if not self.sizes or any(self.normalized().strides[:-1]):
            return None
        return self.permuted([-1])


@functools.lru_cache(maxsize=4096)
def are_distinct(sizes: Sizes, strides: Sizes) -> bool:
    """Whether each stride steps over all that the smaller ones reach."""
    reach = 0
    for stride, size in sorted(zip(strides, sizes, strict=True)):
        if size > 1 and stride <= reach:
            return False
        reach += (size - 1) * stride
    return True


def _merged_axes(sizes: Sizes, strides: Sizes, others: Sizes) -> list[tuple[int, int, int]]:
    """Both strides and the size of each axis, outermost first."""
    axes: list[tuple[int, int, int]] = []
    for stride, other, size in sorted(zip(strides, others, sizes, strict=True)):
        if size == 1:
            continue
        if axes and (stride, other) == (axes[-1][0] * axes[-1][2], axes[-1][1] * axes[-1][2]):
            axes[-1] = (axes[-1][0], axes[-1][1], axes[-1][2] * size)
        else:
            axes.append((stride, other, size))
    return axes[::-1]


@functools.lru_cache(maxsize=4096)
def _translated(
    start: int, view: tuple[Sizes, Sizes], source: tuple[Sizes, Sizes], target_strides: Sizes
) -> tuple[int, Sizes] | None:
    if not are_distinct(*source):
        return None
    axes = _merged_axes(*source, target_strides)
    lowest, highest = [0] * len(axes), [0] * len(axes)

    def follow(distance: int, times: int, ends: list[list[int]]) -> int | None:
        """The same distance in the target. It moves the ends of the indices that are reached."""
        moved = 0
        for axis, (stride, other, _) in enumerate(axes):
            steps, distance = divmod(distance, stride)
            moved += steps * other
            for end in ends:
                end[axis] += steps * times
        return None if distance else moved

    offset = follow(start, 1, [lowest, highest])
    strides = []
    for size, stride in zip(*view, strict=True):
        sign = 0 if size == 1 else -1 if stride < 0 else 1
        moved = follow(sign * stride, sign * (size - 1), [lowest if sign < 0 else highest])
        if moved is None:
            return None
        strides.append(sign * moved)
    is_inside = all(lowest[i] >= 0 and highest[i] < size for i, (_, _, size) in enumerate(axes))
    return (offset, tuple(strides)) if is_inside and offset is not None else None


def translate(view: View, source: View, target: View) -> View | None:
    """Where `view` picks elements of `source`, picks those with the same indices in `target`.

    `source` and `target` have one shape. Gives None if no strides can do it.
    """
    found = _translated(view.offset - source.offset, view[2:], source[2:], target.strides)
    return View(target.buffer, target.offset + found[0], view.sizes, found[1]) if found else None
