"""Runs that compute no values."""

import itertools
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np
from bench import Bench, array_options
from measure import HERE, Comparison, Line, Process, duration, run, time_line


def paper_points() -> Iterator[list[str]]:
    """The arguments of each point of the paper's sweep. Resized arrays get a buffer that fits."""
    sweep = tomllib.loads((HERE.parents[1] / "configs/sweeps/paper.toml").read_text())
    for design in sweep["design"]:
        keys = {"config": "fusemax", "mapping": "one-pass", "array_size": 0} | sweep | design
        names = ("command", "array_size", "workload", "seq", "batch", "config", "mapping")
        axes = [keys[name] if isinstance(keys[name], list) else [keys[name]] for name in names]
        for command, size, *values in itertools.product(*axes):
            point = [command] + [f"--{n}={v}" for n, v in zip(names[2:], values, strict=True)]
            if size:
                point += array_options(size)
            yield point + ["--as-published"] * keys["as_published"]


def timing(bench: Bench) -> Iterator[Line]:
    points = [partial(bench.vp, *point, "--timing-only") for point in paper_points()]
    first = {point: point() for point in points}
    suspects = sorted(points, key=lambda point: first[point].seconds)[-10:]
    times = {point: bench.median_seconds(point) for point in suspects}
    slowest = max(times, key=times.__getitem__)
    for point, seconds in times.items():
        print(f"{duration(seconds)}:", *point.args, file=sys.stderr)
    seconds, peak = times[slowest], max(done.peak_megabytes for done in first.values())
    work = f"of the paper's {len(points)} points, timing only"
    typical = median(done.seconds for done in first.values())
    yield Line(f"The median {work}", duration(typical))
    yield Line(f"The slowest {work}", duration(seconds))
    yield Line(f"The largest {work}", f"{peak:.0f} MB")


def causal(bench: Bench) -> Iterator[Line]:
    cases = {
        "1M tokens": (2**20, []),
        "256K tokens on a 16×16 array": (2**18, array_options(16)),
        "the same with `--as-published`": (2**18, [*array_options(16), "--as-published"]),
    }
    for work, (tokens, options) in cases.items():
        ours = partial(bench.attention, tokens, "--causal", "--timing-only", *options)
        yield Line(f"Causal attention, timing only, {work}", duration(bench.median_seconds(ours)))


def sweep(bench: Bench) -> Iterator[Line]:
    def paper() -> Process:
        out = tempfile.mkdtemp(dir=bench.scratch)
        return run(bench.build_dir / "fusemax-vp", "sweep", "paper", "--out", out)

    seconds = bench.median_seconds(paper)
    yield Line("`sweep paper`", duration(seconds))


def scalesim(bench: Bench) -> Iterator[Line]:
    """SCALE-Sim takes minutes, so it runs once."""
    layer = partial(bench.vp, "encoder", "--workload=bert", "--seq=512", "--timing-only")
    before = bench.median_seconds(layer)
    peer = run(bench.scalesim_python, HERE / "scalesim_peer.py", bench.scratch).seconds
    ours = (before + bench.median_seconds(layer)) / 2
    work = "A BERT layer at 512 tokens, timing only"
    yield time_line(work, "SCALE-Sim", Comparison.of([(ours, peer)]))


def stream(bench: Bench) -> Iterator[Line]:
    program = bench.build_dir / "tests/benchmarks/stream_build"
    seconds = median(float(run(program).output) for _ in range(bench.rounds))
    work = "Building bert-base's stream, the slowest of 8 cases"
    yield Line(work, duration(seconds))


def sample_shape(rng: np.random.Generator) -> tuple[dict[str, int], float]:
    """Options for attention, and their bound on `fusemax`, which is over 50,000 cycles."""

    def between(least: int, most: int) -> int:
        return int(round(least * (most / least) ** rng.random(), 0))

    if rng.random() < 1 / 3:
        queries, keys = int(rng.integers(1, 17)), between(1024, 1 << 20)
    else:
        queries = keys = between(16, int(rng.choice([2500, 1 << 20])))
    size, kv_heads = int(rng.choice([64, 128])), int(rng.choice([1, 2, 4, 8, 12]))
    heads = kv_heads * int(rng.choice([1, 1, 1, 2, 4, 7, 8, 16, 32]))
    compute = (2 * size + 9) * heads * queries * keys / 256**2
    traffic = 4 * size * (heads * queries + kv_heads * keys) / (400 * 2**30 / 940e6)
    each = max(compute, traffic)
    batch = int(50_000 // each + rng.integers(1, 4))
    shape = {"batch": batch, "heads": heads, "kv-heads": kv_heads, "head-size": size}
    return shape | {"queries": queries, "seq": keys}, batch * each


def bound(bench: Bench) -> Iterator[Line]:
    rng = np.random.default_rng(0)
    runs: dict[str, list[tuple[float, int, float, str]]] = {"other": [], "257 to 2,047": []}
    for _ in range(200):
        shape, least = sample_shape(rng)
        options = [f"--{name}={value}" for name, value in shape.items()]
        cycles = bench.vp("attention", "--timing-only", *options).result()["cycles"]
        kind = "257 to 2,047" if 256 < shape["queries"] < 2048 else "other"
        runs[kind].append((cycles / least, cycles, least, " ".join(options)))
    for kind, its_runs in runs.items():
        ratio, cycles, least, flags = max(its_runs)
        work = f"Attention's worst of {len(its_runs)} shapes with {kind} queries: `{flags}`"
        yield Line(work, f"{cycles:,} cycles", f"The bound: {least:,.0f}", ratio)


ROWS = (timing, causal, sweep, scalesim, stream, bound)
