"""Runs PyTorch models on the accelerator.

    with fusemax.Platform(dtype="fp32") as vp, torch.no_grad():
        out = fusemax.torch.compile(model, vp)(**inputs)

Importing it also registers `torch.compile(model, backend="fusemax")`.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

try:
    import torch
except ModuleNotFoundError as error:
    error.add_note("fusemax.torch needs PyTorch: pip install 'fusemax[torch]'")
    raise
from torch._dynamo.backends import registry

from fusemax._platform import Platform
from fusemax.errors import InputError
from fusemax.torch._capture import Options
from fusemax.torch._compiled import CompiledModel, compile_function
from fusemax.torch._dynamo import compile_graph

__all__ = ["CompiledModel", "backend", "compile"]


def _checked(strict: bool = False, allow: Iterable[str] = ()) -> Options:
    return Options(strict, frozenset([allow] if isinstance(allow, str) else allow))


def _require_platform(platform: object) -> None:
    if not isinstance(platform, Platform):
        raise InputError(f"expected a fusemax.Platform, and found {type(platform).__name__}")


def compile(
    model: Callable[..., Any],
    platform: Platform,
    *,
    strict: bool = False,
    allow: Iterable[str] = (),
) -> Any:
    """Gives a module, a method or a function that runs on the platform. The model is not changed.

    With `strict`, an operator that would run on the host is an InputError, unless `allow` has its
    name, such as "aten.arange".
    """
    if not callable(model):
        raise InputError(f"expected a module or a function, and found {type(model).__name__}")
    _require_platform(platform)
    wrap = CompiledModel if isinstance(model, torch.nn.Module) else compile_function
    return wrap(model, platform, _checked(strict, allow))


def backend(
    graph: torch.fx.GraphModule, _inputs: Any, options: Mapping[str, Any] | None = None, **_: Any
) -> Callable[..., Any]:
    """For `torch.compile`. Its `options` are those of `compile`, and `platform`.

    Without a platform, each call takes the one that is open.
    """
    settings = dict(options or {})
    known = ("platform", "strict", "allow")
    for name in settings.keys() - known:
        raise InputError(f"fusemax has no option {name!r}; it has {', '.join(known)}")
    platform = settings.pop("platform", None)
    if platform is not None:
        _require_platform(platform)
    return compile_graph(graph, platform, _checked(**settings))


# If Dynamo has found the package's entry point, it registers the back end itself.
if "fusemax" not in registry._BACKENDS:
    registry.register_backend(backend, name="fusemax")
