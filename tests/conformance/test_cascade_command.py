"""The cascade command as a user meets it, with values from NumPy."""

import csv
import json
import math

import numpy as np
import pytest
from browser import evaluate
from riscv_tools import PROGRAMS, build_with_driver

BIASED = """\
output Out[p,f], Top
Out[f,p] = V[f,m] * (Num[m,p] / Den[p])
Den[p] = Num[m,p]
Num[m,p] = exp(S[m,p] - Top[p])
Top[p] max= S[m,p]
S[m,p] = 5 * tanh(Dot[m,p] / 5) + Bias[m,p]
Dot[m,p] = Q[e,p] * K[e,m]
input Q[e,p], K[e,m], V[f,m], Bias[m,p]
"""
ATTENTION_SIZES = ("--size", "m=300,p=70,e=16,f=8")


def normal(*shape):
    return np.random.default_rng(shape).standard_normal(shape).astype(np.float32)


def softmax(x, axis):
    powers = np.exp(x - x.max(axis, keepdims=True))
    return powers / powers.sum(axis, keepdims=True)


def assert_close(actual, expected):
    assert actual.shape == expected.shape
    assert (np.abs(actual - expected) <= 1e-3 * np.maximum(1, np.abs(expected))).all()


@pytest.fixture
def run(vp, tmp_path):
    """run(name or text, inputs, *options) returns the outputs, or with a status the message."""

    def run(cascade, inputs, *options, status=0):
        if "\n" in cascade:
            (tmp_path / "c.txt").write_text(cascade)
            cascade = "c.txt"
        np.savez(tmp_path / "in.npz", **inputs)
        files = ("--inputs", "in.npz", "--out", "out.npz", "--dtype", "fp32", "--check")
        process = vp("cascade", cascade, *files, *options, status=status, cwd=tmp_path)
        return dict(np.load(tmp_path / "out.npz")) if status == 0 else process.stderr

    return run


def analysis(vp, *arguments):
    return json.loads(vp("cascade", *arguments, "--json", "-").stdout)["cascade"]


def test_the_analysis_is_in_the_json_with_and_without_a_run(vp):
    alone = analysis(vp, "attention-three-pass")
    assert alone["passes"] == {"m": 3, "p": 1, "e": 1, "f": 1}
    assert alone["ranks"]["m"]["passes"] == [["QK", "GM"], ["SN", "SD"], ["A", "AV"]]
    assert [each["needs"] for each in alone["ranks"]["m"]["dependences"]] == ["GM", "SD"]
    assert alone["tensors"]["QK"]["footprint"] == {"formula": "m"}
    ran = analysis(vp, "attention-three-pass", *ATTENTION_SIZES, "--batch", "3", "--timing-only")
    assert ran["passes"] == alone["passes"]
    assert ran["tensors"]["QK"]["footprint"]["count"] == 300
    assert ran["operations"]["divide"]["count"] == 3 * 300 * 70


def test_the_reduced_cascade_loads_again_and_then_stays(vp, tmp_path):
    reduced = vp("cascade", "attention-three-pass", "--reduce-passes").stdout
    (tmp_path / "one.cascade").write_text(reduced)
    assert analysis(vp, tmp_path / "one.cascade")["passes"]["m"] == 1
    assert vp("cascade", tmp_path / "one.cascade", "--reduce-passes").stdout == reduced


@pytest.mark.parametrize("options", [(), ("--reduce-passes", "--size", "m0=16", "--sanitize")])
def test_biased_attention_with_broadcast_batches_and_masked_tiles(run, options):
    q, k, v, bias = normal(2, 3, 8, 5), normal(3, 8, 37), normal(2, 1, 4, 37), normal(37, 5)
    bias[:33, 1] = -np.inf
    outputs = run(BIASED, {"Q": q, "K": k, "V": v, "Bias": bias}, *options)
    scores = 5 * np.tanh(k.swapaxes(-1, -2).astype(np.float64) @ q / 5) + bias
    assert_close(outputs["Top"], scores.max(-2))
    assert_close(outputs["Out"], (v @ softmax(scores, -2)).swapaxes(-1, -2))


