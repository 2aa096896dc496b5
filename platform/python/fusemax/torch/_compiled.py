"""A model that runs on a platform."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import nn
from torch.utils._pytree import tree_leaves, tree_map_only

from fusemax._platform import Platform
from fusemax.torch._capture import Options, capturing
from fusemax.torch._gradients import refuse_gradients, refusing_backward
from fusemax.torch._values import unobserved


@dataclass(frozen=True)
class _Runner:
    module: nn.Module | None
    platform: Platform
    options: Options

    def run(self, function: Callable[..., Any], is_method: bool, args: Any, kwargs: Any) -> Any:
        if torch.is_grad_enabled():
            for each in tree_leaves((args, kwargs)):
                if isinstance(each, torch.Tensor) and each.requires_grad and each.is_leaf:
                    refuse_gradients("an input has requires_grad=True")
        module = self.module
        with capturing(self.platform, self.options) as capture:
            if not capture.scopes.modules:
                capture.is_in_method = is_method
                if module is not None:
                    capture.scopes.learn(module, is_model=True)
                    capture.scopes.outer_name = type(module).__name__
            with unobserved():
                if module is not None and {each.is_meta for each in module.parameters()} == {True}:
                    args, kwargs = tree_map_only(
                        torch.Tensor, capture.stand_ins.on_meta, (args, kwargs)
                    )
            results = function(*args, **kwargs)
        return refusing_backward(results) if capture.skipped_gradients else results


class CompiledModel(nn.Module):  # type: ignore[misc]
    """Stands in for a module, and has no state of its own. Its methods run on the device too."""

    def __init__(self, model: nn.Module, platform: Platform, options: Options) -> None:
        object.__setattr__(self, "__runner__", _Runner(model, platform, options))

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self.__runner__.run(self.__runner__.module, False, args, kwargs)

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("__"):
            return object.__getattribute__(self, name)
        runner = self.__runner__
        attribute = getattr(runner.module, name)
        if not inspect.ismethod(attribute):
            return attribute

        @functools.wraps(attribute)
        def method(*args: Any, **kwargs: Any) -> Any:
            if name != "forward" and hasattr(nn.Module, name):
                result = attribute(*args, **kwargs)
            else:
                result = runner.run(attribute, name != "forward", args, kwargs)
            return self if result is runner.module else result

        return method

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self.__runner__.module, name, value)

    def __delattr__(self, name: str) -> None:
        delattr(self.__runner__.module, name)

    def __dir__(self) -> list[str]:
        return dir(self.__runner__.module)

    def __repr__(self) -> str:
        return f"fusemax.torch.compile({self.__runner__.module!r})"

    def __reduce_ex__(self, _protocol: Any) -> Any:
        raise TypeError("a compiled model cannot be copied or saved; use the model itself")


def compile_function(function: Callable[..., Any], platform: Platform, options: Options) -> Any:
    """It keeps the signature, which generate() reads."""
    owner = getattr(function, "__self__", None)
    runner = _Runner(owner if isinstance(owner, nn.Module) else None, platform, options)

    @functools.wraps(function, updated=())
    def compiled(*args: Any, **kwargs: Any) -> Any:
        return runner.run(function, False, args, kwargs)

    return compiled
