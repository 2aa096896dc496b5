#!/usr/bin/env bash
# Usage: scripts/benchmark.sh [--rounds N] [--simd=TARGET] [ROW]...
# Installs the peers, runs us and each of them in alternation, and prints a table of median ratios.
# Rows: attention encoder startup tile threads memory scaling firmware linux timing causal sweep
# scalesim stream bound python pytorch tracing sanitizer. By default it runs them all.
set -euo pipefail
source "$(dirname "$(readlink -f "$0")")/common.sh"

[[ " $* " != *" --help "* && " $* " != *" -h "* ]] || usage --help
need_packages build test benchmark
need_python conformance
if [[ " $* " == *" scalesim "* || ! " $* " =~ \ [a-z] ]]; then
  venv=$venv-scalesim need_python scalesim
fi

configure_with_python "$build_dir" -DFUSEMAX_BUILD_TESTS=ON -DFUSEMAX_BUILD_BENCHMARKS=ON
build "$build_dir" fusemax-vp firmware fusemax_python tile_product stream_build
if [[ " $* " == *" linux "* || ! " $* " =~ \ [a-z] ]]; then
  "$root/scripts/linux.sh" --build-only
fi
exec "$venv/bin/python" "$root/tests/benchmarks/benchmark.py" --build-dir "$build_dir" \
  --scalesim-python "$venv-scalesim/bin/python" "$@"
