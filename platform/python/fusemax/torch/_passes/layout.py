"""Lays out the activations that only the device sees, as the driver's own encoder does.

All tokens of a feature lie together, at a pitch that suits the DRAM. A batch of images then makes
one row of pixels for each channel, which fills the array.
"""

from collections import defaultdict
from collections.abc import Callable

from fusemax.torch._graph import Graph, Node
from fusemax.torch._views import Buffer, View, translate

PaddedPitch = Callable[[Buffer, int], int]


def _features(node: Node, name: str, view: View) -> tuple[int, int] | None:
    """The size and the stride of the axis that this node takes as features."""
    if node.kind == "attention" and name != "mask" and view.strides[3] == 1:
        return view.strides[2], 1
    if node.kind in ("linear", "norm", "embedding") and name in ("input", "out", "raw_out"):
        return view.sizes[-1], view.strides[-1]
    return None


def _views(node: Node) -> dict[str, View]:
    operands = node.inputs | {"out": node.out, "raw_out": node.raw_out}
    return {name: view for name, view in operands.items() if isinstance(view, View)}


def put_features_first(graph: Graph, padded_pitch: PaddedPitch) -> None:
    uses: dict[Buffer, list[tuple[Node, str, View]]] = defaultdict(list)
    for node in graph:
        for name, view in _views(node).items():
            if view.buffer not in graph.live and view.buffer.block is None:
                uses[view.buffer].append((node, name, view))
    for buffer, places in uses.items():
        width, inner = max(filter(None, (_features(*place) for place in places)), default=(0, 0))
        if width < 2 or inner < 1 or buffer.elements % (width * inner):
            continue
        tokens = buffer.elements // width
        pitch = padded_pitch(buffer, tokens)
        sizes = (tokens // inner, width, inner)
        old = View(buffer, 0, sizes, (width * inner, inner, 1))
        new = View(buffer, 0, sizes, (inner, pitch, 1))
        moved = [found for _, _, view in places if (found := translate(view, old, new))]
        if len(moved) < len(places):
            continue
        buffer.elements = width * pitch
        for (node, name, _), view in zip(places, moved, strict=True):
            if name in node.inputs:
                node.inputs[name] = view
            else:
                setattr(node, name, view)
