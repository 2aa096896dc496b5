"""Runs clang-tidy on every source file named on standard input, in as few passes as it can.

Most of a pass goes to the system headers, so the C++ files of each top-level folder are checked as
one. Files whose file-local names clash are left to a further pass.
"""

import argparse
import json
import re
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, as_completed
from itertools import pairwise
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PICOLIBC = "/usr/lib/picolibc/riscv64-unknown-elf/include"
GLIBC = "/usr/riscv64-linux-gnu/include"
GUEST_HEADERS = ("drivers/linux/user", "drivers/linux/uapi", "firmware/linux/include")
# Only the kernel's build system knows how to compile these; `lint.sh kernel` checks the driver.
KERNEL_CODE = ("drivers/linux/kernel/", "tests/linux/module/")
ENTRY_POINTS = ("main", "sc_main", "LLVMFuzzerTestOneInput", "LLVMFuzzerCustomMutator")


def host_flags(build_dir: Path) -> list[str]:
    """Every include folder and macro that the host build uses."""
    flags: dict[str, None] = {}
    for entry in json.loads((build_dir / "compile_commands.json").read_text()):
        words = shlex.split(entry["command"])
        flags |= dict.fromkeys(word for word in words if word.startswith(("-I", "-D")))
        folders = (after for word, after in pairwise(words) if word == "-isystem")
        flags |= dict.fromkeys(f"-isystem{folder}" for folder in folders)
    # NB_BUILD is for nanobind's own sources.
    return [flag for flag in flags if flag not in ("-DNDEBUG", "-DNB_BUILD")]


def run(*command: str) -> str:
    """Returns the messages of a failed command, and nothing for one that passed."""
    process = subprocess.run(command, capture_output=True, text=True, check=False)
    return process.stdout + process.stderr + "failed\n" if process.returncode != 0 else ""


def tidy(file: Path, flags: list[str]) -> str:
    config = f"--config-file={ROOT / '.clang-tidy'}"
    return run("clang-tidy-19", "--quiet", config, str(file), "--", *flags)


def is_checked_alone(name: str) -> bool:
    """C, and the C++ that is compiled for the RISC-V host."""
    return name.endswith(".c") or name.startswith(("firmware/", "tests/firmware/programs/"))


def check_alone(file: Path, flags: list[str]) -> str:
    parts = set(file.relative_to(ROOT).parts)
    if "linux" in parts:
        flags = [*flags, "--target=riscv64-linux-gnu", "-nostdlibinc", "-isystem", GLIBC]
        flags += [f"-I{ROOT / folder}" for folder in (*GUEST_HEADERS, "firmware/examples/support")]
    elif {"firmware", "riscv", "benchmarks"} & parts:
        folders = sorted({header.parent for header in ROOT.glob("firmware/**/*.h")})
        folders.remove(ROOT / "firmware/linux/include")
        flags = [*flags, "--target=riscv64-unknown-elf", "-march=rv64gc", "-isystem", PICOLIBC]
        flags += [f"-I{folder}" for folder in folders]
    if file.suffix == ".c":
        return tidy(file, ["-std=gnu11", *flags])
    return tidy(file, ["-std=c++17", "-isystem", f"{ROOT}/firmware/runtime/cxx/include", *flags])


def merged_text(files: list[Path]) -> str:
    text = ""
    for index, file in enumerate(files):
        names = [name for name in ENTRY_POINTS if re.search(rf"\b{name}\(", file.read_text())]
        text += "".join(f"#define {name} {name}_{index}\n" for name in names)
        text += f'#include "{file}"\n'
        text += "".join(f"#undef {name}\n" for name in names)
    return text


def check_cpp(files: list[Path], flags: list[str]) -> str:
    flags = ["-std=c++20", *flags]
    with tempfile.TemporaryDirectory() as folder:
        merged = Path(folder, "merged.cpp")
        merged.write_text(merged_text(files))
        errors = run("clang++-19", "-fsyntax-only", "-ferror-limit=0", "-w", *flags, str(merged))
        if not errors:
            return tidy(merged, flags)
    if len(files) == 1:
        return errors
    # Each error's stack of includes starts at a line of the merged file.
    lines = merged_text(files).splitlines()
    blamed = {lines[int(line) - 1] for line in re.findall(r"from \S+merged.cpp:(\d+)", errors)}
    later = [file for file in files if f'#include "{file}"' in blamed]
    if len(later) in (0, len(files)):
        later = files[len(files) // 2 :]
    return check_cpp([file for file in files if file not in later], flags) + check_cpp(later, flags)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build_dir", type=Path)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    flags = host_flags(options.build_dir)
    names = [name for name in sys.stdin.read().splitlines() if not name.startswith(KERNEL_CODE)]

    groups: dict[str, list[Path]] = {}
    for name in names:
        if not is_checked_alone(name):
            groups.setdefault(name.split("/")[0], []).append(ROOT / name)
    with ThreadPoolExecutor(options.jobs) as pool:
        largest_first = sorted(groups.values(), key=len, reverse=True)
        passes = [pool.submit(check_cpp, files, flags) for files in largest_first]
        passes += [pool.submit(check_alone, ROOT / n, flags) for n in names if is_checked_alone(n)]
        for done in as_completed(passes):
            print(done.result(), end="", flush=True)
    if any(done.result() for done in passes):
        return 1
    print(f"clang-tidy: no finding in {len(names)} files")
    return 0


if __name__ == "__main__":
    sys.exit(main())
