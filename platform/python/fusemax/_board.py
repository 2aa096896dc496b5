"""Firmware on the RISC-V host, driven in steps."""

import math
import numbers
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn, Unpack, overload

from fusemax import _core
from fusemax._arguments import Count, Path, SessionOptions, text_of
from fusemax._session import Session
from fusemax._tensors import Array, bytes_of
from fusemax.errors import FirmwareError, InputError, Timeout

KEPT_CONSOLE_BYTES = 16 << 20
LONGEST_MATCH_BYTES = 16 << 10
SHOWN_CONSOLE_LINES = 10


class BoardOptions(SessionOptions, total=False):
    config: Path
    args: Sequence[object]
    raw: bool
    kernel: Path | None
    bios: Path | None
    initrd: Path | None
    dtb: Path | None
    append: str | None
    semihosting_root: Path
    max_instructions: Count | None
    translate: bool
    coverage: Path | None
    profile: Path | None


class Symbol(NamedTuple):
    address: int
    size: int
    """In bytes; 0 for a label."""


def _seconds(name: str, value: object) -> float:
    if isinstance(value, numbers.Real) and float(value) >= 0:
        return float(value)
    raise InputError(f"{name}: found {value!r}, expected simulated seconds, 0 or more")


def _whole(name: str, value: object) -> int:
    if isinstance(value, numbers.Integral) and 0 <= int(value) < 2**64:
        return int(value)
    raise InputError(f"{name}: found {value!r}, expected an integer from 0 to 2**64 - 1")


def _compile(pattern: object) -> re.Pattern[Any]:
    if isinstance(pattern, re.Pattern):
        return pattern
    if not isinstance(pattern, str | bytes):
        raise InputError(f"found {pattern!r}, expected a regular expression")
    try:
        return re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise InputError(f"{pattern!r} is no regular expression: {error}") from error


