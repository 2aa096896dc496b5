"""`boot --profile`: exact totals, and call stacks where calls and returns do not pair up."""

import json
import re

import pytest
from riscv_tools import PICOLIBC, PROGRAMS, assemble, compile_program, compile_text

BURN = """__attribute__((noipa)) void burn(int n) { while (n-- > 0) __asm__ volatile(""); }
static volatile int sink;
#define APART __attribute__((noipa)) void\n"""


@pytest.fixture
def profile(vp, tmp_path):
    """profile(elf) gives cycles by stack, from main on, once the totals are checked."""

    def run(elf, *options, status=0):
        path = tmp_path / "run.folded"
        process = vp("boot", elf, "--profile", path, "--json", "-", *options, status=status)
        counters = json.loads(process.stdout)["counters"]
        # The pattern by which flamegraph.pl and speedscope read a line.
        lines = [re.fullmatch(r"(.*) (\d+)", line) for line in path.read_text().splitlines()]
        stacks = {re.sub("^.*?;main", "main", line[1]): int(line[2]) for line in lines}
        assert len(stacks) == len(lines)
        assert sum(stacks.values()) == counters["cpu.cycles"]
        asleep = sum(cycles for stack, cycles in stacks.items() if stack.endswith(";[asleep]"))
        assert asleep == counters["cpu.sleep_cycles"]
        return stacks

    return run


def ending_in(stacks, name):
    return {stack for stack in stacks if stack.split(";")[-1] == name}


def test_each_cycle_goes_to_its_function(profile, tmp_path):
    elf = assemble(
        tmp_path,
        """.option norelax; .globl _start
        _start: li s0, 100
        1: jal leaf; addi s0, s0, -1; bnez s0, 1b
        arm: lui t0, 0x2004; li t1, 50; sd t1, (t0); li t0, 0x80; csrw mie, t0; wfi
        stop: lui t0, 0x100; li t1, 0x5555; sw t1, (t0)
        leaf: nop; ret""",
    )
    # A device access takes 50 cycles more, and the timer's 50 ticks end at cycle 5,000.
    expected = {"_start": 301, "_start;leaf": 200, "arm": 56, "arm;[asleep]": 4443, "stop": 54}
    assert profile(elf) == profile(elf, "--no-translate") == expected


@pytest.mark.parametrize("flags", [["-O0"], ["-O2"], ["-Os", "-msave-restore"]])
def test_longjmp_and_recursion(profile, tmp_path, flags):
    text = """static jmp_buf back;
    APART dive(int n) { if (n == 0) longjmp(back, 1); burn(10); dive(n - 1); sink = n; }
    APART deep(int n) { if (n > 0) deep(n - 1); sink = n; }
    int main(void) {
      for (volatile int n = 0; n < 300; ++n) if (!setjmp(back)) dive(2);
      deep(1000);
      burn(10);
      return sink - 1000;
    }"""
    stacks = profile(compile_text(tmp_path, BURN + text, *flags))
    assert ending_in(stacks, "burn") == {"main;burn", "main;dive;burn", "main;dive;dive;burn"}
    assert stacks["main;dive;burn"] == stacks["main;dive;dive;burn"] == 300 * stacks["main;burn"]
    assert 100 < max(stack.count(";") for stack in stacks) < 128


def test_a_tail_call_replaces_its_caller(profile, tmp_path):
    text = """APART odd(int n);
    APART even(int n) { n == 0 ? burn(5) : odd(n - 1); }
    APART odd(int n) { even(n - 1); }
    int main(void) { even(5000); return sink; }"""
    stacks = profile(compile_text(tmp_path, BURN + text, "-O2"))
    assert {s for s in stacks if s.startswith("main;")} == {"main;even", "main;odd", "main;burn"}


@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_each_task_keeps_its_stack(profile, tmp_path, level):
    elf = compile_program(
        PROGRAMS / "tasks.c", tmp_path / "a.elf", level, "-DROUNDS=500", *PICOLIBC
    )
    stacks = profile(elf)
    assert ending_in(stacks, "work") == {"task;work"}
    assert ending_in(stacks, "schedule") == {
        "[timer interrupt];switch_tasks;schedule",
        "task;yield;[environment call];switch_tasks;schedule",
    }
    assert profile(elf, "--no-translate", "--set", "simulator.quantum=13ns") == stacks


def test_names_are_demangled(profile, tmp_path):
    text = """namespace n { template <class T, int> struct S { [[gnu::noipa]] void f(T) {} }; }
    extern "C" [[gnu::noipa]] void f() {}
    int main() { n::S<long, 3>().f(1); f(); }"""
    source = tmp_path / "names.cpp"
    source.write_text(text)
    stacks = profile(compile_program(source, tmp_path / "a.elf", "-fno-exceptions", *PICOLIBC))
    assert {"main;n::S<long, 3>::f(long)", "main;f"} <= stacks.keys()


@pytest.mark.parametrize("mistake", ["store", "handler-faults", "overflow", "sleep"])
def test_a_run_that_fails_has_a_profile(profile, build_dir, mistake):
    assert "main" in profile(build_dir / "firmware/tests/mistakes.elf", "--", mistake, status=1)


def test_a_long_job_is_sleep(profile, build_dir):
    stacks = profile(build_dir / "firmware/long_attention.elf", "--timing-only")
    assert re.fullmatch(r"main;.*fmx_wait;.*\[asleep\]", max(stacks, key=stacks.get))


def test_code_with_no_symbols_is_unknown(profile, tmp_path):
    stacks = profile(compile_text(tmp_path, "int main(void) { return 0; }", "-s"))
    assert set(stacks) == {"[unknown]"}
