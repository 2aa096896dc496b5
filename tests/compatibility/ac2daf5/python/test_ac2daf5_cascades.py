"""What the language and the built-in cascades mean, against NumPy."""

import math

import fusemax
import numpy as np
import pytest


def gelu(x):
    return x * (1 + np.vectorize(math.erf)(x / 2**0.5)) / 2


def softmax(x):
    return np.exp(x) / np.exp(x).sum(-1, keepdims=True)


def assert_close(found, expected):
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        assert found[name].shape == np.shape(values), name
        np.testing.assert_allclose(found[name], values, rtol=1e-3, atol=1e-3, err_msg=name)


def test_every_statement_and_function():
    inputs = dict(np.load("cascade_job/inputs.npz"))
    x, t = inputs["X"].astype(float), inputs["T"]
    sigmoid = 1 / (1 + np.exp(-x))
    gelu_tanh = x * (1 + np.tanh((2 / math.pi) ** 0.5 * (x + 0.044715 * x**3))) / 2
    tiles = np.add.reduceat(x, [0, 4, 8], axis=1)
    sums = t + np.pad(tiles.cumsum(1), [(0, 0), (1, 0)])
    expected = {
        "Total": (x + 1).sum(),
        "Smooth": gelu(x) + 2 * gelu_tanh + 3 * x * sigmoid + 4 * sigmoid + 5 * np.tanh(x),
        "Plain": x.clip(min=-0.5) - x.clip(max=0.25) * x.clip(min=0) + abs(x) ** 0.5 / np.exp(t),
        "Swapped": x.T / 10**0.5,
        "Tiles": tiles,
        "Sums": sums,
        "Largest": sums[:, -1].max(),
    }
    with fusemax.Platform(dtype="fp32") as vp:
        assert_close(vp.cascade("language.cascade", inputs), expected)


def attention(Q, K, V):
    return {"AV": V @ softmax(Q.T @ K / len(Q) ** 0.5).T}


def example(A, B):
    return {"Z": A @ B * A.sum()}


def layernorm(X, G, B):
    centred = X - X.mean(-1, keepdims=True)
    return {"Y": centred / (X.var(-1, keepdims=True) + 1e-5) ** 0.5 * G + B}


def gated_ffn(X, WG, WU, WD):
    return {"Y": gelu(X @ WG / len(WG) ** 0.5) * (X @ WU / len(WU) ** 0.5) @ WD / len(WD) ** 0.5}


VECTORS = {"A": 5, "B": 5}
QKV = {"Q": (3, 2), "K": (3, 5), "V": (4, 5)}
# The shapes of the inputs, the outputs, a rank, and the passes over it.
BUILT_IN = {
    "example-two-pass": (VECTORS, example, "k", 2),
    "example-deferred": (VECTORS, example, "k", 1),
    "example-iterative": (VECTORS, example, "k", 1),
    "prefix-sum": ({"A": 5}, lambda A: {"S": np.append(0, A.cumsum())}, "k", 1),
    "attention-three-pass": (QKV, attention, "m", 3),
    "attention-deferred": (QKV, attention, "m", 2),
    "attention-two-pass": (QKV, attention, "m", 2),
    "attention-one-pass": (QKV, attention, "m", 1),
    "attention-unstable": (QKV, attention, "m", 2),
    "softmax": ({"X": (2, 5)}, lambda X: {"A": softmax(X)}, "m", 3),
    "layernorm": ({"X": (2, 5), "G": 5, "B": 5}, layernorm, "d", 3),
    "gated-ffn": ({"X": (2, 3), "WG": (3, 5), "WU": (3, 5), "WD": (5, 4)}, gated_ffn, "h", 1),
}


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_cascade(name):
    shapes, reference, rank, passes = BUILT_IN[name]
    generator = np.random.default_rng(0)
    inputs = {tensor: generator.uniform(0.1, 2, shape) for tensor, shape in shapes.items()}
    with fusemax.Platform(dtype="fp32") as vp:
        assert_close(vp.cascade(name, **inputs), reference(**inputs))
        assert vp.result()["cascade"]["passes"][rank] == passes
        assert_close(vp.cascade(name, inputs, reduce_passes=True), reference(**inputs))
