"""Fixtures for the tests that run the built program against outside references."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("FUSEMAX_BUILD_DIR", ROOT / "build")).resolve()
sys.path.insert(0, str(BUILD / "python"))
# A background job starts with Ctrl-C ignored, and the programs under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def source_dir():
    return ROOT


@pytest.fixture(scope="session")
def build_dir():
    """The CMake build folder: $FUSEMAX_BUILD_DIR, or build/."""
    return BUILD


@pytest.fixture(scope="session")
def vp(build_dir):
    """vp(*args, status=0, **options of subprocess.run) runs fusemax-vp and returns the process.

    The test fails on another exit status, unless `status` is None. `vp.path` is the program.
    """
    program = build_dir / "fusemax-vp"
    if not program.exists():
        pytest.fail(f"{program} is missing: scripts/test.sh --conformance builds it")

    def run(*args, status=0, **options):
        command = [str(part) for part in (program, *args)]
        defaults = {"capture_output": True, "text": True, "timeout": 600, "check": False}
        process = subprocess.run(command, **(defaults | options))
        assert status in (None, process.returncode), (
            f"{' '.join(command)} exited with {process.returncode}, not {status}\n"
            f"{process.stdout}\n{process.stderr}"
        )
        return process

    run.path = program
    return run


@pytest.fixture
def encode(vp, tmp_path):
    """encode(folder, inputs, *options, status=0) gives the hidden state, or else the message.

    `encode.messages` is the last run's standard error.
    """

    def run(folder, inputs, *options, status=0):
        np.savez(tmp_path / "in.npz", **inputs)
        files = ["--inputs", tmp_path / "in.npz", "--out", tmp_path / "h.npy"]
        run.messages = vp("encoder", "--model", folder, *files, *options, status=status).stderr
        return run.messages if status else np.load(tmp_path / "h.npy")

    return run
