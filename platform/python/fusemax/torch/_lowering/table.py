"""The rule for each operator, by its name in `torch.ops.aten`.

A rule takes a builder and the operator's arguments, and gives the result in any order of strides.
It also serves the operator's in-place and `out=` forms.
"""

from collections.abc import Callable
from typing import TypeVar

from fusemax.torch._views import View

Rule = Callable[..., View | tuple[View, ...]]
AnyRule = TypeVar("AnyRule", bound=Rule)

RULES: dict[str, Rule] = {}


def lowers(*names: str) -> Callable[[AnyRule], AnyRule]:
    def register(rule: AnyRule) -> AnyRule:
        RULES.update(dict.fromkeys(names, rule))
        return rule

    return register
