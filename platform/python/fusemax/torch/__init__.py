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

from fusemax._platform import Platform, current_platform
from fusemax.errors import InputError
from fusemax.torch._capture import Options
from fusemax.torch._compiled import CompiledModel
from fusemax.torch._dynamo import compile_graph

__all__ = ["CompiledModel", "backend", "compile"]


def _checked(strict: bool = False, allow: Iterable[str] = ()) -> Options:
    return Options(strict, frozenset([allow] if isinstance(allow, str) else allow))


def _platform_getter(platform: Platform | None) -> Callable[[], Platform]:
    if platform is None:
        return current_platform
    if not isinstance(platform, Platform):
        raise InputError(f"expected a fusemax.Platform, and found {type(platform).__name__}")
    return lambda: platform


def compile(
    model: Callable[..., Any],
    platform: Platform,
    *,
    strict: bool = False,
    allow: Iterable[str] = (),
) -> CompiledModel:
    """Gives a module, a method or a function that runs on the platform. The model is not changed.

    With `strict`, an operator that would run on the host is an InputError, unless `allow` has its
    name, such as "aten.arange".
    """
    if not callable(model):
        raise InputError(f"expected a module or a function, and found {type(model).__name__}")
    return CompiledModel(model, _platform_getter(platform)(), _checked(strict, allow))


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
    platform = _platform_getter(settings.pop("platform", None))
    return compile_graph(graph, platform, _checked(**settings))


# If Dynamo has found the package's entry point, it registers the back end itself.
if "fusemax" not in registry._BACKENDS:
    registry.register_backend(backend, name="fusemax")
