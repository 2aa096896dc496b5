"""The benchmarks' PyTorch programs. Their models are in fp32.

Each takes a mode, the number of threads, and then:
attention BATCH QUERIES KEYS HEADS KV_HEADS HEAD_SIZE: time one run for each line of input.
encoder MODEL IDS.npy: the same, of a model.
platform MODEL IDS.npy BUILD: the same, through fusemax.torch.
meta TOKENS BUILD: time a 7B Llama on the meta device, and print its cycles by module.
once MODEL IDS.npy OUT.npy: load the model, run it and save the result, as a script would.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch


def attention(*sizes: int) -> Callable[[], Any]:
    batch, queries, keys, heads, kv_heads, head_size = sizes
    # Heads that share their keys go in as more queries, which is faster than enable_gqa.
    q = torch.randn(batch, kv_heads, heads // kv_heads * queries, head_size)
    k, v = torch.randn(2, batch, kv_heads, keys, head_size)
    return lambda: torch.nn.functional.scaled_dot_product_attention(q, k, v)


def on_platform(model: Any, build: str) -> tuple[Any, Any]:
    sys.path.insert(0, f"{build}/python")
    import fusemax.torch

    platform = fusemax.Platform(threads=torch.get_num_threads())
    return fusemax.torch.compile(model, platform), platform


def llama_on_meta(tokens: int, build: str) -> None:
    import transformers

    with torch.device("meta"):
        model = transformers.LlamaForCausalLM(transformers.LlamaConfig()).eval()
        ids = torch.zeros(1, tokens, dtype=torch.long)
    compiled, platform = on_platform(model, build)
    compiled(ids)
    print(json.dumps(platform.result()["layers"]))


def encoder(folder: str, ids_file: str, build: str = "") -> Callable[[], Any]:
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    model = transformers.AutoModel.from_pretrained(
        folder, dtype=torch.float32, add_pooling_layer=False
    )
    if build:
        model, _ = on_platform(model, build)
    ids = torch.from_numpy(np.load(ids_file))
    return lambda: model(input_ids=ids).last_hidden_state


def main(mode: str, threads: str, *arguments: str) -> None:
    torch.set_num_threads(int(threads))
    if mode == "meta":
        llama_on_meta(int(arguments[0]), arguments[1])
        return
    if mode == "attention":
        work = attention(*map(int, arguments))
    else:
        work = encoder(*arguments[: 3 if mode == "platform" else 2])
    with torch.inference_mode():
        if mode == "once":
            np.save(arguments[2], work().numpy())
            return
        for _ in sys.stdin:
            start = time.perf_counter()
            work()
            print(time.perf_counter() - start, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
