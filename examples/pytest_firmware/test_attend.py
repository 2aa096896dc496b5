"""Tests of firmware/attend.c. With the package and pytest installed, run `pytest` here."""

import numpy as np
import pytest


@pytest.mark.fusemax_platform(dtype="fp32")
def test_firmware_gives_the_platforms_bits_and_cycles(fusemax_board, fusemax_platform, attend_elf):
    inputs = np.random.default_rng(0).standard_normal((3, 32, 16), dtype=np.float32)
    expected = fusemax_platform.attention(*inputs)

    board = fusemax_board(attend_elf, sanitize=True)
    board.expect(r"run\? ")
    board.write("inputs", inputs)
    board.send("y")
    cycles = int(board.expect(r"(\d+) cycles")[1])

    assert cycles == fusemax_platform.result()["cycles"]
    assert board.read("output") == expected.tobytes()
    board.send("n")
    assert board.wait() == 0


def test_nothing_runs_before_the_submission(fusemax_board, attend_elf):
    board = fusemax_board(attend_elf)
    board.send("y")
    board.run_until("fmx_submit")
    assert board.result()["counters"]["jobs"] == 0
    board.run_for(1e-3)
    assert board.result()["counters"]["jobs"] == 1


def test_firmware_recovers_from_a_hung_engine(fusemax_board, attend_elf):
    board = fusemax_board(attend_elf, inject=["hang:dma"])
    board.send("yyn")
    board.expect("failed: ")
    board.expect(r"\d+ cycles")
    assert board.wait() == 1
