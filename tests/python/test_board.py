"""Board: firmware in steps, with the command line's results."""

import _thread
import re
import struct
import subprocess
import threading

import fusemax
import numpy as np
import pytest


@pytest.fixture
def boot(build_dir):
    """boot(name, *args, **options) opens a board on a test program, or else on an example."""

    def open_board(name, *args, **options):
        path = build_dir / f"firmware/tests/{name}.elf"
        path = path if path.exists() else fusemax.firmware.example(name)
        return fusemax.Board(path, args=args, **options)

    return open_board


@pytest.mark.parametrize(
    "settings", [{}, {"cpu.frequency": "333MHz", "array2d.rows": 32, "simulator.quantum": "1us"}]
)
def test_steps_change_nothing_of_the_command_lines_run(boot, command_line, settings):
    options = [word for key in settings for word in ("--set", f"{key}={settings[key]}")]
    expected, printed = command_line("boot", fusemax.firmware.example("job_queue"), *options)
    with boot("job_queue", set=settings) as board:
        board.run_for(3.3e-6)
        for _ in range(3):
            board.run_until("fmx_submit")
            board.run_for(1.234e-6)
        board.expect(r"\d+")
        assert board.wait() == 0
    assert board.console == printed
    assert board.result() | {"simulator": 0} == expected | {"simulator": 0}


def test_a_dialogue_with_static_variables(boot):
    with boot("script", sanitize=True) as board:
        assert board.expect(r"go (\w+)\? ")[1] == "on"
        assert board.read("table") == struct.pack("<4I", 1, 2, 3, 4)
        board.write("script.c:table", np.array([10, 20], np.uint32))
        board.write(board.symbol("table").address + 12, b"\x05")
        board.send("y")
        for index, total in enumerate([0, 10, 30]):
            board.run_until("add_entry")
            assert board.registers["pc"] == board.symbol("add_entry").address
            assert board.registers["a0"] == index
            assert board.read("total") == struct.pack("<I", total)
        board.expect("é")
        assert board.expect(rb"\xff sum (\d+)")[1] == b"38"
        assert (board.exit_status, board.wait(), board.wait()) == (None, 0, 0)
        board.reset()
        board.send(b"n")
        assert board.wait() == 3
    assert (board.console, board.exit_status) == ("go on? é\ufffd sum 38\ngo on? ", 3)


def test_each_match_consumes_the_output(boot):
    with boot("echo", "a1", "a2") as board:
        assert [board.expect(re.compile(r"a(\d)"))[1] for _ in range(2)] == ["1", "2"]
        with pytest.raises(fusemax.Timeout, match=r"(?s)waits for input at .*\| \[a2\]"):
            board.expect(r"a\d")
        board.send("a345")
        assert board.expect(r"A\d+")[0] == "A345"


def test_input_through_semihosting(boot):
    with boot("script", "host") as board:
        board.expect("name")
        with pytest.raises(fusemax.Timeout, match="waits for input"):
            board.wait(timeout=1)
        board.send("you\n")
        board.close_input()
        assert board.wait() == 0
        assert board.console == "name? hello you\n"


def test_cpp_names(boot):
    with boot("objects") as board:
        full_name = "(anonymous namespace)::Named::speak() const"
        assert board.symbol("Named::speak") == board.symbol("speak") == board.symbol(full_name)
        assert board.symbol("global").size == board.symbol("local").size == 16


@pytest.mark.parametrize("program", [("script", "spin"), ("mistakes", "wfi")])
def test_a_timeout_is_in_simulated_time(boot, program):
    with boot(*program, timeout=1e-3) as board:
        with pytest.raises(fusemax.Timeout, match="'never' did not come in 0.001 s.*<main"):
            board.expect("never")
        with pytest.raises(fusemax.Timeout, match="'exit' did not come in 0.002 s"):
            board.run_until("exit", timeout=2e-3)
        with pytest.raises(fusemax.Timeout, match="the exit did not come"):
            board.wait(timeout=0)
        board.run_for(1e-3)
        assert board.time == pytest.approx(4e-3, abs=1e-8)


