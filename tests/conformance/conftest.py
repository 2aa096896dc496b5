"""Fixtures for the tests that run the built program against outside references."""

import subprocess

import numpy as np
import pytest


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
