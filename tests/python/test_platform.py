"""Platform: the command line's bits and counters, from arrays."""

import json
import re

import fusemax
import numpy as np
import pytest


def reference(q, k, v):
    q, k, v = (np.asarray(tensor, dtype=np.float64) for tensor in (q, k, v))
    weights = np.exp(q @ k.swapaxes(-1, -2) / np.sqrt(q.shape[-1]))
    return weights / weights.sum(-1, keepdims=True) @ v


def figures(result):
    return {key: result[key] for key in result if key not in ("simulator", "host_operators")}


@pytest.mark.parametrize(
    ("platform", "call", "options"),
    [
        ({}, {}, ""),
        ({"dtype": "bf16"}, {"causal": True, "scale": 0.3}, "--dtype bf16 --causal --scale 0.3"),
        ({"config": "hbm2", "sanitize": True}, {}, "--config hbm2 --sanitize"),
        ({"dtype": np.float32}, {"key_lengths": [7, 40]}, "--dtype fp32 --key-lengths 7,40"),
        (
            {"set": {"array2d.rows": 16, "simulator.dmi": False}},
            {"mapping": "three-pass", "tile_queries": 8, "check": True},
            "--set array2d.rows=16 --set simulator.dmi=false --mapping three-pass "
            "--tile-queries 8 --check",
        ),
    ],
)
def test_attention_is_the_command_lines(command_line, tmp_path, qkv, platform, call, options):
    mask = np.random.default_rng(1).random((40, 40)) < 0.8
    np.savez(tmp_path / "in.npz", **dict(zip("qkv", qkv, strict=True)), mask=mask)
    files = ["--inputs", tmp_path / "in.npz", "--out", tmp_path / "out.npy"]
    expected, printed = command_line("attention", *files, *options.split())
    with fusemax.Platform(**platform) as vp:
        out = vp.attention(*qkv, mask=mask, **call)
        assert figures(vp.result()) == figures(expected)
        assert printed.startswith(vp.summary())
    assert out.tobytes() == np.load(tmp_path / "out.npy").tobytes()


@pytest.mark.parametrize("timing_only", [False, True])
def test_an_encoder_is_the_command_lines(command_line, tmp_path, timing_only):
    workload = tmp_path / "small.toml"
    workload.write_text("width = 32\nheads = 2\nhead_size = 16\nffn_width = 64\n")
    mode = ["--timing-only"] if timing_only else ["--out", tmp_path / "out.npy"]
    expected, _ = command_line("encoder", "--workload", workload, "--seq", "24", *mode)
    with fusemax.Platform(timing_only=timing_only) as vp:
        out = vp.encoder(workload=workload, seq=24)
    assert figures(vp.result()) == figures(expected)
    assert out is None if timing_only else np.array_equal(out, np.load(tmp_path / "out.npy"))


def test_an_encoder_takes_what_a_tokenizer_gives(command_line, tmp_path):
    sizes = {"hidden_size": 32, "num_attention_heads": 2, "intermediate_size": 64}
    config = {"model_type": "bert", "num_hidden_layers": 1, "vocab_size": 50, **sizes}
    (tmp_path / "config.json").write_text(json.dumps(config))
    tokens = {"input_ids": [[1, 2, 3], [4, 5, 0]], "attention_mask": [[1, 1, 1], [1, 1, 0]]}
    np.savez(tmp_path / "in.npz", **tokens)
    files = ["--model", tmp_path, "--inputs", tmp_path / "in.npz"]
    expected, _ = command_line("encoder", *files, "--timing-only")
    for call in (lambda: vp.encoder(tmp_path, tokens), lambda: vp.encoder(tmp_path, **tokens)):
        with fusemax.Platform(timing_only=True) as vp:
            call()
            assert figures(vp.result()) == figures(expected)
            with pytest.raises(fusemax.InputError, match=r"token id 50 at \[1\]"):
                vp.encoder(tmp_path, [1, 50])


