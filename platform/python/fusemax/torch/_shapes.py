"""The shapes, strides and types of the results that an operator would give on the CPU."""

import functools
import logging
from typing import Any, NamedTuple

import torch
from torch._subclasses.fake_tensor import FakeTensorMode

from fusemax.torch._views import Sizes

CPU = torch.device("cpu")

# Their fake kernels keep the input's order, and the CPU's do not.
CONTIGUOUS = (torch.ops.aten.pow.Scalar, torch.ops.aten.log_sigmoid.default)
UNLESS_CHANNELS_LAST = (torch.ops.aten.batch_norm.default,)


class Layout(NamedTuple):
    sizes: Sizes
    strides: Sizes
    dtype: torch.dtype

    def empty(self, device: torch.device | str) -> torch.Tensor:
        return torch.empty_strided(self.sizes, self.strides, dtype=self.dtype, device=device)


def layout_of(tensor: torch.Tensor) -> Layout:
    return Layout(tuple(tensor.shape), tensor.stride(), tensor.dtype)


def _is_channels_last(tensor: torch.Tensor) -> bool:
    return bool(tensor.dim() > 3 and tensor.movedim(1, -1).is_contiguous())


def _described(argument: Any) -> Any:
    if isinstance(argument, torch.Tensor):
        return layout_of(argument)
    if isinstance(argument, list | tuple):
        return list, tuple(_described(each) for each in argument)
    # With the type, since 1 == 1.0 == True.
    return type(argument), CPU if isinstance(argument, torch.device) else argument


def _faked(description: Any) -> Any:
    if isinstance(description, Layout):
        return description.empty(CPU)
    kind, value = description
    return [_faked(each) for each in value] if kind is list else value


@functools.lru_cache(maxsize=4096)
def _infer(func: Any, args: Any, kwargs: Any, _default: torch.dtype) -> tuple[Layout, ...] | None:
    log = logging.getLogger(FakeTensorMode.__module__)
    was_disabled, log.disabled = log.disabled, True
    try:
        with FakeTensorMode(allow_fallback_kernels=False):
            results = func(*_faked(args), **{name: _faked(each) for name, each in kwargs})
            if func in CONTIGUOUS or (
                func in UNLESS_CHANNELS_LAST and not _is_channels_last(results)
            ):
                results = results.contiguous()
        return tuple(map(layout_of, results if isinstance(results, tuple) else (results,)))
    except Exception:
        return None
    finally:
        log.disabled = was_disabled


def result_layouts(func: Any, args: Any, kwargs: dict[str, Any]) -> tuple[Layout, ...] | None:
    """None for bad arguments. The host's own kernel then says what is wrong with them."""
    named = tuple((name, _described(each)) for name, each in kwargs.items())
    return _infer(func, _described(args), named, torch.get_default_dtype())
