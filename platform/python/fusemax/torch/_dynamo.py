"""The back end of `torch.compile(backend="fusemax")`. It replays each of Dynamo's graphs."""

import contextlib
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import fx

from fusemax._platform import Platform, current_platform
from fusemax.errors import PlatformWarning
from fusemax.torch._capture import Capture, Options, capturing
from fusemax.torch._gradients import refuse_gradients


def _dotted(source: str) -> str:
    """L['self']._modules['layers'][0].mlp is layers.0.mlp."""
    words = re.findall(r"'([^']*)'|(\w+)", source.replace("L['args'][0]", "L['self']"))
    parts = [quoted or word for quoted, word in words if word != "getattr"][2:]
    return ".".join(part for part in parts if part not in ("_modules", "_parameters", "_buffers"))


def _module_name(node: fx.Node) -> str:
    stack = list(node.meta.get("nn_module_stack", {}).values())
    if not stack:
        return "model"
    source, kind = stack[-1]
    return _dotted(source) or str(getattr(kind, "__name__", kind))


def _source_name(node: fx.Node) -> str:
    source = getattr(node.meta.get("grapharg"), "source", None)
    name = getattr(source, "name", "")
    return str(name() if callable(name) else name)


class _Replay(fx.Interpreter):  # type: ignore[misc]
    def __init__(self, graph: fx.GraphModule, names: dict[fx.Node, str], capture: Capture) -> None:
        super().__init__(graph)
        self.extra_traceback = False
        self._names = names
        self._scopes = capture.scopes

    def run_node(self, node: fx.Node) -> Any:
        self._scopes.outer_name = self._names[node]
        return super().run_node(node)


def _chosen(platform: Platform | None) -> contextlib.AbstractContextManager[Platform]:
    platform = platform or current_platform()
    if platform:
        return contextlib.nullcontext(platform)
    message = (
        "no platform is open, so this call runs on one of its own, in fp32, and its counters are "
        "lost; make it inside `with fusemax.Platform() as vp:`"
    )
    warnings.warn(message, PlatformWarning, stacklevel=2)
    return Platform(dtype="fp32")


def compile_graph(
    graph: fx.GraphModule, platform: Platform | None, options: Options
) -> Callable[..., Any]:
    names = {node: _module_name(node) for node in graph.graph.nodes}
    ends_in_break = getattr(getattr(graph, "compile_subgraph_reason", None), "graph_break", False)
    sources = [_source_name(node) for node in graph.graph.find_nodes(op="placeholder")]
    weights: Mapping[int, tuple[str, bool]] = {
        index: (_dotted(source), "._buffers[" in source)
        for index, source in enumerate(sources)
        if "._buffers[" in source or "._parameters[" in source
    }

    def run(*inputs: Any) -> Any:
        tensors = {i: each for i, each in enumerate(inputs) if isinstance(each, torch.Tensor)}
        if torch.is_grad_enabled() and any(each.requires_grad for each in tensors.values()):
            refuse_gradients("a weight or an input has requires_grad=True")
        with _chosen(platform) as chosen, capturing(chosen, options) as capture:
            for index, tensor in tensors.items():
                if index in weights or isinstance(tensor, torch.nn.Parameter):
                    capture.scopes.learn_weight(tensor, *weights.get(index, ("weight", False)))
            if ends_in_break:
                capture.count_on_host("dynamo.graph_break")
            return _Replay(graph, names, capture).run(*inputs)

    return run