NORMALIZE = """
input A[i,k], B[k,j]
output Z, Total
Y[i,j] = A[i,k] * B[k,j]
Total = Y[i,j] * Y[i,j]
Z[i,j] = Y[i,j] / Total
"""


def test_a_cascade_is_the_command_lines(command_line, tmp_path):
    generator = np.random.default_rng(3)
    a, b = generator.standard_normal((2, 5, 7)), generator.standard_normal((9, 7)).T
    np.savez(tmp_path / "in.npz", A=a, B=b)
    (tmp_path / "normalize").write_text(NORMALIZE)
    files = [tmp_path / "normalize", "--inputs", tmp_path / "in.npz", "--out", tmp_path / "out.npz"]
    expected, _ = command_line("cascade", *files, "--dtype", "fp32")
    with fusemax.Platform(dtype="fp32") as vp:
        from_file = vp.cascade(tmp_path / "normalize", {"A": a}, B=b)
        assert figures(vp.result()) == figures(expected)
        from_text = vp.cascade(NORMALIZE, A=a, B=b)
    assert list(from_text) == list(np.load(tmp_path / "out.npz"))
    for name, values in np.load(tmp_path / "out.npz").items():
        assert np.array_equal(from_file[name], values) and np.array_equal(from_text[name], values)
    np.testing.assert_allclose(from_text["Total"], ((a @ b) ** 2).sum((1, 2)), rtol=1e-5)


def test_a_built_in_cascade_on_seeded_inputs(command_line):
    options = ["--size", "p=8,m=1K", "--batch", "2,3", "--reduce-passes", "--timing-only"]
    expected, _ = command_line("cascade", "softmax", *options)
    with fusemax.Platform(timing_only=True) as vp:
        size = {"p": 8, "m": "1K"}
        assert vp.cascade("softmax", size=size, batch=(2, 3), reduce_passes=True) == {}
    assert figures(vp.result()) == figures(expected)


def test_a_bad_cascade_shows_its_line():
    with fusemax.Platform() as vp:
        with pytest.raises(fusemax.InputError, match=r"<text>:4:.*\n.*A\[i,k\] \* \*.*\n.*\^"):
            vp.cascade(NORMALIZE.replace("* B", "* * B"), A=[[1.0]], B=[[1.0]])
        with pytest.raises(fusemax.InputError, match="B"):
            vp.cascade(NORMALIZE, A=[[1.0]])
        assert vp.cascade(NORMALIZE, A=[[1.0]], B=[[2.0]])["Total"].tolist() == 4


def unaligned(array):
    record = np.zeros(array.shape, [("pad", "u1"), ("value", "f4")])
    record["value"] = array
    return record["value"]


@pytest.mark.parametrize(
    "layout",
    [
        np.asfortranarray,
        lambda a: a.transpose(0, 2, 1, 3).copy().transpose(0, 2, 1, 3),
        lambda a: a[::-1, :, ::-1, ::-1],
        lambda a: np.repeat(a, 2, axis=3)[:, :1, 3:, ::2],
        lambda a: np.broadcast_to(a[0, 0], a.shape),
        lambda a: a.astype(">f8"),
        lambda a: a.astype(np.float16)[0, 1],
        unaligned,
        lambda a: a.tolist(),
    ],
)
def test_any_layout_gives_the_values_of_a_packed_copy(qkv, layout):
    laid_out = [layout(tensor) for tensor in qkv]
    with fusemax.Platform(dtype="fp32") as vp:
        out = vp.attention(*laid_out)
        packed = vp.attention(*(np.array(tensor, np.float32, order="C") for tensor in laid_out))
    assert np.array_equal(out, packed)
    np.testing.assert_allclose(out, reference(*laid_out), atol=1e-5)


def test_a_strided_array_larger_than_a_piece():
    q, k, v = np.random.default_rng(2).standard_normal((3, 7, 3001, 5), np.float32)
    q = q.transpose(2, 1, 0)
    k, v = (tensor.transpose(2, 1, 0)[:, :9] for tensor in (k, v))
    with fusemax.Platform(dtype="fp32") as vp:
        np.testing.assert_allclose(vp.attention(q, k, v), reference(q, k, v), atol=1e-5)


