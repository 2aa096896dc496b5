"""Rewrites a recorded graph into fewer and larger operators."""

from fusemax.torch._graph import Graph, Node
from fusemax.torch._passes import attention, chains, copies, fusion, layout, spelled_out


def optimize(graph: Graph, padded_pitch: layout.PaddedPitch) -> list[Node]:
    for rewrite in (
        copies.read_through_copies,
        copies.write_past_copy,
        spelled_out.recognize_activation,
        spelled_out.recognize_norm,
        attention.recognize,
        attention.simplify,
        fusion.make_linear,
        fusion.fuse_into_norm,
        fusion.fuse_into_producer,
        chains.fuse_chain,
        fusion.fuse_multiply_add,
        copies.write_past_copy,
        attention.convert_operands,
    ):
        for node in reversed(graph) if rewrite is chains.fuse_chain else graph:
            rewrite(graph, node)
    layout.put_features_first(graph, padded_pitch)
    return list(graph)
