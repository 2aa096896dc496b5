#!/bin/sh
# The guest's /init. It loads the modules, runs /etc/command or else a shell, and powers off.
export PATH=/usr/bin:/usr/sbin:/bin:/sbin HOME=/root
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys

finish() {
  # Linux has no way to power off with a status, so a failure goes to the board's test finisher.
  if [ "$1" != 0 ]; then
    sleep 0.1 # The console's buffer drains.
    devmem 0x100000 32 $(($1 << 16 | 0x3333))
  fi
  poweroff -f
}

# Taints 32, 128 and 512 are a bad page, an oops and a WARN(). A fault of locking turns lockdep off.
kernel_found_a_bug() {
  [ $(($(cat /proc/sys/kernel/tainted) & (32 | 128 | 512))) != 0 ] ||
    grep -qs 'debug_locks: *0' /proc/lockdep_stats
}

# From here on, the console shows all that a driver says.
dmesg -n 7
depmod
while read -r module; do
  modprobe "$module" || finish 1
done </etc/modules

cd /root || finish 1
if [ -f /etc/command ]; then
  sh /etc/command
else
  echo "Try fmx-attention, fmx-encoder or fmx-info. 'exit' powers off."
  setsid cttyhack sh
fi
status=$?
if kernel_found_a_bug; then
  echo "init: the kernel has reported a bug"
  status=1
fi
finish "$status"
