"""What a platform and a board share: closing, results and the report."""

import atexit
import contextlib
import dataclasses
import html
import json
import sys
import weakref
from collections.abc import Mapping
from typing import Any, Generic, Self, TypeVar

from fusemax import _core
from fusemax._arguments import arguments_of, text_of

Core = TypeVar("Core", bound=_core.Session)


@dataclasses.dataclass(frozen=True, repr=False)
class Report:
    """The page that `--report` writes. A notebook shows it."""

    html: str

    def _repr_html_(self) -> str:
        # The frame keeps the page's styles and scripts apart from the notebook's.
        style = "width: 100%; height: 900px; border: 0"
        return f'<iframe srcdoc="{html.escape(self.html)}" style="{style}"></iframe>'


class Session(Generic[Core]):
    """It closes at the end of a `with`, or else when it is collected or Python exits."""

    def __init__(self, core_type: Any, options: Mapping[str, object]) -> None:
        self._core: Core = core_type(
            arguments_of({"timeline": "ipykernel" in sys.modules, **options})
        )
        weakref.finalize(self, self._core.close).atexit = False
        _sessions.add(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Writes the files and frees the memory. Results, the report and the log stay."""
        self._core.close()

    @property
    def closed(self) -> bool:
        return self._core.closed

    @property
    def time(self) -> float:
        """Simulated seconds since power-up."""
        return self._core.seconds()

    @property
    def log(self) -> str:
        """The last megabyte of the log, which holds each fault's command."""
        return self._core.log()

    def inject(self, fault: str) -> None:
        """Arms a hardware fault, as `--inject` does."""
        self._core.inject(text_of("fault", fault).decode(errors="replace"))

    def result(self) -> dict[str, Any]:
        """What `--json` writes, over the jobs so far."""
        result: dict[str, Any] = json.loads(self._core.result_json())
        return result

    def summary(self) -> str:
        """What the command line prints."""
        return self._core.summary()

    def report(self) -> Report:
        """The page about the jobs so far."""
        return Report(self._core.report_page())

    def _repr_html_(self) -> str:
        return self.report()._repr_html_()


_sessions: "weakref.WeakSet[Session[Any]]" = weakref.WeakSet()


@atexit.register
def _close_all() -> None:
    _core.stop_other_threads()
    with contextlib.ExitStack() as stack:
        for session in list(_sessions):
            stack.callback(session.close)
