"""The benchmarks' PyTorch programs. Their models are in fp32.

attention TOKENS THREADS, encoder MODEL IDS.npy THREADS: time one run for each line of input.
platform MODEL IDS.npy THREADS BUILD: the same as encoder, through fusemax.torch.
meta TOKENS THREADS BUILD: time a 7B Llama on the meta device, and print its cycles by module.
once MODEL IDS.npy THREADS OUT.npy: load the model, run it and save the result, as a script would.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch


def attention(tokens: int) -> Callable[[], Any]:
    q, k, v = torch.randn(3, 1, 12, tokens, 64)
    return lambda: torch.nn.functional.scaled_dot_product_attention(q, k, v)


def on_platform(model: Any, threads: int, build: str) -> tuple[Any, Any]:
    sys.path.insert(0, f"{build}/python")
    import fusemax.torch

    platform = fusemax.Platform(threads=threads)
    return fusemax.torch.compile(model, platform), platform


def llama_on_meta(tokens: int, threads: int, build: str) -> None:
    import transformers

    with torch.device("meta"):
        model = transformers.LlamaForCausalLM(transformers.LlamaConfig()).eval()
        ids = torch.zeros(1, tokens, dtype=torch.long)
    compiled, platform = on_platform(model, threads, build)
    compiled(ids)
    print(json.dumps(platform.result()["layers"]))


def encoder(folder: str, ids_file: str, threads: str, build: str = "") -> Callable[[], Any]:
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    model = transformers.AutoModel.from_pretrained(
        folder, dtype=torch.float32, add_pooling_layer=False
    )
    if build:
        model, _ = on_platform(model, int(threads), build)
    ids = torch.from_numpy(np.load(ids_file))
    return lambda: model(input_ids=ids).last_hidden_state


def main(mode: str, *arguments: str) -> None:
    torch.set_num_threads(int(arguments[1 if mode in ("attention", "meta") else 2]))
    if mode == "meta":
        llama_on_meta(int(arguments[0]), int(arguments[1]), arguments[2])
        return
    if mode == "attention":
        work = attention(int(arguments[0]))
    else:
        work = encoder(*arguments[: 4 if mode == "platform" else 3])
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
