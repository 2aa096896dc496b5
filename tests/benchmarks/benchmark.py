"""Runs fusemax-vp and each peer in alternation, and prints a Markdown table of median ratios."""

import argparse
import itertools
import os
import re
import sys
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import harmonic_mean, median

import numpy as np
from linux_boot import boot_lines
from measure import HERE, Comparison, Line, Process, alternate, duration, run, warm_peer

HEADS, HEAD_SIZE = 12, 64


@dataclass(frozen=True)
class Bench:
    build_dir: Path
    scalesim_python: Path
    scratch: Path
    rounds: int
    threads: int
    baseline: Path | None

    def vp(self, *arguments: object, threads: int | None = None) -> Process:
        options = ["--quiet", "--json", "-", "--threads", threads or self.threads]
        return run(self.build_dir / "fusemax-vp", *arguments, *options)

    def attention(self, tokens: int, *arguments: object, threads: int | None = None) -> Process:
        return self.vp("attention", "--workload=bert", "--seq", tokens, *arguments, threads=threads)

    def median_seconds(self, work: Callable[[], Process]) -> float:
        return median(work().seconds for _ in range(self.rounds))

    def bert(self, batch: int, tokens: int) -> tuple[str, Path]:
        """bert-base-uncased's folder, and a file of seeded token ids."""
        from huggingface_hub import snapshot_download, utils

        utils.disable_progress_bars()
        files = ["config.json", "model.safetensors"]
        folder = snapshot_download("google-bert/bert-base-uncased", allow_patterns=files)
        ids = self.scratch / "ids.npy"
        np.save(ids, np.random.default_rng(1).integers(1000, 30000, (batch, tokens)))
        return folder, ids


def time_line(work: str, peer: str, times: Comparison, at_most: float) -> Line:
    return Line(work, duration(times.ours), f"{peer}: {duration(times.peer)}", times.ratio, at_most)


def attention(bench: Bench) -> Iterator[Line]:
    with warm_peer("attention", 4096, bench.threads) as peer:
        times = alternate(bench.rounds, lambda: bench.attention(4096).seconds, peer)
    yield time_line("Attention, BERT shape, 4K tokens, fp16", "PyTorch", times, 1.2)


def encoder(bench: Bench) -> Iterator[Line]:
    model, ids = bench.bert(8, 512)
    ours = partial(bench.vp, "encoder", "--model", model, "--input-ids", ids)
    with warm_peer("encoder", model, ids, bench.threads) as peer:
        times = alternate(
            bench.rounds, lambda: ours().result()["simulator"]["job_wall_seconds"], peer
        )
    yield time_line("bert-base-uncased, 8 × 512 tokens, loading aside", "transformers", times, 1.3)


def pytorch(bench: Bench) -> Iterator[Line]:
    arguments = (*bench.bert(8, 512), bench.threads)
    with (
        warm_peer("platform", *arguments, bench.build_dir) as ours,
        warm_peer("encoder", *arguments) as peer,
    ):
        times = alternate(bench.rounds, ours, peer)
    work = "bert-base-uncased through `fusemax.torch`, 8 × 512 tokens, a warm call"
    yield time_line(work, "Eager PyTorch", times, 1.5)
    done = run(sys.executable, HERE / "torch_peer.py", "meta", 4096, bench.threads, bench.build_dir)
    work = f"A 7B Llama on `meta`, 4K tokens: cycles of {len(done.result())} modules"
    yield Line(work, duration(done.seconds), "60 s", done.seconds / 60, 1)
    peak = done.peak_megabytes
    yield Line("Peak memory of that", f"{peak:.0f} MB", "2,000 MB", peak / 2000, 1)


def startup(bench: Bench) -> Iterator[Line]:
    model, ids = bench.bert(1, 16)
    out = bench.scratch / "out.npy"
    script = [sys.executable, HERE / "torch_peer.py", "once", model, ids, bench.threads, out]
    times = alternate(
        bench.rounds,
        lambda: bench.vp("encoder", "--model", model, "--input-ids", ids, "--out", out).seconds,
        lambda: run(*script).seconds,
    )
    yield time_line("bert-base-uncased, 1 × 16 tokens", "A Python process", times, 0.25)


def tile(bench: Bench) -> Iterator[Line]:
    output = run(
        "env", "OMP_NUM_THREADS=1", bench.build_dir / "tests/benchmarks/tile_product"
    ).output
    rates = Comparison.of([[float(rate) for rate in line.split()] for line in output.splitlines()])
    ours, peer = f"{rates.ours:.0f} GFLOP/s", f"oneDNN: {rates.peer:.0f} GFLOP/s"
    yield Line("256×256×64 tile product, one core", ours, peer, rates.ratio, at_least=0.9)


