"""Supervisor software under `boot --kernel`: OpenSBI, U-Boot and a small kernel of our own."""

import gzip
import json
import struct
import subprocess
import time
from pathlib import Path

import pytest
from riscv_tools import (
    PICOLIBC,
    PROGRAMS,
    assemble,
    build_kernel,
    compile_program,
    compile_text,
    qemu,
)

OPENSBI = Path("/usr/lib/riscv64-linux-gnu/opensbi/generic")
U_BOOT = Path("/usr/lib/u-boot")
SUPERVISOR = "--set=cpu.supervisor=true"
UNDER_SBI = ["-march=rv64gc", "-nostdlib", "-Wl,-N,--no-warn-rwx-segments,-Ttext=0x80200000"]
MIB = 1 << 20


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    return build_kernel(tmp_path_factory.mktemp("kernel"))


@pytest.fixture(scope="module")
def image(kernel):
    raw = kernel.with_name("Image")
    subprocess.run(["riscv64-unknown-elf-objcopy", "-Obinary", kernel, raw], check=True)
    return raw


def tree_value(tree, node, name, kind="x"):
    command = ["fdtget", "-t", kind, tree, node, name]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


@pytest.mark.parametrize("bios", ["default", "fw_dynamic.elf", "fw_jump.bin", "fw_jump.elf"])
def test_a_kernel_runs_under_opensbi_as_on_qemu(vp, kernel, image, bios):
    bios = bios if bios == "default" else OPENSBI / bios
    for file in (kernel, image):
        ours = vp("boot", "--kernel", file, "--bios", bios, "--strict", input="xy")
        assert "Platform Name             : FuseMax" in ours.stdout
        assert ours.stdout.endswith("source k, key y\n")  # OpenSBI empties the UART as it starts.
        assert ours.stderr == ""
    assert "\nsource k, key " in qemu(image, bios=bios, input="y" * 64).stdout


def test_a_kernel_that_counts_load_addresses_from_zero_runs_as_vmlinux_does(vp, tmp_path):
    assert "key y" in vp("boot", "--kernel", build_kernel(tmp_path, 0), input="xy").stdout


def test_a_reboot_fails_and_so_does_a_wait_for_input_that_has_ended(vp, tmp_path, kernel):
    rebooting = build_kernel(tmp_path, reset_type=1)
    assert "reboot" in vp("boot", "--kernel", rebooting, input="xy", status=1).stderr
    assert "wfi" in vp("boot", "--kernel", kernel, input="", status=1).stderr


def test_a_shutdown_for_a_failure_is_named(vp, tmp_path):
    for reason in (0, 1):
        shutdown = f"li a7, 0x53525354; li a6, 0; li a0, 0; li a1, {reason}; ecall"
        elf = assemble(tmp_path, f".globl _start; _start: {shutdown}", *UNDER_SBI)
        assert ("a failure with no status" in vp("boot", "--kernel", elf).stderr) == bool(reason)


