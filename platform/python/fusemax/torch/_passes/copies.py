"""Removes copies, where another node's strides can do their work."""

import torch

from fusemax.torch._graph import Graph, Node
from fusemax.torch._views import View, translate


def copied_view(node: Node | None) -> View | None:
    source = node.inputs["a"] if node and node.function == "copy" else None
    return source if isinstance(source, View) else None


def loses_nothing(source: View, copy: View) -> bool:
    dtype = source.buffer.dtype
    return bool(dtype.is_floating_point) and copy.buffer.dtype in (dtype, torch.float32)


def read_through_copies(graph: Graph, node: Node) -> None:
    inputs = dict(node.inputs)
    for name, operand in node.inputs.items():
        copy = graph.producer(operand)
        source = copied_view(copy)
        if copy and source and isinstance(operand, View) and loses_nothing(source, operand):
            inputs[name] = translate(operand, copy.out, source) or operand
        elif copy and copy.function == "copy" and not source and node.kind == "elementwise":
            is_unrounded = copy.out.buffer.dtype == torch.float32 or copy.inputs["a"] in (0, 1)
            inputs[name] = copy.inputs["a"] if is_unrounded else operand
    if inputs != node.inputs:
        graph.replace(node, node.but(inputs=inputs))


def sole_producer(graph: Graph, view: View) -> Node | None:
    """The node whose whole result is this view, and is used for nothing else."""
    producer = graph.producer(view)
    is_whole = producer and producer.out.elements == view.elements
    return producer if is_whole and graph.is_read_once(view) else None


def write_past_copy(graph: Graph, node: Node) -> None:
    source = copied_view(node)
    producer = source and sole_producer(graph, source)
    if not source or not producer or producer.raw_out:
        return
    # Attention has one type for all of its operands.
    types = [node.out.buffer.dtype] + ([] if producer.kind == "attention" else [torch.float32])
    out = translate(producer.out, source, node.out)
    if out and source.buffer.dtype in types:
        graph.replace(node, producer.but(out=out))