def test_each_board_has_all_of_simulated_time(boot):
    for _ in range(5):
        with boot("mistakes", "wfi") as board:
            board.run_for(90 * 86400)
            assert board.time == pytest.approx(90 * 86400)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [("store", "store_to_nowhere"), ("wfi", "wfi"), ("7", "exited with status 7 before")],
)
def test_firmware_that_cannot_go_on(boot, mistake, cause):
    with boot("mistakes", mistake) as board:
        for _ in range(2):
            with pytest.raises(fusemax.FirmwareError, match=cause):
                board.expect("never")
        assert len(board.read("main", 4)) == 4
    assert ("error" in board.result()["workload"]) == (mistake != "7")


def test_a_device_fault_is_the_firmwares_to_handle(boot):
    with boot("attention", 16, inject=["hang:dma"]) as board:
        assert board.wait() == 1
    assert "dma engine hangs" in board.log
    assert board.result()["status"] == "fault"


@pytest.mark.parametrize("bug", ["read_with_no_wait", "use_a_freed_output"])
def test_a_finding_is_raised_and_the_firmware_can_go_on(boot, bug):
    with boot("driver_suite", bug, sanitize=True, timeout=1) as board:
        with pytest.raises(fusemax.Finding, match=r"(?s)access: .*owner: "):
            board.wait()
        stopped_at = board.result()["counters"]["cpu.instructions"]
        with pytest.raises((fusemax.Finding, fusemax.FirmwareError)):
            board.expect("never")
        assert board.result()["counters"]["cpu.instructions"] > stopped_at


def test_a_job_that_firmware_abandons_is_a_warning(boot):
    with boot("mistakes", "abandon", timing_only=True) as board:
        with pytest.warns(fusemax.PlatformWarning, match="ended during a job"):
            assert board.wait() == 0
        assert board.result()["counters"]["jobs"] == 1


def test_ctrl_c_only_pauses_the_cpu(boot):
    with boot("script", "spin") as board:
        threading.Timer(0.2, _thread.interrupt_main).start()
        with pytest.raises(KeyboardInterrupt):
            board.wait()
        before = board.read("table")
        board.run_for(1e-6)
        assert board.read("table") != before


def test_ctrl_c_aborts_a_job_that_is_being_computed(boot):
    with boot("long_attention", timing_only=True, fast_forward=False) as board:
        board.run_until("fmx_submit")
        threading.Timer(0.2, _thread.interrupt_main).start()
        with pytest.raises(KeyboardInterrupt):
            board.wait()
        assert board.wait() == 1
        assert "abort" in board.console


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda board: board.read("tabel"), "did you mean 'table'"),
        (lambda board: board.read("other.c:table"), "unknown symbol"),
        (lambda board: board.read(""), "unknown symbol"),
        (lambda board: board.read(0x8000_0000), "give one"),
        (lambda board: board.read(0x40, 4), "nothing is mapped at 0x40"),
        (lambda board: board.read(-1, 4), "address"),
        (lambda board: board.read("table", 2**63), "memory"),
        (lambda board: board.write("table", bytes(17)), "holds 16 bytes"),
        (lambda board: board.write("table", 5), "data is int"),
        (lambda board: board.write(0x7FFF_FFFF, bytes(2)), "nothing is mapped"),
        (lambda board: board.run_until("mian"), "did you mean 'main'"),
        (lambda board: board.run_for(-1), "simulated seconds"),
        (lambda board: board.expect("("), "no regular expression"),
        (lambda board: board.expect("go", timeout=float("nan")), "timeout"),
        (lambda board: board.inject("hang:moon"), "moon"),
    ],
)
def test_a_bad_call(boot, call, cause):
    with boot("script") as board:
        with pytest.raises(fusemax.InputError, match=cause):
            call(board)
        board.send("y")
        assert board.expect(r"sum (\d+)")[1] == "10"


