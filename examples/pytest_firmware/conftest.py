"""Builds the firmware once. The package's plug-in gives `fusemax_board` and `fusemax_platform`."""

from pathlib import Path

import fusemax.firmware
import pytest


@pytest.fixture(scope="session")
def attend_elf() -> Path:
    here = Path(__file__).parent
    return fusemax.firmware.build(here / "firmware", here / "build") / "attend.elf"
