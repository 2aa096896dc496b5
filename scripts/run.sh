#!/usr/bin/env bash
# Usage: scripts/run.sh [ARGUMENT]...
# Installs what is missing, builds build/fusemax-vp, and runs it with the arguments. With none, it
# runs the demo.
set -euo pipefail
source "$(dirname "$(readlink -f "$0")")/common.sh"

build_program
(($# == 0)) || exec "$build_dir/fusemax-vp" "$@"

# show TITLE ARGUMENT...
show() {
  printf '\n== %s\n$ scripts/run.sh %s\n' "$1" "${*:2}"
  "$build_dir/fusemax-vp" "${@:2}"
}

# Firmware may open files only below the current folder, and paths are shorter from here.
cd "$root"
firmware=$(realpath --relative-base=. "$build_dir/firmware")
show "Firmware on the RISC-V host runs attention through the driver, and checks it" \
  boot "$firmware/attention.elf"
show "Firmware runs an encoder, and prints its counters by layer" \
  boot "$firmware/encoder.elf"
show "BERT's attention from the native host, checked against float64" \
  attention --workload bert --seq 1K --check
show "A BERT layer, checked against float64" \
  encoder --workload bert --seq 256 --layers 1 --check
show "The paper's largest point, in timing-only mode" \
  attention --workload bert --seq 1M --batch 64 --timing-only
printf '\nNext: scripts/run.sh --help\n'
