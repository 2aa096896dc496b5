/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What the files of the module share.
 * Locks nest in this order: queue.lock, port.lock, port.irq_lock.
 */
#ifndef FUSEMAX_H
#define FUSEMAX_H

#include <drm/drm_device.h>
#include <drm/drm_file.h>
#include <drm/drm_gem_dma_helper.h>
#include <linux/mutex.h>
#include <linux/spinlock.h>
#include <linux/wait.h>
#include <linux/workqueue.h>

#include "fmx_memory.h"
#include "fmx_queue.h"
#include "fusemax_accel.h"

#define FUSEMAX_SCRUB_WORDS 96

struct fusemax_port {
	void __iomem *registers;
	void *pool; /* the only memory that the device layer allocates from */
	dma_addr_t pool_address;
	struct mutex lock; /* the device layer's */
	wait_queue_head_t sleepers;
	unsigned int wakeups;
	spinlock_t irq_lock; /* for the two below, and INTERRUPT_ENABLE */
	u32 enabled_causes;
	bool interrupted;
};

struct fusemax_queue {
	struct mutex lock; /* for all of this, the clients and their jobs */
	struct list_head clients; /* in the order of their turns */
	struct fusemax_job *running;
	bool watched; /* the worker sleeps in fmx_wait(), so it alone collects the running job */
	bool stopped;
	unsigned long runs_ended;
	u64 last_serial;
	u64 on_chip_owner; /* the serial of the client whose data is on the chip, or 0 */
	struct work_struct worker;
	wait_queue_head_t job_ended;
};

struct fusemax_device {
	struct drm_device drm;
	struct fusemax_port port;
	struct fusemax_queue queue;
	fmx_device_t fmx;
	fmx_job_t scrub;
	bool out_of_order; /* a reset did not end, so the device may still reach memory */
};

/* An open file. */
struct fusemax_client {
	struct list_head link;
	struct list_head jobs; /* until their results are collected */
	unsigned int job_count;
	unsigned long jobs_ended;
	u64 serial;
	u64 next_job_id;
	bool counting;
	fmx_counters_t totals;
};

struct fusemax_bo {
	struct drm_gem_dma_object dma;
	u64 size_bytes; /* as asked for, not in whole pages */
};

struct fusemax_job {
	struct list_head link;
	struct fusemax_client *client;
	u64 id;
	enum {
		FUSEMAX_JOB_QUEUED,
		FUSEMAX_JOB_RUNNING,
		FUSEMAX_JOB_ENDED
	} state;
	bool awaited;
	int error; /* if it ended with no result */
	u64 start_ns;
	struct drm_gem_object *buffers[1 + FMX_MAX_REGIONS]; /* held until it ends */
	fmx_job_t hardware;
	fmx_job_id_t hardware_id;
	fmx_job_result_t result;
};

#define to_fusemax(device) container_of(device, struct fusemax_device, drm)
#define to_fusemax_bo(object) container_of(object, struct fusemax_bo, dma.base)

struct platform_device;

/* fusemax_port.c */
int fusemax_port_open(struct fusemax_device *fdev, struct platform_device *pdev);
void fusemax_port_close(struct fusemax_device *fdev);
void fusemax_reset(struct fusemax_device *fdev);
void fusemax_note(struct fusemax_device *fdev, fmx_memory_note_t note, u64 address, u64 size_bytes);

/* fusemax_scrub.c */
int fusemax_scrub_init(struct fusemax_device *fdev);
fmx_status_t fusemax_scrub(struct fusemax_device *fdev, fmx_job_result_t *result);

/* fusemax_queue.c */
void fusemax_queue_init(struct fusemax_device *fdev);
void fusemax_queue_stop(struct fusemax_device *fdev);
int fusemax_client_open(struct drm_device *drm, struct drm_file *file);
void fusemax_client_close(struct drm_device *drm, struct drm_file *file);
void fusemax_job_put_buffers(struct fusemax_job *job);
int fusemax_queue_add(struct fusemax_device *fdev, struct fusemax_job *job, u64 *id);
struct fusemax_job *fusemax_queue_take(struct fusemax_device *fdev, struct fusemax_client *client,
				       u64 id, s64 deadline_ns);
void fusemax_queue_put_back(struct fusemax_device *fdev, struct fusemax_job *job);
void fusemax_queue_cancel(struct fusemax_device *fdev, struct fusemax_client *client);

/* fusemax_gem.c */
struct drm_gem_object *fusemax_gem_create_object(struct drm_device *drm, size_t size);
int fusemax_ioctl_bo_create(struct drm_device *drm, void *data, struct drm_file *file);
int fusemax_ioctl_bo_info(struct drm_device *drm, void *data, struct drm_file *file);

/* fusemax_job.c */
int fusemax_ioctl_submit(struct drm_device *drm, void *data, struct drm_file *file);
int fusemax_ioctl_wait(struct drm_device *drm, void *data, struct drm_file *file);
int fusemax_ioctl_cancel(struct drm_device *drm, void *data, struct drm_file *file);

/* fusemax_query.c */
int fusemax_ioctl_query(struct drm_device *drm, void *data, struct drm_file *file);
int fusemax_ioctl_counters(struct drm_device *drm, void *data, struct drm_file *file);
int fusemax_ioctl_marker(struct drm_device *drm, void *data, struct drm_file *file);

#endif
