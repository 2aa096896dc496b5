"""The pytest plug-in, the example project and the firmware kit."""

import json
import re
import shutil

import fusemax
import pytest

PYTEST = ["-m", "pytest", "-p", "fusemax.pytest_plugin"]

SUITE = """
import fusemax, pytest

pytestmark = pytest.mark.fusemax_platform(dtype="bf16", timing_only=True)

@pytest.mark.fusemax_platform(dtype="fp32")
def test_passes(fusemax_platform, fusemax_board):
    assert (fusemax_platform.dtype, fusemax_platform.timing_only) == ("fp32", True)
    board = fusemax_board(fusemax.firmware.example("hello"))
    assert (board.wait(), board.timeout) == (0, 10)
    assert board.result()["config"]["dram.model"] == "banked"

@pytest.mark.parametrize("name", ["../a b"])
def test_fails(fusemax_board, name):
    board = fusemax_board(fusemax.firmware.example("attention"), args=[16], inject="hang:array2d")
    assert board.wait() == 0
"""


def test_a_failure_shows_the_console_and_the_log_and_keeps_a_trace(python, tmp_path):
    (tmp_path / "test_suite.py").write_text(SUITE)
    output = python(*PYTEST, "--fusemax-config=hbm2", "--strict-markers", status=1).stdout
    assert "1 failed, 1 passed" in output
    assert re.search(r"- board-1 console -+\n.*watchdog expired", output)
    assert re.search(r"- board-1 log -+\n.*array2d engine hangs", output)
    (trace,) = (tmp_path / "fusemax-traces").glob("*/*")
    assert str(trace) in output
    assert any(e.get("name") == "load K" for e in json.loads(trace.read_text())["traceEvents"])


def test_the_example_project_passes(python, source_dir, tmp_path):
    example = source_dir / "examples/pytest_firmware"
    shutil.copytree(example, tmp_path, ignore=shutil.ignore_patterns("build"), dirs_exist_ok=True)
    assert "3 passed" in python(*PYTEST, "--fusemax-sanitize").stdout
    assert not (tmp_path / "fusemax-traces").exists()


def test_the_kit_says_what_is_wrong(tmp_path, monkeypatch):
    with pytest.raises(fusemax.InputError, match="the package has attention, "):
        fusemax.firmware.example("none")
    with pytest.raises(fusemax.InputError, match="CMakeLists.txt"):
        fusemax.firmware.build(tmp_path, tmp_path / "build")
    monkeypatch.setenv("PATH", "")
    with pytest.raises(fusemax.InputError, match="needs cmake"):
        fusemax.firmware.build(tmp_path, tmp_path / "build")


def test_the_package_runs_its_own_program(python):
    assert python("-m", "fusemax", "--version").stdout == f"fusemax-vp {fusemax.__version__}\n"
