"""The firmware kit: the driver's source, the runtime and the example programs."""

import os
import shutil
import subprocess
from pathlib import Path

from fusemax import _core
from fusemax.errors import InputError

_KIT = Path(_core.__file__).with_name("kit")

TOOLCHAIN = _KIT / "firmware" / "toolchain.cmake"
"""For `cmake --toolchain`. With it, `find_package(FusemaxFirmware)` works."""


def example(name: str) -> Path:
    """One of the example programs, such as "attention"."""
    programs = {path.stem: path for path in (_KIT / "programs").glob("*.elf")}
    if name not in programs:
        choice = ", ".join(sorted(programs)) or "none, as it was built with no cross compiler"
        raise InputError(f"unknown example {name!r}; the package has {choice}")
    return programs[name]


def build(source: str | os.PathLike[str], folder: str | os.PathLike[str], *options: str) -> Path:
    """Builds the CMake project `source` in `folder`, and returns that. `options` go to CMake."""
    for program in ("cmake", "riscv64-unknown-elf-gcc"):
        if shutil.which(program) is None:
            raise InputError(
                f"building firmware needs {program}; on Debian, install cmake, make, "
                "gcc-riscv64-unknown-elf and picolibc-riscv64-unknown-elf"
            )
    folder = Path(folder).absolute()
    jobs = str(len(os.sched_getaffinity(0)))
    steps: list[list[str | os.PathLike[str]]] = [
        ["cmake", "-S", source, "-B", folder, "--toolchain", TOOLCHAIN, *options],
        ["cmake", "--build", folder, "--parallel", jobs],
    ]
    for step in steps:
        process = subprocess.run(step, capture_output=True, text=True, errors="replace")
        if process.returncode != 0:
            raise InputError(f"cannot build {source}:\n{process.stdout}{process.stderr}")
    return folder