def test_the_built_in_layers_are_numpys(run):
    x, gain, bias = normal(300, 20), normal(20), 2 * normal(20)
    assert_close(run("softmax", {"X": x})["A"], softmax(x, 1))
    centred = x - x.mean(1, keepdims=True)
    expected = centred / np.sqrt(x.var(1, keepdims=True) + 1e-5) * gain + bias
    assert_close(run("layernorm", {"X": x, "G": gain, "B": bias})["Y"], expected)
    gate, up, down = normal(20, 33), normal(33, 20).T, normal(33, 7)
    gelu = np.vectorize(lambda z: z * (1 + math.erf(z / 2**0.5)) / 2)
    expected = (gelu(x @ gate / 20**0.5) * (x @ up / 20**0.5)) @ down / 33**0.5
    assert_close(run("gated-ffn", {"X": x, "WG": gate, "WU": up, "WD": down})["Y"], expected)
    assert_close(run("prefix-sum", {"A": gain})["S"], np.cumsum([0, *gain]))


def test_scalars_unused_inputs_and_more_tensors_than_regions(run):
    inputs = {f"I{i}": np.float32(i) for i in range(13)}
    lines = [f"input {', '.join(inputs)}", *(f"output O{i}\nO{i} = I{i + 5} + 1" for i in range(7))]
    assert run("\n".join(lines), inputs) == {f"O{i}": i + 6 for i in range(7)}


def test_tiles_as_axes(run):
    a = normal(3, 4)
    text = "input A[k1,k0]\noutput Z\nsplit k into k1, k0\nZ[k] = A[k] * size(k0)"
    assert_close(run(text, {"A": a})["Z"], 4 * a.ravel())
    text = "input A[k]\noutput Z[k0,k1]\nsplit k into k1, k0=5\nZ[k] = A[k] + 1"
    padded = np.append(a.ravel() + 1, [0, 0, 0])
    assert_close(run(text, {"A": a.ravel()}, "--sanitize")["Z"], padded.reshape(3, 5).T)


@pytest.mark.parametrize(
    ("inputs", "options", "cause", "column"),
    [
        ({"A": normal(4), "B": normal(5)}, (), "gives 'k' the size 5, but the shape [4]", 13),
        ({"A": normal(4)}, (), "has no tensor 'B'", 13),
        ({"A": np.float32(1), "B": normal(4)}, (), "has fewer than 1 axes", 7),
        ({"A": normal(2, 4), "B": normal(3, 4)}, (), "[3], which does not broadcast with [2]", 13),
        ({"A": normal(4), "B": normal(4)}, ("--size", "k=5"), "but --size gives it 5", 7),
        ({"A": np.zeros(0), "B": np.zeros(0)}, (), "the size 0", 7),
    ],
)
def test_an_input_that_does_not_fit_gets_a_caret(run, inputs, options, cause, column):
    first, line, caret = run("example-two-pass", inputs, *options, status=2).splitlines()
    assert f"example-two-pass:2:{column}: " in first
    assert cause in first
    assert (line, caret) == ("  input A[k], B[k]", " " * (column + 1) + "^")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--size", "m=4"), "nothing gives the size of p; add --size p=N"),
        (("--size", "m=4,p=4,q=1"), "unknown rank 'q'"),
        (("--size", "m"), "expected RANK=SIZE"),
        (("--size", "m=0"), "--size 'm'"),
        (("--check",), "--check is for a run"),
        (("--size", "m=4,p=4", "--mapping", "one-pass"), "unknown option"),
        (("--size", "m=4,p=4", "--out", "a.pt"), "--out writes a .npz file or a .npy array"),
    ],
)
def test_bad_usage(vp, tmp_path, options, cause):
    assert cause in vp("cascade", "softmax", *options, status=2, cwd=tmp_path).stderr


def test_no_output_replaces_the_cascade(vp, tmp_path):
    (tmp_path / "c").write_text(BIASED)
    for options in [(), ATTENTION_SIZES]:
        vp("cascade", "c", "--json", "c", *options, status=2, cwd=tmp_path)
    assert (tmp_path / "c").read_text() == BIASED


def test_the_check_can_fail(vp):
    options = (*ATTENTION_SIZES, "--check", "--tolerance", "1e-9")
    assert "worst: AV[" in vp("cascade", "attention-one-pass", *options, status=1).stderr


