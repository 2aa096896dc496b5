"""Each error is an exception that names its cause, and the next call works."""

import fusemax
import numpy as np
import pytest


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"set": {"buffer.sise": "4MiB"}}, "did you mean 'buffer.size'"),
        ({"set": {"buffer.size": None}}, "buffer.size: found NoneType"),
        ({"config": "missing.toml"}, "missing.toml"),
        ({"config": "a\0b"}, "NUL"),
        ({"config": "\udcff.toml"}, r"\.toml"),
        ({"timing_onyl": True}, "did you mean 'timing_only'"),
        ({"timing_only": "perhaps"}, "timing_only"),
        ({"dtype": "int8"}, "unknown dtype 'int8'"),
        ({"threads": -1}, "threads"),
        ({"inject": "hang:moon"}, "moon"),
        ({"log_level": "dmaa=trace"}, "did you mean 'dma'"),
        ({"trace": "/missing/run.json"}, "/missing/run.json"),
        ({"trace": True}, "expected a path"),
        ({"json": "same.json", "trace": "same.json"}, "^json and trace both write"),
        ({"set": {"dram.size": 64}}, "(?i)dram"),
    ],
)
def test_a_bad_option(tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(fusemax.InputError, match=cause):
        fusemax.Platform(**({"samples": "run.csv"} | options))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"k": np.zeros((2, 2, 40, 8))}, "head sizes differ"),
        ({"k": None}, "k"),
        ({"q": np.zeros((0, 16))}, "q is empty"),
        ({"q": 1.0}, r"q has shape \[\]"),
        ({"q": np.zeros((40, 16), int)}, "q is int64"),
        ({"q": np.zeros((40, 16), complex)}, "q is complex128"),
        ({"q": "q.npy"}, "q is str"),
        ({"q": [[1.0], [1.0, 2.0]]}, "q cannot be read as an array"),
        ({"v": np.full((2, 2, 40, 16), 1e6)}, 'overflows fp16; use dtype="bf16"'),
        ({"mask": np.ones((3, 40), bool)}, "mask"),
        ({"key_lengths": [1, 41]}, "key length 41"),
        ({"causal": "sideways"}, "sideways"),
        ({"mapping": "one-pas"}, "did you mean 'one-pass'"),
        ({"scale": float("nan")}, "scale"),
        ({"tile_keys": 10**6}, "the driver cannot build"),
        ({"seq": 8}, "cannot be combined"),
        ({"casual": True}, "did you mean 'causal'"),
    ],
)
def test_a_bad_call(qkv, change, cause):
    with fusemax.Platform() as vp:
        expected = vp.attention(*qkv)
        with pytest.raises(fusemax.InputError, match=cause):
            vp.attention(**(dict(zip("qkv", qkv, strict=True)) | change))
        assert np.array_equal(vp.attention(*qkv), expected)
        assert vp.result()["counters"]["jobs"] == 2


def test_a_job_too_large_for_the_device_leaves_its_memory_free(qkv):
    with fusemax.Platform(set={"dram.size": "1MiB"}) as vp:
        with pytest.raises(fusemax.InputError, match="dram.size is 1"):
            vp.attention(workload="bert", seq="1K")
        assert vp.attention(*qkv).shape == qkv[0].shape


def test_a_fault_names_the_command(qkv):
    with fusemax.Platform() as vp:
        expected = vp.attention(*qkv)
        for _ in range(20):
            vp.inject("hang:dma")
            with pytest.raises(fusemax.DeviceFault, match="dma engine hangs.*load"):
                vp.attention(*qkv)
        assert np.array_equal(vp.attention(*qkv), expected)
    assert (vp.result()["status"], vp.result()["counters"]["faults"]) == ("fault", 20)
    assert "dma engine hangs" in vp.log


def test_the_watchdog_ends_a_long_job(qkv):
    with fusemax.Platform(watchdog=5000, timing_only=True) as vp:
        with pytest.raises(fusemax.DeviceFault, match="watchdog"):
            vp.attention(workload="bert", seq="4K")
        vp.attention(*qkv)


def test_a_finding_names_the_tensor(tmp_path, qkv):
    inputs = dict(zip("QKV", qkv, strict=True))
    with fusemax.Platform(sanitize=True) as vp:
        expected = vp.attention(*qkv, dump_stream=tmp_path / "job.bin")
        # Q's declaration has its region three words before its name. Region 3 is unwritten.
        stream = bytearray((tmp_path / "job.bin").read_bytes())
        stream[stream.index(b"Q" + bytes(7)) - 21] = 3
        with pytest.raises(fusemax.Finding, match='(?s)nothing wrote.*tensor "Q"'):
            vp.run_stream(stream, inputs | {"Q": None})
        assert np.array_equal(vp.attention(*qkv), expected)


def test_a_failed_check(qkv):
    with fusemax.Platform() as vp, pytest.raises(fusemax.RunError, match="the check failed"):
        vp.attention(*qkv, check=True, tolerance=1e-9)


def test_a_warning_points_at_the_caller_and_is_an_error_when_strict(qkv):
    with fusemax.Platform(inject="lost-interrupt") as vp:
        with pytest.warns(fusemax.PlatformWarning, match="interrupt was lost") as caught:
            expected = vp.attention(*qkv)
        assert [warning.filename for warning in caught] == [__file__]
    with fusemax.Platform(inject="lost-interrupt", strict=True) as vp:
        with pytest.raises(fusemax.RunError, match="interrupt was lost"):
            vp.attention(*qkv)
        assert np.array_equal(vp.attention(*qkv), expected)


def test_a_closed_platform_refuses_jobs(qkv):
    vp = fusemax.Platform()
    vp.close()
    vp.close()
    assert vp.closed
    with pytest.raises(fusemax.InputError, match="the platform is closed"):
        vp.attention(*qkv)


def test_a_file_that_cannot_be_written_costs_no_other(tmp_path, qkv):
    vp = fusemax.Platform(json=tmp_path / "run.json", samples="/dev/full")
    vp.attention(*qkv)
    with pytest.raises(fusemax.InputError, match="/dev/full"):
        vp.close()
    assert (tmp_path / "run.json").exists()
    assert vp.result()["counters"]["jobs"] == 1


def test_quoted_text_keeps_its_dashes():
    with fusemax.Platform() as vp:
        with pytest.raises(fusemax.InputError, match="--local-dir DIR"):
            vp.encoder("missing", input_ids=[[1]])
        with pytest.raises(fusemax.InputError, match="'a --b-c'"):
            vp.attention(workload="bert", seq=8, mapping="a --b-c")
