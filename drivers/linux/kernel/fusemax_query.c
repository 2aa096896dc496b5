// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The ioctls that observe: capabilities, health, counters and trace markers. */
#include <drm/drm_drv.h>
#include <linux/capability.h>
#include <linux/cleanup.h>
#include <linux/io.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "fusemax.h"

union answer {
	__le32 caps[DRM_FUSEMAX_CAPS_BYTES / sizeof(u32)];
	struct drm_fusemax_health health;
	fmx_counters_t counters;
};

static const struct {
	u16 offset;
	u16 size_bytes;
} registers[] = {
#define FMX_X(name, offset, bytes, access, meaning) { offset, bytes },
	FMX_REGISTERS(FMX_X)
#undef FMX_X
};

/* The gaps between registers must not be read. */
static void read_caps(struct fusemax_device *fdev, void *caps)
{
	for (size_t i = 0; i < ARRAY_SIZE(registers); i++) {
		u32 offset = registers[i].offset;

		if (offset < DRM_FUSEMAX_CAPS_BYTES)
			__ioread32_copy(caps + offset, fdev->port.registers + offset,
					registers[i].size_bytes / sizeof(u32));
	}
}

static int read_health(struct fusemax_device *fdev, struct drm_fusemax_health *answer)
{
	const fmx_health_t *health;

	guard(mutex)(&fdev->port.lock);
	health = fmx_device_health(&fdev->fmx);
	if (!health)
		return -EIO;
	answer->resets = health->resets;
	answer->timeouts = health->timeouts;
	answer->lost_interrupts = health->lost_interrupts;
	answer->spurious_interrupts = health->spurious_interrupts;
	return sizeof(*answer);
}

/* Returns the answer's size, or an error. */
static int answer_query(struct fusemax_device *fdev, struct fusemax_client *client, u32 type,
			union answer *answer)
{
	switch (type) {
	case DRM_FUSEMAX_QUERY_CAPS:
		read_caps(fdev, answer->caps);
		return sizeof(answer->caps);
	case DRM_FUSEMAX_QUERY_HEALTH:
		return read_health(fdev, &answer->health);
	case DRM_FUSEMAX_QUERY_COUNTERS:
		scoped_guard(mutex, &fdev->queue.lock)
			answer->counters = client->totals;
		return sizeof(answer->counters);
	case DRM_FUSEMAX_QUERY_DEVICE_COUNTERS:
		if (!perfmon_capable())
			return -EACCES;
		if (fmx_counters_snapshot(&fdev->fmx, &answer->counters) != FMX_OK)
			return -EIO;
		return sizeof(answer->counters);
	default:
		return -EINVAL;
	}
}

int fusemax_ioctl_query(struct drm_device *drm, void *data, struct drm_file *file)
{
	union answer *answer __free(kfree) = kzalloc(sizeof(*answer), GFP_KERNEL);
	struct drm_fusemax_query *args = data;
	int section, size_bytes;

	if (!answer)
		return -ENOMEM;
	if (!drm_dev_enter(drm, &section))
		return -ENODEV;
	size_bytes = answer_query(to_fusemax(drm), file->driver_priv, args->type, answer);
	drm_dev_exit(section);
	if (size_bytes < 0)
		return size_bytes;
	if (copy_to_user(u64_to_user_ptr(args->data), answer,
			 min_t(u32, size_bytes, args->size_bytes)))
		return -EFAULT;
	args->size_bytes = size_bytes;
	return 0;
}

int fusemax_ioctl_counters(struct drm_device *drm, void *data, struct drm_file *file)
{
	const u32 known =
		DRM_FUSEMAX_COUNTERS_STOP | DRM_FUSEMAX_COUNTERS_RESET | DRM_FUSEMAX_COUNTERS_START;
	struct fusemax_client *client = file->driver_priv;
	struct drm_fusemax_counters *args = data;

	if (args->actions & ~known || args->pad)
		return -EINVAL;
	guard(mutex)(&to_fusemax(drm)->queue.lock);
	if (args->actions & DRM_FUSEMAX_COUNTERS_STOP)
		client->counting = false;
	if (args->actions & DRM_FUSEMAX_COUNTERS_RESET)
		memset(&client->totals, 0, sizeof(client->totals));
	if (args->actions & DRM_FUSEMAX_COUNTERS_START)
		client->counting = true;
	return 0;
}

int fusemax_ioctl_marker(struct drm_device *drm, void *data, struct drm_file *file)
{
	struct drm_fusemax_marker *args = data;
	fmx_status_t status;
	int section;

	if (args->pad)
		return -EINVAL;
	if (!drm_dev_enter(drm, &section))
		return -ENODEV;
	status = fmx_trace_marker(&to_fusemax(drm)->fmx, args->value);
	drm_dev_exit(section);
	return status == FMX_OK ? 0 : -EIO;
}
