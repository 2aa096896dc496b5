"""Each test works in a copy of the files that the release wrote."""

import shutil
import subprocess
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def among_the_files(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parents[1] / "files", tmp_path / "files"))


@pytest.fixture
def program(build_dir):
    """program(arguments, status=0, text="") runs fusemax-vp on `text`, and gives its output."""

    def run(arguments, status=0, text=""):
        words = [build_dir / "fusemax-vp", *arguments.split()]
        process = subprocess.run(words, input=text, capture_output=True, text=True, timeout=300)
        assert process.returncode == status, process.stderr
        return process.stdout

    return run
