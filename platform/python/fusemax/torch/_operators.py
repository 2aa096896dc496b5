"""What the back end knows of each PyTorch operator, from its schema and its name."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch

from fusemax.torch._lowering import DECOMPOSITIONS, RULES, Rule

COMPOSITE = torch._C.DispatchKey.CompositeImplicitAutograd

# Their schemas don't say that they only make views.
UNDECLARED_VIEWS = {"_unsafe_view", "unsafe_split", "unsafe_split_with_sizes"}
# They compute nothing: they make room or a literal, or hand over a value.
UNCOUNTED = {"empty", "empty_like", "empty_strided", "empty_permuted", "new_empty"}
UNCOUNTED |= {"new_empty_strided", "scalar_tensor", "_local_scalar_dense", "resize_", "set_"}
UNCOUNTED |= {
    "lift_fresh",
    "lift_fresh_copy",
    "is_same_size",
    "is_pinned",
    "_assert_tensor_metadata",
}
# They look only at shapes and types, or hand on a literal.
UNREAD = {"lift_fresh", "is_same_size", "is_pinned", "_assert_tensor_metadata"}
PRODUCTS = {"linear", "matmul", "mm", "bmm", "addmm", "baddbmm", "convolution", "_convolution"}
PRODUCTS |= {"scaled_dot_product_attention"}


@dataclass(frozen=True)
class Operator:
    name: str  # as in `host_operators`
    rule: Rule | None = None
    decomposition: Callable[..., Any] | None = None  # may give NotImplemented
    composite: Callable[..., Any] | None = None
    is_view: bool = False
    is_in_place: bool = False
    has_out: bool = False
    is_product: bool = False
    is_counted: bool = True
    is_random: bool = False
    reads_values: bool = True


def _branch(condition: Any, if_true: Any, if_false: Any, operands: Any) -> Any:
    return (if_true if condition else if_false)(*operands)


@functools.cache
def describe(func: Any) -> Operator:
    if isinstance(func, torch._ops.HigherOrderOperator):
        branch = _branch if func.name() == "cond" else None
        return Operator(f"higher_order.{func.name()}", composite=branch)
    name = func.overloadpacket.__name__ if func.namespace == "aten" else ""
    is_in_place = name.endswith("_") and not name.endswith("__")
    is_composite = torch._C._dispatch_has_kernel_for_dispatch_key(func.name(), COMPOSITE)
    is_view = func.is_view or torch.Tag.inplace_view in func.tags or name in UNDECLARED_VIEWS
    outs = [argument.name for argument in func._schema.arguments if argument.is_out]
    return Operator(
        name=str(func.overloadpacket),
        rule=RULES.get(name.removesuffix("_")) if len(outs) == 0 or outs == ["out"] else None,
        decomposition=None if outs else DECOMPOSITIONS.get(name),
        composite=functools.partial(func._op_dk, COMPOSITE) if is_composite else None,
        is_view=is_view and not is_composite and name not in UNCOUNTED | {"resize_as_"},
        is_in_place=is_in_place,
        has_out=bool(outs),
        is_product=name in PRODUCTS,
        is_counted=name not in UNCOUNTED and func.namespace not in ("profiler", "prim"),
        is_random=torch.Tag.nondeterministic_seeded in func.tags,
        reads_values=not (name.endswith("_like") or name.startswith("new_") or name in UNREAD),
    )
