"""Bare-metal programs that would hang a board, or exhaust this machine."""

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
