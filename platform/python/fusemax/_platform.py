"""The accelerator, driven from Python through its C driver."""

import numbers
import os
import pathlib
import weakref
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack

from fusemax import _core
from fusemax._arguments import (
    Count,
    MappingOptions,
    Path,
    SessionOptions,
    TaskOptions,
    arguments_of,
)
from fusemax._session import Session
from fusemax._tensors import Array, bytes_of, like_inputs, tensors_of
from fusemax.errors import InputError


class PlatformOptions(SessionOptions, MappingOptions, total=False):
    watchdog: Count | None


class EncoderOptions(TaskOptions, total=False):
    workload: Path | None
    seq: Count | None
    batch: Count | None
    layers: Count | None


class AttentionOptions(TaskOptions, total=False):
    workload: Path | None
    seq: Count | None
    batch: Count | None
    queries: Count | None
    heads: Count | None
    kv_heads: Count | None
    head_size: Count | None
    value_size: Count | None


def _merged(inputs: object, keywords: Mapping[str, Array]) -> dict[Any, Array]:
    if not isinstance(inputs, Mapping):
        raise InputError(f"inputs: found {type(inputs).__name__}, expected a dict of arrays")
    merged = {name: value for name, value in inputs.items() if value is not None}
    for name, value in keywords.items():
        if value is not None and merged.setdefault(name, value) is not value:
            raise InputError(f"{name} is given twice")
    return merged


def _stream_part(key: object) -> int | str:
    if isinstance(key, str):
        return key
    if isinstance(key, numbers.Integral) and 0 <= int(key) < 2**32:
        return int(key)
    raise InputError(f"found {key!r}, expected a tensor's name or a region's number")


def _read_stream(stream: Path | bytes) -> tuple[bytes, str]:
    if not isinstance(stream, str | os.PathLike):
        return bytes_of("the stream", stream), "the stream"
    try:
        return pathlib.Path(stream).read_bytes(), repr(os.fspath(stream))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the stream: {error}") from error


class Platform(Session[_core.Platform]):
    """A powered-up accelerator. The arguments are the options of `fusemax-vp`.

    Outputs are float32, as torch tensors if an input is one. A timing-only platform has none.
    """

    def __init__(self, config: Path = "fusemax", **options: Unpack[PlatformOptions]) -> None:
        super().__init__(_core.Platform, {"config": config, **options})
        _platforms[self] = None

    @property
    def dtype(self) -> str:
        """How tensors are stored on the device: "fp16", "bf16" or "fp32"."""
        return self._core.dtype

    @property
    def timing_only(self) -> bool:
        return self._core.timing_only

    def attention(
        self,
        q: Array = None,
        k: Array = None,
        v: Array = None,
        *,
        causal: bool | str | None = None,
        mask: Array = None,
        key_lengths: Array = None,
        scale: float | None = None,
        **options: Unpack[AttentionOptions],
    ) -> Array:
        """Attention on [batch, heads, tokens, size], or on random data with `workload` and `seq`.

        `causal` is "top-left", which True also means, or "bottom-right". `mask` is boolean, where
        True attends, or is added to the scores.
        """
        inputs = {"q": q, "k": k, "v": v, "mask": mask, "key_lengths": key_lengths}
        alignment = "top-left" if causal is True else causal or None
        output = self._core.attention(
            tensors_of(inputs, not self.timing_only),
            arguments_of({"causal": alignment, "scale": scale, **options}),
        )
        return like_inputs(output, inputs)

    def encoder(
        self,
        model: Path | None = None,
        inputs: Mapping[str, Array] | Array = None,
        *,
        input_ids: Array = None,
        attention_mask: Array = None,
        token_type_ids: Array = None,
        position_ids: Array = None,
        **options: Unpack[EncoderOptions],
    ) -> Array:
        """The last hidden state of the Hugging Face encoder in the folder `model`.

        `inputs` is what a tokenizer returns, or the token ids alone.
        """
        named = {
            "input_ids": input_ids,
            "attention_mask": attention_mask,
            "token_type_ids": token_type_ids,
            "position_ids": position_ids,
        }
        given = _merged(inputs if isinstance(inputs, Mapping) else {"input_ids": inputs}, named)
        output = self._core.encoder(
            tensors_of(given, not self.timing_only), arguments_of({"model": model, **options})
        )
        return like_inputs(output, given)

    def cascade(
        self,
        cascade: Path,
        inputs: Mapping[str, Array] | None = None,
        /,
        *,
        size: Mapping[str, Count] | str | None = None,
        batch: Count | Sequence[Count] | None = None,
        reduce_passes: bool = False,
        dtype: object = None,
        seed: int | None = None,
        check: bool = False,
        tolerance: float | None = None,
        dump_stream: Path | None = None,
        **named_inputs: Array,
    ) -> dict[str, Array]:
        """Compiles and runs a cascade of Einsums: its text, its file, or a built-in one's name.

        Inputs go by name, as keywords or in `inputs`. With none, `size` gives the ranks of seeded
        ones. It returns the outputs by name.
        """
        given = _merged({} if inputs is None else inputs, named_inputs)
        is_text = isinstance(cascade, str) and ("=" in cascade or "\n" in cascade)
        options = {
            "text" if is_text else "file": cascade,
            "size": size,
            "batch": batch,
            "reduce_passes": reduce_passes,
            "dtype": dtype,
            "seed": seed,
            "check": check,
            "tolerance": tolerance,
            "dump_stream": dump_stream,
        }
        outputs = self._core.cascade(tensors_of(given, not self.timing_only), arguments_of(options))
        return {name: like_inputs(output, given) for name, output in outputs}

    def run_stream(
        self,
        stream: Path | bytes,
        inputs: Mapping[Any, Array] | None = None,
        outputs: Iterable[str | int] | None = None,
    ) -> dict[str | int, Array]:
        """Runs a command stream, as `dump_stream` writes it.

        A key of `inputs`, or one of `outputs`, is the name of one of the stream's tensors, or the
        number of a region for its raw bytes. The outputs are flat, and by default they are the
        tensors that the stream stores to.
        """
        named = _merged({} if inputs is None else inputs, {})
        given = {_stream_part(key): value for key, value in named.items()}
        tensors = {key: value for key, value in given.items() if isinstance(key, str)}
        results = self._core.run_stream(
            *_read_stream(stream),
            tensors_of(tensors, not self.timing_only),
            {key: bytes_of(f"region {key}", given[key]) for key in given if isinstance(key, int)},
            None if outputs is None else [_stream_part(key) for key in outputs],
        )
        return {key: like_inputs(value, given) for key, value in results.items()}


_platforms: "weakref.WeakKeyDictionary[Platform, None]" = weakref.WeakKeyDictionary()


def current_platform() -> Platform | None:
    """The newest one that is open."""
    return next((each for each in reversed(list(_platforms)) if not each.closed), None)
