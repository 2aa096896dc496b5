# shellcheck shell=bash disable=SC2154 # common.sh sets root
# Builds the guest's kernel and BusyBox from Debian's sources, into a cache that checkouts share.

linux_cache=${FUSEMAX_LINUX_CACHE:-${XDG_CACHE_HOME:-${HOME:-$root/build}/.cache}/fusemax/linux}
linux_cache=$(realpath -m "$linux_cache")
kernel_source=${FUSEMAX_KERNEL_SOURCE:-/usr/src/linux-source-6.12.tar.xz}
kernel_source=$(realpath -ms "$kernel_source")
cross=riscv64-linux-gnu-

short_hash() { sha256sum <<<"$*" | cut -c 1-16; }

# The recipes run in an empty folder, read ./fragment, and leave what is kept in ./out.

recipe_kernel() {
  tar -xf "$kernel_source" --strip-components=1 --exclude='*/drm/amd/include'
  # No prompt offers this symbol, and the drivers that select it bring a display stack.
  printf 'config FUSEMAX_GUEST\n\tdef_bool DRM\n\tselect DRM_GEM_DMA_HELPER\n' >>Kconfig
  export ARCH=riscv CROSS_COMPILE=$cross KBUILD_BUILD_USER=fusemax KBUILD_BUILD_HOST=fusemax
  make tinyconfig
  scripts/kconfig/merge_config.sh -m .config fragment
  make olddefconfig
  check_fragment
  make -j "$(job_count)" Image modules
  # What it takes to boot, to debug, and to build a module.
  mkdir out
  cp arch/riscv/boot/Image vmlinux System.map out
  cp -a --parents .config Makefile Module.symvers include scripts arch/riscv/{Makefile*,include} out
}

recipe_busybox() {
  download_source busybox
  dpkg-source -x busybox_*.dsc source
  make -C source defconfig
  # The kernel has no network, and these sections are much of the build.
  sed -Ei '/^# Networking Utilities/,/^# Process Utilities/ s/^(CONFIG_.*)=y/# \1 is not set/' source/.config
  # Of two lines for one symbol, this Kconfig takes the first.
  cat fragment source/.config >merged
  mv merged source/.config
  make -C source oldconfig </dev/null
  make -C source -j "$(job_count)" CROSS_COMPILE=$cross CONFIG_PREFIX=../out install
}

# Kconfig drops a line whose dependencies are not met, without a word. A symbol's last line counts.
check_fragment() {
  awk 'match($0, /^(# )?CONFIG_[A-Za-z0-9_]+/) {
         name = /^#/ ? $2 : substr($0, 1, RLENGTH)
         value = /^#/ ? "n" : substr($0, RLENGTH + 2)
         if (FILENAME == "fragment") wanted[name] = value; else got[name] = value
       }
       END {
         for (name in wanted) if (wanted[name] != (name in got ? got[name] : "n")) {
           print name "=" wanted[name] " does not hold: it is unknown, or depends on another"
           failed = 1
         }
         exit failed
       }' fragment .config
}

# download_source PACKAGE asks the machine's own mirrors, through a private copy of its list of them
# that has deb-src for deb. It needs no root, and the rest of apt's settings hold.
download_source() {
  local list parts file
  eval "$(apt-config shell list Dir::Etc::sourcelist/f parts Dir::Etc::sourceparts/d)"
  mkdir -p apt/{sources,lists/partial,cache}
  for file in "$list" "$parts"/*.list "$parts"/*.sources; do
    [[ -r $file ]] || continue
    sed -E '/^\s*deb-src\s/d; s/^\s*deb\s/deb-src /; s/^Types:.*/Types: deb-src/I' "$file" \
      >"apt/sources/$([[ $file == "$list" ]] || echo part-)${file##*/}"
  done
  local apt=(apt-get -q -o Dir::Etc::sourcelist=/dev/null -o "Dir::Etc::sourceparts=$PWD/apt/sources"
    -o "Dir::State::lists=$PWD/apt/lists" -o "Dir::Cache=$PWD/apt/cache" -o Acquire::Retries=3)
  # A third party's mirror may have no sources.
  "${apt[@]}" update || true
  "${apt[@]}" source --download-only "$1"
}

# config_lines FILE... prints the settings alone, however an editor has saved them.
config_lines() {
  LC_ALL=C sed -s 's/^\xef\xbb\xbf//; s/\xc2\xa0/ /g; s/\r/\n/g' "$@" |
    sed -En 's/^\s+|\s+$//g; /^(# )?CONFIG_/p'
}

# cached NAME VERSION FRAGMENT... prints the folder that holds what recipe_NAME makes of these.
cached() {
  local name=$1 version=$2 fragment key folder
  shift 2
  fragment=$(config_lines "$@")
  key=$(echo "$version $fragment" && "${cross}gcc" --version && declare -f "recipe_$name")
  folder=$linux_cache/$name-$(short_hash "$key")
  mkdir -p "$linux_cache"
  (
    flock 9
    [[ ! -d $folder ]] || exit 0
    say "Building the guest's $name, once, into $folder; the log is $folder.log"
    trap 'rm -rf "$folder.work"' EXIT
    rm -rf "$folder.work"
    mkdir "$folder.work"
    echo "$fragment" >"$folder.work/fragment"
    # Neither subshell may be a condition, or a failing command would not end the recipe.
    (
      set -e
      cd "$folder.work"
      "recipe_$name"
      mv out "$folder"
    ) >"$folder.log" 2>&1 </dev/null 9>&-
  ) 9>"$folder.lock"
  [[ -d $folder ]] || die "could not build the $name:"$'\n'"$(tail -n 20 "$folder.log")"
  echo "$folder"
}

# kernel_folder [FRAGMENT]...
kernel_folder() {
  [[ -f $kernel_source ]] || die "the kernel's source is missing: $kernel_source"
  cached kernel "$(stat -L -c '%s %Y' "$kernel_source")" "$root/firmware/linux/config/kernel.config" "$@"
}

busybox_folder() { cached busybox "" "$root/firmware/linux/config/busybox.config"; }
