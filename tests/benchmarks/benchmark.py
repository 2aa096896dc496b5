"""Runs fusemax-vp and each peer in alternation, and prints a Markdown table of median ratios."""

import argparse
import os
import re
import tempfile
from pathlib import Path

import firmware_rows
import overhead_rows
import python_rows
import timing_rows
import value_rows
from bench import Bench
from measure import Line, run

ROWS = {
    row.__name__: row
    for module in (value_rows, firmware_rows, timing_rows, python_rows, overhead_rows)
    for row in module.ROWS
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark.sh", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of: {' '.join(ROWS)}")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--simd", default="auto", help="the kernels' target")
    parser.add_argument("--build-dir", type=Path, required=True)
    parser.add_argument("--scalesim-python", type=Path, required=True)
    options = parser.parse_args()
    for name in set(options.rows) - set(ROWS):
        parser.error(f"unknown row '{name}'; expected any of: {' '.join(ROWS)}")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")

    smallest = ("attention", "--workload=bert", "--seq=1", "--json=-", f"--simd={options.simd}")
    version = run(options.build_dir / "fusemax-vp", *smallest)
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
                simulator["simd"],
            )
            for line in ROWS[name](bench):
                print(line, flush=True)


if __name__ == "__main__":
    main()
