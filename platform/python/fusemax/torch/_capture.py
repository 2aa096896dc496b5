"""Watches one call of a model, operator by operator, and records its graph for the device.

The model's own Python runs each time, so there is nothing to recompile and no graph to break.
"""

import collections
import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode

from fusemax._platform import Platform
from fusemax.errors import InputError
from fusemax.torch._builder import Builder, Unsupported, require
from fusemax.torch._device import FLOAT_TYPES, device_of
from fusemax.torch._gradients import refuse_gradients
from fusemax.torch._operators import Operator, describe
from fusemax.torch._scopes import Scopes
from fusemax.torch._shapes import result_layouts
from fusemax.torch._stand_ins import StandIns
from fusemax.torch._values import Values, storage_of, unobserved
from fusemax.torch._views import Precision, View


@dataclass(frozen=True)
class Options:
    strict: bool = False
    allow: Iterable[str] = ()


def tensors_in(arguments: Iterable[Any]) -> list[Tensor]:
    found = []
    for argument in arguments:
        if isinstance(argument, Tensor):
            found.append(argument)
        elif isinstance(argument, list | tuple):
            found += tensors_in(argument)
    return found


def _suits_device(tensor: Tensor) -> bool:
    is_plain = tensor.layout == torch.strided and not (tensor.is_nested or tensor.is_quantized)
    return is_plain and (tensor.is_cpu or tensor.is_meta)


def _is_for_meta(tensors: list[Tensor], kwargs: dict[str, Any]) -> bool:
    device = kwargs.get("device")
    return any(each.is_meta for each in tensors) or (device is not None and device.type == "meta")


class Capture(TorchDispatchMode):  # type: ignore[misc]
    supports_higher_order_operators = True

    def __init__(self, platform: Platform, options: Options) -> None:
        super().__init__()
        self.platform = platform
        self.options = options
        self.values = Values(device_of(platform))
        self.scopes = Scopes(self.values)
        self.stand_ins = StandIns()
        self.host_operators: collections.Counter[str] = collections.Counter()
        self.skipped_gradients = False
        # In a method such as generate(), which chooses tokens between its calls of modules.
        self.is_in_method = False

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if any(kind.__torch_dispatch__ is not Tensor.__torch_dispatch__ for kind in types):
            return NotImplemented  # The subclass comes back with plain tensors.
        with torch._C.DisableTorchFunction():
            return self._dispatch(describe(func), func, args, kwargs or {})

    def _dispatch(self, op: Operator, func: Any, args: Any, kwargs: dict[str, Any]) -> Any:
        if op.is_view:
            return func(*args, **kwargs)
        tensors = tensors_in((*args, *kwargs.values()))
        if torch.is_grad_enabled() and any(tensor.requires_grad for tensor in tensors):
            self._skip_gradients()
        is_bookkeeping = self.is_in_method and not self.scopes.modules and not op.is_product
        if op.rule and not is_bookkeeping and all(map(_suits_device, tensors)):
            with contextlib.suppress(Unsupported):
                return self._lower(op, func, args, kwargs, tensors)
        if op.decomposition and all(map(_suits_device, tensors)):
            with self:
                results = op.decomposition(*args, **kwargs)
            if results is not NotImplemented:
                return results
        if op.composite and not any(tensor.is_nested for tensor in tensors):
            with self:
                return op.composite(*args, **kwargs)
        return self._run_on_host(op, func, args, kwargs, tensors)

    def count_on_host(self, name: str) -> None:
        if self.options.strict and name not in self.options.allow:
            raise InputError(
                f"{name} in {self.scopes.name} would run on the host, and strict=True refuses "
                f"that. To let it, add {name!r} to `allow`"
            )
        self.host_operators[name] += 1

    def _skip_gradients(self) -> None:
        if self.scopes.modules and self.scopes.modules[-1].training:
            refuse_gradients(f"{self.scopes.name} is in training mode")
        self.skipped_gradients = True

    def _lower(
        self, op: Operator, func: Any, args: Any, kwargs: dict[str, Any], tensors: list[Tensor]
    ) -> Any:
        layouts = result_layouts(func, args, kwargs)
        if layouts is None or any(each.dtype not in FLOAT_TYPES.values() for each in layouts):
            raise Unsupported
        here = "meta" if _is_for_meta(tensors, kwargs) else "cpu"
        if kwargs.get("device") is not None and kwargs["device"].type != here:
            raise Unsupported
        target = args[0] if op.is_in_place else kwargs["out"] if op.has_out else None
        inputs = {name: each for name, each in kwargs.items() if name != "out"}
        if target is not None and tuple(target.shape) != layouts[0].sizes:
            require(not target.numel())
            sizes, strides, _ = (result_layouts(func.overloadpacket, args, inputs) or layouts)[0]
            self.values.fetch([target])
            target.resize_(sizes).as_strided_(sizes, strides)
        results = [target] if target is not None else [each.empty(here) for each in layouts]
        if all(result.numel() for result in results):
            assert op.rule
            builder = Builder(self.values, self.stand_ins, self.scopes.name, layouts[0])
            views = op.rule(builder, *args, **inputs)
            for view, result in zip(
                [views] if isinstance(views, View) else views, results, strict=True
            ):
                builder.give(view, result, is_new=target is None)
        elif len(results) > 1:
            raise Unsupported
        return results[0] if len(results) == 1 else tuple(results)

    def _run_on_host(
        self, op: Operator, func: Any, args: Any, kwargs: dict[str, Any], tensors: list[Tensor]
    ) -> Any:
        if op.is_counted:
            self.count_on_host(op.name)
        read = tensors if op.reads_values else []
        is_exact = all(self.values.precision(each) == Precision.EXACT for each in read)
        self.values.fetch(read)
        if _is_for_meta(tensors, kwargs):
            results = self.stand_ins.run(func, args, kwargs)
        else:
            results = func(*args, **kwargs)
        mark = self.values.exact.add if is_exact and not op.is_random else self.values.exact.discard
        for result in tensors_in([results]):
            if (storage := storage_of(result)) is not None:
                mark(storage)
        return results


