"""Turns PyTorch's operators into the driver's."""

from fusemax.torch._lowering import attention, elementwise, movement, products, rows, windows
from fusemax.torch._lowering.decompositions import DECOMPOSITIONS
from fusemax.torch._lowering.table import RULES, Rule

__all__ = ["DECOMPOSITIONS", "RULES", "Rule"]
__all__ += ["attention", "elementwise", "movement", "products", "rows", "windows"]
