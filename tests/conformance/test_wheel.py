"""The package as pip builds it from a Git address, and the wheel that needs no system package.

They share one build, which takes most of the time.
"""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

# What every Linux has, by the manylinux standard.
BASE_LIBRARIES = re.compile(r"ld-linux|lib(c|m|dl|rt|pthread|util|gcc_s|stdc\+\+|z)\.so")

ATTENTION = """
import fusemax, numpy as np
q, k, v = np.random.default_rng(0).standard_normal((3, 50, 8))
with fusemax.Platform("hbm2", dtype="fp32", report="run.html") as vp:
    out = vp.attention(q, k, v, scale=1)
weights = np.exp(q @ k.T)
assert np.allclose(out, weights / weights.sum(1, keepdims=True) @ v, atol=1e-5)
with fusemax.Board(fusemax.firmware.example("attention"), args=[16]) as board:
    board.expect("check passed")
    assert board.wait() == 0
"""


def run(*command, cwd=None, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    process = subprocess.run(
        command, cwd=cwd, env=environment | variables, capture_output=True, text=True, check=False
    )
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


@pytest.fixture(scope="module")
def plain_wheel(source_dir, tmp_path_factory):
    """What `pip install git+file://...` builds, from the tree as it is now."""
    work = tmp_path_factory.mktemp("wheel")
    names = run("git", "ls-files", "-zco", "--exclude-standard", cwd=source_dir).split("\0")
    for name in (name for name in names if (source_dir / name).is_file()):
        (work / "repository" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source_dir / name, work / "repository" / name)
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "test"]):
        run("git", *step, cwd=work / "repository")
    pip = [sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-cache-dir", "-w", work]
    jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL", str(len(os.sched_getaffinity(0))))
    # Optimizing would double the time.
    pip += ["--config-settings", "cmake.define.CMAKE_CXX_FLAGS_RELEASE=-O0"]
    run(*pip, f"git+file://{work}/repository", CMAKE_BUILD_PARALLEL_LEVEL=jobs)
    shutil.rmtree(work / "repository")
    return next(work.glob("*.whl"))


@pytest.fixture(scope="module")
def repaired_wheel(source_dir, plain_wheel):
    dist = str(plain_wheel.parent / "dist")
    return Path(run(source_dir / "scripts/wheel.sh", plain_wheel, FUSEMAX_DIST_DIR=dist).strip())


def install(wheel, folder, *others):
    run(sys.executable, "-m", "venv", "--without-pip", folder / "venv")
    programs = folder / "venv/bin"
    pip = [sys.executable, "-m", "pip", "--python", programs / "python"]
    run(*pip, "install", "--no-compile", wheel, *others)
    return programs


def test_the_build_from_git_runs_attention_and_firmware(plain_wheel, tmp_path, vp):
    programs = install(plain_wheel, tmp_path)
    run(programs / "python", "-c", ATTENTION, cwd=tmp_path)
    assert run(programs / "fusemax-vp", "--version") == vp("--version").stdout
    assert vp("--version").stdout.split()[1] == plain_wheel.name.split("-")[1]


def test_the_wheel_is_whole(repaired_wheel, source_dir, tmp_path):
    assert "manylinux" in repaired_wheel.name
    programs = install(repaired_wheel, tmp_path, "pytest")
    package = next((tmp_path / "venv").glob("lib/*/site-packages/fusemax"))
    for binary in (package / "fusemax-vp", *package.glob("_core*.so")):
        loaded = dict(re.findall(r"(\S+) => (\S+)", run("ldd", binary)))
        assert any("systemc" in name for name in loaded)
        outside = [name for name, path in loaded.items() if not path.startswith(str(tmp_path))]
        assert all(BASE_LIBRARIES.match(name) for name in outside), outside
    names = zipfile.ZipFile(repaired_wheel).namelist()
    assert {"fusemax/py.typed", "fusemax/_core.pyi"} <= set(names)
    assert any("licenses/libsystemc" in name for name in names)
    assert [name for name in names if "/linux/" in name] == []

    run(programs / "python", "-c", ATTENTION, cwd=tmp_path)
    assert "check passed" in run(
        programs / "fusemax-vp", "attention", "--workload", "bert", "--seq", "64", "--check"
    )
    example = source_dir / "examples/pytest_firmware"
    shutil.copytree(example, tmp_path / "project", ignore=shutil.ignore_patterns("build"))
    assert "3 passed" in run(programs / "pytest", cwd=tmp_path / "project")
