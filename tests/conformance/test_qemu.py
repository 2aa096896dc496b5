"""The core and its devices against QEMU's virt board."""

import os

import pytest
import riscv_privileged
from riscv_programs import ENTRY, ROUNDS, first_difference, random_program
from riscv_tools import PICOLIBC, PROGRAMS, assemble, compile_program, qemu

SEEDS = int(os.environ.get("FUSEMAX_RANDOM_PROGRAMS", "12"))
ITEMS = 2500


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_random_program_leaves_the_same_state(vp, tmp_path, seed):
    source, texts = random_program(seed, ITEMS)
    elf = assemble(tmp_path, source)
    signature = tmp_path / "signature"
    assert qemu(elf, cwd=tmp_path).returncode == 0
    expected = signature.read_bytes()
    assert len(expected) > ITEMS * ROUNDS * ENTRY.size
    for options in ([], ["--no-translate"], ["--set", "simulator.dmi=false"]):
        signature.unlink()
        vp("boot", elf, *options, cwd=tmp_path)
        assert first_difference(signature.read_bytes(), expected, texts) is None, options


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_modes_and_page_tables_give_the_same_traps(vp, tmp_path, seed):
    source, texts = riscv_privileged.random_program(seed)
    elf = assemble(tmp_path, source)
    signature = tmp_path / "signature"
    assert qemu(elf, cwd=tmp_path).returncode == 0
    expected = signature.read_bytes()
    assert riscv_privileged.causes_in(expected) >= {2, 3, 5, 7, 8, 9, 11, 12, 13, 15}
    for options in ([], ["--no-translate"], ["--set", "simulator.dmi=false"], ["--sanitize"]):
        signature.unlink()
        vp("boot", elf, "--set=cpu.supervisor=true", *options, cwd=tmp_path)
        difference = riscv_privileged.first_difference(signature.read_bytes(), expected, texts)
        assert difference is None, options


@pytest.mark.parametrize("level", ["-O0", "-O2", "-Os"])
def test_a_picolibc_program_prints_the_same_and_returns_its_status(vp, tmp_path, level):
    elf = compile_program(PROGRAMS / "library.c", tmp_path / "library.elf", level, *PICOLIBC)
    ours = vp("boot", elf, "--", "one", "--two", status=42, cwd=tmp_path)
    assert ours.stdout.startswith("pi is 3.141593, and a third is 0.333333\nargument 1: one\n")
    assert "read 6: 456789\nremoved: 1\n" in ours.stdout
    theirs = qemu(elf, "one", "--two", cwd=tmp_path)
    assert (ours.stdout, ours.returncode) == (theirs.stdout, theirs.returncode)


@pytest.mark.parametrize(
    ("name", "arguments", "typed", "last_line"),
    [
        ("devices", [], "", "devices done"),
        ("echo", [], "shout\n.\n", "SHOUT"),
        ("self_modifying", [], "", "sum 499500"),
        ("serial", ["receiver"], "", "sent c2 c1 c2 0"),
    ],
)
def test_firmware_sees_the_same_board(vp, build_dir, name, arguments, typed, last_line):
    elf = build_dir / "firmware/tests" / f"{name}.elf"
    ours = vp("boot", elf, "--", *arguments, input=typed)
    theirs = qemu(elf, *arguments, input=typed)
    assert ours.stdout.splitlines()[-1] == last_line
    assert (ours.stdout, ours.returncode) == (theirs.stdout, theirs.returncode)


@pytest.mark.parametrize("name", ["mixed_integer", "linear_algebra", "libm_calls"])
def test_a_benchmark_gives_the_same_checksum(vp, build_dir, name):
    elf = build_dir / "firmware/tests" / f"{name}.elf"
    checksum = vp("boot", elf, "--", "3").stdout.split(",")[0]
    assert checksum.startswith("checksum ")
    assert checksum == qemu(elf, "3").stdout.split(",")[0]