def stream(bench: Bench) -> Iterator[Line]:
    program = bench.build_dir / "tests/benchmarks/stream_build"
    seconds = median(float(run(program).output) for _ in range(bench.rounds))
    work = "Building bert-base's stream, the slowest of 8 cases"
    yield Line(work, duration(seconds), "20 ms", seconds / 0.02, 1)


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
    runs: dict[float, list[tuple[float, int, float, str]]] = {1.5: [], 2: []}
    for _ in range(200):
        shape, least = sample_shape(rng)
        options = [f"--{name}={value}" for name, value in shape.items()]
        cycles = bench.vp("attention", "--timing-only", *options).result()["cycles"]
        limit = 2 if 256 < shape["queries"] < 2048 else 1.5
        runs[limit].append((cycles / least, cycles, least, " ".join(options)))
    for limit, kind in ((1.5, "other"), (2, "257 to 2,047")):
        ratio, cycles, least, flags = max(runs[limit])
        work = f"Attention's worst of {len(runs[limit])} shapes with {kind} queries: `{flags}`"
        yield Line(work, f"{cycles:,} cycles", f"The bound: {least:,.0f}", ratio, limit)


def threads(bench: Bench) -> Iterator[Line]:
    def seconds(thread_count: int) -> float:
        return bench.attention(4096, threads=thread_count).seconds

    def seconds_each_of_two() -> float:
        with ThreadPoolExecutor(2) as pool:
            return harmonic_mean(list(pool.map(seconds, (1, 1)))) / 2

    shared = alternate(bench.rounds, partial(seconds, 2), partial(seconds, 1))
    ours, peer = duration(shared.ours), f"1 thread: {duration(shared.peer)}"
    yield Line("Attention at 4K on 2 threads (speed)", ours, peer, 1 / shared.ratio, at_least=1.7)
    apart = alternate(bench.rounds, seconds_each_of_two, partial(seconds, 1))
    ours, peer = f"{duration(apart.ours)} a run", f"1 thread: {duration(apart.peer)}"
    work = "The machine's ceiling for that: two 1-thread runs at once (speed)"
    yield Line(work, ours, peer, 1 / apart.ratio)


def firmware(bench: Bench) -> Iterator[Line]:
    program = bench.build_dir / "firmware/tests/mixed_integer.elf"
    passes = 300
    # Without arg=, QEMU hands the program its own path as an argument.
    qemu = "qemu-system-riscv64 -M virt -bios none -nographic -icount 0 -semihosting-config"
    checksums = set()

    def seconds(*command: object) -> float:
        done = run(*command)
        checksums.add(done.output.split(",")[0])
        return done.seconds

    times = alternate(
        bench.rounds,
        lambda: seconds(bench.build_dir / "fusemax-vp", "boot", program, "--", passes),
        lambda: seconds(*qemu.split(), f"enable=on,arg={passes}", "-kernel", program),
    )
    if len(checksums) != 1:
        sys.exit(f"QEMU and fusemax-vp did different work: {checksums}")
    ours, peer = duration(times.ours), f"QEMU, `-icount 0`: {duration(times.peer)}"
    yield Line("Firmware, mixed integer code (speed)", ours, peer, 1 / times.ratio, at_least=0.4)


def linux(bench: Bench) -> Iterator[Line]:
    return boot_lines(bench.build_dir, bench.rounds)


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
                resized = ("array2d.rows", "array2d.cols", "array1d.lanes")
                point += [f"--set={key}={size}" for key in resized]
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
    yield Line(f"The median {work}", duration(typical), "50 ms", typical / 0.05, 1)
    yield Line(f"The slowest {work}", duration(seconds), "50 ms", seconds / 0.05, 1)
    yield Line(f"The largest {work}", f"{peak:.0f} MB", "50 MB", peak / 50, 1)


def scalesim(bench: Bench) -> Iterator[Line]:
    """SCALE-Sim takes minutes, so it runs once."""
    layer = partial(bench.vp, "encoder", "--workload=bert", "--seq=512", "--timing-only")
    before = bench.median_seconds(layer)
    peer = run(bench.scalesim_python, HERE / "scalesim_peer.py", bench.scratch).seconds
    ours = (before + bench.median_seconds(layer)) / 2
    work = "A BERT layer at 512 tokens, timing only (speed)"
    yield Line(work, duration(ours), f"SCALE-Sim: {duration(peer)}", peer / ours, at_least=1000)


