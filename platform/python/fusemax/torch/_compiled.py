"""A model that runs on a platform."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import torch
from torch import nn
from torch.utils._pytree import tree_leaves, tree_map_only

from fusemax._platform import Platform
from fusemax.torch._capture import Options, capturing
from fusemax.torch._gradients import refuse_gradients, refusing_backward
from fusemax.torch._values import unobserved


class CompiledModel:
    """Called as the model is. Its attributes are the model's, and its methods run on the device."""

    def __init__(self, model: Callable[..., Any], platform: Platform, options: Options) -> None:
        owner = getattr(model, "__self__", model)
        forward = model.forward if isinstance(model, nn.Module) else model
        # `__wrapped__` gives the signature, which generate() reads.
        vars(self).update(__wrapped__=forward, _model=model, _platform=platform, _options=options)
        vars(self).update(_module=owner if isinstance(owner, nn.Module) else None)

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        # After `model.forward = compile(model, vp)`, the model would only come back here.
        is_forward = self._module is not None and vars(self._module).get("forward") is self
        return self._run(self.__wrapped__ if is_forward else self._model, False, args, kwargs)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or "_model" not in vars(self):
            raise AttributeError(name)
        attribute = getattr(self._model, name)
        if not inspect.ismethod(attribute):
            return attribute

        @functools.wraps(attribute)
        def method(*args: Any, **kwargs: Any) -> Any:
            if name != "forward" and hasattr(nn.Module, name):
                result = attribute(*args, **kwargs)
            else:
                result = self._run(attribute, name != "forward", args, kwargs)
            return self if result is self._model else result

        return method

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._model, name, value)

    def __repr__(self) -> str:
        return f"fusemax.torch.compile({self._model!r})"

    def _run(self, function: Callable[..., Any], is_method: bool, args: Any, kwargs: Any) -> Any:
        if torch.is_grad_enabled():
            for each in tree_leaves((args, kwargs)):
                if isinstance(each, torch.Tensor) and each.requires_grad and each.is_leaf:
                    refuse_gradients("an input has requires_grad=True")
        module = self._module
        with capturing(self._platform, self._options) as capture:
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
