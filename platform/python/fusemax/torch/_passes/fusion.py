"""Folds steps into the operator before them. Operators never overlap, so each one spared counts."""

from fusemax.torch._graph import Graph, Node, Operand
from fusemax.torch._passes.copies import sole_producer
from fusemax.torch._views import View, translate

# What a linear layer can do after its product, in order.
LINEAR_STEPS = ("bias", "activation", "gate", "residual", "norm")
MOST_LOOKUPS = 3


def make_linear(graph: Graph, node: Node) -> None:
    """A product with one matrix for the whole batch is a linear layer."""
    if node.kind != "matmul" or any(node.view("b").normalized().strides[:-2]):
        return
    inputs: dict[str, Operand] = {
        "input": node.view("a"),
        "weight": node.view("b").permuted([-1, -2]),
    }
    if "addend" in node.inputs:
        bias = node.view("addend").as_vector()
        inputs |= {"bias": bias} if bias else {"residual": node.view("addend")}
    graph.replace(node, node.but(kind="linear", inputs=inputs))


def _seen_by(producer: Node, node: Node, name: str) -> tuple[View, list[View]] | None:
    """An element-wise node's result and its other inputs, in the shape of this input's producer."""
    others = [operand for key, operand in node.inputs.items() if key != name]
    views = [
        translate(producer.out, node.view(name), each) if isinstance(each, View) else None
        for each in (node.out, *others)
    ]
    found = [view for view in views if view and view.buffer.dtype.is_floating_point]
    return (found[0], found[1:]) if len(found) == len(views) else None


def _candidates(graph: Graph, node: Node, kind: str) -> list[tuple[Node, View, list[View]]]:
    """Producers of this kind that could do an element-wise node's work, with `_seen_by` them."""
    found = []
    for name in "ab" if node.kind == "elementwise" else "":
        operand = node.inputs.get(name)
        producer = sole_producer(graph, operand) if isinstance(operand, View) else None
        if producer and producer.kind == kind and (seen := _seen_by(producer, node, name)):
            found.append((producer, *seen))
    return found


def fuse_into_norm(graph: Graph, node: Node) -> None:
    name = {"multiply": "gain", "add": "shift"}.get(node.function or "")
    for norm, out, others in _candidates(graph, node, "norm") if name else ():
        vector = others[0].as_vector()
        if name and vector and norm.inputs.keys().isdisjoint((name, "shift")):
            graph.replace(node, norm.but(out=out, inputs=norm.inputs | {name: vector}))
            return


def _may_add(linear: Node, step: str) -> bool:
    later = LINEAR_STEPS[LINEAR_STEPS.index(step) :]
    return (linear.inputs.keys() | linear.options.keys()).isdisjoint(later)


def _extended(linear: Node, function: str, others: list[View]) -> Node | None:
    if not others:
        if function == "copy" or not _may_add(linear, "activation"):
            return None
        return linear.but(options=linear.options | {"activation": function})
    if function == "add" and _may_add(linear, "bias") and (bias := others[0].as_vector()):
        return linear.but(inputs=linear.inputs | {"bias": bias})
    steps = {"add": ["residual"], "multiply": ["gate"], "multiply_add": ["gate", "residual"]}
    if function not in steps or not _may_add(linear, steps[function][0]):
        return None
    return linear.but(inputs=linear.inputs | dict(zip(steps[function], others, strict=True)))


def _fuse_into_product(graph: Graph, node: Node) -> bool:
    for linear, out, others in reversed(_candidates(graph, node, "linear")):
        if fused := _extended(linear, node.function or "", others):
            graph.replace(node, fused.but(out=out))
            return True
    for product, out, others in _candidates(graph, node, "matmul"):
        if node.function == "add" and "addend" not in product.inputs:
            graph.replace(node, product.but(out=out, inputs=product.inputs | {"addend": others[0]}))
            return True
    return False


def _lookups(graph: Graph, rows: Operand) -> list[tuple[Operand, View]]:
    """The tables and the ids whose sum is this view, or none."""
    node = graph.producer(rows, "embedding")
    if not node or not isinstance(rows, View) or "norm" in node.options:
        return []
    if not graph.is_read_once(rows) or not _same_rows(rows, node.out):
        return []
    found = []
    for index in range(len(node.inputs) // 2):
        ids = translate(rows, node.out, node.view(f"ids{index}").appended(rows.sizes[-1]))
        if not ids:
            return []
        found.append((node.inputs[f"table{index}"], ids.without(-1)))
    return found


def _same_rows(view: View, other: View) -> bool:
    return bool(view.sizes) and (view.sizes[-1], view.strides[-1]) == (
        other.sizes[-1],
        other.strides[-1],
    )


def _fuse_lookups(graph: Graph, node: Node) -> None:
    first, second = (_lookups(graph, operand) for operand in node.inputs.values())
    if first and second and len(first + second) <= MOST_LOOKUPS:
        inputs: dict[str, Operand] = {}
        for index, (table, ids) in enumerate(first + second):
            inputs |= {f"table{index}": table, f"ids{index}": ids}
        graph.replace(node, Node("embedding", node.module, node.out, inputs))


def _fuse_norm(graph: Graph, norm: Node) -> None:
    """The norm moves up, since others may read its input in between."""
    rows = norm.view("input")
    producer = graph.producer(rows)
    if not producer or producer.kind not in ("linear", "embedding") or "norm" in producer.options:
        return
    vectors = {name: norm.view(name) for name in norm.inputs if name != "input"}
    out = translate(producer.out, rows, norm.out)
    if (
        out
        and rows.elements == producer.out.elements
        and _same_rows(rows, producer.out)
        and graph.producer(norm.out) is norm
        and all(graph.is_ready(vector.buffer) for vector in vectors.values())
    ):
        raw_out = None if graph.is_read_once(rows) else producer.out
        inputs, options = producer.inputs | vectors, producer.options | norm.options
        graph.remove(norm)
        graph.replace(
            producer, producer.but(out=out, inputs=inputs, options=options, raw_out=raw_out)
        )


def fuse_into_producer(graph: Graph, node: Node) -> None:
    if node.kind == "norm":
        _fuse_norm(graph, node)
    elif (
        node.kind == "elementwise"
        and not _fuse_into_product(graph, node)
        and node.function == "add"
    ):
        _fuse_lookups(graph, node)


def fuse_multiply_add(graph: Graph, node: Node) -> None:
    for name, other in ("ab", "ba") if node.function == "add" else ():
        term = node.inputs[name]
        product = sole_producer(graph, term) if isinstance(term, View) else None
        if product and product.function == "multiply":
            a, b = (product.operand_at(factor, node.view(name)) for factor in "ab")
            if a is not None and b is not None:
                inputs = {"a": a, "b": b, "c": node.inputs[other]}
                graph.replace(node, node.but(inputs=inputs, options={"function": "multiply_add"}))
                return