def attention_megabytes(tokens: int) -> float:
    return 4 * HEADS * tokens * HEAD_SIZE * 2 / 1e6


def memory_line(work: str, done: Process, tensor_megabytes: float) -> Line:
    peak, allowed = done.peak_megabytes, tensor_megabytes + 150
    against = f"{tensor_megabytes:.0f} MB of tensors + 150 MB"
    return Line(f"Peak memory: {work}", f"{peak:.0f} MB", against, peak / allowed, 1)


def memory(bench: Bench) -> Iterator[Line]:
    done = bench.attention(1024, "--batch=64")
    yield memory_line("attention, 64 × 1K tokens", done, attention_megabytes(64 * 1024))
    model, ids = bench.bert(8, 512)
    weights = bench.scratch / "weights"
    command = ("encoder", "--model", model, "--input-ids", ids)
    run(bench.build_dir / "fusemax-vp", "export", "--model", model, "--out", weights)
    # The weights and the output, but no activation between layers: a low count of the tensors.
    tensors = (weights.stat().st_size + 8 * 512 * 768 * 2) / 1e6
    yield memory_line("bert-base-uncased, 8 × 512", bench.vp(*command), tensors)


def scaling(bench: Bench) -> Iterator[Line]:
    short, long = 1536, 15360
    pairs = [(bench.attention(long), bench.attention(short)) for _ in range(min(bench.rounds, 3))]
    times = Comparison.of([(a.seconds, b.seconds) for a, b in pairs])
    peaks = Comparison.of([(a.peak_megabytes, b.peak_megabytes) for a, b in pairs])
    work = "Attention at 10× the tokens (15K)"
    yield time_line(f"{work}: 100× the arithmetic", "1.5K", times, 100)
    ours, against = f"{peaks.ours:.0f} MB", f"1.5K: {peaks.peer:.0f} MB"
    yield Line(f"{work}: 10× the tensors", ours, against, peaks.ratio, 10)


def small(bench: Bench) -> Iterator[Line]:
    def gigaflops(batch: int, tokens: int, array: int) -> float:
        sizes = [
            f"--set={key}={array}" for key in ("array2d.rows", "array2d.cols", "array1d.lanes")
        ]
        seconds = bench.attention(tokens, "--batch", batch, *sizes).seconds
        return 4 * batch * HEADS * tokens**2 * HEAD_SIZE / seconds / 1e9

    large = partial(gigaflops, 1, 4096, 256)
    cases = {
        "64×64 array, 2K tokens": (1, 2048, 64),
        "16×16 array, 1K tokens": (1, 1024, 16),
        "64 × 128 tokens": (64, 128, 256),
        "512 × 16 tokens": (512, 16, 256),
    }
    for name, case in cases.items():
        rates = alternate(bench.rounds, partial(gigaflops, *case), large)
        ours, against = f"{rates.ours:.1f} GFLOP/s", f"256×256, 4K: {rates.peer:.0f} GFLOP/s"
        yield Line(f"Attention's rate: {name}", ours, against, rates.ratio)


def tracing(bench: Bench) -> Iterator[Line]:
    files = {"t.json": "trace", "t.vcd": "trace", "s.csv": "samples", "r.html": "report"}
    outputs = [f"--{option}={bench.scratch / name}" for name, option in files.items()]

    def overhead(options: list[str]) -> Comparison:
        return alternate(
            bench.rounds,
            lambda: bench.attention(4096, *options).seconds,
            lambda: bench.attention(4096).seconds,
        )

    yield time_line("Attention at 4K with a Perfetto trace", "None", overhead(outputs[:1]), 1.1)
    work = "Attention at 4K with both traces, samples and a report"
    yield time_line(work, "None", overhead(outputs), 1.1)
    longest = partial(bench.attention, 2**20, "--batch=64", "--timing-only")
    period = longest().result()["cycles"] // 1000
    seconds = bench.median_seconds(
        lambda: longest(outputs[0], outputs[2], "--sample-period", period)
    )
    work = "1M tokens, timing only, with a trace and 1,000 samples"
    yield Line(work, duration(seconds), "5 s", seconds / 5, 1)


