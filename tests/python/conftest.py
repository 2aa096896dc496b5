import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("FUSEMAX_BUILD_DIR", ROOT / "build"))
sys.path.insert(0, str(BUILD / "python"))
