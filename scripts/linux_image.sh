# shellcheck shell=bash disable=SC2154 # common.sh and linux_base.sh set the rest
# Builds the guest's modules and programs, and lays out its root file system in $tree.

linux_dir=$build_dir/linux

# quietly COMMAND... shows the command's output only if it fails.
quietly() {
  local output
  output=$("$@" 2>&1 </dev/null) || die "$output"$'\n'"this failed: $*"
}

# Where modules are built. The kernel's build system takes no space or colon in a path.
modules_dir=$linux_dir/modules
[[ $modules_dir != *[[:space:]:]* ]] || modules_dir=$linux_cache/modules-$(short_hash "$linux_dir")

# mirror SOURCE FOLDER fills FOLDER with links to the sources, so that no build writes among them.
mirror() {
  mkdir -p "$2"
  find "$2" -type l -delete
  cp -rsf "$1"/* "$2"
  find "$2" -type l \( -name '.*' -o -regex '.*\.\(o\|ko\|mod\|mod\.c\|order\|symvers\)' \) -delete
}

# kbuild SOURCE NAME [MAKE_ARGUMENT...] builds a module in $modules_dir/NAME. Hold the guest's lock.
kbuild() {
  local source=$1 folder=$modules_dir/$2
  shift 2
  [[ $(readlink "$modules_dir/kernel") == "$kernel" ]] || rm -rf "$modules_dir"
  mirror "$root/drivers" "$modules_dir/drivers"
  ln -sfn "$kernel" "$modules_dir/kernel"
  mirror "$source" "$folder"
  make -s -C "$kernel" -j "$(job_count)" ARCH=riscv CROSS_COMPILE="$cross" M="$folder" \
    FUSEMAX_DRIVERS="$modules_dir/drivers" "$@" modules </dev/null >&2 ||
    die "could not build the module in $source"
}

# One run at a time builds in $linux_dir, and reads what it has built.
lock_guest() {
  mkdir -p "$linux_dir"
  exec 9>"$linux_dir/lock"
  flock 9
}

unlock_guest() { exec 9>&-; }

# Brings the module, the library and the programs up to date.
build_guest() {
  kbuild "$root/drivers/linux/kernel" fusemax
  ln -sfn "$kernel" "$linux_dir/kernel"
  ln -sf "$modules_dir/fusemax/fusemax.ko" "$linux_dir"
  if [[ ! -f $linux_dir/user/build.ninja ]]; then
    say "Building the guest's programs in $linux_dir"
    quietly env -u CFLAGS -u LDFLAGS cmake -S "$root/firmware/linux" -B "$linux_dir/user" -G Ninja \
      --toolchain "$root/firmware/linux/toolchain.cmake" -DCMAKE_BUILD_TYPE=RelWithDebInfo
  fi
  quietly cmake --build "$linux_dir/user" -j "$(job_count)"
}

start_tree() {
  mkdir -p "$tree"/{dev,etc,proc,root,sys,tmp} "$tree/lib/modules/$(kernel_release)"
  chmod 1777 "$tree/tmp"
  cp -a "$busybox/." "$tree"
  install "$root/firmware/linux/init.sh" "$tree/init"
  install -s --strip-program="${cross}strip" "$linux_dir"/user/bin/* "$tree/usr/bin"
  local library
  for library in ld-linux-riscv64-lp64d.so.1 libc.so.6 libm.so.6 libgcc_s.so.1; do
    install "$("${cross}gcc" -print-file-name="$library")" "$tree/lib"
  done
  echo "root::0:0::/root:/bin/sh" >"$tree/etc/passwd"
  echo "root::0:" >"$tree/etc/group"
}

kernel_release() { cat "$kernel/include/config/kernel.release"; }

# The guest loads modules in the order of these calls. Of two with one name, the first is kept.
add_module_file() {
  local file
  file=$tree/lib/modules/$(kernel_release)/$(basename "$1")
  [[ ! -e $file ]] || return 0
  "${cross}strip" --strip-debug -o "$file" "$1" || die "$1 is no module for RISC-V"
  basename "$1" .ko >>"$tree/etc/modules"
}

# add_module FILE.ko|FOLDER
add_module() {
  [[ -d $1 ]] || { add_module_file "$1" && return; }
  local source name object
  source=$(realpath "$1")
  name=user-$(short_hash "$source")
  kbuild "$source" "$name"
  [[ -s $modules_dir/$name/modules.order ]] || die "$1 makes no module: it sets no obj-m"
  while read -r object; do add_module_file "${object%.o}.ko"; done <"$modules_dir/$name/modules.order"
}

# add_program FILE.c
add_program() {
  "${cross}gcc" -O2 -g -Wall -o "$tree/usr/bin/$(basename "$1" .c)" "$(realpath "$1")" \
    -I"$root"/{drivers{,/hw,/linux/user,/linux/uapi},firmware/{linux/include,examples/support}} \
    "$linux_dir"/user/{libexample_support.a,library/libfusemax.a} -lm >&2 ||
    die "could not compile $1"
}

# add_file PATH [PLACE]
add_file() {
  local place
  place=$(realpath -ms "/${2:-root/}")
  [[ -n ${2:-} && $2 != */ && (-d $1 || ! -d $tree$place) ]] || place+=/$(basename "$(realpath -s "$1")")
  mkdir -p "$(dirname "$tree$place")"
  cp -rLT --remove-destination --preserve=mode "$1" "$tree$place" || die "could not add $1"
  chmod -R u+w "$tree$place"
}

# add_demo [HARDWARE_OPTION...] runs the demo's jobs on the native host, for the guest to compare.
add_demo() {
  local vp=$build_dir/fusemax-vp
  say "Running the demo's jobs on the native host"
  mkdir -p "$tree/demo" "$work/demo"
  python3 "$root/firmware/linux/demo/make_model.py" "$work/demo"
  # The example makes up its inputs, and as firmware it can write them to our files.
  quietly env -C "$work/demo" "$vp" boot "$build_dir/firmware/attention.elf" -- 96 2 .
  quietly "$vp" attention "$@" --q "$work/demo/q.npy" --k "$work/demo/k.npy" --v "$work/demo/v.npy" \
    --check --out "$tree/demo/native-attention.npy"
  quietly "$vp" encoder "$@" --model "$work/demo/model" --input-ids "$work/demo/ids.npy" \
    --check --out "$tree/demo/native-encoder.npy"
  quietly "$vp" export --model "$work/demo/model" --out "$tree/demo/model.fmx"
  cp "$work/demo/ids.npy" "$tree/demo"
  cp "$root/firmware/linux/demo/demo.sh" "$tree/etc/command"
}

# pack_tree FILE
pack_tree() {
  (cd "$tree" && find . -print0 | sort -z | cpio --quiet -0 -o -H newc -R 0:0) >"$1"
}
