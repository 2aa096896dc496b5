"""The real gdb-multiarch against `fusemax-vp boot --gdb`."""

import re
import signal
import subprocess
import time

import pytest
from riscv_tools import PICOLIBC, build_kernel, compile_program, compile_text


@pytest.fixture
def board(vp):
    """board(elf, *options) starts the simulator, and returns it with GDB's command to attach."""
    started = []

    def start(elf, *options):
        command = [vp.path, "boot", elf, "--gdb", "0", *options]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command, text=True, **pipes))
        return started[-1], re.search("target remote .*", started[-1].stderr.readline())[0]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def start_gdb(elf, *commands):
    command = ["gdb-multiarch", "-nx", "-batch", elf, *(f"-ex={line}" for line in commands)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def gdb(elf, *commands):
    return start_gdb(elf, *commands).communicate(timeout=120)[0]


def assert_in_order(text, *patterns):
    position = 0
    for pattern in patterns:
        found = re.compile(pattern, re.MULTILINE).search(text, position)
        assert found, f"no {pattern!r} after position {position} of\n{text}"
        position = found.end()


def test_a_session_in_the_driver(board, build_dir):
    elf = build_dir / "firmware/attention.elf"
    simulator, attach = board(elf, "--", "16", "1")
    session = gdb(
        elf,
        *(attach, "break fmx_submit", "continue", "backtrace", "print job->stream.size_bytes > 0"),
        *("advance enqueue", "watch -l device->submitted", "next", "next", "continue", "delete"),
        *("monitor counters jobs", "tbreak fmx_wait", "continue", "step", "step", "backtrace"),
        *("tbreak printf", "continue", "monitor counters", "continue"),
    )
    assert_in_order(
        session,
        r"Breakpoint 1, fmx_submit \(",
        r"^#\d .* in main \(",
        r"^\$1 = 1",
        r"Hardware watchpoint 2",
        r"^\d+\t.*\n\d+\t",
        r"Old value = 0\nNew value = 1",
        r"^jobs +0$",
        r"Temporary breakpoint 3, .*fmx_wait \(",
        r"^#\d .*fmx_wait \(",
        r"^cpu.instructions +[1-9]",
        r"^jobs +1$",
        r"^array2d.busy_cycles +[1-9]",
        "exited normally",
    )
    assert "check passed" in simulator.communicate(timeout=60)[0]
    assert simulator.returncode == 0


PROGRAM = """
volatile int total = 1;
volatile double scale = 1.5;
double twice(double x) { return 2 * x; }
int main(void) {
  total += (int)twice(scale);
  return total;
}
"""


@pytest.fixture
def small_program(tmp_path):
    (tmp_path / "main.c").write_text(PROGRAM)
    return compile_program(tmp_path / "main.c", tmp_path / "main.elf", "-g", "-O0", *PICOLIBC)


def test_load_registers_and_calls(board, build_dir, small_program):
    simulator, attach = board(build_dir / "firmware/hello.elf")
    session = gdb(
        small_program,
        *(attach, "stepi 50", "load", "break main", "continue", "rwatch scale", "continue"),
        *("delete", "step", "finish", "print twice(21)", "print $fa0", "print/x $misa"),
        *("info registers fflags", "set var total = 10", "awatch total", "continue", "delete"),
        "continue",
    )
    assert_in_order(
        session,
        "Loading section .text",
        r"Breakpoint 1, main \(\)",
        r"Value = 1\.5",
        r"twice \(x=1\.5\)",
        r"Value returned is \$1 = 3",
        r"\$2 = 42",
        r"\$3 = \{float = .*, double = 3\}",
        r"\$4 = 0x800000000000112d",
        r"fflags .*NX:0",
        "Value = 10",
        "exited with code 015",
    )
    assert simulator.wait(timeout=60) == 13


def test_a_reset_starts_the_program_again_on_a_fresh_board(board, build_dir):
    elf = build_dir / "firmware/attention.elf"
    simulator, attach = board(elf, "--strict", "--", "16", "1")
    state = (
        'printf "state %d %#lx %d %#x %d %d\\n", $pc == _start, $mtvec | $pmpcfg0 | $s1, '
        "*(long*)0x200bff8 > 0, *(int*)0xc002000, *(char*)0x10000007, *(int*)0x40000104"
    )
    session = gdb(
        elf,
        *(attach, "tbreak fmx_wait", "continue", "set *(char*)0x10000007 = 5", state),
        *("monitor reset halt", "maintenance flush register-cache", state, "continue"),
    )
    assert_in_order(session, r"^state 0 0x\w+ 1 0x10000 5 1$", "^state 1 0 0 0 0 0$", "normally")
    assert "check passed" in simulator.communicate(timeout=60)[0]


def test_a_reset_reloads_what_the_debugger_loaded(board, build_dir, small_program):
    simulator, attach = board(build_dir / "firmware/hello.elf")
    session = gdb(
        small_program,
        *(attach, "load", "monitor reset", "tbreak twice", "continue", "print twice(1)"),
        *("set *(int*)main = 0", "monitor reset", "continue"),
    )
    assert_in_order(session, r"twice \(x=1\.5\)", "exited with code 04")
    assert simulator.wait(timeout=60) == 4


def test_a_write_to_a_device_takes_effect(board, tmp_path):
    elf = compile_text(
        tmp_path,
        """void wait(void) { __asm__ volatile("wfi"); }
        int main(void) { MTIMECMP = -1; CSR_WRITE(mie, 0x80); wait(); return MTIME / 1000; }""",
        "-g",
    )
    simulator, attach = board(elf, "--strict")
    session = gdb(
        elf,
        *(attach, "break wait", "continue", "set *(int*)0x2000000 = 1", "print $mip"),
        *("set *(long*)0x200bff8 = 5000", "print *(long*)0x200bff8"),
        *("set *(char*)0x10000005 = 1", "set *(long*)0x2004000 = 77000", "continue"),
    )
    assert_in_order(session, r"\$1 = 8", r"\$2 = 500[01]", "Cannot access memory", "exited")
    assert simulator.wait(timeout=60) == 77


def test_lldb_knows_the_registers_by_both_names(board, small_program):
    simulator, attach = board(small_program)
    commands = [
        *(f"gdb-remote {attach.split()[-1]}", "b twice", "continue", "register write a0 42"),
        *("register read a0 fa0 x10 f10 mstatus", "si", "bt", "finish", "continue"),
    ]
    command = ["lldb-19", "-x", "-b", small_program]
    command += [part for line in commands for part in ("-o", line)]
    session = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert_in_order(
        session.stdout + session.stderr,
        *2 * (r"a0 = 0x0+2a", r"fa0 = 1\.5"),
        *("mstatus = 0x", "#0: .*twice", "#1: .*main at main.c", "exited with status = 4"),
    )
    assert simulator.wait(timeout=60) == 4


def test_looking_at_a_device_changes_nothing(board, build_dir):
    elf = build_dir / "firmware/tests/echo.elf"
    simulator, attach = board(elf)
    simulator.stdin.write("ab.")
    simulator.stdin.flush()
    session = gdb(elf, attach, "x/c 0x10000000", "x/c 0x10000000", "x/x 0x5000000", "detach")
    assert_in_order(session, "'a'", "'a'", "Cannot access memory")
    assert simulator.communicate(timeout=60)[0] == "AB"


@pytest.mark.parametrize(("mistake", "place"), [("sleep", "sleep_once"), ("spin", "main")])
def test_control_c_stops_it_and_a_second_debugger_can_attach(board, build_dir, mistake, place):
    elf = build_dir / "firmware/tests/mistakes.elf"
    simulator, attach = board(elf, "--", mistake)
    debugger = start_gdb(elf, attach, "echo ready\\n", "continue", "backtrace", "stepi", "detach")
    while debugger.stdout.readline() not in ("ready\n", ""):
        pass
    time.sleep(1)
    debugger.send_signal(signal.SIGINT)
    assert_in_order(debugger.communicate(timeout=60)[0], "SIGINT", rf"^#0 .*{place} \(", "detached")
    if mistake == "spin":
        assert_in_order(gdb(elf, attach, "kill"), r"main \(", "killed")
    # With no debugger left, nothing could end the sleep.
    assert simulator.wait(timeout=60) == (0 if mistake == "spin" else 1)


def test_an_unhandled_trap_stops_at_its_instruction(board, build_dir):
    elf = build_dir / "firmware/tests/mistakes.elf"
    simulator, attach = board(elf, "--", "store")
    session = gdb(elf, attach, "continue", "backtrace", "kill")
    assert_in_order(session, "store access fault", "SIGSEGV", "#0 .*store_to_nowhere", "#1 .*main")
    assert simulator.wait(timeout=60) == 1


@pytest.mark.parametrize("ending", ["kill", "continue", "detach"])
def test_a_finding_stops_after_its_access_and_fails_the_run(board, build_dir, tmp_path, ending):
    elf = build_dir / "firmware/tests/routes.elf"
    simulator, attach = board(
        elf, "--sanitize", "--semihosting-root", tmp_path, "--", "load", "bug"
    )
    session = gdb(elf, attach, "continue", "backtrace", ending)
    assert_in_order(session, "sanitizer: the host reads", "#0 .*sum_words", "#2 .*main")
    assert simulator.wait(timeout=60) == 1


def test_a_port_in_use_is_refused(vp, board, build_dir):
    elf = build_dir / "firmware/hello.elf"
    port = board(elf)[1].split(":")[-1]
    assert f"127.0.0.1:{port}" in vp("boot", elf, "--gdb", port, status=2).stderr


def test_the_manuals_first_firmware(board, source_dir, tmp_path):
    manual = (source_dir / "docs/firmware.md").read_text()
    (tmp_path / "main.c").write_text(re.search(r"```c\n(.*?)```", manual, re.DOTALL)[1])
    (tmp_path / "CMakeLists.txt").write_text(re.search(r"```cmake\n(.*?)```", manual, re.DOTALL)[1])
    toolchain = source_dir / "firmware/toolchain.cmake"
    for arguments in (
        ["-B", "build", "-G", "Ninja", "--toolchain", toolchain],
        ["--build", "build"],
    ):
        subprocess.run(["cmake", *arguments], cwd=tmp_path, check=True)
    elf = tmp_path / "build/first.elf"
    simulator, attach = board(elf)
    session = gdb(elf, attach, "break fmx_submit", "continue", "backtrace", "continue")
    assert_in_order(
        session, "Breakpoint 1, fmx_submit", r"main \(\) at .*main.c", "exited normally"
    )
    assert re.search(r"[1-9]\d* cycles", simulator.communicate(timeout=60)[0])


def test_a_kernel_is_debugged_by_virtual_addresses(board, tmp_path):
    kernel = build_kernel(tmp_path)
    simulator, attach = board(f"--kernel={kernel}")
    simulator.stdin.write("xyxy")
    simulator.stdin.flush()
    session = gdb(
        kernel,
        *(attach, "info registers priv", "break on_interrupt", "continue", "info registers priv"),
        *("p/x $scause", "x/s &message", "x/x 0x1000", "delete"),
        *("watch *(char*)&key", "continue"),
        *("delete", "monitor reset", "maintenance flush register-cache", "p/x $satp"),
        *("hbreak report", "continue", "set var *(char*)&key = 'z'", "stepi", "continue"),
    )
    assert_in_order(
        session,
        r"priv +0x3",
        r"Breakpoint 1, on_interrupt",
        r"priv +0x1",
        r"= 0x8000000000000005",
        r'"source \?, key',
        "Cannot access memory at address 0x1000",
        r"New value = 121",
        r"= 0x0$",
        r"Breakpoint 3, report",
        "exited normally",
    )
    assert simulator.communicate(timeout=60)[0].endswith("key z\n")
