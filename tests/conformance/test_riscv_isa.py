"""The public RISC-V ISA tests (riscv-software-src/riscv-tests), as lowRISC's Ibex vendors them."""

import shutil
import subprocess
from pathlib import Path

import pytest
import pythondata_cpu_ibex
from riscv_tools import compile_program

VENDOR = Path(pythondata_cpu_ibex.data_location) / "vendor"
ISA = VENDOR / "riscv-tests/isa"
SUITES = ["rv64ui", "rv64um", "rv64ua", "rv64uf", "rv64ud", "rv64uc", "rv64mi"]


@pytest.fixture(scope="module")
def build_isa_test(tmp_path_factory):
    folder = tmp_path_factory.mktemp("isa")
    env = shutil.copytree(VENDOR / "riscv-test-env", folder / "env")
    # Ibex changes how a test reports its result. Without that, it is the usual `tohost`.
    ibex_changes = VENDOR / "patches/riscv_test_env/changes.patch"
    subprocess.run(["git", "apply", "--reverse", ibex_changes], cwd=env, check=True)
    flags = ["-march=rv64g", "-mcmodel=medany", "-nostdlib", f"-T{env}/p/link.ld"]
    flags += [f"-I{env}/p", f"-I{ISA}/macros/scalar"]
    return lambda source: compile_program(source, folder / f"{source.stem}.elf", *flags)


@pytest.mark.parametrize("suite", SUITES)
def test_the_suite_passes(vp, build_isa_test, suite):
    sources = sorted((ISA / suite).glob("*.S"))
    assert sources
    for source in sources:
        vp("boot", build_isa_test(source), "--max-instructions=1M")


def test_a_wrong_result_fails_with_the_number_of_its_case(vp, build_isa_test, tmp_path):
    source = tmp_path / "wrong.S"
    source.write_text((ISA / "rv64ui/add.S").read_text().replace("add, 0x0000000a", "add, 11"))
    vp("boot", build_isa_test(source), status=4)