def test_a_name_that_several_files_use_is_not_guessed(tmp_path):
    for name, value in [("a", 1), ("b", 2)]:
        (tmp_path / f"{name}.c").write_text(f"__attribute__((used)) static char count = {value};")
    link = "riscv64-unknown-elf-gcc -nostdlib -Wl,-Tdata=0x80000000,-e0x80000000,-N a.c b.c"
    subprocess.run(link.split(), cwd=tmp_path, check=True)
    with fusemax.Board(tmp_path / "a.out") as board:
        with pytest.raises(fusemax.InputError, match="may mean 'a.c:count' at .* or 'b.c:count'"):
            board.read("count")
        assert board.read("b.c:count") == b"\2"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"firmware": "missing.elf"}, "missing.elf"),
        ({"firmware": __file__}, "not an ELF file"),
        ({"firmware": None}, "nothing to run"),
        ({"semihosting_root": "/missing"}, "/missing"),
        ({"log_level": "cpuu=debug"}, "did you mean 'cpu'"),
        ({"dtype": "fp16"}, "unknown argument 'dtype'"),
        ({"json": fusemax.firmware.example("hello")}, "would overwrite"),
    ],
)
def test_a_bad_option(options, cause):
    with pytest.raises(fusemax.InputError, match=cause):
        fusemax.Board(**({"firmware": fusemax.firmware.example("hello")} | options))


def test_coverage_and_a_profile_are_the_command_lines(boot, command_line, tmp_path):
    files = ["--coverage", tmp_path / "a.info", "--profile", tmp_path / "a.txt"]
    command_line("boot", fusemax.firmware.example("hello"), *files)
    with boot("hello", coverage=tmp_path / "b.info", profile=tmp_path / "b.txt") as board:
        board.run_until("fmx_open")
        board.wait()
    for suffix in ("info", "txt"):
        assert (tmp_path / f"b.{suffix}").read_text() == (tmp_path / f"a.{suffix}").read_text()


PAGED_KERNEL = """
  .globl _start
  .option norelax
_start:
  lla t0, pages         # Gigapages: DRAM where it is, and again at the top of the address space.
  li t1, 0x200000cf
  sd t1, 16(t0)
  li t2, 4080
  add t2, t2, t0
  sd t1, (t2)
  srli t0, t0, 12
  li t1, 8 << 60
  or t0, t0, t1
  csrw satp, t0
  sfence.vma
  ld t0, target
  jr t0
paged:
  lw t0, answer
  slli t0, t0, 16
  li t1, 0x3333
  or t0, t0, t1
  li t2, 0xc7           # The first gigabyte too, for the test finisher.
  lla t1, pages
  sd t2, (t1)
  sfence.vma
  li t1, 0x100000
  sw t0, (t1)
  .balign 8
target: .dword paged
answer: .word 5
  .size answer, 4
  .balign 4096
pages: .zero 4096
"""


def test_a_kernels_symbols_are_at_virtual_addresses(tmp_path):
    (tmp_path / "kernel.S").write_text(PAGED_KERNEL)
    (tmp_path / "kernel.ld").write_text(
        "SECTIONS { .text 0xffffffff80200000 : AT(0x80200000) { *(.text) } } "
        "physical_start = 0x80200000; ENTRY(physical_start)"
    )
    link = "riscv64-unknown-elf-gcc -nostdlib -mcmodel=medany -T kernel.ld kernel.S"
    subprocess.run(link.split(), cwd=tmp_path, check=True)
    with fusemax.Board(kernel=tmp_path / "a.out", append="quiet", timeout=1) as board:
        assert board.expect(r"^Platform Name +: (.*)$")[1] == "FuseMax virtual platform"
        assert board.expect(r"\A\r\nPlatform Features.*\r\n")
        assert board.expect(r"\APlatform HART Count +: 1\n")
        assert board.expect(rb"\APlatform IPI.*\r\n")
        board.run_until("paged")
        assert board.registers["pc"] >> 32 == 0xFFFF_FFFF
        assert board.read("answer") == b"\5\0\0\0"
        board.write("answer", b"\11")
        assert board.wait() == 9
    for option in ("initrd", "dtb"):
        with pytest.raises(fusemax.InputError, match="absent"):
            fusemax.Board(kernel=tmp_path / "a.out", **{option: tmp_path / "absent"})
