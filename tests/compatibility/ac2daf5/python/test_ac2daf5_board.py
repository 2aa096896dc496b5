"""The Python package's Board, its firmware kit and its pytest plug-in."""

import os
import subprocess
import sys
from pathlib import Path

import fusemax
import numpy as np
import pytest

ECHO = "firmware/echo.elf"


def test_firmware_is_driven_in_steps():
    with fusemax.Board(ECHO, timeout=1, coverage="run.info", profile="run.folded") as board:
        board.run_until(place="main", timeout=1)
        assert board.registers["pc"] == board.symbol(name="main").address
        assert (board.symbol("step").size, board.read("step")) == (1, b"\1")
        board.write(place="step", data=np.uint8([2]))
        assert board.read(place=board.symbol("step").address, size=1) == b"\2"
        board.run_for(seconds=1e-5)
        assert board.time >= 1e-5 and board.exit_status is None
        with pytest.raises(fusemax.Timeout):
            board.expect("never", timeout=1e-5)
        board.send("ab\n")
        assert board.expect(pattern=r"^(\w+)$")[1] == "cd"
        assert board.wait(timeout=1) == board.exit_status == 2
        with pytest.raises(fusemax.FirmwareError):
            board.run_until("main")
        board.reset()
        board.send("a\n")
        board.close_input()
        assert (board.wait(), board.console) == (1, "cd\nb\n")
    assert board.result()["command"] == "boot"
    assert "receive" in Path("run.info").read_text() and "receive" in Path("run.folded").read_text()


@pytest.mark.parametrize(
    ("firmware", "options"),
    [
        (["firmware/echo.bin"], {"raw": True, "translate": False, "max_instructions": "1M"}),
        (
            [],
            {
                "bios": "none",
                "kernel": ECHO,
                "initrd": "ids.npy",
                "append": "quiet",
                "dtb": "board.dtb",
            },
        ),
    ],
)
def test_images_boot(program, firmware, options):
    program("boot --dump-dtb board.dtb")
    with fusemax.Board(*firmware, **options) as board:
        board.send("HAL\n")
        assert (board.wait(1), board.console) == (3, "IBM\n")


def test_an_example_runs_the_exported_model():
    arguments = ["bert.fmx", "ids.npy", "new.npy"]
    firmware = fusemax.firmware.example("encoder_files")
    with fusemax.Board(firmware, args=arguments, semihosting_root=".") as board:
        assert board.wait(1) == 0
    np.testing.assert_allclose(np.load("new.npy"), np.load("bert_hidden.npy"), atol=1e-4)


def test_a_project_is_built_with_the_toolchain_and_the_options():
    Path("CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.25)\nproject(own NONE)\n"
        'file(WRITE ${CMAKE_BINARY_DIR}/seen "${WORD} ${CMAKE_TOOLCHAIN_FILE}")\n'
    )
    seen = fusemax.firmware.build(".", "built", "-DWORD=mine") / "seen"
    word, toolchain = seen.read_text().split(" ", 1)
    assert word == "mine" and Path(toolchain).samefile(fusemax.firmware.TOOLCHAIN)


SUITE = """
import fusemax, pytest

@pytest.mark.fusemax_platform(set={"buffer.size": "1MiB"})
def test_passes(fusemax_platform, fusemax_board):
    config = fusemax_platform.result()["config"]
    assert (config["buffer.size"], config["dram.model"]) == ("1MiB", "banked")
    board = fusemax_board("firmware/echo.elf", args=["unused"])
    board.send("a" * 200 + "\\n")
    with pytest.raises(fusemax.Timeout):
        board.wait()
    assert board.wait(1) == 200

def test_fails(fusemax_platform):
    fusemax_platform.attention(workload="t5", seq=8)
    assert False
"""


def test_the_fixtures_follow_the_marker_and_the_options():
    Path("test_suite.py").write_text(SUITE)
    Path("pytest.ini").write_text("[pytest]\nfusemax_timeout = 1e-7\n")
    options = (
        "-p fusemax.pytest_plugin --fusemax-config hbm2 --fusemax-sanitize --fusemax-traces=kept"
    )
    variables = {
        "PYTHONPATH": str(Path(fusemax.__file__).parents[1]),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    command = [sys.executable, "-m", "pytest", "--strict-markers", "-rf", *options.split()]
    output = subprocess.run(
        command, env=os.environ | variables, capture_output=True, text=True
    ).stdout
    assert "1 failed, 1 passed" in output and "FAILED test_suite.py::test_fails" in output, output
    assert len(list(Path("kept").glob("*/*"))) == 1
