#!/usr/bin/env bash
# Usage: scripts/sanitize.sh [address|thread]...
# address: every test under AddressSanitizer and UndefinedBehaviorSanitizer.
# thread: the threaded kernels' tests under ThreadSanitizer.
set -euo pipefail
source "$(dirname "$(readlink -f "$0")")/common.sh"

sanitize_address() {
  # This build is unoptimized, and takes many minutes over the usual 100,000.
  export FUSEMAX_STRESS_JOBS=${FUSEMAX_STRESS_JOBS:-10000}
  configure_sanitized
  build "$sanitized_dir"
  run_tests "$sanitized_dir"
}

sanitize_thread() {
  need_packages build test sanitize
  local folder=$build_dir-thread
  CC=clang-19 CXX=clang++-19 configure "$folder" -DFUSEMAX_BUILD_TESTS=ON -DFUSEMAX_SANITIZE=thread
  build "$folder" test_kernels
  "$folder/tests/models/kernels/test_kernels" --gtest_brief=1 \
    --gtest_filter='ThreadTeam.*:Transfer.*:*/exp:*/matmul:*/reduce_sum'
}

(($#)) || set -- address thread
for kind in "$@"; do declare -F "sanitize_$kind" >/dev/null || usage "$kind"; done
for kind in "$@"; do
  say "Sanitizer: $kind"
  "sanitize_$kind"
done
