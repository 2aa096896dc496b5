#!/bin/sh
# In the guest: the driver's tests, then its unloading, then what the kernel had to say.
set -e
dmesg -n 1
DEVICE=$(basename /sys/bus/platform/drivers/fusemax/*.*)
export DEVICE

recovery
sharing
arguments

exec 3<"$(echo /dev/accel/accel*)"
if rmmod fusemax 2>/dev/null; then exit 1; fi
exec 3<&-
# If a buffer has leaked, DRM warns as the device goes.
for _ in 1 2; do
  rmmod fusemax
  [ ! -e /dev/accel ]
  if fmx-info 2>/dev/null; then exit 1; fi
  modprobe fusemax
  fmx-attention 32 1
done
echo "ok unloading"

fmx-info
grep debug_locks /proc/lockdep_stats
dmesg -r | sed 's/^/log: /'
