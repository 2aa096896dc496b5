"""The streams that the release wrote give the same bits and counts."""

import json
from pathlib import Path

import fusemax
import numpy as np


def assert_same_counts(platform, job):
    counts = json.loads(Path(job, "result.json").read_text())["counters"]
    found = platform.result()["counters"]
    assert {name: found[name] for name in counts} == counts


def test_attention_with_loops_abreast():
    inputs = {name.upper(): values for name, values in np.load("attention_job/inputs.npz").items()}
    with fusemax.Platform("overheads.toml") as vp:
        out = vp.run_stream("attention_job/stream.bin", inputs)["Out"]
    assert out.tobytes() == np.load("attention_job/output.npy").tobytes()
    assert_same_counts(vp, "attention_job")


def test_a_compiled_cascade():
    inputs, stored = np.load("cascade_job/inputs.npz"), np.load("cascade_job/outputs.npz")
    with fusemax.Platform("overheads.toml") as vp:
        given = {0: inputs["X"].tobytes(), "T": inputs["T"]}
        outputs = vp.run_stream("cascade_job/stream.bin", inputs=given, outputs=list(stored))
    for name, values in stored.items():
        assert outputs[name].tobytes() == values.tobytes(), name
    assert_same_counts(vp, "cascade_job")


def test_a_slow_layout_gets_its_advice():
    with fusemax.Platform("hbm2", timing_only=True) as vp:
        vp.run_stream("layout_job/stream.bin", {})
    advice = {each["tensor"]: each for each in vp.result()["layout_advice"]}
    for stored in json.loads(Path("layout_job/result.json").read_text())["layout_advice"]:
        found = advice[stored["tensor"]]
        assert found.keys() >= stored.keys()
        assert found["better_pitch_bytes"] > found["pitch_bytes"] == stored["pitch_bytes"]
    lost_cycles = sum(each["lost_cycles"] for each in advice.values())
    assert 0 < lost_cycles <= vp.result()["counters"]["dram.layout_cycles"]
