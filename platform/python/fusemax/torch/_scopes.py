"""Which of the model's modules is running, by the model's own names."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

import torch
from torch import nn

from fusemax.torch._fast_paths import as_if_fast
from fusemax.torch._values import Values, storage_of


class Scopes:
    def __init__(self, values: Values) -> None:
        self.modules: list[nn.Module] = []
        self.outer_name = "model"  # of what runs outside all modules
        self._values = values
        self._names: dict[int, tuple[str, nn.Module]] = {}
        self._thread = threading.get_ident()

    @property
    def name(self) -> str:
        """A module that the model has not registered goes by its caller's name."""
        for module in reversed(self.modules):
            if id(module) in self._names:
                return self._names[id(module)][0]
        return self.outer_name

    def learn(self, root: nn.Module, is_model: bool) -> None:
        """The model's children are named as in `named_modules()`, and another's after its class."""
        own_name = type(root).__name__
        for name, module in root.named_modules(prefix="" if is_model else own_name):
            self._names.setdefault(id(module), (name or own_name, module))
            self._learn_weights(module, name)

    def _learn_weights(self, module: nn.Module, name: str) -> None:
        for key, tensor in (module._parameters | module._buffers).items():
            if tensor is not None:
                self.learn_weight(tensor, f"{name}.{key}" if name else key, key in module._buffers)

    def learn_weight(self, tensor: torch.Tensor, name: str, is_buffer: bool) -> None:
        with torch._C.DisableTorchFunction():
            storage = None if nn.parameter.is_lazy(tensor) else storage_of(tensor)
        if storage is not None:
            self._values.weight_names.setdefault(storage, name)
            if is_buffer:
                self._values.exact.add(storage)

    @contextlib.contextmanager
    def following(self) -> Iterator[None]:
        hooks = nn.modules.module
        with (
            hooks.register_module_forward_pre_hook(self._enter),
            hooks.register_module_forward_hook(
                self._leave, with_kwargs=True, always_call=True
            ) as h,
        ):
            try:
                yield
            finally:  # The handle leaves this behind, and it counts as a hook.
                hooks._global_forward_hooks_with_kwargs.pop(h.id, None)

    def _enter(self, module: nn.Module, _args: Any) -> None:
        if threading.get_ident() == self._thread:
            if id(module) not in self._names and not self.modules:
                self.learn(module, is_model=False)
            elif id(module) not in self._names:
                self._learn_weights(module, self.name)
            self.modules.append(module)

    def _leave(self, module: nn.Module, args: Any, *rest: Any) -> Any:
        """`rest` is the keyword arguments and the result, but after an error only a result."""
        if threading.get_ident() != self._thread or self.modules[-1:] != [module]:
            return None
        self.modules.pop()
        parent = self.modules[-1] if self.modules else None
        return as_if_fast(parent, module, args, *rest) if len(rest) == 2 else None