def test_the_result_sums_the_jobs_and_memory_is_given_back(qkv):
    with fusemax.Platform(set={"dram.size": "1MiB"}) as vp:
        first = vp.attention(*qkv)
        once = vp.result()
        for _ in range(99):
            assert np.array_equal(vp.attention(*qkv), first)
    result = vp.result()
    assert (result["counters"]["jobs"], result["cycles"]) == (100, 100 * once["cycles"])
    assert (result["command"], result["host_operators"]) == ("python", {})


def test_host_operators_are_counted_and_named():
    with fusemax.Platform() as vp:
        vp._core.count_host_operator("aten.cumsum", 2)
        vp._core.count_host_operator("aten.cumsum")
    assert vp.result()["host_operators"] == {"aten.cumsum": 3}
    assert "aten.cumsum (3)" in vp.summary()


def test_a_dumped_stream_runs_again(tmp_path, qkv):
    q, k, v = qkv
    mask = np.tri(40, dtype=bool)
    with fusemax.Platform() as vp:
        out = vp.attention(q, k, v, mask=mask, dump_stream=tmp_path / "job.bin")
    with fusemax.Platform(sanitize=True) as again:
        inputs = {"Q": q, "K": k, 2: v.astype(np.float16), "Mask": mask}
        (flat,) = again.run_stream(tmp_path / "job.bin", inputs).values()
        assert again.result()["counters"] == vp.result()["counters"]
        assert np.array_equal(flat, out.ravel())
        stream = (tmp_path / "job.bin").read_bytes()
        assert again.run_stream(stream, inputs, [3]) == {3: out.astype(np.float16).tobytes()}
        for bad_stream, change, cause in [
            (stream[:-9], {}, "the stream: "),
            (tmp_path / "none.bin", {}, "none.bin"),
            (stream, {"K": None}, "the stream reads 'K'"),
            (stream, {"K": k[0]}, "declares 2560 elements"),
            (stream, {"Kay": k}, "unknown tensor 'Kay'"),
            (stream, {2: b"short"}, "region 2 has 5 bytes"),
            (stream, {16: b""}, "no region 16"),
        ]:
            with pytest.raises(fusemax.InputError, match=cause):
                again.run_stream(bad_stream, inputs | change)


def test_files_appear_at_the_close(tmp_path, monkeypatch, qkv):
    monkeypatch.chdir(tmp_path)
    files = {"json": "run.json", "samples": "run.csv", "report": "run.html"}
    with fusemax.Platform(trace=["trace.json", "trace.vcd"], **files) as vp:
        vp.attention(*qkv)
        vp.attention(*qkv)
        assert not list(tmp_path.iterdir())
        monkeypatch.chdir("/")
    assert len(list(tmp_path.iterdir())) == 5
    assert json.loads((tmp_path / "run.json").read_text()) == vp.result()
    assert (tmp_path / "run.html").read_text() == vp.report().html
    events = json.loads((tmp_path / "trace.json").read_text())["traceEvents"]
    assert any(event.get("name") == "BQK" for event in events)


def test_the_report_shows_in_a_notebook_before_the_close(qkv):
    with fusemax.Platform(timeline=True) as vp:
        vp.attention(*qkv)
        page = vp.report().html
        assert re.search(r'"array2d":\[\[\d', page)
        assert re.fullmatch(r'<iframe srcdoc="[^"<]*" [^<]*></iframe>', vp._repr_html_())


def test_the_stub_describes_the_module(python, source_dir, tmp_path):
    python("-m", "nanobind.stubgen", "-q", "-m", "fusemax._core", "-o", "made.pyi")
    committed = (source_dir / "platform/python/fusemax/_core.pyi").read_text()
    assert committed == (tmp_path / "made.pyi").read_text(), "build the target python_stub"
