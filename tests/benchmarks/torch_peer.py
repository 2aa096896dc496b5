"""PyTorch's side of the benchmarks, in fp32.

attention TOKENS THREADS, encoder MODEL IDS.npy THREADS: time one run for each line of input.
once MODEL IDS.npy THREADS OUT.npy: load the model, run it and save the result, as a script would.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch


def attention(tokens: int) -> Callable[[], Any]:
    q, k, v = torch.randn(3, 1, 12, tokens, 64)
    return lambda: torch.nn.functional.scaled_dot_product_attention(q, k, v)


def encoder(folder: str, ids_file: str) -> Callable[[], Any]:
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    model = transformers.AutoModel.from_pretrained(
        folder, dtype=torch.float32, add_pooling_layer=False
    )
    ids = torch.from_numpy(np.load(ids_file))
    return lambda: model(input_ids=ids).last_hidden_state


def main(mode: str, *arguments: str) -> None:
    torch.set_num_threads(int(arguments[1 if mode == "attention" else 2]))
    work = attention(int(arguments[0])) if mode == "attention" else encoder(*arguments[:2])
    with torch.inference_mode():
        if mode == "once":
            np.save(arguments[3], work().numpy())
            return
        for _ in sys.stdin:
            start = time.perf_counter()
            work()
            print(time.perf_counter() - start, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
