#!/usr/bin/env bash
# Usage: scripts/linux.sh [OPTION]... [OPTION OF fusemax-vp boot]...
# Installs what is missing, builds a Linux guest with the accelerator's driver, and boots it. With
# neither --shell nor --run, it runs the demo and powers off. docs/linux.md says more.
#   --shell               Give a shell on the console
#   --run COMMANDS        Run these in the guest's shell, and exit with their status
#   --add PATH[:PLACE]    Add a file or a folder to the image, by default in /root
#   --program FILE.c      Compile a program with the library, and add it to /usr/bin
#   --module FOLDER|FILE  Build a module, or take a .ko file, and load it at boot
#   --kernel-config FILE  Build the kernel with these CONFIG_ lines too
#   --append TEXT         Add to the kernel's command line
#   --build-only          Write Image and initrd.cpio to build/linux, and do not boot
set -euo pipefail
source "$(dirname "$(readlink -f "$0")")/common.sh"
source "$root/scripts/linux_base.sh"
source "$root/scripts/linux_image.sh"

# A panic asks for a reboot at once, which ends the run.
command_line="console=ttyS0 loglevel=5 oops=panic panic=-1"
action=demo commands="" build_only=false
files=() places=() programs=() modules=() fragments=() hardware=() boot_options=()

choose() {
  [[ $action == demo || $action == "$1" ]] || die "--shell and --run exclude each other"
  action=$1
}

take_option() {
  local path=$2 place=""
  case $1 in
    --run) choose run && commands+=$2$'\n' ;;
    --append) command_line+=" $2" ;;
    --config | --set) hardware+=("$1" "$2") ;;
    --add)
      [[ -e $2 || $2 != *:* ]] || path=${2%:*} place=${2##*:}
      [[ -e $path ]] || die "--add: there is no $path"
      files+=("$path") places+=("$place")
      ;;
    --program)
      [[ -f $2 && $2 == *.c ]] || die "--program needs a C file, not '$2'"
      programs+=("$2")
      ;;
    --module)
      [[ -f $2/Kbuild || -f $2/Makefile || (-f $2 && $2 == *.ko) ]] ||
        die "--module needs a .ko file, or a folder with a Kbuild or a Makefile, not '$2'"
      modules+=("$2")
      ;;
    --kernel-config)
      [[ -f $2 && -n $(config_lines <"$2") ]] ||
        die "--kernel-config needs a file of CONFIG_ lines, not '$2'"
      fragments+=("$(realpath "$2")")
      ;;
  esac
}

while (($#)); do
  case ${1%%=*} in
    -h | --help) usage "$1" ;;
    --shell) choose shell ;;
    --build-only) build_only=true ;;
    --run | --append | --config | --set | --add | --program | --module | --kernel-config)
      [[ $1 != *=* ]] || set -- "${1%%=*}" "${1#*=}" "${@:2}"
      (($# > 1)) || die "$1 needs a value"
      take_option "$1" "$2"
      shift
      ;;
    *) boot_options+=("$1") ;;
  esac
  shift
done
if $build_only && ((${#boot_options[@]})); then usage "${boot_options[0]}"; fi

need_packages build linux
$build_only || build_program
kernel=$(kernel_folder "${fragments[@]}")
busybox=$(busybox_folder)
lock_guest
build_guest

work=$(mktemp -d "$linux_dir/image.XXXXXX")
trap 'rm -rf "$work"' EXIT
tree=$work/root
start_tree
# Before ours, so that a user's own driver can take the accelerator.
for module in "${modules[@]}"; do add_module "$module"; done
add_module_file "$linux_dir/fusemax.ko"
for program in "${programs[@]}"; do add_program "$program"; done
unlock_guest
if [[ $action == run ]]; then printf %s "$commands" >"$tree/etc/command"; fi
if [[ $action == demo ]] && ! $build_only; then add_demo "${hardware[@]}"; fi
for index in "${!files[@]}"; do add_file "${files[index]}" "${places[index]}"; done
pack_tree "$work/initrd.cpio"

# Linux needs room for the image twice, packed and unpacked, outside the third that buffers take.
image_mib=$(($(stat -c %s "$work/initrd.cpio") >> 20))
if ((image_mib > 32)) && [[ " ${hardware[*]}" != *" --config "* ]]; then
  hardware=(--set "cpu.memory=$((256 + 4 * image_mib))MiB" "${hardware[@]}")
fi

if $build_only; then
  mv "$work/initrd.cpio" "$linux_dir"
  ln -sf kernel/Image "$linux_dir/Image"
  say "To boot it: fusemax-vp boot --kernel ${linux_dir@Q}/Image" \
    "--initrd ${linux_dir@Q}/initrd.cpio --append ${command_line@Q}" "${hardware[@]@Q}"
  exit
fi
if [[ $action == shell && ! -t 0 ]]; then
  # Linux's serial driver drops the first few bytes as it starts, and a serial line has no end.
  exec < <(exec 2>/dev/null && printf '%16s' '' && cat && printf '\nexit\n')
fi
# The image lives on as an open file, so the simulator can take this process and leave nothing.
exec {initrd}<"$work/initrd.cpio"
rm -rf "$work"
exec "$build_dir/fusemax-vp" boot --kernel "$kernel/Image" --initrd "/dev/fd/$initrd" \
  --append "$command_line" "${hardware[@]}" "${boot_options[@]}"
