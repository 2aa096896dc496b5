#!/usr/bin/env bash
# Runs sparse for the kernel's build system. Debian 12's refuses a -march with named extensions.
exec sparse "${@/_zicsr_zifencei/}"
