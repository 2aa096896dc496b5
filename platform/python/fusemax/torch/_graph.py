"""A graph of calls of the driver's operators, in the order in which they run."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from fusemax.torch._views import Buffer, View, translate

Operand = View | float


@dataclass(eq=False, slots=True)
class Node:
    """Kinds, inputs and options are named as in `_core.OperatorList`.

    Element-wise inputs, gates, residuals, addends and masks are already broadcast.
    """

    kind: str
    module: str
    out: View
    inputs: dict[str, Operand]
    options: dict[str, Any] = field(default_factory=dict)
    raw_out: View | None = None

    @property
    def function(self) -> str | None:
        return self.options.get("function")

    def view(self, name: str) -> View:
        operand = self.inputs[name]
        assert isinstance(operand, View)
        return operand

    def reads(self) -> list[Buffer]:
        return [operand.buffer for operand in self.inputs.values() if isinstance(operand, View)]

    def writes(self) -> list[Buffer]:
        return [self.out.buffer] + ([self.raw_out.buffer] if self.raw_out else [])

    def operand_at(self, name: str, result: View) -> Operand | None:
        """What an element-wise input gives to each element of a view of the result."""
        operand = self.inputs[name]
        return translate(result, self.out, operand) if isinstance(operand, View) else operand

    def but(self, **changes: Any) -> "Node":
        return replace(self, **changes)


def buffers_of(nodes: list[Node]) -> set[Buffer]:
    return {buffer for node in nodes for buffer in node.reads() + node.writes()}


def split_needed(nodes: list[Node], wanted: Iterable[Buffer]) -> tuple[list[Node], list[Node]]:
    """The nodes that must run for the wanted buffers to hold their values, and the others."""
    needed_buffers = set(wanted)
    rewritten: set[Buffer] = set()
    needed: list[Node] = []
    others: list[Node] = []
    for node in reversed(nodes):
        if needed_buffers.isdisjoint(node.writes()) and rewritten.isdisjoint(node.reads()):
            others.append(node)
            continue
        needed.append(node)
        needed_buffers.update(node.reads(), node.writes())
        if node.out.buffer.is_rewritten:
            rewritten.add(node.out.buffer)
    return needed[::-1], others[::-1]


class Graph:
    """Nodes with the means to rewrite them.

    The `needed` buffers are read after the last node. The model still refers to the `held` ones,
    but may yet drop them unread.
    """

    def __init__(self, nodes: list[Node], needed: set[Buffer], held: set[Buffer]) -> None:
        self.needed = needed
        self.live = needed | held
        self.shared: dict[object, View] = {}  # what a pass has added, for it to use again
        self._nodes = dict.fromkeys(nodes)
        self._before: dict[Node, list[Node]] = defaultdict(list)
        self._writers: dict[Buffer, list[Node]] = defaultdict(list)
        self._readers: dict[Buffer, list[Node]] = defaultdict(list)
        for node in nodes:
            self._link(node)
        self._has_rewrites = any(each.is_rewritten for each in (*self._readers, *self._writers))

    def __iter__(self) -> Iterator[Node]:
        """In order. It passes over nodes that are added or removed meanwhile."""
        if self._before:
            order = [each for node in self._nodes for each in (*self._before[node], node)]
            self._nodes = dict.fromkeys(order)
            self._before.clear()
        return (node for node in list(self._nodes) if node in self._nodes)

    def __reversed__(self) -> Iterator[Node]:
        return (node for node in list(self)[::-1] if node in self._nodes)

    def is_ready(self, buffer: Buffer) -> bool:
        """Whether it holds its values from the start."""
        return not self._writers[buffer]

    def producer(self, operand: Operand | None, kind: str | None = None) -> Node | None:
        """The one node that writes it, if that node would compute the same at any later time."""
        if not isinstance(operand, View) or len(writers := self._writers[operand.buffer]) != 1:
            return None
        node = writers[0]
        if node.out.buffer is not operand.buffer or kind not in (None, node.kind):
            return None
        may_change = self._has_rewrites and any(each.is_rewritten for each in buffers_of([node]))
        return None if may_change else node

    def is_read_once(self, view: View, unless_held: bool = True) -> bool:
        later = self.live if unless_held else self.needed
        return view.buffer not in later and len(self._readers[view.buffer]) == 1

    def insert_before(self, place: Node, node: Node) -> None:
        self._before[place].append(node)
        self._link(node)

    def replace(self, node: Node, new: Node) -> None:
        """`node` becomes `new`, and keeps its place. What only it needed is removed."""
        reads = self._unlink(node)
        node.kind, node.module, node.out = new.kind, new.module, new.out
        node.inputs, node.options, node.raw_out = new.inputs, new.options, new.raw_out
        self._link(node)
        self._drop_unread(reads)

    def remove(self, node: Node) -> None:
        """Leaves its inputs' producers alone."""
        self._unlink(node)
        del self._nodes[node]

    def _drop_unread(self, buffers: list[Buffer]) -> None:
        while buffers:
            for node in list(self._writers[buffers.pop()]):
                is_needed = any(each in self.live or self._readers[each] for each in node.writes())
                if not is_needed and node in self._nodes:
                    buffers += node.reads()
                    self.remove(node)

    def _link(self, node: Node) -> None:
        for buffer in node.reads():
            self._readers[buffer].append(node)
        for buffer in node.writes():
            self._writers[buffer].append(node)

    def _unlink(self, node: Node) -> list[Buffer]:
        reads = node.reads()
        for buffer in reads:
            self._readers[buffer].remove(node)
        for buffer in node.writes():
            self._writers[buffer].remove(node)
        return reads
