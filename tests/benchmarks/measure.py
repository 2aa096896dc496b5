"""Times programs, alternates them, and formats the table's lines."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

HERE = Path(__file__).resolve().parent


@dataclass(frozen=True)
class Process:
    seconds: float
    peak_megabytes: float
    output: str

    def result(self) -> Any:
        return json.loads(self.output)


def run(*command: object) -> Process:
    """Runs a whole process. GNU time is between us, because a child inherits its parent's peak."""
    words = [str(word) for word in command]
    with tempfile.NamedTemporaryFile("r") as peak:
        start = time.perf_counter()
        done = subprocess.run(
            ["time", "-f%M", "-o", peak.name, *words],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=False,
        )
        seconds = time.perf_counter() - start
        if done.returncode != 0:
            sys.exit(f"{' '.join(words)} failed:\n{done.stdout}{done.stderr}")
        return Process(seconds, int(peak.read()) * 1024 / 1e6, done.stdout)


@contextmanager
def warm_peer(*arguments: object) -> Iterator[Callable[[], float]]:
    """Starts torch_peer.py, and gives a function that has it time one more run."""
    command = [sys.executable, str(HERE / "torch_peer.py"), *map(str, arguments)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as peer:

        def time_once() -> float:
            assert peer.stdin and peer.stdout
            print(file=peer.stdin, flush=True)
            return float(peer.stdout.readline())

        yield time_once


@dataclass(frozen=True)
class Comparison:
    ours: float
    peer: float
    ratio: float

    @staticmethod
    def of(pairs: Sequence[Sequence[float]]) -> "Comparison":
        """Medians. A ratio is taken within a round, where the machine's load is most alike."""
        return Comparison(
            median(ours for ours, _ in pairs),
            median(peer for _, peer in pairs),
            median(ours / peer for ours, peer in pairs),
        )


def alternate(rounds: int, ours: Callable[[], float], peer: Callable[[], float]) -> Comparison:
    """A first round warms the caches, and is dropped."""
    return Comparison.of([(ours(), peer()) for _ in range(rounds + 1)][1:])


@dataclass(frozen=True)
class Line:
    work: str
    ours: str
    against: str = ""
    ratio: float | None = None

    HEADER = "| Work | Ours | Against | Ratio |\n|---|---|---|---|"

    def __str__(self) -> str:
        if self.ratio is None:
            ratio = ""
        else:
            ratio = f"{self.ratio:.2f}" if self.ratio >= 0.01 else f"1/{1 / self.ratio:,.0f}"
        return f"| {self.work} | {self.ours} | {self.against} | {ratio} |"


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def time_line(work: str, peer: str, times: Comparison) -> Line:
    return Line(work, duration(times.ours), f"{peer}: {duration(times.peer)}", times.ratio)


def memory_line(work: str, peer: str, peaks: Comparison) -> Line:
    return Line(work, f"{peaks.ours:.0f} MB", f"{peer}: {peaks.peer:.0f} MB", peaks.ratio)