class Board(Session[_core.Board]):
    """The board, halted before the first instruction. It runs only inside a call that waits.

    The arguments are the options of `fusemax-vp boot`. `timeout` is the default of those calls, in
    simulated seconds; None is no limit.
    """

    def __init__(
        self,
        firmware: Path | None = None,
        *,
        timeout: float | None = None,
        **options: Unpack[BoardOptions],
    ) -> None:
        self.timeout = None if timeout is None else _seconds("timeout", timeout)
        self._output = bytearray()
        self._matched = 0
        super().__init__(_core.Board, {"firmware": firmware, **options})

    @property
    def console(self) -> str:
        """All that the firmware has printed, or the last 16 MiB."""
        self._collect_output()
        return self._output.decode(errors="replace")

    @property
    def exit_status(self) -> int | None:
        """None until the firmware exits."""
        return self._core.exit_status()

    @property
    def registers(self) -> dict[str, int]:
        """`pc`, and the integer registers by names such as `a0`."""
        return self._core.registers()

    @overload
    def expect(
        self, pattern: str | re.Pattern[str], timeout: float | None = None
    ) -> re.Match[str]: ...
    @overload
    def expect(
        self, pattern: bytes | re.Pattern[bytes], timeout: float | None = None
    ) -> re.Match[bytes]: ...
    def expect(self, pattern: object, timeout: float | None = None) -> re.Match[Any]:
        """Runs until the output since the last match matches a regular expression.

        It looks at the end of each line, and at an unfinished one once the firmware falls silent.
        """
        regex = _compile(pattern)
        deadline = self._deadline(timeout)
        event = _core.Event.OUTPUT
        self._collect_output()
        start = self._matched
        while not (match := self._search(regex, start)):
            if event != _core.Event.OUTPUT:
                self._give_up(f"output that matches {regex.pattern!r}", event, timeout)
            event = self._core.advance(deadline, None, True)
            new_bytes = self._collect_output()
            start = max(self._matched, len(self._output) - new_bytes - LONGEST_MATCH_BYTES)
        return match

    def send(self, data: str | bytes) -> None:
        """Types on the console. The firmware reads it when it next runs."""
        text = data.encode(errors="surrogateescape") if isinstance(data, str) else data
        self._core.send(bytes_of("data", text))

    def close_input(self) -> None:
        """Ends the console's input, after what has been sent."""
        self._core.close_input()

    def run_until(self, place: str | int, timeout: float | None = None) -> None:
        """Runs until the next time that a symbol or an address is about to be executed."""
        event = self._core.advance(self._deadline(timeout), self._locate(place).address, False)
        if event != _core.Event.ARRIVED:
            self._give_up(repr(place) if isinstance(place, str) else hex(place), event, timeout)

    def run_for(self, seconds: float) -> None:
        """Runs for a simulated time, or until the firmware exits."""
        self._core.advance(self.time + _seconds("seconds", seconds), None, False)

    def wait(self, timeout: float | None = None) -> int:
        """Runs until the firmware exits, and returns its status."""
        event = self._core.advance(self._deadline(timeout), None, False)
        status = self.exit_status
        if status is None:
            self._give_up("the exit", event, timeout)
        return status

    def reset(self) -> None:
        """Resets the CPU and the devices, and loads the program again. Time and counters go on."""
        self._core.reset()

    def symbol(self, name: str) -> Symbol:
        """A function or a variable. "main.c:table" picks one of several static ones."""
        return Symbol(*self._core.symbol(text_of("symbol", name).decode(errors="replace")))

    def read(self, place: str | int, size: int | None = None) -> bytes:
        """Memory as the CPU sees it, at a symbol or an address. By default, all of a symbol."""
        symbol = self._locate(place)
        if size is None and symbol.size == 0:
            raise InputError(f"{place!r} has no size of its own, so give one")
        return self._core.read(
            symbol.address, _whole("size", symbol.size if size is None else size)
        )

    def write(self, place: str | int, data: bytes | Array) -> None:
        """Writes bytes, or those of an array. More than a symbol holds is refused."""
        symbol, contents = self._locate(place), bytes_of("data", data)
        if 0 < symbol.size < len(contents):
            raise InputError(f"{place!r} holds {symbol.size} bytes, and the data {len(contents)}")
        self._core.write(symbol.address, contents)

    def _locate(self, place: str | int) -> Symbol:
        return self.symbol(place) if isinstance(place, str) else Symbol(_whole("address", place), 0)

    def _limit(self, timeout: float | None) -> float:
        limit = self.timeout if timeout is None else timeout
        return math.inf if limit is None else _seconds("timeout", limit)

    def _deadline(self, timeout: float | None) -> float | None:
        limit = self._limit(timeout)
        return None if limit == math.inf else self.time + limit

    def _collect_output(self) -> int:
        """Returns how many bytes are new."""
        output = self._core.take_output()
        self._output += output
        excess = max(len(self._output) - KEPT_CONSOLE_BYTES, 0)
        del self._output[:excess]
        self._matched = max(self._matched - excess, 0)
        return len(output)

    def _search(self, regex: re.Pattern[Any], start: int) -> re.Match[Any] | None:
        window = bytes(self._output[start:])
        if isinstance(regex.pattern, bytes):
            match = regex.search(window)
            if match:
                self._matched = start + match.end()
            return match
        # Serial drivers end lines in CR LF, before which `$` would never match.
        ending = b"\n" if re.search(r"\r|\\r", regex.pattern) else b"\r\n"
        match = regex.search(window.replace(ending, b"\n").decode(errors="surrogateescape"))
        if match:
            taken = match.string[: match.end()].encode(errors="surrogateescape")
            *whole_lines, last = taken.split(b"\n")
            rest = window.split(b"\n", len(whole_lines))[-1]
            self._matched = start + len(window) - len(rest) + len(last)
        return match

    def _give_up(self, awaited: str, event: _core.Event, timeout: float | None) -> NoReturn:
        lines = self.console[-LONGEST_MATCH_BYTES:].splitlines()[-SHOWN_CONSOLE_LINES:]
        console = "".join(f"\n  | {line}" for line in lines) or " nothing"
        ending = f"; the console ends with{console}"
        if event == _core.Event.EXITED:
            raise FirmwareError(
                f"the firmware exited with status {self.exit_status} before {awaited}{ending}"
            )
        if event == _core.Event.NEEDS_INPUT:
            cause = f"{awaited} cannot come: the firmware waits for input"
        else:
            cause = f"{awaited} did not come in {self._limit(timeout):g} s: the firmware is"
        raise Timeout(f"{cause} at {self._core.place()}{ending}")
