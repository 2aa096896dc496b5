"""Measures the Python package in this process, and prints the figures as JSON."""

import json
import os
import signal
import threading
import time
from collections.abc import Callable
from pathlib import Path

import fusemax


def resident_megabytes() -> float:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def use_platform(index: int) -> None:
    with fusemax.Platform(["fusemax", "hbm2"][index % 2], sanitize=index % 3 == 0) as vp:
        vp.attention(heads=2, head_size=64, seq=128)


def use_board(index: int) -> None:
    with fusemax.Board(fusemax.firmware.example("hello"), sanitize=index % 3 == 0) as board:
        board.wait()


def thousand(use: Callable[[int], None]) -> dict[str, float]:
    start = time.perf_counter()
    sizes = []
    for index in range(1000):
        use(index)
        sizes.append(resident_megabytes())
    seconds = (time.perf_counter() - start) / 1000
    return {"early": max(sizes[:100]), "late": max(sizes[-100:]), "seconds": seconds}


def ctrl_c_seconds(work: Callable[[], object], delay: float) -> float:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
    start = time.perf_counter()
    try:
        work()
    except KeyboardInterrupt:
        return time.perf_counter() - start - delay
    raise SystemExit("the work ended before Ctrl-C")


def slowest_ctrl_c_seconds() -> float:
    firmware = fusemax.firmware.example("attention")

    # A new one each time, since the firmware gives up once Ctrl-C has aborted its job.
    def run_board() -> None:
        with fusemax.Board(firmware, args=[16384, 4]) as board:
            board.wait()

    with fusemax.Platform() as vp:
        works: list[Callable[[], object]] = [
            lambda: vp.attention(workload="bert", seq="32K"),
            lambda: vp.encoder(workload="xlm", seq="8K", layers=2),
            lambda: vp.cascade("attention-one-pass", size="m=128K,p=128K,e=64,f=64"),
            run_board,
        ]
        return max(ctrl_c_seconds(work, delay) for work in works for delay in (0.05, 0.3, 1))


if __name__ == "__main__":
    figures = {"platforms": thousand(use_platform), "boards": thousand(use_board)}
    print(json.dumps({**figures, "ctrl_c": slowest_ctrl_c_seconds()}))
