#!/usr/bin/env bash
# Usage: scripts/sanitize.sh [address|long|thread]...
# address: the tests under AddressSanitizer and UndefinedBehaviorSanitizer, but for the long ones.
# long: those, which repeat the same code over many seeds. They run only when named.
# thread: the threaded kernels' tests under ThreadSanitizer.
set -euo pipefail
source "$(dirname "$(readlink -f "$0")")/common.sh"

long_tests='Mutants.*/[1-9]|Stress.TimingOnly|Values.MatchFloat64.*/[0-3]|MappingTiming'
long_tests+='|FastForward.Gives|EveryModeGivesTheSame|Outputs.(Slices|Samples|AReset)|Boot.NoInterrupt|RoundsEveryTie'

sanitize_long() {
  configure_sanitized
  build "$sanitized_dir"
  run_tests "$sanitized_dir" -R "$long_tests"
}

sanitize_address() {
  # This build is unoptimized, and takes many minutes over the usual 100,000.
  export FUSEMAX_STRESS_JOBS=${FUSEMAX_STRESS_JOBS:-10000}
  configure_sanitized
  build "$sanitized_dir"
  run_tests "$sanitized_dir" -E "$long_tests"
}

sanitize_thread() {
  need_packages build test sanitize
  local folder=$build_dir-thread
  CC=clang-19 CXX=clang++-19 configure "$folder" -DFUSEMAX_BUILD_TESTS=ON -DFUSEMAX_SANITIZE=thread
  build "$folder" test_kernels
  "$folder/tests/models/kernels/test_kernels" --gtest_brief=1 \
    --gtest_filter='*/WorkOrder.*:Transfer.*:*/exp:*/matmul:*/reduce_sum'
}

(($#)) || set -- address thread
for kind in "$@"; do declare -F "sanitize_$kind" >/dev/null || usage "$kind"; done
for kind in "$@"; do
  say "Sanitizer: $kind"
  "sanitize_$kind"
done
