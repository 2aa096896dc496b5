"""The Linux guest and its driver, through scripts/linux.sh. The programs are in tests/linux."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
GUEST = ROOT / "tests/linux"
INJECTIONS = ["hang:dma:1", "lost-interrupt:4", "spurious-interrupt:5", "hang:array2d:6"]


def linux(*arguments, status=0, **options):
    """Gives the console's output and then the simulator's. The first call builds the kernel."""
    command = [str(part) for part in (ROOT / "scripts/linux.sh", *arguments)]
    options.setdefault("input", "")
    process = subprocess.run(command, capture_output=True, text=True, timeout=2400, **options)
    assert process.returncode == status, process.stdout + process.stderr
    return process.stdout, process.stderr


def programs(*names):
    return [part for name in names for part in ("--program", GUEST / f"{name}.c")]


def cases_of(name):
    return re.findall(r"^  RUN\((\w+)\);", (GUEST / f"{name}.c").read_text(), re.MULTILINE)


@pytest.fixture(scope="module")
def driver_run():
    """One boot. A slow accelerator makes jobs long at little cost."""
    options = ["--sanitize", "--strict", "--set", "clock.frequency=1MHz"]
    options += [f"--inject={fault}" for fault in INJECTIONS]
    options += ["--append", "slab_debug=FZP", *programs("recovery", "sharing", "arguments")]
    return linux(*options, "--add", GUEST / "driver.sh", "--run", "sh driver.sh")


def test_the_driver_shares_recovers_refuses_and_unloads(driver_run):
    expected = [test for name in ("recovery", "sharing", "arguments") for test in cases_of(name)]
    assert len(expected) > 20
    passed = re.findall(r"^ok (.+)", driver_run[0], re.MULTILINE)
    assert passed == [*expected, "unloading"]
    assert re.search(r"^health.resets +0$", driver_run[0], re.MULTILINE)
    assert "sanitizer" not in driver_run[1]


def test_the_kernel_logs_no_warning(driver_run):
    log = re.findall(r"^log: <(\d)>\[.*?\] (.*)", driver_run[0], re.MULTILINE)
    assert log[0][1].startswith("Linux version")
    assert any("watchdog expired; device reset" in text for _, text in log)
    # slab_debug announces itself in a box of stars. Any module from outside the tree gets the line.
    warnings = [text for level, text in log if int(level) <= 4 and not text.startswith("**")]
    assert warnings == ["fusemax: loading out-of-tree module taints kernel."]
    assert re.search(r"debug_locks: +1", driver_run[0])


def test_each_releases_program_runs():
    sources = sorted(ROOT.glob("tests/compatibility/*/linux/*.c"))
    assert sources
    commands = [f"{source.stem} && echo ok {source.stem}" for source in sources]
    options = [part for source in sources for part in ("--program", source)]
    console, _ = linux(*options, "--run", " && ".join(commands))
    assert re.findall(r"^ok (\w+)", console, re.MULTILINE) == [source.stem for source in sources]


def test_the_demo_has_the_native_hosts_bits_on_other_hardware():
    console, _ = linux("--sanitize", "--set", "array2d.rows=32", "--set=array2d.cols=16")
    assert re.findall(r"the same (\d+) bytes as on the native host", console) == [
        str(2 * 96 * 64 * 4),
        str(48 * 64 * 4),
    ]


def test_the_demo_fails_on_other_bits(tmp_path):
    np.save(tmp_path / "zeros.npy", np.zeros((2, 96, 64), np.float32))
    console, _ = linux("--add", f"{tmp_path}/zeros.npy:/demo/native-attention.npy", status=1)
    assert "differ" in console


def test_the_sanitizer_catches_a_read_without_a_wait():
    _, messages = linux(
        "--sanitize", *programs("mistakes"), "--run", "mistakes early-read", status=1
    )
    assert "the host reads a job's writable memory before it has seen the job complete" in messages
    assert 'tensor "out"; it has ended' in messages


def test_a_shell_with_the_users_files_and_wrong_programs(tmp_path):
    (tmp_path / "a folder").mkdir()
    (tmp_path / "a folder/it's $here").write_text("first\n")
    (tmp_path / "b:c").write_text("second\n")
    added = ["--add", "a folder", "--add=b:c", "--add", "b:c:/etc/new/name"]
    added += ["--module", GUEST / "module", *programs("mistakes")]
    (tmp_path / "manual.c").write_text(
        (ROOT / "docs/linux.md").read_text().split("```c\n")[1].split("```")[0]
    )
    added += ["--program", "manual.c"]
    keys = "cat a*/it* b:c /etc/new/name; lsmod; manual; mistakes; exit 7\n"
    console, _ = linux("--shell", *added, input=keys, cwd=tmp_path, status=7)
    assert "first\nsecond\nsecond\n" in console
    assert "success: 3c3c" in console
    assert re.search(r"^guest_module +\d+", console, re.MULTILINE)
    assert re.findall(r"^ok (.+)", console, re.MULTILINE) == cases_of("mistakes")


def test_a_large_image_gets_more_memory(tmp_path):
    (tmp_path / "large").write_bytes(bytes(70 << 20))
    console, _ = linux("--add", tmp_path / "large", "--run", "stat -c %s large")
    assert str(70 << 20) in console


def test_a_bug_that_the_kernel_reports_fails_the_run():
    module = ["--module", GUEST / "module", "--append", "guest_module.sleeps_in_lock=1"]
    console, _ = linux(*module, "--run", "true", status=1)
    assert "BUG: sleeping function called from invalid context" in console
    assert "init: the kernel has reported a bug" in console


def test_a_config_line_that_does_not_hold_stops_the_build_and_is_not_cached(tmp_path):
    """On a stand-in for the source, whose Kconfig loses a line."""
    source = tmp_path / "linux"
    (source / "scripts/kconfig").mkdir(parents=True)
    (source / "scripts/kconfig/merge_config.sh").write_text("#!/bin/sh\ngrep -v LOST $3 >$2\n")
    (source / "scripts/kconfig/merge_config.sh").chmod(0o755)
    (source / "Makefile").write_text("tinyconfig olddefconfig Image modules:;\n")
    subprocess.run(["tar", "-cf", "linux.tar", "linux"], cwd=tmp_path, check=True)
    (tmp_path / "mine").write_text("\ufeffCONFIG_LOST=y\r\n CONFIG_KEPT=y\r\n")
    places = {"FUSEMAX_KERNEL_SOURCE": "linux.tar", "FUSEMAX_LINUX_CACHE": "cache"}
    options = {"cwd": tmp_path, "env": os.environ | places, "status": 2}
    _, messages = linux("--build-only", "--kernel-config", "mine", **options)
    assert re.findall(r"(\S+) does not hold", messages) == ["CONFIG_LOST=y"]
    assert [path for path in (tmp_path / "cache").iterdir() if path.is_dir()] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--run"], "--run needs a value"),
        (["--shell", "--run", "true"], "exclude each other"),
        (["--add", "missing:/etc"], "there is no missing"),
        (["--program", "README.md"], "needs a C file"),
        (["--module", "docs"], "a folder with a Kbuild"),
        (["--kernel-config", "README.md"], "CONFIG_ lines"),
        (["--build-only", "--sanitise"], "unknown argument '--sanitise'"),
    ],
)
def test_bad_usage_is_named(arguments, message):
    assert message in linux(*arguments, cwd=ROOT, status=2)[1]
