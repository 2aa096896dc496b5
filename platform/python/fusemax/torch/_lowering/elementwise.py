"""Arithmetic and activations."""

import math
from typing import Any

from fusemax.torch._builder import Builder, Source, require
from fusemax.torch._lowering.table import RULES, Rule, lowers
from fusemax.torch._views import View

SAME_NAMES = "relu silu sigmoid tanh exp abs square sqrt rsqrt reciprocal maximum minimum"
POWERS = {1: "copy", 2: "square", 0.5: "sqrt", -0.5: "rsqrt", -1: "reciprocal"}
LARGEST_WHOLE_POWER = 8


def _plain(function: str) -> Rule:
    return lambda g, *operands: g.apply(function, *operands)


RULES.update({name: _plain(name) for name in SAME_NAMES.split()})
RULES.update(neg=_plain("negate"), clamp_min=_plain("maximum"), clamp_max=_plain("minimum"))


@lowers("mul")
def multiply(g: Builder, a: Source, b: Source) -> View:
    b = g.operand(b)
    return g.apply("copy", a) if b == 1 else g.apply("multiply", a, b)


@lowers("add")
def add(g: Builder, a: Source, b: Source, alpha: float = 1) -> View:
    return g.apply("add", a, b) if alpha == 1 else g.apply("multiply_add", b, alpha, a)


@lowers("sub")
def subtract(g: Builder, a: Source, b: Source, alpha: float = 1) -> View:
    return g.apply("subtract", a, b) if alpha == 1 else add(g, a, b, -alpha)


@lowers("rsub")
def subtract_from(g: Builder, a: Source, b: Source, alpha: float = 1) -> View:
    return subtract(g, b, a, alpha)


@lowers("div")
def divide(g: Builder, a: Source, b: Source, rounding_mode: str | None = None) -> View:
    require(rounding_mode is None)
    return g.apply("divide", a, b)


@lowers("pow")
def power(g: Builder, base: Source, exponent: Source) -> View:
    base, exponent = g.operand(base), g.operand(exponent)
    if isinstance(exponent, View):
        require(not isinstance(base, View) and 0 < base < math.inf and base != 1)
        return g.apply("exp", g.apply("multiply", exponent, math.log(base)))
    if exponent in POWERS:
        return g.apply(POWERS[exponent], base)
    require(0 < abs(exponent) <= LARGEST_WHOLE_POWER and exponent.is_integer())
    if exponent < 0:
        return g.apply("reciprocal", power(g, base, -exponent))
    if exponent % 2:
        return g.apply("multiply", power(g, base, exponent - 1), base)
    return g.apply("square", power(g, base, exponent / 2))


@lowers("addcmul")
def add_product(g: Builder, x: Source, a: Source, b: Source, value: float = 1) -> View:
    return g.apply("multiply_add", a, multiply(g, b, value), x)


@lowers("addcdiv")
def add_quotient(g: Builder, x: Source, a: Source, b: Source, value: float = 1) -> View:
    return add(g, x, divide(g, a, b), value)


@lowers("lerp")
def interpolate(g: Builder, start: Source, end: Source, weight: Source) -> View:
    return g.apply("multiply_add", weight, g.apply("subtract", end, start), start)


@lowers("where")
def where(g: Builder, condition: Source, a: Source, b: Source) -> View:
    return g.apply("where", condition, a, b)


@lowers("masked_fill")
def masked_fill(g: Builder, x: Source, mask: Source, value: Source) -> View:
    return g.apply("where", mask, value, x)


@lowers("clamp")
def clamp(g: Builder, x: Source, low: Source = None, high: Source = None) -> View:
    raised = g.view(x) if low is None else g.apply("maximum", x, low)
    return raised if high is None else g.apply("minimum", raised, high)


@lowers("hardtanh")
def hard_tanh(g: Builder, x: Source, low: float = -1, high: float = 1) -> View:
    return clamp(g, x, low, high)


@lowers("hardsigmoid")
def hard_sigmoid(g: Builder, x: Source) -> View:
    return clamp(g, g.apply("multiply_add", x, 1 / 6, 0.5), 0, 1)


@lowers("hardswish")
def hard_swish(g: Builder, x: Source) -> View:
    return g.apply("multiply", x, hard_sigmoid(g, x))


@lowers("gelu")
def gelu(g: Builder, x: Source, approximate: str = "none") -> View:
    return g.apply("gelu_tanh" if approximate == "tanh" else "gelu", x)


@lowers("erf")
def erf(g: Builder, x: Source) -> View:
    """From GELU(u) = u (1 + erf(u / √2)) / 2. It is ±1 in fp32 long before the clamp."""
    u = clamp(g, g.apply("multiply", x, math.sqrt(2)), -10, 10)
    share = g.apply("divide", g.apply("gelu", u), u)
    return g.apply("where", u, g.apply("multiply_add", share, 2, -1), 0)


@lowers("leaky_relu", "_prelu_kernel")
def leaky_relu(g: Builder, x: Source, slope: Source = 0.01) -> View:
    return g.apply("multiply_add", g.apply("minimum", x, 0), slope, g.apply("relu", x))


@lowers("elu")
def elu(g: Builder, x: Source, alpha: float = 1, scale: float = 1, input_scale: float = 1) -> View:
    grown = g.apply("exp", multiply(g, g.apply("minimum", x, 0), input_scale))
    return multiply(g, add(g, g.apply("relu", x), g.apply("subtract", grown, 1), alpha), scale)


@lowers("celu")
def celu(g: Builder, x: Source, alpha: float = 1) -> View:
    require(alpha)
    return elu(g, x, alpha, 1, 1 / alpha)


@lowers("softplus")
def softplus(g: Builder, x: Source, beta: float = 1, threshold: float = 20) -> View:
    """The arrays have no logarithm, but log(1 + t) = 2 atanh(t / (2 + t)) converges fast."""
    require(beta and threshold >= 16)  # From there on, fp32 can't tell it from x.
    x = multiply(g, x, beta)
    t = g.apply("exp", g.apply("negate", g.apply("abs", x)))
    s = g.apply("divide", t, g.apply("add", t, 2))
    square = g.apply("square", s)
    series: Any = 2 / 13
    for odd in range(11, 0, -2):
        series = g.apply("multiply_add", series, square, 2 / odd)
    return multiply(g, g.apply("multiply_add", series, s, g.apply("relu", x)), 1 / beta)


@lowers("log_sigmoid")
def log_sigmoid(g: Builder, x: Source) -> View:
    return softplus(g, x, -1)


@lowers("mish")
def mish(g: Builder, x: Source) -> View:
    """tanh(softplus(x)) is n / (n + 2), where n = e (e + 2) and e = exp(x)."""
    e = g.apply("exp", g.apply("minimum", x, 20))
    n = g.apply("multiply", e, g.apply("add", e, 2))
    return g.apply("multiply", x, g.apply("divide", n, g.apply("add", n, 2)))
