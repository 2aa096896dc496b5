"""The Python package and its PyTorch back end."""

import sys
from collections.abc import Iterator

from bench import Bench
from measure import (
    HERE,
    Comparison,
    Line,
    alternate,
    duration,
    memory_line,
    run,
    time_line,
    warm_peer,
)


def pytorch(bench: Bench) -> Iterator[Line]:
    arguments = (bench.threads, *bench.bert(4, 512))
    with (
        warm_peer("platform", *arguments, bench.build_dir) as ours,
        warm_peer("encoder", *arguments) as peer,
    ):
        times = alternate(bench.rounds, ours, peer)
    work = "bert-base-uncased through `fusemax.torch`, 4 × 512 tokens, a warm call"
    yield time_line(work, "Eager PyTorch", times)
    done = run(sys.executable, HERE / "torch_peer.py", "meta", bench.threads, 4096, bench.build_dir)
    work = f"A 7B Llama on `meta`, 4K tokens: cycles of {len(done.result())} modules"
    yield Line(work, f"{duration(done.seconds)}, {done.peak_megabytes:.0f} MB")


def python(bench: Bench) -> Iterator[Line]:
    path = f"PYTHONPATH={bench.build_dir / 'python'}"
    figures = run("env", path, sys.executable, HERE / "python_package.py").result()
    for kind in ("platforms", "boards"):
        early, late, seconds = (figures[kind][key] for key in ("early", "late", "seconds"))
        work = f"Python's memory after 1,000 {kind}, of {duration(seconds)} each"
        yield memory_line(work, "The first 100", Comparison.of([(late, early)]))
    yield Line("Ctrl-C in Python, the slowest of 12", duration(figures["ctrl_c"]))


ROWS = (python, pytorch)
