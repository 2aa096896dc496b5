"""Writes a few valid files for each parser's fuzzer: make_parser_seeds.py FOLDER."""

import json
import shutil
import struct
import sys
import zipfile
from pathlib import Path


def npy(descr: str, shape: tuple[int, ...], fortran: bool = False, version: int = 1) -> bytes:
    header = repr({"descr": descr, "fortran_order": fortran, "shape": shape}).encode()
    length = struct.pack("<H" if version == 1 else "<I", len(header))
    return b"\x93NUMPY" + bytes([version, 0]) + length + header + bytes(range(48))


def safetensors(dtype: str, size_bytes: int) -> bytes:
    entry = {"dtype": dtype, "shape": [2, 3], "data_offsets": [0, 6 * size_bytes]}
    header = json.dumps({"__metadata__": {"format": "pt"}, "q": entry}).encode()
    return struct.pack("<Q", len(header)) + header + bytes(6 * size_bytes)


def elf() -> bytes:
    """One segment, and a symbol table that names tohost."""
    base = 0x8000_0000
    names = b"\0tohost\0.text\0".ljust(16, b"\0")
    symbols = bytes(24) + struct.pack("<IBBHQQ", 1, 0x11, 0, 1, base, 8)
    section = struct.Struct("<IIQQQQIIQQ")
    return b"".join(
        [
            b"\x7fELF\2\1\1".ljust(16, b"\0"),
            struct.pack("<HHIQQQIHHHHHH", 2, 243, 1, base, 64, 184, 0, 64, 56, 1, 64, 4, 2),
            struct.pack("<IIQQQQQQ", 1, 5, 120, base, base, 16, 32, 8),
            names,
            symbols,
            bytes(section.size),
            section.pack(8, 1, 6, base, 120, 16, 0, 0, 4, 0),
            section.pack(0, 3, 0, 0, 120, 16, 0, 0, 1, 0),
            section.pack(0, 2, 0, 0, 136, 48, 2, 1, 8, 24),
        ]
    )


GDB_SCRIPT = b"""qSupported
qXfer:features:read:target.xml:0,fff
M80000000,c:130515002330a5006ff09fff
Pa=0010008000000000
Z2,80001800,8
vCont;c
Z0,80000004,4
s
g
m80000000,10
X80000100,2:}]a
qRcmd,6869
D"""


def main(root: Path) -> None:
    models = [
        {"model_type": "roberta", "hidden_size": 8, "num_attention_heads": 2, "pad_token_id": 1},
        {"model_type": "distilbert", "dim": 24, "activation": "relu", "pruned_heads": {}},
        {"model_type": "xlm", "emb_dim": 32, "causal": False, "layer_norm_eps": 1e-5},
        {"model_type": "t5", "feed_forward_proj": "gated-gelu", "d_kv": 4},
    ]
    index = b'{"weight_map": {"q": "model-1.safetensors"}}'
    seeds = {
        "npy": [npy("<f4", (2, 3)), npy(">i8", (2, 3), True, 2), npy("|b1", (), version=3)],
        "npz": [],
        "elf": [elf()],
        "gdb": [GDB_SCRIPT],
        "safetensors": [safetensors("F32", 4), safetensors("BF16", 2), index],
        "model_config": [json.dumps(model).encode() for model in models],
        "config": ["# \xe9\r\nbuffer.size = '4 MiB'\r\n[[a]]\r\nb = [1, 2.5]".encode("utf-16")],
    }
    for fuzzer, files in seeds.items():
        (root / fuzzer).mkdir(parents=True, exist_ok=True)
        for number, contents in enumerate(files):
            (root / fuzzer / f"seed-{number}").write_bytes(contents)
    for method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        with (
            zipfile.ZipFile(root / "npz" / f"seed-{method}", "w", method) as archive,
            archive.open("q.npy", "w", force_zip64=True) as member,
        ):
            member.write(npy("<f2", (4, 6)))
    configs = Path(__file__).parents[2] / "configs"
    for preset in (configs / "presets").glob("*.toml"):
        shutil.copy(preset, root / "config")
    shutil.copytree(configs / "cascades", root / "cascade", dirs_exist_ok=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
