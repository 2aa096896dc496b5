"""Copies of the host's tensors in device memory.

A copy is known by a hash of its values, since neither `weight.data` nor NumPy moves a tensor's
version when it changes one.
"""

import math
from typing import Any

import torch

from fusemax.torch._device import Device, as_bytes
from fusemax.torch._views import Buffer, Precision, View


def span(tensor: torch.Tensor) -> int:
    axes = zip(tensor.shape, tensor.stride(), strict=True)
    return int(1 + sum((size - 1) * stride for size, stride in axes))


def flat_view(storage: Any, dtype: torch.dtype, first: int = 0, count: int = -1) -> torch.Tensor:
    """By default, all of the storage."""
    count = storage.nbytes() // dtype.itemsize if count < 0 else count
    return torch.empty(0, dtype=dtype, device=storage.device).set_(storage, first, (count,), (1,))


def without_repeats(tensor: torch.Tensor) -> torch.Tensor:
    """Undoes `expand`."""
    sizes = [
        size if stride else 1 for size, stride in zip(tensor.shape, tensor.stride(), strict=True)
    ]
    return tensor.as_strided(sizes, tensor.stride())


def _overflows(flat: torch.Tensor, dtype: torch.dtype) -> bool:
    largest = torch.finfo(dtype).max
    if flat.is_meta or torch.finfo(flat.dtype).max <= largest:
        return False
    low, high = (float(end) for end in flat.aminmax())
    if not (math.isfinite(low) and math.isfinite(high)):
        low, high = (float(end) for end in flat.nan_to_num(0, 0, 0).aminmax())
    return bool(max(-low, high) > largest)


def upload(
    device: Device, tensor: torch.Tensor, precision: Precision, name: str, with_values: bool
) -> View:
    """Floats, booleans or int32. It copies nothing if the device has these values already."""
    sizes = tuple(tensor.shape)
    part = without_repeats(tensor)
    if span(part) > 2 * part.numel():
        part = part.clone()
    storage = part.untyped_storage()
    flat = flat_view(storage, part.dtype, part.storage_offset(), span(part))
    # A gather's addresses depend on its indices even in a run with no values.
    with_values = with_values or part.dtype == torch.int32
    digest = device.core.digest(as_bytes(flat)) if with_values else None

    copies = device.copies.setdefault(storage, {})
    key = (part.storage_offset(), len(flat), part.dtype, precision)
    known_digest, buffer = copies.pop(key, (None, None))
    if buffer is None or known_digest != digest:
        buffer = Buffer(len(flat), part.dtype, name, precision)
        if precision == Precision.STORED:
            if _overflows(flat, device.dtype):
                buffer.precision = Precision.WIDE
            else:
                buffer.dtype = device.dtype
        device.place(buffer)
        if with_values:
            device.write(buffer, flat)
    copies[key] = (digest, buffer)
    # Slices that grow with each token would pile up.
    while sum(count * dtype.itemsize for _, count, dtype, _ in copies) > 2 * storage.nbytes():
        del copies[next(iter(copies))]
    return View(buffer, 0, tuple(part.shape), part.stride()).broadcast(sizes)
