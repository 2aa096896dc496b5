#!/usr/bin/env bash
# Usage: scripts/wheel.sh [PLAIN.whl]
# Makes the wheel in dist/, with the libraries that it needs inside. Given what `pip wheel` has
# built, it compiles nothing and only adds those.
set -euo pipefail
source "$(dirname "$(readlink -f "$0")")/common.sh"

(($# == 0)) || [[ $# == 1 && $1 == *.whl ]] || usage "$1"
need_packages build
need_python wheel
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

if (($# == 0)); then
  say "Building the wheel; the first time takes a few minutes"
  CMAKE_BUILD_PARALLEL_LEVEL=$(job_count) "$venv/bin/pip" wheel -q --disable-pip-version-check \
    --no-deps --config-settings build-dir="$build_dir-wheel" -w "$work/plain" "$root" >&2
  set -- "$work"/plain/*.whl
fi
PATH=$venv/bin:$PATH auditwheel repair -w "$work/repaired" "$1" 2>"$work/log" ||
  die "auditwheel failed:"$'\n'"$(cat "$work/log")"

# The libraries' licences go with them.
"$venv/bin/wheel" unpack -d "$work/unpacked" "$work"/repaired/*.whl >/dev/null
licenses=$(echo "$work"/unpacked/*/*.dist-info)/licenses
for library in "$work"/unpacked/*/fusemax.libs/*; do
  name=$(basename "$library" | sed -E 's/-[0-9a-f]{8}\././')
  if package=$(dpkg-query -S "*/$name" 2>/dev/null); then
    cp "/usr/share/doc/${package%%:*}/copyright" "$licenses/${package%%:*}" && continue
  fi
  say "No licence was found for $name: add it before you pass the wheel on"
done
mkdir -p "${dist:=${FUSEMAX_DIST_DIR:-$root/dist}}"
"$venv/bin/wheel" pack -d "$dist" "$work"/unpacked/* >/dev/null
echo "$dist/$(basename "$work"/repaired/*.whl)"
