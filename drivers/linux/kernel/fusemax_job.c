// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The ioctls of jobs. The driver never reads a stream: the device checks whatever it fetches, and
 * keeps it within the regions. So isolation rests on the ranges that are checked here.
 */
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "fusemax.h"

static_assert(DRM_FUSEMAX_MAX_REGIONS == FMX_MAX_REGIONS);
static_assert(DRM_FUSEMAX_LOOP_LEVELS == FMX_MAX_LOOP_DEPTH);
static_assert(DRM_FUSEMAX_COUNTER_SLOTS == FMX_COUNTER_SLOTS);

static int hold_range(struct drm_file *file, const struct drm_fusemax_range *range,
		      struct drm_gem_object **held, fmx_memory_t *memory)
{
	struct fusemax_bo *bo;

	*held = drm_gem_object_lookup(file, range->handle);
	if (!*held)
		return -ENOENT;
	bo = to_fusemax_bo(*held);
	if (!range->size_bytes || range->offset_bytes > bo->size_bytes ||
	    range->size_bytes > bo->size_bytes - range->offset_bytes)
		return -EINVAL;
	memory->address = bo->dma.dma_addr + range->offset_bytes;
	memory->size_bytes = range->size_bytes;
	return 0;
}

static int hold_ranges(struct drm_file *file, const struct drm_fusemax_submit *args,
		       struct fusemax_job *job)
{
	struct drm_fusemax_range ranges[FMX_MAX_REGIONS];
	int error;

	if (copy_from_user(ranges, u64_to_user_ptr(args->regions),
			   args->region_count * sizeof(*ranges)))
		return -EFAULT;
	error = hold_range(file, &args->stream, &job->buffers[0], &job->hardware.stream);
	for (u32 i = 0; !error && i < args->region_count; i++) {
		fmx_region_t *region = &job->hardware.regions[i];

		if (!memchr_inv(&ranges[i], 0, sizeof(ranges[i])))
			continue;
		if (ranges[i].flags & ~DRM_FUSEMAX_RANGE_WRITABLE)
			return -EINVAL;
		region->writable = ranges[i].flags & DRM_FUSEMAX_RANGE_WRITABLE;
		error = hold_range(file, &ranges[i], &job->buffers[1 + i], &region->memory);
	}
	return error;
}

int fusemax_ioctl_submit(struct drm_device *drm, void *data, struct drm_file *file)
{
	struct drm_fusemax_submit *args = data;
	struct fusemax_job *job;
	int error;

	if (args->flags || args->stream.flags || args->region_count > FMX_MAX_REGIONS)
		return -EINVAL;
	if (args->stream.size_bytes > FMX_MAX_STREAM_BYTES)
		return -E2BIG;
	job = kzalloc(sizeof(*job), GFP_KERNEL_ACCOUNT);
	if (!job)
		return -ENOMEM;
	job->client = file->driver_priv;
	job->hardware.watchdog_cycles = args->watchdog_cycles;

	error = hold_ranges(file, args, job);
	if (!error)
		error = fusemax_queue_add(to_fusemax(drm), job, &args->job_id);
	if (error) {
		fusemax_job_put_buffers(job);
		kfree(job);
	}
	return error;
}

static int copy_result(const fmx_job_result_t *from, struct drm_fusemax_result __user *to)
{
	if (put_user(from->fault, &to->fault) || put_user(from->loop_depth, &to->loop_depth) ||
	    put_user(from->command_offset_bytes, &to->command_offset_bytes) ||
	    put_user(from->fault_address, &to->fault_address) ||
	    copy_to_user(to->loop_indices, from->loop_indices, sizeof(to->loop_indices)) ||
	    copy_to_user(to->counters, from->counters.values, sizeof(to->counters)))
		return -EFAULT;
	return 0;
}

int fusemax_ioctl_wait(struct drm_device *drm, void *data, struct drm_file *file)
{
	struct fusemax_device *fdev = to_fusemax(drm);
	struct drm_fusemax_wait *args = data;
	struct fusemax_job *job;
	int error;

	if (args->flags || args->pad)
		return -EINVAL;
	job = fusemax_queue_take(fdev, file->driver_priv, args->job_id, args->deadline_ns);
	if (IS_ERR(job))
		return PTR_ERR(job);
	/* With no lock held, since a page fault may take as long as the process likes. */
	error = job->error ?: copy_result(&job->result, u64_to_user_ptr(args->result));
	if (error == -EFAULT)
		fusemax_queue_put_back(fdev, job);
	else
		kfree(job);
	return error;
}

int fusemax_ioctl_cancel(struct drm_device *drm, void *data, struct drm_file *file)
{
	struct drm_fusemax_cancel *args = data;

	if (args->flags || args->pad)
		return -EINVAL;
	fusemax_queue_cancel(to_fusemax(drm), file->driver_priv);
	return 0;
}
