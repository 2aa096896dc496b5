#!/usr/bin/env bash
# Usage: scripts/lint.sh [format|shell|python|tidy|kernel]...
# Runs clang-format, shellcheck, ruff with mypy, and clang-tidy; or only those that are named.
# kernel: W=1, sparse and checkpatch on the Linux module. It builds the kernel, so it must be named.
set -euo pipefail
source "$(dirname "$(readlink -f "$0")")/common.sh"

# each_file PATTERN COMMAND... runs the command on the tree's files that match.
each_file() {
  git ls-files -z --cached --others --exclude-standard | grep -zE "$1" | xargs -0 "${@:2}"
}

lint_format() { each_file '\.(c|h|cpp|hpp)$' clang-format-19 --dry-run --Werror; }

lint_shell() { each_file '\.sh$|^\.ci/run$' shellcheck --external-sources --source-path=scripts; }

lint_python() {
  need_python lint
  "$venv/bin/ruff" check -q .
  "$venv/bin/ruff" format -q --diff .
  # Tests need no annotations.
  git ls-files -z --cached --others --exclude-standard '*.py' '*.pyi' |
    grep -zE '^(firmware|platform|scripts|examples|tests/benchmarks|tests/fuzz)/' |
    grep -zvE '/(test_[^/]*|conftest)\.py$' | xargs -0 "$venv/bin/mypy"
}

lint_tidy() {
  need_packages build test benchmark
  local folder=$build_dir-tidy
  configure_with_python "$folder" -DFUSEMAX_BUILD_TESTS=ON -DFUSEMAX_BUILD_BENCHMARKS=ON
  git ls-files --cached --others --exclude-standard '*.c' '*.cpp' |
    python3 scripts/tidy.py --jobs "$(job_count)" "$folder"
}

lint_kernel() {
  need_packages build linux
  source "$root/scripts/linux_base.sh"
  source "$root/scripts/linux_image.sh"
  # shellcheck disable=SC2119 # It takes no fragment.
  kernel=$(kernel_folder)
  lock_guest
  rm -rf "$modules_dir/lint"
  kbuild "$root/drivers/linux/kernel" lint W=1 KCFLAGS=-Werror \
    C=1 CHECK="$root/scripts/sparse.sh" CF=-Wsparse-error
  unlock_guest
  # An X macro takes every column of its table.
  "$kernel/scripts/checkpatch.pl" --terse --no-summary --no-tree --ignore MACRO_ARG_UNUSED \
    --file drivers/linux/kernel/*.[ch]
}

(($#)) || set -- format shell python tidy
for check in "$@"; do declare -F "lint_$check" >/dev/null || usage "$check"; done
need_packages lint python
cd "$root"
for check in "$@"; do
  say "Lint: $check"
  "lint_$check"
done
