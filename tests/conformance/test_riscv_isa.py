"""The public RISC-V ISA tests (riscv-software-src/riscv-tests), as lowRISC's Ibex vendors them."""

import shutil
import subprocess
from pathlib import Path

import pytest
import pythondata_cpu_ibex
from riscv_tools import compile_program

VENDOR = Path(pythondata_cpu_ibex.data_location) / "vendor"
ISA = VENDOR / "riscv-tests/isa"
USER_SUITES = ["rv64ui", "rv64um", "rv64ua", "rv64uf", "rv64ud", "rv64uc"]
SUPERVISOR = "--set=cpu.supervisor=true"


@pytest.fixture(scope="module")
def environments(tmp_path_factory):
    env = shutil.copytree(VENDOR / "riscv-test-env", tmp_path_factory.mktemp("isa") / "env")
    # Ibex changes how a test reports its result. Without that, it is the usual `tohost`.
    ibex_changes = VENDOR / "patches/riscv_test_env/changes.patch"
    subprocess.run(["git", "apply", "--reverse", ibex_changes], cwd=env, check=True)
    return env


def isa_flags(environment):
    flags = ["-march=rv64g", "-mcmodel=medany", "-nostdlib", f"-T{environment}/link.ld"]
    return [*flags, f"-I{environment}", f"-I{ISA}/macros/scalar"]


@pytest.fixture
def build_isa_test(environments, tmp_path):
    flags = isa_flags(environments / "p")
    return lambda source: compile_program(source, tmp_path / f"{source.stem}.elf", *flags)


def sources_of(suite):
    sources = sorted((ISA / suite).glob("*.S"))
    assert sources
    return sources


@pytest.mark.parametrize("suite", [*USER_SUITES, "rv64mi", "rv64si"])
def test_the_suite_passes(vp, build_isa_test, suite):
    for source in sources_of(suite):
        elf = build_isa_test(source)
        vp("boot", elf, "--max-instructions=1M", SUPERVISOR)
        if suite != "rv64si":
            vp("boot", elf, "--max-instructions=1M")


def test_the_user_suites_pass_under_demand_paging(vp, environments, tmp_path):
    flags = [*isa_flags(environments / "v"), "--specs=picolibc.specs"]
    kernel = [
        compile_program(
            environments / "v" / name, tmp_path / f"{name}.o", "-c", "-O2", "-DENTROPY=7", *flags
        )
        for name in ("entry.S", "string.c", "vm.c")
    ]
    for source in (source for suite in USER_SUITES for source in sources_of(suite)):
        elf = compile_program(source, tmp_path / f"{source.stem}.elf", *kernel, *flags[:-1])
        vp("boot", elf, "--max-instructions=10M", SUPERVISOR)


def test_a_wrong_result_fails_with_the_number_of_its_case(vp, build_isa_test, tmp_path):
    source = tmp_path / "wrong.S"
    source.write_text((ISA / "rv64ui/add.S").read_text().replace("add, 0x0000000a", "add, 11"))
    vp("boot", build_isa_test(source), status=4)
