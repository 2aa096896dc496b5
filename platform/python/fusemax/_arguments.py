"""Keyword arguments: their types, and how they reach the simulator."""

import numbers
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TypedDict

import numpy as np

from fusemax import _core
from fusemax.errors import InputError

Path = str | os.PathLike[str]
Count = int | str
"""A number, or text such as "4K"."""

OUTPUT_FILES = frozenset(
    ["coverage", "dump_stream", "json", "profile", "register_log", "report", "samples", "trace"]
)


class SessionOptions(TypedDict, total=False):
    """What `Platform` and `Board` share. Each is the `fusemax-vp` option of its name."""

    set: Mapping[str, object] | Sequence[str] | None
    timing_only: bool
    fast_forward: bool
    threads: int | None
    simd: str | None
    strict: bool
    sanitize: bool
    inject: str | Sequence[str] | None
    log_level: str | Sequence[str] | None
    json: Path | None
    trace: Path | Sequence[Path] | None
    trace_from: Count | None
    trace_to: Count | None
    trace_limit: Count | None
    samples: Path | None
    sample_period: Count | None
    report: Path | None
    register_log: Path | None
    timeline: bool
    """Whether `report()` has a timeline. It does in a notebook, and with a `report` file."""


class MappingOptions(TypedDict, total=False):
    """How a job is mapped. Those given to `Platform` are the defaults of its calls."""

    dtype: object
    mapping: str | None
    binding: str | None
    tile_keys: Count | None
    tile_queries: Count | None
    block_queries: Count | None
    buffer_depth: Count | None
    tile_slots: Count | None
    defer_division: bool
    fp32_scores: bool
    as_published: bool
    seed: int | None


class TaskOptions(MappingOptions, total=False):
    check: bool
    tolerance: float | None
    dump_stream: Path | None


def text_of(name: str, value: object) -> bytes:
    """One value, as it would be typed."""
    if isinstance(value, bool | np.bool_):
        return b"true" if value else b"false"
    if isinstance(value, numbers.Integral):
        return b"%d" % int(value)
    if isinstance(value, numbers.Real):
        return repr(float(value)).encode()
    if not isinstance(value, str | bytes | os.PathLike):
        raise InputError(
            f"{name}: found {type(value).__name__}, expected text, a number, a bool or a path"
        )
    try:
        text = os.fsencode(value)
    except UnicodeError as error:
        raise InputError(f"{name}: {error}") from None
    if b"\0" in text:
        raise InputError(f"{name}: {value!r} holds a NUL character")
    return text


def _output_path(name: str, value: object) -> bytes:
    if not isinstance(value, str | bytes | os.PathLike):
        raise InputError(f"{name}: found {value!r}, expected a path")
    path = text_of(name, value)
    # The file is completed later, perhaps in another working directory.
    return path if path in (b"", b"-") else os.path.join(os.getcwdb(), path)


def _dtype_name(value: object) -> object:
    """NumPy's and PyTorch's types by their names."""
    if isinstance(value, type) and issubclass(value, np.generic):
        return np.dtype(value).name
    return str(value).removeprefix("torch.")


def _texts(name: str, value: object) -> Iterator[bytes]:
    if name == "dtype":
        yield text_of(name, _dtype_name(value))
    elif isinstance(value, Mapping):
        for key, setting in value.items():
            yield text_of(name, key) + b"=" + text_of(f"{name}: {key}", setting)
    else:
        for item in value if isinstance(value, list | tuple) else [value]:
            yield _output_path(name, item) if name in OUTPUT_FILES else text_of(name, item)


def arguments_of(options: Mapping[str, object]) -> _core.Arguments:
    """None stands for an argument that is not given."""
    arguments = _core.Arguments()
    for name, value in options.items():
        if value is not None:
            for text in _texts(name, value):
                arguments.add(name, text)
    return arguments
