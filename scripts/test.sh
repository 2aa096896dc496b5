#!/usr/bin/env bash
# Usage: scripts/test.sh [--conformance]
# Installs what is missing, builds, and runs the tests. --conformance adds those against outside
# references (PyTorch, real checkpoints, QEMU, GDB, a browser), and installs them too.
set -euo pipefail
source "$(dirname "$(readlink -f "$0")")/common.sh"

conformance=false
for argument in "$@"; do
  [[ $argument == --conformance ]] || usage "$argument"
  conformance=true
done

need_packages build test
configure_with_python "$build_dir" -DFUSEMAX_BUILD_TESTS=ON
build "$build_dir"
run_tests "$build_dir"

if $conformance; then
  need_packages conformance
  need_python conformance
fi
"$venv/bin/python" -m pytest -q -rs "$root/tests/python" "$root/tests/compatibility"
if $conformance; then
  "$venv/bin/python" -m pytest -q --durations=10 "$root/tests/conformance"
fi
