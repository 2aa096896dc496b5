"""What the package raises. After any of these, the next call works."""

import inspect
import re
import warnings


class Error(Exception):
    """The base of all of the package's exceptions."""


class InputError(Error, ValueError):
    """A bad argument, option or file."""


class RunError(Error):
    """A run went wrong: a value overflowed, a check failed, or a warning came under `strict`."""


class DeviceFault(RunError):
    """A job ended with a fault."""


class FirmwareError(RunError):
    """The firmware cannot go on, or it exited before what was awaited."""


class Finding(RunError):
    """The sanitizer found a bug. The message names both sides."""


class Timeout(Error, TimeoutError):
    """What was awaited did not come in the simulated time that it was given."""


class PlatformWarning(UserWarning):
    """A mistake that silicon would not report, or an input that may not be what was meant."""


def _in_python_terms(message: str) -> str:
    """The simulator's messages name the options of `fusemax-vp`. What they quote stays as it is."""

    def keyword(option: re.Match[str]) -> str:
        if option[1] is None:
            return option[0]
        name, value = option[1].replace("-", "_"), option[2]
        if value:
            return f'{name}="{value}"'
        return f"{name}=True" if name in ("check", "raw", "strict", "timing_only") else name

    quoted = r"(?<!\w)'[^'\n]*'(?!\w)"
    option = r"(?<![^ (])--([a-z][a-z0-9-]*)(?: (bf16|fp32|none)\b)?"
    return re.sub(f"{quoted}|{option}", keyword, message)


def _from_simulator(name: str, message: str) -> Error:
    error: Error = globals()[name](_in_python_terms(message))
    return error


def _warn(message: str) -> None:
    """Blames the nearest caller outside the package."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "fusemax":
        level, frame = level + 1, frame.f_back
    warnings.warn(_in_python_terms(message), PlatformWarning, stacklevel=level)
