"""Linux from reset to init, here and on QEMU, with the images of `scripts/linux.sh`."""

import sys
from collections.abc import Iterator
from pathlib import Path

from measure import Comparison, Line, Process, duration, run

BIOS = "/usr/lib/riscv64-linux-gnu/opensbi/generic/fw_dynamic.bin"
COMMAND_LINE = "console=ttyS0 panic=-1 rdinit=/bin/busybox -- poweroff -f"


def boot(images: Path, *simulator: object, dashes: str) -> Process:
    options = {"bios": BIOS, "kernel": images / "Image", "initrd": images / "initrd.cpio"}
    options["append"] = COMMAND_LINE
    done = run(*simulator, *(word for name in options for word in (dashes + name, options[name])))
    if "as init process" not in done.output or "Power down" not in done.output:
        sys.exit(f"{simulator[0]} did not reach init:\n{done.output}")
    return done


def boot_lines(build_dir: Path, rounds: int) -> Iterator[Line]:
    images = build_dir / "linux"
    qemu = ("qemu-system-riscv64", "-M", "virt", "-m", "256M", "-nographic", "-no-reboot")
    pairs = [
        (
            boot(images, build_dir / "fusemax-vp", "boot", dashes="--"),
            boot(images, *qemu, dashes="-"),
        )
        for _ in range(rounds + 1)
    ][1:]
    times = Comparison.of([(ours.seconds, peer.seconds) for ours, peer in pairs])
    against = f"QEMU: {duration(times.peer)}"
    yield Line("Linux, from reset to `init`", duration(times.ours), against, times.ratio, 1.5)
    peak = max(ours.peak_megabytes for ours, _ in pairs)
    yield Line("Its peak memory", f"{peak:.0f} MB", "400 MB", peak / 400, 1)
