"""Runs clang-tidy on every source file named on standard input, in as few passes as it can.

Most of a pass goes to system headers, so a file is checked as part of the unity file that CMake
made for it. Firmware and examples, which the host build does not compile, get flags of their own.
"""

import argparse
import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PICOLIBC = Path("/usr/lib/picolibc/riscv64-unknown-elf/include")


def sources_in(unit: Path) -> set[Path]:
    if unit.parent.name != "Unity":
        return {unit}
    return {Path(name) for name in re.findall(r'#include "(.*)"', unit.read_text())}


def own_flags(source: Path, build_dir: Path) -> list[str]:
    folders = [ROOT / "drivers", ROOT / "drivers/hw", ROOT / "tests"]
    if source.suffix == ".c":
        folders += sorted({header.parent for header in ROOT.glob("firmware/**/*.h")})
        flags = ["-std=gnu11"]
        if "firmware" in str(source.relative_to(ROOT)):
            flags += ["--target=riscv64-unknown-elf", "-isystem", str(PICOLIBC)]
    else:
        folders += sorted((build_dir / "include").iterdir())
        flags = ["-std=c++20", "-DSC_INCLUDE_DYNAMIC_PROCESSES"]
    return flags + [f"-I{folder}" for folder in folders]


def is_clean(arguments: list[str]) -> bool:
    command = ["clang-tidy-19", "--quiet", f"--config-file={ROOT / '.clang-tidy'}", *arguments]
    process = subprocess.run(command, capture_output=True, text=True, check=False)
    if process.returncode != 0:
        print(process.stdout + process.stderr, flush=True)
    return process.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build_dir", type=Path)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()

    sources = {ROOT / line for line in sys.stdin.read().splitlines()}
    unchecked = set(sources)
    passes = []
    for entry in json.loads((options.build_dir / "compile_commands.json").read_text()):
        covered = {source.resolve() for source in sources_in(Path(entry["file"]))}
        if covered & unchecked:
            passes.append(["-p", str(options.build_dir), entry["file"]])
            unchecked -= covered
    passes += [[str(file), "--", *own_flags(file, options.build_dir)] for file in sorted(unchecked)]

    with ThreadPoolExecutor(options.jobs) as pool:
        failures = list(pool.map(is_clean, passes)).count(False)
    print(f"clang-tidy: {len(sources)} files in {len(passes)} passes, {failures} with findings")
    return int(failures != 0)


if __name__ == "__main__":
    sys.exit(main())
