"""What every row of the table has to work with."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np
from measure import Process, run


def array_options(side: int) -> list[str]:
    return [f"--set={key}={side}" for key in ("array2d.rows", "array2d.cols", "array1d.lanes")]


@dataclass(frozen=True)
class Bench:
    build_dir: Path
    scalesim_python: Path
    scratch: Path
    rounds: int
    threads: int
    simd: str

    def vp(self, *arguments: object, threads: int | None = None) -> Process:
        options = ["--quiet", "--json", "-", "--threads", threads or self.threads]
        options.append(f"--simd={self.simd}")
        return run(self.build_dir / "fusemax-vp", *arguments, *options)

    def attention(self, tokens: int, *arguments: object, threads: int | None = None) -> Process:
        return self.vp("attention", "--workload=bert", "--seq", tokens, *arguments, threads=threads)

    def median_seconds(self, work: Callable[[], Process]) -> float:
        return median(work().seconds for _ in range(self.rounds))

    def bert(self, batch: int, tokens: int) -> tuple[str, Path]:
        """bert-base-uncased's folder, and a file of seeded token ids."""
        from huggingface_hub import snapshot_download, utils

        utils.disable_progress_bars()
        files = ["config.json", "model.safetensors"]
        folder = snapshot_download("google-bert/bert-base-uncased", allow_patterns=files)
        ids = self.scratch / "ids.npy"
        np.save(ids, np.random.default_rng(1).integers(1000, 30000, (batch, tokens)))
        return folder, ids