@pytest.mark.parametrize("dtype", ["fp16", "bf16"])
def test_one_output_as_an_array_and_where_the_stream_expects_it(vp, tmp_path, dtype):
    files = ("--out", "o.npy", "--dump-stream", "s.fmx", "--json", "r.json", "--check")
    options = (*ATTENTION_SIZES, "--batch", "2,3", "--dtype", dtype)
    vp("cascade", "attention-three-pass", *options, *files, cwd=tmp_path)
    assert np.load(tmp_path / "o.npy").shape == (2, 3, 8, 70)
    found = json.loads((tmp_path / "r.json").read_text())["cascade"]
    assert [found["tensors"][name]["region"] for name in ("Q", "K", "V", "AV")] == [0, 1, 2, 3]
    assert found["region_bytes"]["3"] == 2 * 3 * 8 * 70 * 2
    assert "AV" in vp("disasm", tmp_path / "s.fmx").stdout


def test_firmware_submits_the_dumped_stream(vp, tmp_path):
    inputs = {"Q": normal(2, 16, 70), "K": normal(2, 16, 300), "V": normal(2, 8, 300)}
    np.savez(tmp_path / "in.npz", **inputs)
    files = ("--inputs", "in.npz", "--out", "o.npy", "--dump-stream", "stream.bin", "--json", "r")
    vp("cascade", "attention-three-pass", "--dtype", "fp32", "--check", *files, cwd=tmp_path)
    layout = json.loads((tmp_path / "r").read_text())["cascade"]
    tensors = layout["tensors"]
    path_of = {name: tmp_path / f"{tensors[name]['region']}.bin" for name in (*inputs, "AV")}
    for name, values in inputs.items():
        values.tofile(path_of[name])

    firmware = build_with_driver(PROGRAMS / "submit_stream.c", tmp_path)
    vp("boot", firmware, "--sanitize", "--", *layout["region_bytes"].values(), cwd=tmp_path)
    assert path_of["AV"].read_bytes() == np.load(tmp_path / "o.npy").tobytes()


@pytest.mark.parametrize("options", [(), ATTENTION_SIZES])
def test_the_page_draws_the_passes(vp, tmp_path, options):
    vp("cascade", "attention-three-pass", *options, "--report", tmp_path / "r.html")
    probe = """{
      texts: [...document.querySelectorAll("#passes svg text")]
        .sort((a, b) => a.getAttribute("y") - b.getAttribute("y")).map((text) => text.textContent),
      forcing: document.querySelectorAll("#passes .forcing").length}"""
    page = evaluate(tmp_path / "r.html", probe)
    assert " ".join(page["texts"]) == (
        "Q[e,p] K[e,m] V[f,m] Pass 1 QK[m,p] GM[p] Pass 2 SN[m,p] SD[p] Pass 3 A[m,p] AV[f,p]"
    )
    assert page["forcing"] == 2


def test_a_sweep_takes_cascades_beside_a_mapping(vp, tmp_path):
    (tmp_path / "biased.cascade").write_text(BIASED)
    (tmp_path / "s.toml").write_text(
        """seq = [256, "1K"]
        size = "m=seq,p=seq,e=64,f=64"
        [[design]]
        workload = "bert"
        [[design]]
        cascade = ["attention-three-pass", "biased.cascade"]
        reduce_passes = [false, true]
        batch = 12"""
    )
    vp("sweep", tmp_path / "s.toml", "--out", tmp_path / "out")
    rows = list(csv.DictReader((tmp_path / "out" / "results.csv").read_text().splitlines()))
    assert [row["command"] for row in rows] == 2 * ["attention"] + 8 * ["cascade"]
    options = ("--size", "m=1K,p=1K,e=64,f=64", "--batch", "12", "--timing-only", "--json", "-")
    alone = vp("cascade", tmp_path / "biased.cascade", "--reduce-passes", *options).stdout
    assert int(rows[-1]["cycles"]) == json.loads(alone)["cycles"]
    assert not evaluate(tmp_path / "out" / "report.html", "/NaN/.test(document.body.innerText)")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('cascade = "softmax"\nsize.m = 4', "the size of p"),
        ('cascade = "softmax"\nsize = "m=4,p=4"\nmapping = "unfused"', "does not apply"),
        ('workload = "bert"\nseq = 4\nsize.m = 4', "needs the key 'cascade'"),
        ('cascade = "sofmax"', "did you mean 'softmax'"),
    ],
)
def test_a_bad_sweep_of_cascades_does_not_start(vp, tmp_path, lines, cause):
    (tmp_path / "s.toml").write_text(lines)
    assert cause in vp("sweep", "s.toml", "--out", "out", status=2, cwd=tmp_path).stderr
