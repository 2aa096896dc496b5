"""Writes the demo's inputs into a folder: a small BERT with seeded weights, and token ids.

It needs only the standard library, so that the demo needs no download.
"""

import json
import math
import random
import struct
import sys
from pathlib import Path

WIDTH, HEADS, INNER, LAYERS, VOCABULARY, TOKENS = 64, 2, 256, 2, 100, 48


def weight_shapes() -> dict[str, list[int]]:
    tables = {"word": VOCABULARY, "position": TOKENS, "token_type": 2}
    shapes = {f"embeddings.{name}_embeddings.weight": [n, WIDTH] for name, n in tables.items()}
    blocks = {"embeddings.LayerNorm": [WIDTH]}
    for layer in range(LAYERS):
        parts = {f"attention.self.{name}": [WIDTH, WIDTH] for name in ("query", "key", "value")}
        parts |= {"attention.output.dense": [WIDTH, WIDTH], "attention.output.LayerNorm": [WIDTH]}
        parts |= {"intermediate.dense": [INNER, WIDTH], "output.dense": [WIDTH, INNER]}
        parts |= {"output.LayerNorm": [WIDTH]}
        blocks |= {f"encoder.layer.{layer}.{name}": shape for name, shape in parts.items()}
    for name, shape in blocks.items():
        shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    return shapes


def write_model(folder: Path, rng: random.Random) -> None:
    header, data = {}, b""
    for name, shape in weight_shapes().items():
        mean = 1 if name.endswith("LayerNorm.weight") else 0
        values = [rng.gauss(mean, shape[-1] ** -0.5) for _ in range(math.prod(shape))]
        start = len(data)
        data += struct.pack(f"<{len(values)}f", *values)
        header[name] = {"dtype": "F32", "shape": shape, "data_offsets": [start, len(data)]}
    text = json.dumps(header).encode()
    config = {"model_type": "bert", "hidden_size": WIDTH, "num_attention_heads": HEADS}
    config |= {"intermediate_size": INNER, "num_hidden_layers": LAYERS}
    config |= {"vocab_size": VOCABULARY, "max_position_embeddings": TOKENS}
    folder.mkdir(exist_ok=True)
    (folder / "model.safetensors").write_bytes(struct.pack("<Q", len(text)) + text + data)
    (folder / "config.json").write_text(json.dumps(config))


def write_ids(file: Path, rng: random.Random) -> None:
    header = str({"descr": "<i4", "fortran_order": False, "shape": (1, TOKENS)}).ljust(117) + "\n"
    ids = struct.pack(f"<{TOKENS}i", *rng.choices(range(VOCABULARY), k=TOKENS))
    file.write_bytes(b"\x93NUMPY\x01\x00" + struct.pack("<H", len(header)) + header.encode() + ids)


if __name__ == "__main__":
    seeded = random.Random(0)
    write_model(Path(sys.argv[1], "model"), seeded)
    write_ids(Path(sys.argv[1], "ids.npy"), seeded)
