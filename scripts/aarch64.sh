#!/usr/bin/env bash
# Usage: scripts/aarch64.sh
# On an x86-64 machine, builds the kernels' tests for AArch64 and runs them under qemu-user.
set -euo pipefail
source "$(dirname "$(readlink -f "$0")")/common.sh"

(($# == 0)) || usage "$1"
if [[ $(uname -m) == aarch64 ]]; then
  say "Skipped: on AArch64 itself, scripts/test.sh runs these tests"
  exit
fi
need_packages build aarch64

# The kernels need only headers, which serve any architecture. CMake would ask for every library.
folder=$build_dir-aarch64
mkdir -p "$folder/include/fusemax"
ln -sfn "$root/models" "$folder/include/fusemax/models"
ln -sfn /usr/include/hwy "$folder/include/hwy"
google=/usr/src/googletest
flags=(-std=c++20 -ffp-contract=off -I"$folder/include" -I"$root/drivers/hw" -I"$root/tests"
  -I"$google"/google{test,mock}{,/include})

# compile NAME OPTIMIZATION SOURCE... makes one object of them all.
compile() {
  local name=$1 optimization=$2
  shift 2
  printf '#include "%s"\n' "$@" |
    aarch64-linux-gnu-g++ "${flags[@]}" "$optimization" -c -x c++ - -o "$folder/$name.o"
}

say "Building in $folder"
compile tests -O1 "$root"/tests/models/kernels/*.cpp &
tests=$!
compile kernels -O2 "$root"/models/kernels/*.cpp
compile google -O0 "$google"/googletest/src/gtest{-all,_main}.cc "$google/googlemock/src/gmock-all.cc"
wait "$tests"
aarch64-linux-gnu-g++ "$folder"/{tests,kernels,google}.o -o "$folder/test_kernels"
qemu-aarch64 -L /usr/aarch64-linux-gnu "$folder/test_kernels" --gtest_brief=1
