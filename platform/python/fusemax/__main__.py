"""`fusemax-vp`, and `python -m fusemax`: the package's own copy of the program."""

import os
import sys
from pathlib import Path

from fusemax import _core


def main() -> None:
    os.execv(Path(_core.__file__).with_name("fusemax-vp"), ["fusemax-vp", *sys.argv[1:]])


if __name__ == "__main__":
    main()
