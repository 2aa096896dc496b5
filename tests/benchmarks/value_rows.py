"""Runs that compute values: their time against PyTorch and oneDNN, and their memory."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial
from statistics import harmonic_mean, median

from bench import Bench, array_options
from measure import (
    HERE,
    Comparison,
    Line,
    Process,
    alternate,
    duration,
    memory_line,
    run,
    time_line,
    warm_peer,
)


@dataclass(frozen=True)
class Shape:
    batch: int
    queries: int
    seq: int
    heads: int = 12
    kv_heads: int = 12
    head_size: int = 64


ATTENTION = {
    "2K tokens": (Shape(1, 2048, 2048), 256),
    "4K tokens": (Shape(1, 4096, 4096), 256),
    "64 × 128 tokens": (Shape(64, 128, 128), 256),
    "32 × 197 tokens": (Shape(32, 197, 197), 256),
    "512 × 16 tokens": (Shape(512, 16, 16), 256),
    "2K tokens on a 64×64 array": (Shape(1, 2048, 2048), 64),
    "2K tokens on a 16×16 array": (Shape(1, 2048, 2048), 16),
    "8 × 1 query on 8K keys, 32 heads of 128 on 8": (Shape(8, 1, 8192, 32, 8, 128), 256),
    "the same with heads of 64": (Shape(8, 1, 8192, 32, 8), 256),
}


def job_line(
    bench: Bench, work: str, ours: Callable[[], Process], name: str, peer: Callable[[], float]
) -> Line:
    """Compares the time spent in jobs, and gives the whole process's beside it."""
    processes = []

    def job_seconds() -> float:
        processes.append(ours())
        return float(processes[-1].result()["simulator"]["job_wall_seconds"])

    times = alternate(bench.rounds, job_seconds, peer)
    whole = duration(median(process.seconds for process in processes[1:]))
    against = f"{name}: {duration(times.peer)}"
    return Line(work, f"{duration(times.ours)} ({whole})", against, times.ratio)


def attention(bench: Bench) -> Iterator[Line]:
    for work, (shape, side) in ATTENTION.items():
        sizes = asdict(shape)
        options = [f"--{name.replace('_', '-')}={size}" for name, size in sizes.items()]
        ours = partial(bench.vp, "attention", *options, *array_options(side))
        with warm_peer("attention", bench.threads, *sizes.values()) as peer:
            yield job_line(bench, f"Attention, {work}", ours, "PyTorch", peer)


def encoder(bench: Bench) -> Iterator[Line]:
    model, ids = bench.bert(4, 512)
    ours = partial(bench.vp, "encoder", "--model", model, "--input-ids", ids)
    with warm_peer("encoder", bench.threads, model, ids) as peer:
        yield job_line(bench, "bert-base-uncased, 4 × 512 tokens", ours, "transformers", peer)


def startup(bench: Bench) -> Iterator[Line]:
    model, ids = bench.bert(1, 16)
    out = bench.scratch / "out.npy"
    script = [sys.executable, HERE / "torch_peer.py", "once", bench.threads, model, ids, out]
    times = alternate(
        bench.rounds,
        lambda: bench.vp("encoder", "--model", model, "--input-ids", ids, "--out", out).seconds,
        lambda: run(*script).seconds,
    )
    yield time_line(
        "bert-base-uncased, 1 × 16 tokens, the whole process", "A Python process", times
    )


def tile(bench: Bench) -> Iterator[Line]:
    program = bench.build_dir / "tests/benchmarks/tile_product"
    lines = run("env", "OMP_NUM_THREADS=1", program).output.splitlines()
    rates = Comparison.of([[float(rate) for rate in line.split()] for line in lines])
    ours, peer = f"{rates.ours:.0f} GFLOP/s", f"oneDNN: {rates.peer:.0f} GFLOP/s"
    yield Line("256×256×64 tile product, one core", ours, peer, 1 / rates.ratio)


def threads(bench: Bench) -> Iterator[Line]:
    def seconds(thread_count: int) -> float:
        return bench.attention(4096, threads=thread_count).seconds

    def seconds_each_of_two() -> float:
        with ThreadPoolExecutor(2) as pool:
            return harmonic_mean(list(pool.map(seconds, (1, 1)))) / 2

    shared = alternate(bench.rounds, partial(seconds, 2), partial(seconds, 1))
    yield time_line("Attention at 4K on 2 threads, the whole process", "1 thread", shared)
    apart = alternate(bench.rounds, seconds_each_of_two, partial(seconds, 1))
    yield time_line(
        "The machine's best for that: half of two 1-thread runs at once", "1 thread", apart
    )


def peak_line(bench: Bench, work: str, ours: Callable[[], Process], tensor_bytes: int) -> Line:
    peaks = [(ours().peak_megabytes, tensor_bytes / 1e6) for _ in range(min(bench.rounds, 3))]
    return memory_line(f"Peak memory: {work}", "Its tensors", Comparison.of(peaks))


def memory(bench: Bench) -> Iterator[Line]:
    ours = partial(bench.attention, 1024, "--batch=64")
    yield peak_line(bench, "attention, 64 × 1K tokens", ours, 4 * 64 * 1024 * 768 * 2)
    model, ids = bench.bert(8, 512)
    weights = bench.scratch / "weights"
    run(bench.build_dir / "fusemax-vp", "export", "--model", model, "--out", weights)
    # The weights and the output, but no activation between layers: a low count of the tensors.
    tensor_bytes = weights.stat().st_size + 8 * 512 * 768 * 2
    ours = partial(bench.vp, "encoder", "--model", model, "--input-ids", ids)
    yield peak_line(bench, "bert-base-uncased, 8 × 512", ours, tensor_bytes)


def scaling(bench: Bench) -> Iterator[Line]:
    short, long = 1536, 15360
    pairs = [(bench.attention(long), bench.attention(short)) for _ in range(min(bench.rounds, 3))]
    times = Comparison.of([(a.seconds, b.seconds) for a, b in pairs])
    peaks = Comparison.of([(a.peak_megabytes, b.peak_megabytes) for a, b in pairs])
    work = "Attention at 10× the tokens (15K)"
    yield time_line(f"{work}: 100× the arithmetic", "1.5K", times)
    yield memory_line(f"{work}: 10× the tensors", "1.5K", peaks)


ROWS = (attention, encoder, startup, tile, threads, memory, scaling)
