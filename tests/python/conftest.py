"""Fixtures for the tests of the Python package, which is imported from the build folder."""

import json
import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest


@pytest.fixture
def qkv():
    generator = np.random.default_rng(0)
    return [generator.standard_normal((2, 2, 40, 16), dtype=np.float32) for _ in range(3)]


@pytest.fixture
def command_line(build_dir, tmp_path):
    """command_line(command, *arguments) runs fusemax-vp and returns its JSON and its output."""

    def run(command, *arguments):
        path = tmp_path / "command_line.json"
        words = [build_dir / "fusemax-vp", command, "--json", path, *arguments]
        process = subprocess.run(words, capture_output=True, text=True, check=True, input="")
        return json.loads(path.read_text()), process.stdout

    return run


@pytest.fixture
def python(build_dir, tmp_path):
    """python(text or arguments...) runs another interpreter in tmp_path and returns the process."""

    def run(*arguments, status=0, **variables):
        if len(arguments) == 1:
            arguments = ["-c", textwrap.dedent(arguments[0])]
        environment = os.environ | {"PYTHONPATH": str(build_dir / "python")} | variables
        process = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            timeout=300,
            check=False,
        )
        assert process.returncode == status, process.stdout + process.stderr
        return process

    return run
