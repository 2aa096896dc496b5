"""Values for tensors on `meta`, whose models still branch on their masks and positions.

Integers and booleans are computed on the CPU beside them. Those that nothing has computed, such as
an input, are all ones, which as a mask hides nothing. Floats are zeros.
"""

import contextlib
import weakref
from typing import Any

import torch
from torch.utils._pytree import tree_leaves, tree_map_only

from fusemax.torch._uploads import flat_view

# A larger tensor stays unknown, so that a mask over a long sequence takes no memory.
MOST_ELEMENTS = 1 << 26


def _is_kept(tensor: torch.Tensor) -> bool:
    is_whole = not (tensor.is_floating_point() or tensor.is_complex())
    return is_whole and tensor.untyped_storage().nbytes() <= MOST_ELEMENTS * tensor.itemsize


class StandIns:
    def __init__(self) -> None:
        self._storages: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()

    def on_cpu(self, tensor: torch.Tensor) -> torch.Tensor:
        if not tensor.is_meta:
            return tensor
        if not _is_kept(tensor):
            number = 0 if tensor.is_floating_point() else 1
            return torch.full((), number, dtype=tensor.dtype).expand(tensor.shape)
        storage = tensor.untyped_storage()
        if storage not in self._storages or self._storages[storage].nbytes() < storage.nbytes():
            ones = torch.ones_like(flat_view(storage, tensor.dtype), device="cpu")
            self._storages[storage] = ones.untyped_storage()
        place = self._storages[storage], tensor.storage_offset(), tensor.shape, tensor.stride()
        return torch.empty(0, dtype=tensor.dtype).set_(*place)

    def is_known(self, tensor: torch.Tensor) -> bool:
        return not tensor.is_meta or _is_kept(tensor)

    def on_meta(self, tensor: torch.Tensor) -> torch.Tensor:
        return tensor if tensor.is_meta else self._keep(tensor.to("meta"), tensor)

    def run(self, func: Any, args: Any, kwargs: dict[str, Any]) -> Any:
        """An operator with an argument or a result on `meta`."""
        try:
            results = func(*args, **kwargs)
        except RuntimeError:  # Its result's shape or value depends on its data.
            results = self._run_on_cpu(func, args, kwargs)
            stays = kwargs.get("device") == torch.device("cpu")
            return results if stays else tree_map_only(torch.Tensor, self.on_meta, results)
        leaves = tree_leaves(results)
        if leaves and all(isinstance(each, torch.Tensor) and _is_kept(each) for each in leaves):
            with contextlib.suppress(RuntimeError, IndexError):  # They then stay unknown.
                values = tree_leaves(self._run_on_cpu(func, args, kwargs))
                for result, value in zip(leaves, values, strict=True):
                    self._keep(result, value)
        return results

    def _run_on_cpu(self, func: Any, args: Any, kwargs: dict[str, Any]) -> Any:
        args, kwargs = tree_map_only(torch.Tensor, self.on_cpu, (args, kwargs))
        return func(*args, **(kwargs | ({"device": "cpu"} if kwargs.get("device") else {})))

    def _keep(self, tensor: torch.Tensor, value: torch.Tensor) -> torch.Tensor:
        if tensor.is_meta and _is_kept(tensor):
            self.on_cpu(tensor).copy_(value)
        return tensor
