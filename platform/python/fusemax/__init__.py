"""The FuseMax virtual platform: an attention accelerator, its driver and a RISC-V board."""

from fusemax import _core, firmware
from fusemax._board import Board
from fusemax._platform import Platform
from fusemax._session import Report
from fusemax.errors import (
    DeviceFault,
    Error,
    Finding,
    FirmwareError,
    InputError,
    PlatformWarning,
    RunError,
    Timeout,
)

__version__: str = _core.version

__all__ = [
    "Board",
    "DeviceFault",
    "Error",
    "Finding",
    "FirmwareError",
    "InputError",
    "Platform",
    "PlatformWarning",
    "Report",
    "RunError",
    "Timeout",
    "firmware",
]
