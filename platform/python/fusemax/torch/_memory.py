"""A heap in device memory. It grows by regions, each of which every job is given."""

import bisect
from dataclasses import dataclass

from fusemax import _core
from fusemax.errors import InputError

# A row of banked DRAM, so that where a block lies changes no transfer's time.
ALIGNMENT_BYTES = 1024
FIRST_REGION_BYTES = 64 << 20

Range = tuple[int, int, int]  # region, offset and size in bytes


@dataclass(eq=False, slots=True)
class Block:
    """It is free again once nothing refers to it."""

    region: int
    offset_bytes: int
    size_bytes: int
    released: list[Range]

    def __del__(self) -> None:
        # The collector may get here in the middle of an allocation.
        self.released.append((self.region, self.offset_bytes, self.size_bytes))


class Heap:
    def __init__(self, device: _core.OperatorDevice) -> None:
        self._device = device
        self._free: list[Range] = []
        self._released: list[Range] = []
        self.size_bytes = 0

    def allocate(self, size_bytes: int) -> Block:
        size_bytes += -size_bytes % ALIGNMENT_BYTES
        while self._released:
            self._add(self._released.pop())
        for index, (region, offset, room) in enumerate(self._free):
            if room >= size_bytes:
                rest = (region, offset + size_bytes, room - size_bytes)
                self._free[index : index + 1] = [rest] if rest[2] else []
                return Block(region, offset, size_bytes, self._released)
        self._grow(size_bytes)
        return self.allocate(size_bytes)

    def _add(self, added: Range) -> None:
        index = bisect.bisect(self._free, added)
        self._free.insert(index, added)
        for first in (index, index - 1):
            if 0 <= first < len(self._free) - 1:
                (region, offset, size), following = self._free[first : first + 2]
                if following[:2] == (region, offset + size):
                    self._free[first : first + 2] = [(region, offset, size + following[2])]

    def _grow(self, least_bytes: int) -> None:
        """Regions are few, so each is large. Only pages that are touched cost host memory."""
        size_bytes = max(least_bytes, FIRST_REGION_BYTES, 3 * self.size_bytes)
        while True:
            try:
                self._add((self._device.add_region(size_bytes), 0, size_bytes))
                self.size_bytes += size_bytes
                return
            except InputError:
                if size_bytes == least_bytes:
                    raise
                size_bytes = max(least_bytes, size_bytes // 2 // ALIGNMENT_BYTES * ALIGNMENT_BYTES)
