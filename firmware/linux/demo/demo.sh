#!/bin/sh
# The demo, in the guest. scripts/linux.sh has put the native host's outputs in /demo.
set -e
cd /demo

show() {
  printf '\n== %s\n' "$1"
  shift
  echo "# $*"
  "$@"
}

# The files' headers take 128 bytes, and differ in their spaces.
compare() {
  tail -c +129 "$1" >/tmp/guest
  tail -c +129 "$2" >/tmp/native
  cmp /tmp/guest /tmp/native
  echo "the same $(wc -c </tmp/native) bytes as on the native host"
}

show "Linux on the RISC-V host" uname -srm
show "The driver is a module" lsmod
show "Attention from user space, checked against double precision" fmx-attention 96 2 /tmp
compare /tmp/out.npy native-attention.npy
show "A small BERT from user space" fmx-encoder-files model.fmx ids.npy /tmp/hidden.npy
compare /tmp/hidden.npy native-encoder.npy