class MemoryReaders(TorchFunctionMode):  # type: ignore[misc]
    """Fetches values for the functions that read a tensor's memory without an operator."""

    METHODS = (
        "tolist numpy data_ptr const_data_ptr untyped_storage storage new_tensor apply_ map_ "
        "share_memory_ __array__ __dlpack__ __repr__ __format__ __reduce_ex__ __deepcopy__"
    )
    FUNCTIONS = frozenset(getattr(Tensor, name, None) for name in METHODS.split())
    FROM_LISTS = frozenset((torch.tensor, torch.as_tensor, torch.asarray))

    def __init__(self, capture: Capture) -> None:
        super().__init__()
        self._capture = capture

    def __torch_function__(
        self, func: Callable[..., Any], _: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        if func in self.FROM_LISTS and args and isinstance(args[0], list | tuple):
            with unobserved():
                self._capture.values.fetch(tensors_in(args))
        elif func in self.FUNCTIONS:
            with unobserved():
                self._capture.values.fetch(tensors_in(args))
                if func in (Tensor.tolist, Tensor.numpy):
                    args = (self._capture.stand_ins.on_cpu(args[0]), *args[1:])
                return func(*args, **kwargs)
        return func(*args, **kwargs)


_active = threading.local()


@contextlib.contextmanager
def capturing(platform: Platform, options: Options) -> Iterator[Capture]:
    """All PyTorch in the block goes to the platform. At its end every tensor has its values."""
    outer: Capture | None = getattr(_active, "capture", None)
    if outer is not None:
        if outer.platform is not platform:
            raise InputError("a model on one platform cannot call a model on another")
        saved, outer.options = outer.options, options if options.strict else outer.options
        try:
            yield outer
        finally:
            outer.options = saved
        return
    if platform.closed:
        raise InputError("the model's platform is closed")
    capture = Capture(platform, options)
    with capture.values.device.lock, contextlib.ExitStack() as cleanup:
        cleanup.callback(_end, capture)
        _active.capture = capture
        try:
            # Below autograd, `linear` and its like arrive whole.
            with (
                capture.scopes.following(),
                torch._C._AutoDispatchBelowAutograd(),
                MemoryReaders(capture),
                capture,
            ):
                yield capture
        except Exception:
            # What the model changed before it failed is changed, as in eager PyTorch.
            with contextlib.suppress(Exception), unobserved():
                capture.values.finish()
            raise
        with unobserved():
            capture.values.finish()


def _end(capture: Capture) -> None:
    _active.capture = None
    with unobserved():
        capture.values.close()
    if not capture.platform.closed:
        for name, count in capture.host_operators.items():
            capture.platform._core.count_host_operator(name, count)
