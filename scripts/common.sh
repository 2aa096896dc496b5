# shellcheck shell=bash
# What the scripts share: installing packages, the Python environment, and building.
# All of it talks on standard error and leaves standard input alone, for the program's sake.

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)
build_dir=$(realpath -m "${FUSEMAX_BUILD_DIR:-$root/build}")
venv=${FUSEMAX_VENV:-${XDG_CACHE_HOME:-${HOME:-$root/build}/.cache}/fusemax/venv}
sanitized_dir=$build_dir-address
export FUSEMAX_BUILD_DIR=$build_dir
# Without cached bytecode, each import of PyTorch takes several times as long.
export PYTHONPYCACHEPREFIX=$venv/bytecode
unset PYTHONDONTWRITEBYTECODE

say() { echo "==> $*" >&2; }

die() {
  echo "$(basename "$0"): $*" >&2
  exit 2
}

# Prints the calling script's opening comment and exits: with 0 for --help, else as a usage error.
usage() {
  local text
  text=$(sed -n '2,/^[^#]/s/^# \?//p' "$0")
  case ${1:-} in
    -h | --help) echo "$text" && exit 0 ;;
    *) die "unknown argument '${1:-}'"$'\n'"$text" ;;
  esac
}

# sources_with_security FOLDER copies apt's folder of sources there, and adds Debian's security suite
# on the same mirror. It fails if apt has that suite already, or no mirror of Debian 12.
sources_with_security() {
  # shellcheck disable=SC2016 # apt-get expands it
  local mirrors=(apt-get indextargets --format '$(REPO_URI)') mirror parts
  mirror=$("${mirrors[@]}" 'Origin: Debian' 'Codename: bookworm' | sed -n 1p)
  [[ -n $mirror && -z $("${mirrors[@]}" 'Codename: bookworm-security') ]] || return 1
  eval "$(apt-config shell parts Dir::Etc::sourceparts/d)"
  rm -rf "$1" && mkdir -p "$1"
  [[ ! -d $parts ]] || cp -rL "$parts/." "$1"
  echo "deb ${mirror%/}-security bookworm-security main" >"$1/fusemax-security.list"
}

# need_packages LIST... installs what is missing from scripts/requirements/LIST.apt.
need_packages() {
  local list package installed missing=() as_root=()
  if ! command -v apt-get >/dev/null; then
    say "No apt-get here: install the equivalents of scripts/requirements/*.apt yourself"
    return
  fi
  # shellcheck disable=SC2016 # dpkg-query expands these
  installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n')
  for list in "$@"; do
    while read -r package _; do
      [[ -z $package || $package == \#* || $'\n'$installed$'\n' == *$'\n'"installed $package"$'\n'* ]] ||
        missing+=("$package")
    done <"$root/scripts/requirements/$list.apt"
  done
  ((${#missing[@]})) || return 0
  if ((EUID != 0)); then
    command -v sudo >/dev/null ||
      die "packages are missing and there is no sudo; as root, run: apt-get install ${missing[*]}"
    as_root=(sudo)
  fi
  say "Installing Debian packages: ${missing[*]}"
  local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=600)
  # One broken third-party source should not stop an install that may well work.
  "${apt[@]}" update </dev/null >&2 || true
  # A root from debootstrap lacks the security suite, which alone has Linux 6.12.
  local sources=$build_dir/apt-sources
  if ! apt-get install --simulate --no-install-recommends "${missing[@]}" </dev/null &>/dev/null &&
    sources_with_security "$sources"; then
    say "Adding bookworm-security to apt's sources, for this install alone"
    apt+=(-o "Dir::Etc::sourceparts=$sources")
    "${apt[@]}" update </dev/null >&2 || true
  fi
  "${apt[@]}" install -y --no-install-recommends "${missing[@]}" </dev/null >&2 ||
    die "could not install: ${missing[*]}"
}

# need_python LIST... installs scripts/requirements/LIST.txt into a virtual environment that all
# checkouts share, because PyTorch takes gigabytes.
need_python() {
  local list file lock
  need_packages python
  mkdir -p "$venv"
  exec {lock}>"$venv/lock"
  flock "$lock"
  [[ -x $venv/bin/pip ]] || python3 -m venv "$venv"
  for list in "$@"; do
    file=$root/scripts/requirements/$list.txt
    cmp -s "$file" "$venv/$list.installed" && continue
    say "Installing into $venv: $(sed 's/#.*//' "$file" | xargs)"
    "$venv/bin/pip" install -q --no-compile --disable-pip-version-check -r "$file" </dev/null >&2
    cp "$file" "$venv/$list.installed"
  done
  exec {lock}>&-
}

# A compiler takes up to 1.5 GiB.
job_count() {
  local cores by_memory
  cores=$(env -u OMP_NUM_THREADS nproc)
  by_memory=$(awk '/^MemAvailable/ { print int($2 / 1572864) }' /proc/meminfo)
  echo "${CMAKE_BUILD_PARALLEL_LEVEL:-$((by_memory < 1 ? 1 : by_memory < cores ? by_memory : cores))}"
}

# configure FOLDER [CMAKE_OPTION...]
configure() {
  local folder=$1 generator=()
  shift
  [[ -f $folder/CMakeCache.txt ]] || generator=(-G Ninja)
  cmake -S "$root" -B "$folder" "${generator[@]}" --log-level=WARNING "$@" </dev/null >&2
}

# build FOLDER [TARGET...]
build() {
  local folder=$1
  shift
  flock "$folder" cmake --build "$folder" -j "$(job_count)" ${1:+--target} "$@" </dev/null >&2
}

# configure_with_python FOLDER [CMAKE_OPTION...] also makes the package in FOLDER/python.
configure_with_python() {
  need_python test
  configure "$@" -DFUSEMAX_BUILD_PYTHON=ON -DPython_EXECUTABLE="$venv/bin/python"
}

# Brings fusemax-vp and the firmware up to date.
build_program() {
  need_packages build
  mkdir -p "$build_dir"
  if [[ ! -f $build_dir/build.ninja && ! -f $build_dir/Makefile ]]; then
    say "Building in $build_dir; the first time takes a few minutes"
    configure "$build_dir"
  fi
  build "$build_dir" fusemax-vp firmware 2> >(grep --line-buffered -v '^ninja: no work\|Re-checking glob' >&2)
}

# The sanitized tests and the fuzzers share one build.
configure_sanitized() {
  need_packages build test sanitize
  CC=clang-19 CXX=clang++-19 configure "$sanitized_dir" -DFUSEMAX_BUILD_TESTS=ON \
    -DFUSEMAX_SANITIZE=address,undefined,fuzzer-no-link -DCMAKE_BUILD_TYPE=None
  export UBSAN_OPTIONS=${UBSAN_OPTIONS:-print_stacktrace=1}
}

# run_tests FOLDER [CTEST_OPTION...]
run_tests() {
  local folder=$1
  shift
  ctest --test-dir "$folder" -j "$(job_count)" --output-on-failure --no-tests=error "$@"
}
