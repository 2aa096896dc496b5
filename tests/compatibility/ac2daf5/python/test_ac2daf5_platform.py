"""The Python package's Platform, and its exceptions."""

import json
from pathlib import Path

import fusemax
import numpy as np
import pytest

SMALL = {"workload": "t5", "seq": 8}


def test_attention_takes_its_masks_and_its_scale():
    q, k = np.ones((1, 1, 2, 1)), np.log([1.0, 3, 5]).reshape(1, 1, 3, 1)
    v = np.array([4.0, 8, 13]).reshape(1, 1, 3, 1)
    with fusemax.Platform(dtype="fp32") as vp:
        for options, expected in [
            ({"causal": True}, [4, 7]),
            ({"causal": "bottom-right"}, [7, 93 / 9]),
            ({"mask": np.array([True, False, True])}, [11.5, 11.5]),
            ({"key_lengths": [2], "scale": 2}, [7.6, 7.6]),
        ]:
            out = vp.attention(q=q, k=k, v=v, **options)
            assert out.dtype == np.float32
            np.testing.assert_allclose(out.ravel(), expected, rtol=1e-4)
    assert vp.result()["command"] == "python"
    assert vp.result()["host_operators"] == {}


def test_an_encoder_takes_a_dict_or_keywords():
    ids, mask = np.load("ids.npy"), np.load("pair_mask.npy")
    with fusemax.Platform() as vp:
        plain = vp.encoder("bert", inputs={"input_ids": ids}, dtype="fp32")
        masked = vp.encoder("bert", input_ids=ids, attention_mask=mask, dtype="fp32")
        assert vp.encoder(**SMALL, batch=2, layers=1).shape == (2, 8, 512)
    np.testing.assert_allclose(plain, np.load("bert_hidden.npy"), atol=1e-4)
    np.testing.assert_allclose(masked, np.load("bert_masked_hidden.npy"), atol=1e-4)


def test_a_cascade_is_text_or_a_path():
    with fusemax.Platform() as vp:
        assert vp.cascade("input A[k]\noutput Y\nY = A[k]", A=np.arange(4.0))["Y"] == 6
        seeded = vp.cascade(Path("language.cascade"), size={"p": 2, "m": "1K"}, batch=3, seed=1)
    assert seeded["Tiles"].shape == (3, 2, 256)


def test_the_keywords_are_the_options():
    files = {
        "json": "r.json",
        "trace": ["t.json", "t.vcd"],
        "samples": "s.csv",
        "report": "r.html",
        "register_log": "l.csv",
    }
    window = {"trace_from": 0, "trace_to": "1ms", "trace_limit": "1MiB", "sample_period": 1000}
    simulation = {
        "timing_only": False,
        "fast_forward": False,
        "threads": 1,
        "simd": "portable",
        "strict": True,
        "sanitize": True,
        "log_level": ["info"],
        "timeline": True,
    }
    mapping = {
        "mapping": "three-pass",
        "binding": "1d",
        "tile_keys": 4,
        "tile_queries": 4,
        "block_queries": 4,
        "buffer_depth": 2,
        "tile_slots": 4,
        "defer_division": True,
        "fp32_scores": True,
        "as_published": True,
    }
    hardware = {"config": "flat", "set": {"buffer.size": "4MiB"}, "watchdog": "1M"}
    with fusemax.Platform(**hardware, **files, **window, **simulation, **mapping, seed=1) as vp:
        shape = {"seq": 8, "queries": 4, "heads": 2, "kv_heads": 1, "head_size": 4, "value_size": 3}
        out = vp.attention(**shape, check=True, tolerance=0.01, dump_stream="job.bin")
    assert out.shape == (1, 2, 4, 3)
    result = vp.result()
    assert json.loads(Path("r.json").read_text())["cycles"] == result["cycles"]
    assert (result["config"]["buffer.size"], result["workload"]["mapping"]) == (
        "4MiB",
        "three-pass",
    )
    assert vp.time >= result["seconds"] > 0
    assert vp.summary() and vp.log and "<html" in vp.report().html
    for name in ("t.json", "t.vcd", "s.csv", "r.html", "l.csv", "job.bin"):
        assert Path(name).stat().st_size > 0


def test_the_exceptions_keep_their_bases_and_causes():
    for kind, bases in [
        (fusemax.InputError, [fusemax.Error, ValueError]),
        (fusemax.Timeout, [fusemax.Error, TimeoutError]),
        (fusemax.RunError, [fusemax.Error]),
        (fusemax.DeviceFault, [fusemax.RunError]),
        (fusemax.Finding, [fusemax.RunError]),
        (fusemax.FirmwareError, [fusemax.RunError]),
    ]:
        assert all(issubclass(kind, base) for base in bases), kind
    with fusemax.Platform(inject="hang:dma") as vp:
        with pytest.raises(fusemax.DeviceFault):
            vp.attention(**SMALL)
        with pytest.raises(fusemax.RunError):
            vp.attention(**SMALL, check=True, tolerance=1e-12)
        vp.inject("spurious-interrupt")
        with pytest.warns(fusemax.PlatformWarning):
            vp.attention(**SMALL)
    with pytest.raises(fusemax.InputError):
        vp.attention(**SMALL)
