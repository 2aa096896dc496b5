"""NumPy arrays and torch tensors, on their way to the simulator and back."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fusemax import _core
from fusemax.errors import InputError

Array = Any
"""A NumPy array, a torch tensor, or whatever `numpy.asarray` takes."""


def _is_torch(value: object) -> bool:
    torch = sys.modules.get("torch")  # Whoever has a tensor has imported it.
    return torch is not None and isinstance(value, torch.Tensor)


def _from_torch(name: str, tensor: Any, needs_values: bool) -> tuple[Any, bool]:
    torch = sys.modules["torch"]
    if tensor.is_meta:
        if needs_values:
            raise InputError(f"{name} is on the meta device, which only timing_only=True takes")
        tensor = torch.zeros((), dtype=tensor.dtype, device="cpu").expand(tensor.shape)
    tensor = tensor.detach().cpu().resolve_neg()
    is_bfloat = tensor.dtype == torch.bfloat16
    return (tensor.view(torch.int16) if is_bfloat else tensor).numpy(), is_bfloat


def as_array(name: str, value: Array, needs_values: bool = True) -> tuple[NDArray[Any], bool]:
    """The values, with no copy if it can be, and whether they are the bits of bfloat16."""
    try:
        value, is_bfloat = (
            _from_torch(name, value, needs_values) if _is_torch(value) else (value, False)
        )
        array = np.asarray(value)
    except InputError:
        raise
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} cannot be read as an array: {error}") from error
    if array.dtype.name == "bfloat16":  # of ml_dtypes, which JAX uses
        array, is_bfloat = array.view(np.int16), True
    if array.dtype.kind not in "biuf" or array.dtype.itemsize > 8:
        found = array.dtype if isinstance(value, np.ndarray) else type(value).__name__
        raise InputError(f"{name} is {found}; expected an array of floats, integers or bools")
    if not (array.dtype.isnative and array.flags.aligned):
        array = array.astype(array.dtype.newbyteorder("="))
    return array, is_bfloat


def tensors_of(values: Mapping[str, Array], needs_values: bool) -> dict[str, _core.Tensor]:
    """None stands for a tensor that is not given."""
    for name in values:
        if not (isinstance(name, str) and name.isprintable()):
            raise InputError(f"found {name!r}, expected a tensor's name")
    return {
        name: _core.Tensor(name, *as_array(name, value, needs_values))
        for name, value in values.items()
        if value is not None
    }


def bytes_of(name: str, value: Array) -> bytes:
    """The bytes themselves, or those of an array in row-major order."""
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value)
    if not (isinstance(value, np.ndarray | np.generic) or _is_torch(value)):
        raise InputError(f"{name} is {type(value).__name__}; expected bytes or an array")
    return bytes(as_array(name, value)[0].tobytes())


def like_inputs(output: object, inputs: Mapping[Any, Array]) -> Array:
    """A torch tensor, if any input is one."""
    if isinstance(output, np.ndarray) and any(map(_is_torch, inputs.values())):
        return sys.modules["torch"].from_numpy(output)
    return output
