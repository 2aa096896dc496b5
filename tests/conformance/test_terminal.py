"""The console on a pseudo-terminal, as a job of an interactive shell has it."""

import os
import pty
import select
import shlex
import signal
import termios
import time

import pytest
from riscv_tools import compile_text

KEYS = """int main(void) {
  puts("ready");
  for (int key = 0; key != 'q';) {
    if (UART(5) & 1) printf("<%d>\\n", key = UART(0));
    if (key == 'f') CSR_WRITE(mtvec, 0); if (key == 'f') HOLE = 0;
  }
}"""
LINES = """#include <unistd.h>
int main(void) { char line[9]; puts("ready"); return read(0, line, 9) + line[2]; }"""


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


class Shell:
    """dash, because it has job control and never repairs the terminal itself."""

    def __init__(self, folder):
        self.pid, self.terminal = pty.fork()
        if self.pid == 0:
            os.chdir(folder)
            for inherited in (signal.SIGHUP, signal.SIGQUIT):  # nohup and `&` ignore them.
                signal.signal(inherited, signal.SIG_DFL)
            os.execve("/bin/dash", ["dash", "-i"], os.environ | {"PS1": "prompt> ", "ENV": ""})
        self.unread = ""
        self.expect("prompt> ")
        self.settings = termios.tcgetattr(self.terminal)
        self.send("ulimit -c 0\n")
        self.expect("prompt> ")

    def send(self, text):
        os.write(self.terminal, text.encode())

    def expect(self, text):
        """Returns what came before it."""
        while text not in self.unread:
            assert select.select([self.terminal], [], [], 60)[0], self.unread
            self.unread += os.read(self.terminal, 4096).decode()
        before, self.unread = self.unread.split(text, 1)
        return before

    def is_restored(self):
        return termios.tcgetattr(self.terminal) == self.settings

    def status(self):
        self.expect("prompt> ")
        self.send("echo status=$?.\n")
        self.expect("\nstatus=")
        return int(self.expect("."))


@pytest.fixture
def shell(tmp_path):
    started = Shell(tmp_path)
    yield started
    os.close(started.terminal)
    os.waitpid(started.pid, 0)


@pytest.fixture(scope="module")
def boot_keys(vp, tmp_path_factory):
    elf = compile_text(tmp_path_factory.mktemp("keys"), KEYS)
    return shlex.join([str(vp.path), "boot", str(elf)])


def test_each_key_comes_at_once_and_unechoed(shell, boot_keys):
    shell.send(boot_keys + "\n")
    shell.expect("ready\r\n")
    for key in "a\r\x7f\x04\x13\x16q":
        shell.send(key)
        assert shell.expect(f"<{ord(key)}>\r\n") == ""
    assert shell.status() == 0
    assert shell.is_restored()


@pytest.mark.parametrize(
    ("ending", "status"),
    [
        ("f", 1),
        ("\x03", 128 + signal.SIGINT),
        ("\x1c", 128 + signal.SIGQUIT),
        *((number, 128 + number) for number in (signal.SIGTERM, signal.SIGABRT, signal.SIGUSR1)),
    ],
)
def test_every_exit_restores_the_terminal(shell, boot_keys, ending, status):
    shell.send(boot_keys + "\n")
    shell.expect("ready")
    assert not shell.is_restored()
    if isinstance(ending, str):
        shell.send(ending)
    else:
        os.killpg(os.tcgetpgrp(shell.terminal), ending)
    shell.expect("prompt> ")
    assert shell.is_restored()
    shell.send("echo status=$?.\n")
    shell.expect(f"status={status}.")


def test_a_job_has_the_terminal_only_in_the_foreground(shell, boot_keys):
    shell.send(boot_keys + " &\n")
    shell.expect("ready")
    for command in ("fg", "fg", "bg; sleep 0.2; fg"):
        assert shell.is_restored()
        shell.send(command + "\n")
        wait_until(lambda: not shell.is_restored())
        shell.send("a")
        shell.expect("<97>")
        shell.send("\x1a")
        shell.expect("prompt> ")
    shell.send("fg\n")
    wait_until(lambda: not shell.is_restored())
    shell.send("q")
    assert shell.status() == 0
    assert shell.is_restored()


def test_line_input_leaves_the_terminal_alone(shell, boot_keys):
    shell.send(boot_keys + " --line-input\n")
    shell.expect("ready")
    assert shell.is_restored()
    shell.send("x\x7f\rq\r")
    assert "<120>" not in shell.expect("<10>")


def test_a_semihosted_read_gets_a_line(vp, shell, tmp_path):
    shell.send(shlex.join([str(vp.path), "boot", str(compile_text(tmp_path, LINES))]) + "\n")
    shell.expect("ready")
    wait_until(shell.is_restored)
    shell.send("ab\r")
    assert shell.status() == 3 + ord("\n")
