"""The fixtures `fusemax_platform` and `fusemax_board`.

A test that fails shows the console and the log of each, and keeps their traces.
"""

import dataclasses
import hashlib
import re
import shutil
import tempfile
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

import pytest

from fusemax import Board, Platform

SHOWN_LINES = 200
TRACE_LIMIT = "64MiB"

Opened = TypeVar("Opened", Platform, Board)


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("fusemax", "the FuseMax virtual platform")
    group.addoption("--fusemax-config", metavar="NAME|FILE", help="the fixtures' configuration")
    group.addoption("--fusemax-sanitize", action="store_true", help="run with the sanitizer")
    group.addoption(
        "--fusemax-traces",
        metavar="DIR",
        default="fusemax-traces",
        help="where failed tests keep their traces, from the root folder; empty records none",
    )
    parser.addini("fusemax_timeout", "a board's default timeout in simulated seconds", default="10")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "fusemax_platform(**options): the fixture's arguments")


@dataclasses.dataclass
class _Record:
    name: str
    session: Platform | Board
    trace: Path | None


class _TestSessions:
    """What one test's fixtures have opened."""

    def __init__(self, item: pytest.Item) -> None:
        self._config = item.config
        self._scratch = tempfile.TemporaryDirectory(prefix="fusemax-")
        self._records: list[_Record] = []
        self._has_failed = False
        traces = item.config.getoption("fusemax_traces")
        readable = re.sub(r"[^\w.-]+", "-", item.name, flags=re.ASCII)[:100].strip("-")
        digest = hashlib.sha256(item.nodeid.encode(errors="replace")).hexdigest()[:8]
        self._folder = item.config.rootpath / traces / f"{readable}-{digest}" if traces else None

    def open(self, kind: type[Opened], *arguments: Any, **options: Any) -> Opened:
        number = 1 + sum(isinstance(record.session, kind) for record in self._records)
        name = f"{kind.__name__.lower()}-{number}"
        defaults: dict[str, Any] = {"sanitize": self._config.getoption("fusemax_sanitize")}
        if config := self._config.getoption("fusemax_config"):
            defaults["config"] = config
        trace = None
        if self._folder and "trace" not in options:
            trace = Path(self._scratch.name, f"{name}.json")
            defaults |= {"trace": trace, "trace_limit": TRACE_LIMIT}
        session = kind(*arguments, **(defaults | options))
        self._records.append(_Record(name, session, trace))
        return session

    def close(self) -> None:
        with ExitStack() as stack:
            for record in self._records:
                stack.callback(record.session.close)

    def explain(self, report: pytest.TestReport) -> None:
        self._has_failed = True
        for record in self._records:
            session = record.session
            texts = {
                "console": session.console if isinstance(session, Board) else "",
                "log": session.log,
                "trace": str(self._folder / record.trace.name)
                if self._folder and record.trace
                else "",
            }
            for title, text in texts.items():
                if text:
                    shown = "\n".join(text.splitlines()[-SHOWN_LINES:])
                    report.sections.append((f"{record.name} {title}", shown))

    def keep_traces_if_failed(self) -> None:
        with self._scratch:
            if not (self._has_failed and self._folder):
                return
            for trace in Path(self._scratch.name).glob("*.json"):
                self._folder.mkdir(parents=True, exist_ok=True)
                shutil.move(trace, self._folder / trace.name)


_SESSIONS = pytest.StashKey[_TestSessions]()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item,
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if sessions := item.stash.get(_SESSIONS, None):
        if report.failed:
            sessions.explain(report)
        if report.when == "teardown":
            del item.stash[_SESSIONS]
            try:
                sessions.keep_traces_if_failed()
            except OSError as error:
                # An exception here would end the whole run.
                item.config.get_terminal_writer().line(f"\nfusemax: a trace is lost: {error}")
    return report


@pytest.fixture
def _fusemax_sessions(request: pytest.FixtureRequest) -> Iterator[_TestSessions]:
    sessions = request.node.stash[_SESSIONS] = _TestSessions(request.node)
    yield sessions
    sessions.close()


@pytest.fixture
def fusemax_platform(request: pytest.FixtureRequest, _fusemax_sessions: _TestSessions) -> Platform:
    """A new `fusemax.Platform`. Give its arguments with `@pytest.mark.fusemax_platform(...)`."""
    options: dict[str, Any] = {}
    for marker in request.node.iter_markers("fusemax_platform"):
        options = dict(zip(["config"], marker.args, strict=False)) | marker.kwargs | options
    return _fusemax_sessions.open(Platform, **options)


@pytest.fixture
def fusemax_board(
    pytestconfig: pytest.Config, _fusemax_sessions: _TestSessions
) -> Callable[..., Board]:
    """Call it as `fusemax.Board`. The boards are closed after the test."""

    def open_board(*arguments: Any, **options: Any) -> Board:
        options.setdefault("timeout", float(pytestconfig.getini("fusemax_timeout")))
        return _fusemax_sessions.open(Board, *arguments, **options)

    return open_board
