"""What traces and the sanitizer add to a run."""

from collections.abc import Iterator
from functools import partial

from bench import Bench, array_options
from measure import Comparison, Line, Process, alternate, duration, memory_line, run, time_line


def tracing(bench: Bench) -> Iterator[Line]:
    files = {"t.json": "trace", "t.vcd": "trace", "s.csv": "samples", "r.html": "report"}
    outputs = [f"--{option}={bench.scratch / name}" for name, option in files.items()]

    def overhead(options: list[str]) -> Comparison:
        return alternate(
            bench.rounds,
            lambda: bench.attention(4096, *options).seconds,
            lambda: bench.attention(4096).seconds,
        )

    yield time_line("Attention at 4K with a Perfetto trace", "None", overhead(outputs[:1]))
    work = "Attention at 4K with both traces, samples and a report"
    yield time_line(work, "None", overhead(outputs))
    longest = partial(bench.attention, 2**20, "--batch=64", "--timing-only")
    period = longest().result()["cycles"] // 1000
    seconds = bench.median_seconds(
        lambda: longest(outputs[0], outputs[2], "--sample-period", period)
    )
    work = "1M tokens, timing only, with a trace and 1,000 samples"
    yield Line(work, duration(seconds))


def sanitizer(bench: Bench) -> Iterator[Line]:
    program = bench.build_dir / "firmware/tests/mixed_integer.elf"
    works: dict[str, tuple[object, ...]] = {
        "Attention at 4K": ("attention", "--workload=bert", "--seq=4K"),
        "Firmware, mixed integer code": ("boot", program),
        "Attention, 1K tokens on a 16×16 array": ("attention", "--workload=bert", "--seq=1K")
        + tuple(array_options(16)),
        "A BERT layer, 8 × 512 tokens": ("encoder", "--workload=bert", "--seq=512", "--batch=8"),
    }

    def once(work: str, *options: str) -> Process:
        arguments = ("--", 300) if works[work][0] == "boot" else ()
        return run(bench.build_dir / "fusemax-vp", *works[work], "--quiet", *options, *arguments)

    for work in works:
        pairs = [(once(work, "--sanitize"), once(work)) for _ in range(bench.rounds + 1)][1:]
        times = Comparison.of([(a.seconds, b.seconds) for a, b in pairs])
        peaks = Comparison.of([(a.peak_megabytes, b.peak_megabytes) for a, b in pairs])
        yield time_line(f"{work}, with `--sanitize`", "Without", times)
        yield memory_line("Its peak memory", "Without", peaks)
    longest = partial(bench.attention, 2**20, "--batch=64", "--timing-only", "--sanitize")
    seconds = bench.median_seconds(longest)
    yield Line("1M tokens, timing only, with `--sanitize`", duration(seconds))


ROWS = (tracing, sanitizer)
