"""Recognizes activations and norms that a model spells out in element-wise steps."""

import functools
from collections.abc import Callable

import torch
import torch.nn.functional as F
from torch import Tensor

from fusemax.torch._graph import Graph, Node, Operand
from fusemax.torch._views import View, translate

ACTIVATIONS: dict[str, Callable[..., Tensor]] = {
    "gelu": F.gelu,
    "gelu_tanh": functools.partial(F.gelu, approximate="tanh"),
    "silu": F.silu,
}
FUNCTIONS = ACTIVATIONS | {
    "copy": torch.clone,
    "sigmoid": torch.sigmoid,
    "tanh": torch.tanh,
    "exp": torch.exp,
    "negate": torch.neg,
    "square": torch.square,
    "reciprocal": torch.reciprocal,
    "add": torch.add,
    "subtract": torch.sub,
    "multiply": torch.mul,
    "divide": torch.div,
    "maximum": torch.maximum,
    "minimum": torch.minimum,
    "multiply_add": lambda a, b, c: a * b + c,
    "where": lambda a, b, c: torch.where(a != 0, b, c),
}
CURVES = {"sigmoid", "tanh", "exp", "gelu"}
MOST_STEPS = 16

Steps = dict[View, tuple[str, list[Operand]]]


@functools.cache
def _probes() -> Tensor:
    far = torch.logspace(-3, 9, 49, dtype=torch.float64)
    return torch.cat([far, -far, torch.linspace(-8, 8, 128, dtype=torch.float64)])


def step_before(graph: Graph, result: Operand | None) -> tuple[str, list[Operand]]:
    """The element-wise function that gave a view and its operands, in the view's shape; or ""."""
    node = graph.producer(result, "elementwise")
    if node and node.function and isinstance(result, View):
        operands = [node.operand_at(name, result) for name in node.inputs]
        if None not in operands:
            return node.function, [operand for operand in operands if operand is not None]
    return "", []


def _follows_curve(graph: Graph, node: Node, depth: int = 6) -> bool:
    earlier = [graph.producer(operand, "elementwise") for operand in node.inputs.values()]
    return any(
        each.function in CURVES or (depth > 1 and _follows_curve(graph, each, depth - 1))
        for each in earlier
        if each
    )


def _evaluated(steps: Steps, result: Operand, known: dict[View, Tensor]) -> Tensor:
    """A KeyError if it depends on a view that is not known."""
    if not isinstance(result, View):
        return torch.tensor(result, dtype=torch.float64)
    if result not in known:
        function, operands = steps[result]
        known[result] = FUNCTIONS[function](*(_evaluated(steps, each, known) for each in operands))
    return known[result]


def recognize_activation(graph: Graph, node: Node) -> None:
    """By the values that the steps give, so that any spelling will do."""
    if node.function not in ("multiply", "divide") or not _follows_curve(graph, node):
        return
    steps: Steps = {}
    views = [node.out.normalized()]
    for view in views:
        if len(steps) < MOST_STEPS:
            steps[view] = step_before(graph, view)
            views += [x for x in steps[view][1] if isinstance(x, View) and x not in views]
    for argument in views[1:]:
        try:
            values = _evaluated(steps, views[0], {argument: _probes()})
        except KeyError:
            continue
        for name, activation in ACTIVATIONS.items():
            if torch.allclose(values, activation(_probes()), rtol=1e-6, atol=1e-6):
                graph.replace(node, node.but(inputs={"a": argument}, options={"function": name}))
                return


def _averaged(graph: Graph, mean: Operand, axis: int) -> View | None:
    """What `mean` repeats the mean of, along the axis."""
    node = graph.producer(mean, "reduction")
    if not node or not isinstance(mean, View) or node.options["reduction"] != "mean":
        return None
    rows = node.view("input")
    firsts = translate(mean, node.out, rows.sliced(-1, 0, 1))
    if not firsts or mean.strides[axis] or mean.sizes[axis] != rows.sizes[-1]:
        return None
    return firsts.with_axis(axis, rows.sizes[-1], rows.strides[-1]).normalized()


def _plus_epsilon(graph: Graph, view: Operand) -> tuple[Operand, float]:
    function, operands = step_before(graph, view)
    for mean, epsilon in (operands, operands[::-1]) if function == "add" else ():
        if isinstance(epsilon, float) and 0 <= epsilon < 1:
            return mean, epsilon
    return view, 0


def recognize_norm(graph: Graph, node: Node) -> None:
    """x * rsqrt(mean(x²) + epsilon), or x / sqrt(...). If x is y - mean(y), it is LayerNorm."""
    if node.function not in ("multiply", "divide"):
        return
    a, b = node.inputs.values()
    for x, factor in [(a, b), (b, a)] if node.function == "multiply" else [(a, b)]:
        function, operands = step_before(graph, factor)
        if function != ("rsqrt" if node.function == "multiply" else "sqrt"):
            continue
        mean, epsilon = _plus_epsilon(graph, operands[0])
        for axis in reversed(range(node.out.rank)):
            squares = step_before(graph, _averaged(graph, mean, axis))
            if not isinstance(x, View) or squares not in (("square", [x]), ("multiply", [x, x])):
                continue
            kind = "rms"
            function, terms = step_before(graph, x)
            if function == "subtract" and (rows := _averaged(graph, terms[1], axis)) == terms[0]:
                kind, x = "layer", rows or x
            options = {"norm": kind, "epsilon": epsilon}
            out, x = node.out.transposed(axis), x.transposed(axis)
            graph.replace(node, Node("norm", node.module, out, {"input": x}, options))
            return
