"""Recognizes attention that a model spells out, and fits all attention to the driver's."""

import math
from dataclasses import dataclass, field

import torch

from fusemax.torch._graph import Graph, Node, Operand
from fusemax.torch._passes.copies import copied_view, loses_nothing
from fusemax.torch._passes.spelled_out import step_before
from fusemax.torch._views import Buffer, Sizes, View, dense_strides, translate

# Any score vanishes when this is added to it in fp32.
ABSORBING = -1e30
# A fill no higher than this is meant to hide a key.
HIGHEST_FILL = -1e4
LARGEST_SCALE = 1e30
MOST_STEPS = 8


@dataclass
class Scores:
    """scale * q × kᵀ, and then the steps that mask it. Each has the mask so far as None."""

    q: View
    k: View
    scale: float = 1
    steps: list[tuple[str, list[Operand | None]]] = field(default_factory=list)


def _factors(product: Node, scores: View) -> Scores | None:
    a, b = product.view("a"), product.view("b")
    rows, cols = product.out.sizes[-2:]
    q = translate(scores, product.out, a.with_axis(-1, cols, 0))
    k = translate(scores, product.out, b.with_axis(-2, rows, 0))
    if not q or not k or q.strides[3] or k.strides[2] or product.inputs.get("addend"):
        return None
    depth = a.sizes[-1]
    return Scores(q.with_axis(3, depth, a.strides[-1]), k.without(2).appended(depth, b.strides[-2]))


def _scale_step(function: str, operands: list[Operand]) -> tuple[View, float] | None:
    """The view and the factor, if the step multiplies one by a number."""
    if function not in ("multiply", "divide"):
        return None
    for view, number in [operands, operands[::-1]][: 2 if function == "multiply" else 1]:
        if isinstance(view, View) and isinstance(number, float) and 0 < number < LARGEST_SCALE:
            return view, number if function == "multiply" else 1 / number
    return None


def _find_scores(graph: Graph, view: Operand, depth: int = MOST_STEPS) -> Scores | None:
    if not isinstance(view, View) or not depth:
        return None
    if product := graph.producer(view, "matmul"):
        return _factors(product, view)
    function, operands = step_before(graph, view)
    if function == "copy":
        return _find_scores(graph, operands[0], depth - 1)
    if scaled := _scale_step(function, operands):
        scores = _find_scores(graph, scaled[0], depth - 1)
        if scores:
            scores.scale *= scaled[1]
            scores.steps += [("multiply", [None, scaled[1]])] if scores.steps else []
        return scores
    for place in {"add": (0, 1), "subtract": (0,), "where": (1, 2)}.get(function, ()):
        scores = _find_scores(graph, operands[place], depth - 1)
        if scores:
            scores.steps.append((function, [*operands[:place], None, *operands[place + 1 :]]))
            return scores
    return None


def _make_fills_absorb(scores: Scores) -> bool:
    """A mask can only add, so a fill must be so low that the score under it makes no difference."""
    for function, operands in scores.steps:
        if function == "where":
            place = 1 if operands[2] is None else 2
            fill = operands[place]
            highest = HIGHEST_FILL if len(scores.steps) == 1 else ABSORBING
            if not isinstance(fill, float) or not fill <= highest:
                return False
            operands[place] = min(fill, ABSORBING)
    return True


def _new_view(sizes: Sizes, dtype: torch.dtype, name: str) -> View:
    return View(Buffer(math.prod(sizes), dtype, name), 0, sizes, dense_strides(sizes))


def _computed(
    graph: Graph, user: Node, function: str, operands: list[Operand], dtype: torch.dtype
) -> View:
    """A new node before `user`, unless an earlier layer has made it. It computes no repeats."""
    views = [operand for operand in operands if isinstance(operand, View)]
    whole = views[0].sizes
    key = (function, *operands, dtype)
    if key not in graph.shared or any(view.buffer.is_rewritten for view in views):
        sizes = tuple(n if any(x.strides[i] for x in views) else 1 for i, n in enumerate(whole))
        inputs = {
            name: operand._replace(sizes=sizes) if isinstance(operand, View) else operand
            for name, operand in zip("abc", operands, strict=False)
        }
        out = _new_view(sizes, dtype, user.module)
        node = Node("elementwise", user.module, out, inputs, {"function": function})
        graph.insert_before(user, node)
        graph.shared[key] = out.broadcast(whole)
    return graph.shared[key]


def _mask(graph: Graph, user: Node, scores: Scores) -> View | None:
    mask: Operand = 0.0
    for function, step in scores.steps:
        operands = [mask if operand is None else operand for operand in step]
        views = [operand for operand in operands if isinstance(operand, View)]
        if not views:
            continue  # The same for every key, which a softmax ignores.
        if function == "add" and mask == 0 and views[0].buffer.dtype.is_floating_point:
            mask = views[0]
        else:
            mask = _computed(graph, user, function, operands, torch.float32)
    return mask if isinstance(mask, View) else None


