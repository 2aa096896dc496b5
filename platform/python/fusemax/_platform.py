"""The accelerator, driven from Python through its C driver."""

import json
import weakref
from collections.abc import Mapping, Sequence
from typing import Any, Self

from fusemax import _core


class Platform:
    """A powered-up accelerator. The arguments follow the options of `fusemax-vp`."""

    def __init__(
        self,
        config: str = "fusemax",
        *,
        set: Mapping[str, object] | None = None,
        dtype: str | None = None,
        timing_only: bool = False,
        sanitize: bool = False,
        inject: Sequence[str] = (),
        trace: str | None = None,
        report: str | None = None,
    ) -> None:
        options = _core.SessionOptions()
        options.config = str(config)
        options.overrides = [f"{key}={value}" for key, value in (set or {}).items()]
        options.settings.timing_only = timing_only
        options.settings.sanitize = sanitize
        options.settings.injections = list(inject)
        options.outputs.traces = [str(trace)] if trace else []
        options.outputs.report = str(report or "")
        self._core = _core.Platform(options, dtype or "")
        self._timing_only = timing_only
        weakref.finalize(self, self._core.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Writes the files."""
        self._core.close()

    @property
    def closed(self) -> bool:
        return self._core.closed

    @property
    def dtype(self) -> str:
        """How tensors are stored on the device: "fp16", "bf16" or "fp32"."""
        return self._core.dtype

    @property
    def timing_only(self) -> bool:
        return self._timing_only

    def result(self) -> dict[str, Any]:
        """What `--json` writes, over the jobs so far."""
        result: dict[str, Any] = json.loads(self._core.result_json())
        return result

    def summary(self) -> str:
        """What the command line prints."""
        return self._core.summary()
