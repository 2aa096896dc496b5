#!/usr/bin/env bash
# Usage: scripts/coverage.sh
# Runs the tests and prints the line coverage of drivers/. It fails below 95%.
set -euo pipefail
source "$(dirname "$(readlink -f "$0")")/common.sh"

(($# == 0)) || usage "$1"
need_packages build test coverage
folder=$build_dir-coverage
configure "$folder" -DFUSEMAX_BUILD_TESTS=ON -DFUSEMAX_DRIVER_COVERAGE=ON \
  -DCMAKE_CXX_FLAGS_RELEASE=-O1
build "$folder"
find "$folder" -name '*.gcda' -delete
run_tests "$folder"
gcovr --root "$root" --filter "$root/drivers/" --fail-under-line 95 "$folder/drivers"
