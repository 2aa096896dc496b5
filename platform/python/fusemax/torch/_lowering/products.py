"""Matrix products."""

from torch import Tensor

from fusemax.torch._builder import Builder, Source, require
from fusemax.torch._lowering.elementwise import add, multiply
from fusemax.torch._lowering.table import lowers
from fusemax.torch._views import View


def _require_one_type(*tensors: Tensor | None) -> None:
    """Or else the host's kernel refuses them, in its own words."""
    require(len({tensor.dtype for tensor in tensors if tensor is not None}) == 1)


def emit_matmul(g: Builder, out: View, a: View, b: View, addend: View | None = None) -> View:
    leading = out.sizes[:-2]
    a, b = a.broadcast(leading + a.sizes[-2:]), b.broadcast(leading + b.sizes[-2:])
    addend = addend.broadcast(out.sizes) if addend else None
    return g.emit("matmul", out, {"a": a, "b": b, "addend": addend})


@lowers("linear")
def linear(g: Builder, x: Tensor, weight: Tensor, bias: Tensor | None = None) -> View:
    _require_one_type(x, weight, bias)
    require(weight.dim() == 2 and (bias is None or bias.shape == weight.shape[:1]))
    inputs = {"input": g.view(x), "weight": g.view(weight)}
    return g.emit(
        "linear", g.like_result(), {**inputs, "bias": None if bias is None else g.view(bias)}
    )


@lowers("matmul", "mm", "bmm", "mv", "dot", "vdot")
def matmul(g: Builder, left: Tensor, right: Tensor) -> View:
    _require_one_type(left, right)
    result = out = g.like_result()
    a, b = g.view(left), g.view(right)
    if b.rank == 1:
        b, out = b.appended(), out.appended()
    if a.rank == 1:
        a, out = a.appended().transposed(), out.appended().transposed()
    emit_matmul(g, out, a, b)
    return result


@lowers("addmm", "baddbmm", "addmv")
def add_product(
    g: Builder, addend: Source, a: Tensor, b: Tensor, beta: float = 1, alpha: float = 1
) -> View:
    _require_one_type(addend, a, b)
    product = matmul(g, a, b)
    if alpha != 1:
        product = multiply(g, product, alpha)
    return add(g, product, addend, beta) if beta else product
