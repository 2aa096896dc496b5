"""Firmware and Linux, here and on QEMU in its fastest mode."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from bench import Bench
from measure import Comparison, Line, Process, alternate, run, time_line

QEMU = ("qemu-system-riscv64", "-M", "virt", "-nographic")
PROGRAMS = {
    "mixed_integer": "mixed integer code",
    "linear_algebra": "floating-point linear algebra",
    "libm_calls": "calls of `libm`",
}
PASSES = 300
BIOS = "/usr/lib/riscv64-linux-gnu/opensbi/generic/fw_dynamic.bin"
COMMAND_LINE = "console=ttyS0 panic=-1 rdinit=/bin/busybox -- poweroff -f"


def compare_program(bench: Bench, program: Path) -> Comparison:
    checksums = set()

    def seconds(*command: object) -> float:
        done = run(*command)
        checksums.add(done.output.split(",")[0])
        return done.seconds

    # Without arg=, QEMU hands the program its own path as an argument.
    semihosting = ("-semihosting-config", f"enable=on,arg={PASSES}")
    times = alternate(
        bench.rounds,
        partial(seconds, bench.build_dir / "fusemax-vp", "boot", program, "--", PASSES),
        partial(seconds, *QEMU, "-bios", "none", *semihosting, "-kernel", program),
    )
    if len(checksums) != 1:
        sys.exit(f"QEMU and fusemax-vp did different work: {checksums}")
    return times


def firmware(bench: Bench) -> Iterator[Line]:
    for name, work in PROGRAMS.items():
        times = compare_program(bench, bench.build_dir / f"firmware/tests/{name}.elf")
        yield time_line(f"Firmware, {work}", "QEMU", times)


def boot(images: Path, *simulator: object, dashes: str) -> Process:
    options = {"bios": BIOS, "kernel": images / "Image", "initrd": images / "initrd.cpio"}
    options["append"] = COMMAND_LINE
    done = run(*simulator, *(word for name in options for word in (dashes + name, options[name])))
    if "as init process" not in done.output or "Power down" not in done.output:
        sys.exit(f"{simulator[0]} did not reach init:\n{done.output}")
    return done


def linux(bench: Bench) -> Iterator[Line]:
    images = bench.build_dir / "linux"
    ours = partial(boot, images, bench.build_dir / "fusemax-vp", "boot", dashes="--")
    peer = partial(boot, images, *QEMU, "-m", "256M", "-no-reboot", dashes="-")
    pairs = [(ours(), peer()) for _ in range(bench.rounds + 1)][1:]
    times = Comparison.of([(a.seconds, b.seconds) for a, b in pairs])
    yield time_line("Linux, from reset to `init`", "QEMU", times)
    yield Line("Its peak memory", f"{median(a.peak_megabytes for a, _ in pairs):.0f} MB")


ROWS = (firmware, linux)
