"""Where each tensor's values are during a call: on the host, on the device, or still to come.

The model sees ordinary tensors throughout, so views, aliases and lifetimes are PyTorch's own. A
storage whose values are not on the host is locked, and gets them when something needs them.
"""

import contextlib
import warnings
import weakref
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import torch

from fusemax.errors import PlatformWarning, RunError
from fusemax.torch._device import Device
from fusemax.torch._graph import Graph, Node, buffers_of, split_needed
from fusemax.torch._passes import optimize
from fusemax.torch._uploads import flat_view, upload
from fusemax.torch._views import Buffer, Precision, View

MOST_VIEWS_OF_A_WEIGHT = 8
LOCKED = (
    "This tensor's values are on the FuseMax device, and code outside PyTorch's operators tried to "
    "read its memory. Call .numpy() or .data_ptr() on it first, which fetches them."
)


class Held(NamedTuple):
    buffer: Buffer  # in the storage's own order
    dtype: torch.dtype  # the tensor's, which the buffer's need not be
    is_new: bool  # The host has never had values for it.


@contextlib.contextmanager
def unobserved() -> Iterator[None]:
    """For the back end's own use of PyTorch."""
    with torch._C.DisableTorchFunction(), torch._C._DisableTorchDispatch(), torch.no_grad():
        yield


def storage_of(tensor: torch.Tensor) -> Any:
    """None for a sparse tensor and its like."""
    is_plain = tensor.layout == torch.strided and not tensor.is_nested
    return tensor.untyped_storage() if is_plain else None


class Values:
    def __init__(self, device: Device) -> None:
        self.device = device
        self.pending: list[Node] = []
        self.has_values = device.has_values
        self.weight_names: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()
        self.exact: weakref.WeakSet[Any] = weakref.WeakSet()
        self._held: weakref.WeakKeyDictionary[Any, Held] = weakref.WeakKeyDictionary()
        # Within one call, a weight changes only by way of hold() or fetch().
        self._weight_views: weakref.WeakKeyDictionary[Any, dict[Any, View]]
        self._weight_views = weakref.WeakKeyDictionary()
        self._inputs: weakref.WeakSet[Any] = weakref.WeakSet()
        self._overflow = ""

    def is_on_host(self, tensor: torch.Tensor) -> bool:
        return not tensor.is_meta and tensor.untyped_storage() not in self._held

    def precision(self, tensor: torch.Tensor) -> Precision:
        storage = storage_of(tensor)
        if not tensor.is_floating_point() or storage is None:
            return Precision.EXACT
        if storage in self._held:
            return self._held[storage].buffer.precision
        return Precision.EXACT if storage in self.exact else Precision.STORED

    def view(self, tensor: torch.Tensor, name: str) -> View:
        """The tensor on the device."""
        storage = tensor.untyped_storage()
        held = self._held_as(tensor)
        if held:
            return View(held.buffer, tensor.storage_offset(), tuple(tensor.shape), tensor.stride())
        self.has_values &= not tensor.is_meta
        if storage not in self.weight_names:
            self._inputs.add(storage)
            return upload(self.device, tensor, self.precision(tensor), name, self.has_values)
        views = self._weight_views.setdefault(storage, {})
        key = (tensor.storage_offset(), tensor.shape, tensor.stride(), tensor.dtype)
        if key not in views:
            if len(views) >= MOST_VIEWS_OF_A_WEIGHT:
                views.clear()
            name = self.weight_names[storage]
            views[key] = upload(self.device, tensor, self.precision(tensor), name, self.has_values)
        return views[key]

    def hold(self, tensor: torch.Tensor, buffer: Buffer, is_new: bool) -> None:
        """From now on the buffer stands for all of the tensor's storage."""
        storage = tensor.untyped_storage()
        self.has_values &= not tensor.is_meta
        self._weight_views.pop(storage, None)
        if storage in self._held:
            is_new = self._held[storage].is_new
        elif not tensor.is_meta:
            torch._C._set_storage_data_ptr_access_error_msg(storage._cdata, LOCKED)
        self._held[storage] = Held(buffer, tensor.dtype, is_new)

    def view_to_change(self, tensor: torch.Tensor, name: str) -> View:
        """For a change to a part of a storage. The rest keeps its values, to the bit."""
        storage = tensor.untyped_storage()
        if not self._held_as(tensor):
            flat = flat_view(storage, tensor.dtype)
            buffer = Buffer(len(flat), tensor.dtype, name, self.precision(tensor))
            self.device.place(buffer)
            if self.has_values and not tensor.is_meta:
                self.device.write(buffer, flat)
            self.hold(tensor, buffer, is_new=False)
        view = self.view(tensor, name)
        view.buffer.is_rewritten = True
        return view

    def fetch(self, tensors: Iterable[torch.Tensor]) -> None:
        """Runs what their values depend on, and moves them to the host."""
        storages = [storage for tensor in tensors if (storage := storage_of(tensor)) is not None]
        for storage in storages:
            self._weight_views.pop(storage, None)
        self._fetch({storage: self._held[storage] for storage in storages if storage in self._held})

    def finish(self) -> None:
        """Fetches all that is still in use."""
        self._fetch(dict(self._held))
        if self._overflow:
            warnings.warn(self._overflow, PlatformWarning, stacklevel=2)

    def close(self) -> None:
        """After an error, what was never computed is NaN, and what was to change is unchanged."""
        self.pending = []
        for storage, held in list(self._held.items()):
            self._unlock(storage)
            if held.is_new:
                flat_view(storage, held.dtype).fill_(torch.nan)
        for storage in self._inputs:
            self.device.copies.pop(storage, None)

    def _held_as(self, tensor: torch.Tensor) -> Held | None:
        held = self._held.get(tensor.untyped_storage())
        if held and held.dtype != tensor.dtype:  # `view(dtype)` needs the host's own bits.
            self.fetch([tensor])
            return None
        return held

    def _unlock(self, storage: Any) -> None:
        torch._C._clear_storage_data_ptr_access_error_msg(storage._cdata)
        is_exact = self._held.pop(storage).buffer.precision == Precision.EXACT
        (self.exact.add if is_exact else self.exact.discard)(storage)

    def _fetch(self, wanted: dict[Any, Held]) -> None:
        if not wanted:
            return
        try:
            self._run([held.buffer for held in wanted.values()])
            for storage, held in wanted.items():
                self._download(storage, held)
        except BaseException:
            self.close()
            raise

    def _run(self, wanted: list[Buffer]) -> None:
        held = {each.buffer for each in self._held.values()}
        nodes, later = split_needed(split_needed(self.pending, held)[0], wanted)
        graph = Graph(nodes, buffers_of(later).union(wanted), held)
        nodes, postponed = split_needed(optimize(graph, self.device.padded_pitch), wanted)
        self.pending = postponed + later
        live = held | buffers_of(self.pending)
        overflow = self.device.run(nodes, live, not self.has_values)
        self._overflow = self._overflow or overflow

    def _download(self, storage: Any, held: Held) -> None:
        self._unlock(storage)
        flat = flat_view(storage, held.dtype, 0, held.buffer.elements)
        if self.has_values:
            self.device.read(held.buffer, flat)
            if self._overflow and not flat.isfinite().all():
                raise RunError(self._overflow)
        elif held.is_new:
            flat.zero_()
