"""Runs SCALE-Sim on the matrix products of one BERT layer at 512 tokens, on a 256×256 array."""

import sys
from pathlib import Path

from scalesim.scale_sim import scalesim

TOKENS, HIDDEN, HEADS, HEAD_SIZE, FEED_FORWARD = 512, 768, 12, 64, 3072
# M, N, K
PRODUCTS = (
    [(TOKENS, HIDDEN, HIDDEN)] * 4
    + [(TOKENS, TOKENS, HEAD_SIZE), (TOKENS, HEAD_SIZE, TOKENS)] * HEADS
    + [(TOKENS, FEED_FORWARD, HIDDEN), (TOKENS, HIDDEN, FEED_FORWARD)]
)

# Output stationary, with 16 MiB of buffers, as the fusemax preset is.
CONFIG = """
[general]
run_name = bert
[architecture_presets]
ArrayHeight = 256
ArrayWidth = 256
IfmapSramSzkB = 6144
FilterSramSzkB = 6144
OfmapSramSzkB = 4096
IfmapOffset = 0
FilterOffset = 10000000
OfmapOffset = 20000000
Dataflow = os
ReadRequestBuffer = 32
WriteRequestBuffer = 32
[layout]
IfmapCustomLayout = False
IfmapSRAMBankBandwidth = 10
IfmapSRAMBankNum = 10
IfmapSRAMBankPort = 2
FilterCustomLayout = False
FilterSRAMBankBandwidth = 10
FilterSRAMBankNum = 10
FilterSRAMBankPort = 2
[sparsity]
SparsitySupport = false
[run_presets]
InterfaceBandwidth = CALC
UseRamulatorTrace = False
"""


def main(folder: Path) -> None:
    rows = "".join(f"product{i},{m},{n},{k},\n" for i, (m, n, k) in enumerate(PRODUCTS))
    files = {"config": CONFIG, "topology": "Layer,M,N,K,\n" + rows, "layout": "Layer,\n"}
    for name, text in files.items():
        (folder / name).write_text(text)
    paths = {name: str(folder / name) for name in files}
    simulator = scalesim(save_disk_space=True, verbose=False, input_type_gemm=True, **paths)
    simulator.run_scale(top_path=str(folder))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
