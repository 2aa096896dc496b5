"""Hands chains of element-wise steps to the cascade compiler, which keeps them on the chip."""

import torch

from fusemax.torch._graph import Graph, Node, Operand
from fusemax.torch._passes.copies import sole_producer
from fusemax.torch._passes.spelled_out import step_before
from fusemax.torch._views import View

CALLS = "relu abs exp sqrt rsqrt tanh sigmoid silu gelu gelu_tanh"
TEXTS = {name: name + "({})" for name in CALLS.split()} | {
    "add": "({} + {})",
    "subtract": "({} - {})",
    "multiply": "({} * {})",
    "divide": "({} / {})",
    "multiply_add": "({} * {} + {})",
    "negate": "(-{})",
    "reciprocal": "(1 / {})",
}
# Below this, the compiler's search costs the host more than the chain costs the device.
LEAST_ELEMENTS = 1 << 16
MOST_STEPS = 8
MOST_RANKS = 6
LARGEST_NUMBER = torch.finfo(torch.float32).max


def _can_be_written(function: str, operands: list[Operand]) -> bool:
    return function in TEXTS and all(
        each.buffer.dtype.is_floating_point
        if isinstance(each, View)
        else abs(each) <= LARGEST_NUMBER
        for each in operands
    )


def fuse_chain(graph: Graph, node: Node) -> None:
    """For the last node of a chain first."""
    operands = list(node.inputs.values())
    if node.out.elements < LEAST_ELEMENTS or node.out.rank > MOST_RANKS:
        return
    if not _can_be_written(node.function or "", operands):
        return
    functions: list[str] = []
    inputs: dict[View, str] = {}

    def step_text(function: str, operands: list[Operand]) -> str:
        functions.append(function)
        return TEXTS[function].format(*map(operand_text, operands))

    def operand_text(operand: Operand) -> str:
        if not isinstance(operand, View):
            return f"({operand!r})"
        if len(functions) < MOST_STEPS and sole_producer(graph, operand):
            step = step_before(graph, operand)
            if _can_be_written(*step):
                return step_text(*step)
        return inputs.setdefault(operand.normalized(), f"X{len(inputs)}").join("{}")

    expression = step_text(node.function or "", operands)
    if len(functions) > 1 and functions != ["add", "multiply"] and inputs:
        views: dict[str, Operand] = {name: view for view, name in inputs.items()}
        graph.replace(node, Node("cascade", node.module, node.out, views, {"text": expression}))


def _merged(views: list[View]) -> list[View]:
    """With one axis for those that follow each other in all of the views, for longer transfers."""
    order = sorted(range(views[0].rank), key=lambda axis: -abs(views[0].strides[axis]))
    views = [view.permuted([axis for axis in order if view.sizes[axis] > 1]) for view in views]
    for axis in reversed(range(1, views[0].rank)):
        outer, inner = views[0].sizes[axis - 1 : axis + 1]
        if all(view.strides[axis - 1] == inner * view.strides[axis] for view in views):
            views = [
                x.with_axis(axis, outer * inner, x.strides[axis]).without(axis - 1) for x in views
            ]
    return views


def _ranks(view: View) -> str:
    """Those along which it does not repeat."""
    names = [f"r{axis}" for axis, stride in enumerate(view.strides) if stride]
    return f"[{','.join(names)}]" if names else ""


def as_cascade(node: Node) -> tuple[View, list[View], str]:
    """A chain's result, its inputs and its text."""
    out, *inputs = _merged([node.out, *map(node.view, node.inputs)])
    tensors = {name: name + _ranks(view) for name, view in zip(node.inputs, inputs, strict=True)}
    statement = f"Chain{_ranks(out)} = {node.options['text'].format_map(tensors)}"
    return out, inputs, f"input {', '.join(tensors.values())}\noutput Chain\n{statement}"
