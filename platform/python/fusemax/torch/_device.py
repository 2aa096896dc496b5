"""A platform's memory and queue, as the back end uses them: copies in and out, and jobs."""

import functools
import threading
import weakref
import zlib
from collections import defaultdict
from typing import Any

import torch

from fusemax import _core
from fusemax._platform import Platform
from fusemax.errors import InputError
from fusemax.torch._graph import Node
from fusemax.torch._memory import Block, Heap
from fusemax.torch._passes.chains import as_cascade
from fusemax.torch._views import Buffer, View

FLOAT_TYPES = {"fp16": torch.float16, "bf16": torch.bfloat16, "fp32": torch.float32}
TYPE_NAMES = {dtype: name for name, dtype in FLOAT_TYPES.items()}
TYPE_NAMES |= {torch.bool: "u8", torch.int32: "i32"}

# An operator declares at most 12 of a stream's 16,384 tensors, and one of its 4,096 sections.
OPERATORS_PER_JOB = 1024
LONGEST_NAME_BYTES = 63
UNCHECKED_BYTES = 64 << 20


def as_bytes(flat: torch.Tensor) -> torch.Tensor:
    return flat.view(torch.uint8)


@functools.lru_cache(maxsize=8192)
def _short(name: str) -> str:
    """Too long a name keeps its end, after a checksum that tells it from others."""
    text = name.replace("\0", " ").encode(errors="replace")
    if len(text) > LONGEST_NAME_BYTES:
        text = b"%06x~" % (zlib.crc32(text) >> 8) + text[7 - LONGEST_NAME_BYTES :]
    return text.decode(errors="ignore")


class Device:
    def __init__(self, platform: Platform) -> None:
        self._platform = platform._core
        self.core = _core.OperatorDevice(platform._core)
        self.dtype = FLOAT_TYPES[platform.dtype]
        self.has_values = not platform.timing_only
        self.heap = Heap(self.core)
        self.lock = threading.RLock()
        # For each storage on the host, what has been uploaded of it. `_uploads` keeps it.
        self.copies: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()
        self.uploaded_bytes = 0
        self._touched_ends: dict[int, int] = defaultdict(int)
        self._unchecked_bytes = 0

    def place(self, buffer: Buffer) -> Block:
        if buffer.block is None:
            buffer.block = self.heap.allocate(buffer.elements * buffer.dtype.itemsize)
        return buffer.block

    def padded_pitch(self, buffer: Buffer, tokens: int) -> int:
        return self.core.padded_pitch(TYPE_NAMES[buffer.dtype], tokens)

    def write(self, buffer: Buffer, flat: torch.Tensor) -> None:
        block = self.place(buffer)
        self._touch([buffer])
        self._require_host_memory()
        self.core.write(block.region, block.offset_bytes, as_bytes(flat.to(buffer.dtype)))
        self.uploaded_bytes += buffer.elements * buffer.dtype.itemsize

    def read(self, buffer: Buffer, flat: torch.Tensor) -> None:
        block = self.place(buffer)
        stored = flat if flat.dtype == buffer.dtype else torch.empty_like(flat, dtype=buffer.dtype)
        self.core.read(block.region, block.offset_bytes, as_bytes(stored))
        flat.copy_(stored)

    def run(self, nodes: list[Node], live: set[Buffer], timing_only: bool) -> str:
        """Gives a message about the first overflow, if any.

        Operators never overlap, so a buffer's memory is free from its last use on.
        """
        last_use = {buffer: node for node in nodes for buffer in node.reads() + node.writes()}
        temporary = {buffer for buffer in last_use if buffer.block is None and buffer not in live}
        overflow = ""
        for first in range(0, len(nodes), OPERATORS_PER_JOB):
            operators = _core.OperatorList(self._platform)
            for node in nodes[first : first + OPERATORS_PER_JOB]:
                self._append(operators, node)
                self._touch(node.writes() if not timing_only else [])
                for buffer in node.reads() + node.writes():
                    if buffer in temporary and last_use[buffer] is node:
                        buffer.block = None
            if not timing_only:
                self._require_host_memory()
            message = self.core.run(operators, timing_only)
            overflow = overflow or message
        return overflow

    def _touch(self, buffers: list[Buffer]) -> None:
        for block in map(self.place, buffers):
            end_bytes = block.offset_bytes + block.size_bytes
            growth_bytes = min(end_bytes - self._touched_ends[block.region], block.size_bytes)
            if growth_bytes > 0:
                self._touched_ends[block.region] = end_bytes
                self._unchecked_bytes += growth_bytes

    def _require_host_memory(self) -> None:
        """For the pages that the heap is about to touch, so that the process is not killed."""
        if self._unchecked_bytes > UNCHECKED_BYTES:
            size_bytes, self._unchecked_bytes = self._unchecked_bytes, 0
            try:
                self.core.require_host_memory(size_bytes)
            except InputError:
                self._touched_ends.clear()
                raise

    def _array(self, view: View) -> _core.Array:
        buffer, block = view.buffer, self.place(view.buffer)
        offset_bytes = block.offset_bytes + view.offset * buffer.dtype.itemsize
        dtype, name = TYPE_NAMES[buffer.dtype], _short(buffer.name)
        return _core.Array(block.region, offset_bytes, dtype, view.sizes, view.strides, name)

    def _append(self, operators: _core.OperatorList, node: Node) -> None:
        operators.section(_short(node.module))
        if node.kind == "cascade":
            out, inputs, text = as_cascade(node)
            operators.cascade(self._array(out), [self._array(view) for view in inputs], text)
            return
        arguments: dict[str, Any] = {
            name: self._array(operand) if isinstance(operand, View) else operand
            for name, operand in (node.inputs | {"out": node.out}).items()
        }
        arguments |= node.options
        if "norm" in arguments:
            parts = [arguments.pop(name, None) for name in ("norm", "epsilon", "gain", "shift")]
            raw_out = self._array(node.raw_out) if node.raw_out else None
            arguments["norm"] = _core.Norm(parts[0], parts[1], parts[2], parts[3], raw_out)
        if node.kind == "embedding":
            count = sum(name.startswith("table") for name in arguments)
            arguments["lookups"] = [
                (arguments.pop(f"table{i}"), arguments.pop(f"ids{i}")) for i in range(count)
            ]
        getattr(operators, node.kind)(**arguments)


_devices: weakref.WeakKeyDictionary[Platform, Device] = weakref.WeakKeyDictionary()
_devices_lock = threading.Lock()


def device_of(platform: Platform) -> Device:
    """All models on one platform share it, and so their common weights."""
    with _devices_lock:
        if platform not in _devices:
            _devices[platform] = Device(platform)
        return _devices[platform]