def _frames(graph: Graph, softmax: Node) -> list[Sizes]:
    """The shapes that the scores had, as batch, heads, queries and keys."""
    shapes, nodes = [], [softmax]
    for node in nodes:
        sizes = node.out.sizes
        if node.out.elements == softmax.out.elements and sizes[-2:] == softmax.out.sizes[-2:]:
            shapes.append((math.prod(sizes[:-3]), math.prod(sizes[-3:-2]), *sizes[-2:]))
            if node.kind != "matmul" and len(nodes) < 2 * MOST_STEPS:
                nodes += filter(None, map(graph.producer, node.inputs.values()))
    return list(dict.fromkeys(shapes))


def recognize(graph: Graph, node: Node) -> None:
    """softmax(scores) × v, where nothing else needs the softmax."""
    if node.kind != "matmul" or "addend" in node.inputs:
        return
    weights, values = node.view("a"), node.view("b")
    softmax = graph.producer(weights, "softmax")
    if not softmax or softmax.out.rank < 2 or softmax.out.elements != weights.elements:
        return
    # Layers return their weights, for a caller that mostly drops them.
    if not graph.is_read_once(weights, unless_held=False):
        return
    queries, keys = weights.sizes[-2:]
    for frame in _frames(graph, softmax):
        seen, given = softmax.view("input").reshaped(frame), softmax.out.reshaped(frame)
        scores = _find_scores(graph, seen) if seen else None
        if not scores or not given or frame[3] != keys or not _make_fills_absorb(scores):
            continue
        out = translate(given, weights, node.out.with_axis(-1, keys, 0))
        by_key = values.with_axis(-1, queries, 0).transposed()
        v = translate(given, weights, by_key)
        if not out or not v or out.strides[3] or v.strides[2]:
            continue
        width = values.sizes[-1]
        inputs: dict[str, Operand] = {"q": scores.q, "k": scores.k}
        inputs["v"] = v.without(2).appended(width, values.strides[-1])
        if mask := _mask(graph, node, scores):
            inputs["mask"] = mask
        out = out.with_axis(3, width, node.out.strides[-1])
        options = {"scale": scores.scale, "causal": "none"}
        graph.replace(node, Node("attention", node.module, out, inputs, options))
        return


def _shared_heads(graph: Graph, view: View, group: int) -> View | None:
    """One of each `group` heads, if they are repeats."""
    batch, heads, *rest = view.sizes
    grouped = view.reshaped((batch, heads // group, group, *rest))
    copy = graph.producer(view)
    source = copied_view(copy)
    if grouped and grouped.strides[2] and copy and source and loses_nothing(source, view):
        grouped = translate(grouped, copy.out, source)
    return grouped.without(2) if grouped and not grouped.strides[2] else None


def simplify(graph: Graph, node: Node) -> None:
    """Takes over the scaling of q and k, and the repeating of grouped heads."""
    if node.kind != "attention":
        return
    inputs, scale = dict(node.inputs), node.options["scale"]
    for name in "qk":
        scaled = _scale_step(*step_before(graph, inputs[name]))
        if scaled and scaled[0].buffer.dtype == node.view(name).buffer.dtype:
            inputs[name], scale = scaled[0], scale * scaled[1]
    changed = node.but(inputs=inputs, options=node.options | {"scale": scale})
    heads = changed.view("k").sizes[1]
    for group in (group for group in range(heads, 1, -1) if heads % group == 0):
        k, v = (_shared_heads(graph, changed.view(name), group) for name in "kv")
        if k and v:
            inputs.update(k=k, v=v)
            break
    graph.replace(node, changed)


def convert_operands(graph: Graph, node: Node) -> None:
    """The driver takes one type for q, k, v and the result, and no stride below 0."""
    if node.kind != "attention":
        return
    inputs = dict(node.inputs)
    for name in inputs:
        view = node.view(name).normalized()
        dtype = node.out.buffer.dtype
        if name == "mask":
            dtype = torch.bool if view.buffer.dtype == torch.bool else torch.float32
        if view.buffer.dtype != dtype or min(view.strides) < 0:
            view = _computed(graph, node, "copy", [view], dtype)
        if name != "mask" and not any(view.strides):  # To the driver, that means dense.
            dense = _new_view(view.sizes, dtype, node.module)
            copy = Node("elementwise", node.module, dense, {"a": view}, {"function": "copy"})
            graph.insert_before(node, copy)
            view = dense
        inputs[name] = view
    graph.replace(node, node.but(inputs=inputs))