def sanitizer(bench: Bench) -> Iterator[Line]:
    program = bench.build_dir / "firmware/tests/mixed_integer.elf"
    works: dict[str, tuple[object, ...]] = {
        "Attention at 4K": ("attention", "--workload=bert", "--seq=4K"),
        "Firmware, mixed integer code": ("boot", program),
        "Attention, 1K tokens on a 16×16 array": ("attention", "--workload=bert", "--seq=1K")
        + tuple(f"--set={key}=16" for key in ("array2d.rows", "array2d.cols", "array1d.lanes")),
        "A BERT layer, 8 × 512 tokens": ("encoder", "--workload=bert", "--seq=512", "--batch=8"),
    }

    def once(work: str, *options: str, build_dir: Path = bench.build_dir) -> Process:
        arguments = ("--", 300) if works[work][0] == "boot" else ()
        return run(build_dir / "fusemax-vp", *works[work], "--quiet", *options, *arguments)

    for work in works:
        pairs = [(once(work, "--sanitize"), once(work)) for _ in range(bench.rounds + 1)][1:]
        times = Comparison.of([(a.seconds, b.seconds) for a, b in pairs])
        peaks = Comparison.of([(a.peak_megabytes, b.peak_megabytes) for a, b in pairs])
        yield time_line(f"{work}, with `--sanitize`", "Without", times, 2)
        ours, against = f"{peaks.ours:.0f} MB", f"Without: {peaks.peer:.0f} MB"
        yield Line("Its peak memory", ours, against, peaks.ratio, 1.25)
    longest = partial(bench.attention, 2**20, "--batch=64", "--timing-only", "--sanitize")
    seconds = bench.median_seconds(longest)
    yield Line("1M tokens, timing only, with `--sanitize`", duration(seconds), "1 s", seconds, 1)

    # The check of ownership has no switch, so only a build without it shows its cost.
    if bench.baseline is None:
        return
    for work in list(works)[:2]:
        pairs = [(once(work), once(work, build_dir=bench.baseline)) for _ in range(bench.rounds)]
        times = Comparison.of([(a.seconds, b.seconds) for a, b in pairs])
        yield time_line(f"{work}, with the default check", "The baseline", times, 1.03)


def sweep(bench: Bench) -> Iterator[Line]:
    def paper() -> Process:
        out = tempfile.mkdtemp(dir=bench.scratch)
        return run(bench.build_dir / "fusemax-vp", "sweep", "paper", "--out", out)

    seconds = bench.median_seconds(paper)
    yield Line("`sweep paper`", duration(seconds), "10 s", seconds / 10, 1)


def python(bench: Bench) -> Iterator[Line]:
    path = f"PYTHONPATH={bench.build_dir / 'python'}"
    figures = run("env", path, sys.executable, HERE / "python_package.py").result()
    for kind in ("platforms", "boards"):
        early, late, seconds = (figures[kind][key] for key in ("early", "late", "seconds"))
        work = f"Python's memory after 1,000 {kind}, of {duration(seconds)} each"
        yield Line(work, f"{late:.0f} MB", f"The first 100: {early:.0f} MB", late / early, 1.05)
    seconds = figures["ctrl_c"]
    yield Line("Ctrl-C in Python, the slowest of 12", duration(seconds), "1 s", seconds, 1)


ROWS = {
    row.__name__: row
    for row in (attention, encoder, startup, tile, threads, firmware, linux, timing, scalesim)
    + (memory, scaling, small, tracing, sanitizer, sweep, stream, bound, python, pytorch)
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark.sh", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of: {' '.join(ROWS)}")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--baseline", type=Path, help="another build's folder, for `sanitizer`")
    parser.add_argument("--build-dir", type=Path, required=True)
    parser.add_argument("--scalesim-python", type=Path, required=True)
    options = parser.parse_args()
    for name in set(options.rows) - set(ROWS):
        parser.error(f"unknown row '{name}'; expected any of: {' '.join(ROWS)}")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")

    version = run(
        options.build_dir / "fusemax-vp", "attention", "--workload=bert", "--seq=1", "--json=-"
    )
    simulator = version.result()["simulator"]
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"{cpu[1] if cpu else os.uname().machine}, {simulator['threads']} threads,", end=" ")
    print(f"{simulator['simd']}, medians of {options.rounds} rounds\n\n{Line.HEADER}", flush=True)
    for name in options.rows or ROWS:
        with tempfile.TemporaryDirectory() as scratch:
            bench = Bench(
                options.build_dir,
                options.scalesim_python,
                Path(scratch),
                options.rounds,
                simulator["threads"],
                options.baseline,
            )
            for line in ROWS[name](bench):
                print(line, flush=True)


if __name__ == "__main__":
    main()
