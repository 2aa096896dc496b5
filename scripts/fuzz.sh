#!/usr/bin/env bash
# Usage: scripts/fuzz.sh [--seconds N | --runs N] [NAME]...
# Runs the libFuzzer targets tests/fuzz/NAME_fuzzer.cpp, or all of them, from fresh seeds and a
# fixed random seed, one on each core. The default is 5000 runs each. A failing input is kept, and
# its path printed.
set -euo pipefail
source "$(dirname "$(readlink -f "$0")")/common.sh"

limit=-runs=5000
names=()
while (($#)); do
  case $1 in
    --seconds | --runs)
      [[ ${2:-} =~ ^[1-9][0-9]*$ ]] || die "$1 needs a positive number, not '${2:-}'"
      if [[ $1 == --runs ]]; then limit=-runs=$2; else limit=-max_total_time=$2; fi
      shift
      ;;
    *)
      [[ -f $root/tests/fuzz/$1_fuzzer.cpp ]] || usage "$1"
      names+=("$1")
      ;;
  esac
  shift
done
((${#names[@]})) || mapfile -t names < <(basename -s _fuzzer.cpp "$root"/tests/fuzz/*_fuzzer.cpp)

need_packages python
configure_sanitized
build "$sanitized_dir" "${names[@]/%/_fuzzer}"

corpus=$sanitized_dir/corpus
rm -rf "$corpus"
python3 "$root/tests/fuzz/make_parser_seeds.py" "$corpus"

fuzz() {
  local name=$1 log=$sanitized_dir/$1.log
  mkdir -p "$corpus/$name"
  # The driver's streams are longer than libFuzzer's default limit.
  "$sanitized_dir/tests/fuzz/${name}_fuzzer" "$limit" -seed=1 -timeout=60 -max_len=32768 \
    -artifact_prefix="$sanitized_dir/$name-" "$corpus/$name" >"$log" 2>&1 || {
    tail -n 60 "$log" >&2
    return 1
  }
  grep -qw NEW "$log" || die "$name reached no code beyond its seeds, so it tested nothing"
  echo "$name: $(grep '^Done' "$log")"
}

export -f fuzz die
export sanitized_dir corpus limit
printf '%s\n' "${names[@]}" | xargs -P "$(job_count)" -I {} bash -c 'fuzz {}' fuzz.sh
