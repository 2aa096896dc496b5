"""Many platforms in one process: threads, forks, signals, and objects that nobody closes."""

import _thread
import concurrent.futures
import json
import signal
import threading

import fusemax
import numpy as np
import pytest

ENDLESS = {"workload": "bert", "seq": "1M", "batch": 64}


def test_platforms_that_are_open_together_keep_apart(qkv):
    choices = [{}, {"config": "hbm2"}, {"set": {"clock.frequency": "100MHz"}, "dtype": "bf16"}]

    def outcome(vp):
        return vp.attention(*qkv).tobytes(), vp.result()["counters"], vp.time

    alone = [outcome(fusemax.Platform(**options)) for options in choices]
    together = [fusemax.Platform(**options) for options in choices]
    assert [outcome(vp) for vp in together] == alone


def test_threads_take_turns(qkv):
    with fusemax.Platform() as shared:
        expected = shared.attention(*qkv)

        def work(_):
            with fusemax.Platform() as own:
                return own.attention(*qkv), shared.attention(*qkv)

        with concurrent.futures.ThreadPoolExecutor(4) as pool:
            outputs = list(pool.map(work, range(24)))
    assert all(np.array_equal(out, expected) for pair in outputs for out in pair)
    assert shared.result()["counters"]["jobs"] == 25


@pytest.mark.parametrize(
    "press",
    [_thread.interrupt_main, lambda: signal.pthread_kill(threading.main_thread().ident, 2)],
)
def test_ctrl_c_stops_a_job_that_would_take_days(qkv, press):
    with fusemax.Platform(timing_only=True, fast_forward=False) as vp:
        threading.Timer(0.2, press).start()
        with pytest.raises(KeyboardInterrupt):
            vp.attention(**ENDLESS)
        jobs = vp.result()["counters"]["jobs"]
        assert vp.result()["status"] == ("interrupted" if jobs else "ok")
        vp.attention(*qkv)
        assert vp.result()["counters"]["jobs"] == jobs + 1


def test_only_a_signal_handler_that_raises_stops_a_job():
    calls = []

    def handler(*_):
        calls.append(None)
        if len(calls) == 3:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            raise ZeroDivisionError

    previous = signal.signal(signal.SIGVTALRM, handler)
    with fusemax.Platform(timing_only=True, fast_forward=False) as vp:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.05, 0.05)
        with pytest.raises(ZeroDivisionError):
            vp.attention(**ENDLESS)
    signal.signal(signal.SIGVTALRM, previous)


def test_what_is_never_closed_still_writes_its_files(python, tmp_path):
    process = python(f"""
        import fusemax, os, threading, time
        fusemax.Platform(json="dropped.json").attention(workload="bert", seq=8)
        assert os.path.exists("dropped.json")
        kept = fusemax.Platform(json="kept.json")
        kept.attention(workload="bert", seq=8)
        busy = fusemax.Platform(json="busy.json", timing_only=True, fast_forward=False)
        threading.Thread(target=busy.attention, kwargs={ENDLESS}, daemon=True).start()

        def poll():
            while True:
                kept.result()

        threading.Thread(target=poll, daemon=True).start()
        time.sleep(0.2)
    """)
    assert process.stdout + process.stderr == ""
    assert json.loads((tmp_path / "kept.json").read_text())["counters"]["jobs"] == 1
    assert json.loads((tmp_path / "busy.json").read_text())["schema"] == 1


def test_a_forked_child_opens_its_own_and_leaves_its_parents_alone(python, tmp_path):
    python("""
        import fusemax, os, pytest, sys
        job = {"workload": "bert", "seq": 300}
        vp = fusemax.Platform(json="run.json", threads=2)
        expected = vp.attention(**job)
        if os.fork() == 0:
            with pytest.raises(fusemax.InputError, match="after a fork"):
                vp.attention(**job)
            with fusemax.Platform(threads=2) as own:
                sys.exit(int((own.attention(**job) != expected).any()))
        assert os.wait()[1] == 0
        assert not os.path.exists("run.json")
        vp.attention(**job)
    """)
    assert json.loads((tmp_path / "run.json").read_text())["counters"]["jobs"] == 2


def test_closed_platforms_and_boards_leave_nothing_behind(python):
    python("""
        import ctypes, fusemax, os

        class Usage(ctypes.Structure):
            _fields_ = [("words", ctypes.c_size_t * 10)]

        mallinfo2 = ctypes.CDLL(None).mallinfo2
        mallinfo2.restype = Usage

        def held_after(count):
            for index in range(count):
                with fusemax.Platform(["fusemax", "hbm2"][index % 2], sanitize=index % 3 < 1) as vp:
                    vp.attention(heads=1, head_size=8, seq=8)
                with fusemax.Board(fusemax.firmware.example("attention"), args=[8, 1]) as board:
                    board.run_for(index % 30 * 2e-5)
            words = mallinfo2().words
            with open("/proc/self/maps") as maps:
                return words[4] + words[7], len(maps.readlines()), len(os.listdir("/proc/self/fd"))

        (heap, maps, files), later = held_after(30), held_after(300)
        assert later[0] - heap < 30_000 and later[1] - maps < 30, (heap, maps, later)
        assert later[2] == files
    """)
