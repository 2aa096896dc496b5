"""What the package raises. After any of these, the next call works."""

import warnings


class Error(Exception):
    """The base of all of the package's exceptions."""


class InputError(Error, ValueError):
    """A bad argument, option or file."""


class RunError(Error):
    """A run went wrong: a value overflowed, or a warning came under `strict`."""


class DeviceFault(RunError):
    """A job ended with a fault."""


class Finding(RunError):
    """The sanitizer found a bug. The message names both sides."""


class Timeout(Error, TimeoutError):
    """What was awaited did not come in the simulated time that it was given."""


class PlatformWarning(UserWarning):
    """A mistake that silicon would not report, or an input that may not be what was meant."""


def _from_simulator(name: str, message: str) -> Error:
    error: Error = globals()[name](message)
    return error


def _warn(message: str) -> None:
    warnings.warn(message, PlatformWarning, stacklevel=3)
