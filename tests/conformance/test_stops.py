"""Bare-metal programs that would hang a board, or exhaust this machine."""

import re
import resource
import select
import subprocess

import pytest
from riscv_tools import PICOLIBC, assemble, compile_program

START = ".globl _start; _start: la t0, handler; csrw mtvec, t0"
TAKE_TIMER_INTERRUPT = "li t0, 0x80; csrw mie, t0; csrsi mstatus, 8; nop"


def limit_memory():
    resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))


@pytest.mark.parametrize(
    ("trap", "body", "cause"),
    [("ecall", "nop", "environment call"), (TAKE_TIMER_INTERRUPT, "wfi", "timer interrupt")],
)
def test_a_handler_that_parks_the_core_ends_the_run(vp, tmp_path, trap, body, cause):
    elf = assemble(tmp_path, f"{START}; {trap}; .balign 4; handler: {body}; j handler")
    message = vp("boot", elf, status=1, timeout=60).stderr
    assert cause in message
    assert "loops forever" in message


def test_an_endless_loop_is_a_warning_and_when_strict_an_error(vp, tmp_path):
    elf = assemble(tmp_path, ".globl _start; _start: nop; park: j park")
    assert "<park>" in vp("boot", elf, "--strict", status=1, timeout=60).stderr
    with subprocess.Popen([vp.path, "boot", elf], stderr=subprocess.PIPE, text=True) as simulator:
        try:
            assert select.select([simulator.stderr], [], [], 60)[0]
            assert "loops forever" in simulator.stderr.readline()
            assert simulator.poll() is None
        finally:
            simulator.kill()


@pytest.mark.parametrize("instruction", ["csrw stvec, zero", "sret", "sfence.vma"])
def test_a_supervisor_instruction_is_explained(vp, tmp_path, instruction):
    elf = assemble(tmp_path, f".globl _start; _start: {instruction}")
    assert "which --set cpu.supervisor=true adds" in vp("boot", elf, status=1).stderr


def test_firmware_that_fills_this_machine_is_stopped(vp, tmp_path):
    fill = "li t0, 0x81000000; li t1, 4096; 1: sb t1, (t0); add t0, t0, t1; j 1b"
    elf = assemble(tmp_path, f".globl _start; _start: {fill}")
    message = vp("boot", elf, status=1, preexec_fn=limit_memory).stderr
    assert "out of memory" in message
    assert "--timing-only" in message


def test_a_job_too_large_for_this_machine_is_announced(vp, build_dir):
    command = [vp.path, "boot", build_dir / "firmware/long_attention.elf"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=limit_memory
    ) as simulator:
        try:
            assert select.select([simulator.stderr], [], [], 60)[0]
            assert "--timing-only" in simulator.stderr.readline()
        finally:
            simulator.kill()


def test_a_fault_past_a_small_dram_names_its_size(vp, build_dir):
    process = vp("boot", build_dir / "firmware/hello.elf", "--set", "dram.size=16MiB", status=1)
    assert "dram.size makes DRAM end at 0x80ffffff" in process.stderr


@pytest.mark.parametrize(("more", "status"), [("getchar() != EOF", 1), ("read(0, &c, 1) > 0", 3)])
def test_reading_to_the_end_of_input_ends(vp, tmp_path, more, status):
    source = tmp_path / "count.c"
    source.write_text(
        "#include <stdio.h>\n#include <unistd.h>\n"
        f"int main(void) {{ char c; int n = 0; while ({more}) ++n; return n; }}\n"
    )
    elf = compile_program(source, tmp_path / "count.elf", *PICOLIBC)
    process = vp("boot", elf, input="abc", status=status, timeout=60)
    assert ("which has ended" in process.stderr) == (status == 1)


# LLVM's assembler says which bits are whose.
FOREIGN_INSTRUCTIONS = {
    "V": [
        "vsetvli a0, a1, e8, m1, ta, ma",
        "vle8.v v1, (a0)",
        "vse64.v v1, (a0)",
        "csrr a0, vlenb",
    ],
    "Zfh": ["flh f1, (a0)", "fadd.h f1, f2, f3", "fnmadd.h f1, f2, f3, f4", "fcvt.d.h f1, f2"],
    "Zfa": ["fli.s f1, 1.0", "fmaxm.d f1, f2, f3", "froundnx.s f1, f2", "fltq.d a0, f1, f2"],
    "Zfbfmin": ["fcvt.s.bf16 f1, f2", "fcvt.bf16.s f1, f2"],
    "Zbc": ["clmul a0, a1, a2", "clmulh a0, a1, a2"],
    "Zbkb": ["pack a0, a1, a2", "packh a0, a1, a2", "packw a0, a1, a2", "brev8 a0, a1"],
    "Zbkx": ["xperm4 a0, a1, a2", "xperm8 a0, a1, a2"],
    "Zknd": ["aes64dsm a0, a1, a2", "aes64im a0, a1"],
    "Zkne": ["aes64esm a0, a1, a2", "aes64ks1i a0, a1, 3", "aes64ks2 a0, a1, a2"],
    "Zknh": ["sha256sum0 a0, a1", "sha512sig1 a0, a1"],
    "Zksed": ["sm4ed a0, a1, a2, 3", "sm4ks a0, a1, a2, 1"],
    "Zksh": ["sm3p1 a0, a1"],
    "Zicond": ["czero.eqz a0, a1, a2", "czero.nez a0, a1, a2"],
    "Zicbom": ["cbo.flush (a0)", "cbo.inval (a0)"],
    "Zicboz": ["cbo.zero (a0)"],
    "Zawrs": ["wrs.nto", "wrs.sto"],
    "Zacas": ["amocas.d a0, a2, (a4)"],
    "Zabha": ["amoadd.b a0, a1, (a2)", "amoswap.h a0, a1, (a2)"],
    "Zcb": ["c.lbu a0, 1(a1)", "c.mul a0, a1", "c.not a0"],
    "Zimop": ["mop.r.3 a0, a1", "mop.rr.7 a0, a1, a2"],
    "Zcmop": ["c.mop.5"],
    "H": ["hfence.gvma", "hlv.w a0, (a1)", "csrr a0, hstatus"],
    "Svinval": ["sinval.vma a0, a1", "sfence.inval.ir"],
    "Sstc": ["csrw stimecmp, a0"],
}


@pytest.mark.parametrize("extension", FOREIGN_INSTRUCTIONS)
def test_an_instruction_that_the_core_lacks_is_named_with_its_extension(vp, tmp_path, extension):
    version = "1p0" if extension == "Zacas" else ""
    target = [f"-march=rv64gc_{extension.lower()}{version}", "-menable-experimental-extensions"]
    for instruction in FOREIGN_INSTRUCTIONS[extension]:
        command = ["clang-19", "--target=riscv64", *target, "-c", "-xassembler", "-", "-oone.o"]
        text = f".globl _start; _start: li t0, 0x2000; csrs mstatus, t0; {instruction}\n"
        subprocess.run(command, input=text, text=True, cwd=tmp_path, check=True)
        link = ["ld.lld-19", "-Ttext=0x80000000", "one.o", "-o", "one.elf"]
        subprocess.run(link, cwd=tmp_path, check=True)
        message = vp("boot", tmp_path / "one.elf", status=1).stderr
        assert re.search(rf"needs the extension {extension}\b", message), instruction
