"""The accelerator runs inference only."""

from typing import Any, NoReturn

import torch
from torch.utils._pytree import tree_map_only

from fusemax.errors import InputError


def refuse_gradients(reason: str) -> NoReturn:
    raise InputError(
        f"this call needs gradients, since {reason}, and the accelerator runs inference only. "
        "Make the call under torch.no_grad() or torch.inference_mode()"
    )


class _NoGradients(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(_context: Any, result: torch.Tensor, _anchor: torch.Tensor) -> torch.Tensor:
        return result.detach()

    @staticmethod
    def backward(_context: Any, _gradient: torch.Tensor) -> NoReturn:
        refuse_gradients("backward() has reached its result")


def refusing_backward(results: Any) -> Any:
    """Results that require gradients, as eager's would, so that none is lost without a word."""
    anchor = torch.empty(0, requires_grad=True)

    def guarded(result: torch.Tensor) -> torch.Tensor:
        return _NoGradients.apply(result, anchor) if result.is_floating_point() else result

    return tree_map_only(torch.Tensor, guarded, results)
