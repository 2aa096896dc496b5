// SPDX-License-Identifier: GPL-2.0 OR MIT
/* A user's own module, which can show a bug. */
#include <linux/delay.h>
#include <linux/module.h>
#include <linux/spinlock.h>

static bool sleeps_in_lock;
module_param(sleeps_in_lock, bool, 0);

static int __init guest_module_init(void) {
  static DEFINE_SPINLOCK(lock);
  spin_lock(&lock);
  if (sleeps_in_lock) might_sleep();
  spin_unlock(&lock);
  return 0;
}
module_init(guest_module_init);

MODULE_DESCRIPTION("A test of scripts/linux.sh --module");
MODULE_LICENSE("Dual MIT/GPL");
