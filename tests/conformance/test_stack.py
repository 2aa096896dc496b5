"""The manual's table of stack needs, against what each call takes as firmware."""

import re

import pytest
from riscv_tools import PROGRAMS, build_with_driver


@pytest.mark.parametrize(("build_type", "column"), [("RelWithDebInfo", 1), ("Debug", 2)])
def test_no_call_takes_more_than_the_manual_says(vp, source_dir, tmp_path, build_type, column):
    firmware = build_with_driver(PROGRAMS / "stack_use.c", tmp_path, build_type)
    needs = {}
    for config in ("fusemax", "hbm2"):
        lines = vp("boot", firmware, "--config", config).stdout.splitlines()
        for call, size in map(str.split, lines):
            needs[call] = max(needs.get(call, 0), int(size))

    section = (source_dir / "docs/driver.md").read_text().split("## Stack")[1].split("\n## ")[0]
    rows = [line.strip("|").split("|") for line in section.splitlines() if "KiB |" in line]
    left = dict(needs)
    for row in rows:
        calls = re.findall(r"fmx_\w+", row[0]) or list(left)
        stated = 1024 * float(row[column].split()[0])
        assert stated / 2 < max(left.pop(call) for call in calls) <= stated, (row, needs)
    assert not left
    builders = set()
    for header in (source_dir / "drivers").glob("*.h"):
        builders |= set(re.findall(r"fmx_status_t (fmx_build_\w+)", header.read_text()))
    assert builders <= set(needs)