def test_a_kernel_that_idles_on_long_timers_waits_for_a_key(vp, tmp_path):
    hour = 3600 * 10**7
    elf = assemble(
        tmp_path,
        f"""
        .globl _start; _start: li s0, 0x10000000; li t0, 1; sb t0, 1(s0); li t0, 0x20; csrw sie, t0
        1: rdtime a0; li t0, {hour}; add a0, a0, t0; li a7, 0; ecall; wfi
        lbu t0, 5(s0); andi t0, t0, 1; beqz t0, 1b
        li a7, 8; ecall""",
        *UNDER_SBI,
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([vp.path, "boot", "--kernel", elf], **pipes) as simulator:
        time.sleep(0.5)  # Simulated time has only 5,000 hours.
        simulator.communicate(b"k", timeout=30)
    assert simulator.returncode == 0


@pytest.mark.parametrize(
    ("option", "file"),
    [
        ("--kernel", "qemu-riscv64_smode/u-boot.bin"),
        ("--kernel", "qemu-riscv64_smode/uboot.elf"),
        ("--bios", "qemu-riscv64/u-boot.bin"),
        ("--bios=none --kernel", "qemu-riscv64/uboot.elf"),
    ],
)
def test_u_boot_takes_commands(vp, option, file):
    commands = "\n\n\nsetexpr answer 6 * 7; echo got $answer; poweroff\n"
    ours = vp("boot", *option.split(), U_BOOT / file, "--strict", input=commands, timeout=60)
    assert {"Model: FuseMax virtual platform", "DRAM:  256 MiB", "got 2a"} < set(
        ours.stdout.splitlines()
    )


def test_the_device_tree_describes_the_board_with_no_warning(vp, tmp_path, image):
    tree, initrd = tmp_path / "board.dtb", tmp_path / "initrd"
    vp("boot", "--dump-dtb", tree, "--set=cpu.memory=8GiB")
    assert tree_value(tree, "/memory", "reg") == "0 80000000 2 0"

    initrd.write_bytes(bytes(5000))
    options = ["--kernel", image, "--initrd", initrd, "--append", 'a="b c"', "--dump-dtb", tree]
    vp("boot", *options, input="xy")
    source = subprocess.run(["dtc", "-Idtb", "-Odts", tree], capture_output=True, check=True)
    assert source.stderr == b""
    assert tree_value(tree, "/chosen", "bootargs", "s") == 'a="b c"'
    assert tree_value(tree, "/chosen", "linux,initrd-start") == "0 88200000"
    assert tree_value(tree, "/chosen", "linux,initrd-end") == f"0 {0x88200000 + 5000:x}"
    assert tree_value(tree, "/soc/accelerator", "compatible", "s") == "fusemax,accelerator"
    assert tree_value(tree, "/soc/accelerator", "reg") == "0 40000000 0 1000"
    assert tree_value(tree, "/soc/accelerator", "interrupts", "u") == "16"


def test_a_tree_of_the_users_own_reaches_the_bios_with_the_command_line(vp, tmp_path, image):
    own, used = tmp_path / "own.dtb", tmp_path / "used.dtb"
    vp("boot", "--dump-dtb", own)
    subprocess.run(["fdtput", "-ts", own, "/", "model", "Mine"], check=True)
    subprocess.run(["fdtput", "-r", own, "/chosen"], check=True)
    options = ["--kernel", image, "--dtb", own, "--append", "quiet", "--dump-dtb", used]
    assert "Platform Name             : Mine" in vp("boot", *options, input="xy").stdout
    assert tree_value(used, "/chosen", "bootargs", "s") == "quiet"
    for size in (0, 30, own.stat().st_size - 1):
        used.write_bytes(own.read_bytes()[:size])
        refusal = vp("boot", "--kernel", image, "--dtb", used, status=2).stderr
        assert "no compiled device tree" in refusal


def test_a_large_initrd_goes_where_there_is_room(vp, tmp_path, image):
    tree, initrd = tmp_path / "board.dtb", tmp_path / "initrd"
    initrd.write_bytes(bytes(10 * MIB))
    options = ["--initrd", initrd, "--dump-dtb", tree, "--set=cpu.memory=16MiB"]
    assert "key y" in vp("boot", "--kernel", image, *options, input="xy").stdout
    assert tree_value(tree, "/chosen", "linux,initrd-end") == "0 80e00000"


def test_bad_images_are_refused(vp, tmp_path, image, kernel):
    def file(name, contents):
        (tmp_path / name).write_bytes(contents)
        return tmp_path / name

    missing, empty, large = tmp_path / "missing", file("empty", b""), file("large", bytes(7 * MIB))
    vast_bss = file("bss", struct.pack("<16xQ32x8s", 2**64 - 1, b"RSC\x05"))
    in_machine_mode = assemble(tmp_path, ".globl _start; _start: nop")
    cases = [
        (["--kernel", missing], "missing"),
        (["--kernel", image, "--bios", missing], "missing"),
        (["--kernel", image, "--initrd", missing], "missing"),
        (["--kernel", tmp_path], str(tmp_path)),
        (["--kernel", empty], "is empty"),
        (["--kernel", image, "--initrd", empty], "is empty"),
        (["--kernel", file("Image.gz", gzip.compress(b"kernel"))], "is compressed"),
        (["--kernel", vp.path], "not RISC-V"),
        (["--kernel", large], "cpu.memory"),
        (["--kernel", vast_bss], "cpu.memory"),
        (["--kernel", image, "--initrd", large], "cpu.memory"),
        (["--kernel", image, "--bios", large], "cpu.memory"),
        (["--kernel", large, "--set=dram.size=4MiB"], "dram.size"),
        (["--kernel", kernel, "--bios", large], "overlaps"),
        (["--kernel", in_machine_mode], "--bios none"),
        ([in_machine_mode, "--kernel", image], "either"),
        ([in_machine_mode, "--append", "quiet"], "needs --kernel"),
        ([in_machine_mode, "--dump-dtb", missing], "cpu.supervisor"),
        (["--kernel", image, "--dump-dtb", image], "would replace"),
        (["--kernel", image, "--json", image], "--json"),
        (["--kernel", image, "--dump-dtb", missing, "--json", missing], "--json"),
        ([in_machine_mode, "--dtb", image], "cpu.supervisor"),
        (["--bios", "none"], "nothing to run"),
        ([], "nothing to run"),
    ]
    for options, cause in cases:
        assert cause in vp("boot", *options, "--set=cpu.memory=8MiB", status=2).stderr, options
    assert not missing.exists()


def test_a_kernel_is_measured_as_firmware_is(vp, tmp_path, kernel):
    files = {"json": "r.json", "profile": "cycles.txt", "coverage": "lines.info"}
    options = [f"--{option}={tmp_path / name}" for option, name in files.items()]
    vp("boot", "--kernel", kernel, "--sanitize", *options, input="xy")
    result = json.loads((tmp_path / "r.json").read_text())
    assert result["config"]["cpu.supervisor"] is True
    stacks = [line.rsplit(" ", 1) for line in (tmp_path / "cycles.txt").read_text().splitlines()]
    assert sum(int(cycles) for _, cycles in stacks) == result["counters"]["cpu.cycles"]
    assert any(stack.endswith("sleep;[asleep]") for stack, _ in stacks)
    line = (PROGRAMS / "kernel.S").read_text().splitlines().index("  sret") + 1
    assert f"DA:{line},2\n" in (tmp_path / "lines.info").read_text()


@pytest.mark.parametrize(
    ("instruction", "words"),
    [(".4byte 0x0e005033", "extension Zicond"), ("ebreak", "breakpoint (scause 0x3)")],
)
def test_a_trap_does_not_restart_a_kernel_that_has_no_handler(vp, tmp_path, instruction, words):
    elf = assemble(tmp_path, f".globl _start; _start: nop; wrong: {instruction}", *UNDER_SBI)
    message = vp("boot", "--kernel", elf, status=1, timeout=60).stderr
    for part in (words, "<wrong> in supervisor mode", "has not set stvec"):
        assert part in message


USER_CALL = """
#include <stdlib.h>
__attribute__((aligned(4))) static void on_trap(void) {
  int cause;
  __asm__ volatile("csrr %0, mcause" : "=r"(cause));
  exit(cause);
}
int main(void) {
  CSR_WRITE(mtvec, on_trap);
  CSR_WRITE(pmpaddr0, -1);
  CSR_WRITE(pmpcfg0, 0x1f);
  __asm__ volatile("la t0, 1f; csrw mepc, t0; li t0, 0x1800; csr" ACTION " mstatus, t0\\n"
                   "csrsi mstatus, 8; mret; 1: ecall");
}
"""


def test_user_mode_needs_the_key_and_says_so(vp, tmp_path):
    elf = compile_text(tmp_path, USER_CALL, '-DACTION="c"')
    assert vp("boot", elf, SUPERVISOR, status=8).stderr == ""
    assert "cpu.supervisor" in vp("boot", elf, "--strict", status=11).stderr
    elf = compile_text(tmp_path, USER_CALL, '-DACTION="s"')
    assert vp("boot", elf, status=11).stderr == ""


def test_user_mode_with_no_pmp_entry_is_explained(vp, tmp_path):
    elf = assemble(tmp_path, ".globl _start; _start: la t0, 1f; csrw mepc, t0; mret; 1: nop")
    assert "until a PMP entry grants it" in vp("boot", elf, SUPERVISOR, status=1).stderr


def test_code_built_for_zba_zbb_and_zbs_prints_what_qemu_does(vp, source_dir, tmp_path):
    flags = ["-O2", "-march=rv64gc_zba_zbb_zbs", f"-I{source_dir}/firmware/runtime"]
    source = source_dir / "tests/benchmarks/mixed_integer.c"
    unlinked = compile_program(source, tmp_path / "bits.o", "-c", *flags, *PICOLIBC)
    elf = compile_program(unlinked, tmp_path / "bits.elf", *PICOLIBC)
    checksum = qemu(elf, "2").stdout.split(",")[0]
    assert checksum.startswith("checksum ")
    assert vp("boot", elf, "--", "2").stdout.split(",")[0] == checksum
