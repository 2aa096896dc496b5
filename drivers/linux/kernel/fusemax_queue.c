// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The scheduler. Clients take turns, a job at a time, and the rest wait here and not in the ring.
 *
 * Nothing looks at a running job until somebody needs it to end: a waiter, or a job behind it.
 * That saves a wake-up, and it leaves the job unseen, so the simulator's sanitizer catches a
 * program that reads its output without waiting, however short the job.
 */
#include <linux/cleanup.h>
#include <linux/moduleparam.h>
#include <linux/slab.h>

#include "fusemax.h"

static unsigned int job_timeout_ms = 10000;
module_param(job_timeout_ms, uint, 0644);
MODULE_PARM_DESC(job_timeout_ms, "A longer job is ended by a reset; 0 for never (default: 10000)");

void fusemax_job_put_buffers(struct fusemax_job *job)
{
	for (size_t i = 0; i < ARRAY_SIZE(job->buffers); i++) {
		drm_gem_object_put(job->buffers[i]);
		job->buffers[i] = NULL;
	}
}

static void add_to_totals(fmx_counters_t *totals, const fmx_counters_t *job)
{
	for (unsigned int id = 0; id < FMX_COUNTER_SLOTS; id++) {
		if (id == FMX_COUNTER_BUFFER_PEAK_BYTES)
			totals->values[id] = max(totals->values[id], job->values[id]);
		else
			totals->values[id] += job->values[id];
	}
}

static void end_job(struct fusemax_device *fdev, struct fusemax_job *job, fmx_status_t status)
{
	struct fusemax_client *client = job->client;

	if (status != FMX_OK && status != FMX_ERROR_FAULT && status != FMX_ERROR_ABORTED)
		job->error = -EIO;
	if (job->state == FUSEMAX_JOB_RUNNING) {
		if (client->counting)
			add_to_totals(&client->totals, &job->result.counters);
		fdev->queue.running = NULL;
		WRITE_ONCE(fdev->queue.runs_ended, fdev->queue.runs_ended + 1);
	}
	/* Memory that the device may still write is better lost than used again. */
	if (job->state == FUSEMAX_JOB_QUEUED || !READ_ONCE(fdev->out_of_order))
		fusemax_job_put_buffers(job);
	job->state = FUSEMAX_JOB_ENDED;
	WRITE_ONCE(client->jobs_ended, client->jobs_ended + 1);
	wake_up_all(&fdev->queue.job_ended);
}

static struct fusemax_job *next_job(struct fusemax_queue *queue)
{
	struct fusemax_client *client;
	struct fusemax_job *job;

	list_for_each_entry(client, &queue->clients, link) {
		list_for_each_entry(job, &client->jobs, link) {
			if (job->state == FUSEMAX_JOB_QUEUED)
				return job;
		}
	}
	return NULL;
}

static fmx_status_t start_job(struct fusemax_device *fdev, struct fusemax_job *job)
{
	struct fusemax_queue *queue = &fdev->queue;
	fmx_status_t status = FMX_OK;

	list_move_tail(&job->client->link, &queue->clients);
	if (queue->on_chip_owner && queue->on_chip_owner != job->client->serial)
		status = fusemax_scrub(fdev, &job->result);
	if (status == FMX_OK)
		status = fmx_submit(&fdev->fmx, &job->hardware, &job->hardware_id);
	if (status != FMX_OK)
		return status;
	queue->on_chip_owner = job->client->serial;
	queue->running = job;
	job->state = FUSEMAX_JOB_RUNNING;
	job->start_ns = ktime_get_ns();
	return FMX_OK;
}

static void fill_ring(struct fusemax_device *fdev)
{
	while (!fdev->queue.running) {
		struct fusemax_job *job = next_job(&fdev->queue);
		fmx_status_t status;

		if (!job)
			return;
		status = start_job(fdev, job);
		if (status != FMX_OK)
			end_job(fdev, job, status);
	}
}

static void finish_running(struct fusemax_device *fdev, fmx_status_t status)
{
	struct fusemax_job *job = fdev->queue.running;
	fmx_fault_code_t fault = job->result.fault;

	if (fault == FMX_FAULT_WATCHDOG || fault == FMX_FAULT_BAD_RING)
		dev_notice_ratelimited(fdev->drm.dev, "job %llu of client %llu: %s; device reset\n",
				       job->id, job->client->serial, fmx_fault_text(fault));
	end_job(fdev, job, status);
	fill_ring(fdev);
}

static bool must_watch(struct fusemax_queue *queue)
{
	return queue->running && (queue->running->awaited || next_job(queue));
}

static fmx_status_t wait_within_limit(struct fusemax_device *fdev, struct fusemax_job *job)
{
	u64 limit_ns = FMX_MILLISECONDS(READ_ONCE(job_timeout_ms)) ?: U64_MAX;
	u64 left_ns = limit_ns - min(limit_ns, ktime_get_ns() - job->start_ns);
	fmx_status_t status = fmx_wait(&fdev->fmx, job->hardware_id, left_ns, &job->result);

	if (status != FMX_ERROR_TIMEOUT)
		return status;
	fusemax_reset(fdev);
	status = fmx_poll(&fdev->fmx, job->hardware_id, &job->result);
	if (status == FMX_ERROR_ABORTED)
		job->result.fault = FMX_FAULT_WATCHDOG;
	return status;
}

static void watch_jobs(struct work_struct *work)
{
	struct fusemax_device *fdev = container_of(work, struct fusemax_device, queue.worker);
	struct fusemax_queue *queue = &fdev->queue;

	mutex_lock(&queue->lock);
	while (must_watch(queue)) {
		struct fusemax_job *job = queue->running;
		fmx_status_t status;

		queue->watched = true;
		mutex_unlock(&queue->lock);
		status = wait_within_limit(fdev, job);
		mutex_lock(&queue->lock);
		queue->watched = false;
		finish_running(fdev, status);
	}
	mutex_unlock(&queue->lock);
}

/* Does what can be done without waiting for a client's job, and leaves the rest to the worker. */
static void advance(struct fusemax_device *fdev)
{
	struct fusemax_queue *queue = &fdev->queue;
	struct fusemax_job *job = queue->running;

	lockdep_assert_held(&queue->lock);
	if (queue->watched)
		return;
	if (must_watch(queue)) {
		fmx_status_t status = fmx_poll(&fdev->fmx, job->hardware_id, &job->result);

		/* A timeout is that of a reset, which the worker tries again. */
		if (status != FMX_ERROR_BUSY && status != FMX_ERROR_TIMEOUT)
			finish_running(fdev, status);
	}
	fill_ring(fdev);
	if (must_watch(queue))
		queue_work(system_long_wq, &queue->worker);
}

int fusemax_queue_add(struct fusemax_device *fdev, struct fusemax_job *job, u64 *id)
{
	struct fusemax_client *client = job->client;

	guard(mutex)(&fdev->queue.lock);
	if (fdev->queue.stopped)
		return -ENODEV;
	if (client->job_count >= DRM_FUSEMAX_MAX_JOBS)
		return -EBUSY;
	client->job_count++;
	job->id = client->next_job_id++;
	*id = job->id;
	list_add_tail(&job->link, &client->jobs);
	advance(fdev);
	return 0;
}

/* NULL if the job has not ended. `seen` is then the client's jobs_ended. */
static struct fusemax_job *take_if_ended(struct fusemax_device *fdev, struct fusemax_client *client,
					 u64 id, unsigned long *seen)
{
	struct fusemax_job *job;

	guard(mutex)(&fdev->queue.lock);
	list_for_each_entry(job, &client->jobs, link) {
		if (job->id != id)
			continue;
		job->awaited = true;
		advance(fdev);
		*seen = client->jobs_ended;
		if (job->state != FUSEMAX_JOB_ENDED)
			return NULL;
		list_del(&job->link);
		client->job_count--;
		return job;
	}
	return ERR_PTR(-ENOENT);
}

/* Waits for a job's end. The caller then frees it, or puts it back. */
struct fusemax_job *fusemax_queue_take(struct fusemax_device *fdev, struct fusemax_client *client,
				       u64 id, s64 deadline_ns)
{
	for (;;) {
		/* The clock is read first, so that a job which ends in time is never called late.
		 */
		s64 now_ns = ktime_get_ns();
		unsigned long seen = 0;
		struct fusemax_job *job = take_if_ended(fdev, client, id, &seen);
		int error;

		if (job)
			return job;
		if (now_ns >= deadline_ns)
			return ERR_PTR(-ETIME);
		error = wait_event_interruptible_hrtimeout(fdev->queue.job_ended,
							   READ_ONCE(client->jobs_ended) != seen,
							   ns_to_ktime(deadline_ns - now_ns));
		if (error == -ERESTARTSYS)
			return ERR_PTR(error);
	}
}

void fusemax_queue_put_back(struct fusemax_device *fdev, struct fusemax_job *job)
{
	guard(mutex)(&fdev->queue.lock);
	list_add(&job->link, &job->client->jobs);
	job->client->job_count++;
}

static void abort_queued(struct fusemax_device *fdev, struct fusemax_client *client)
{
	struct fusemax_job *job;

	list_for_each_entry(job, &client->jobs, link) {
		if (job->state != FUSEMAX_JOB_QUEUED)
			continue;
		job->result.fault = FMX_FAULT_ABORTED;
		end_job(fdev, job, FMX_ERROR_ABORTED);
	}
}

/* Gives up the lock while it waits for the job's end. */
static void abort_running(struct fusemax_device *fdev)
{
	struct fusemax_queue *queue = &fdev->queue;
	unsigned long seen = queue->runs_ended;

	queue->running->awaited = true;
	advance(fdev);
	if (queue->runs_ended != seen)
		return;
	fusemax_reset(fdev);
	mutex_unlock(&queue->lock);
	wait_event(queue->job_ended, READ_ONCE(queue->runs_ended) != seen);
	mutex_lock(&queue->lock);
}

void fusemax_queue_cancel(struct fusemax_device *fdev, struct fusemax_client *client)
{
	guard(mutex)(&fdev->queue.lock);
	abort_queued(fdev, client);
	if (fdev->queue.running && fdev->queue.running->client == client)
		abort_running(fdev);
}

int fusemax_client_open(struct drm_device *drm, struct drm_file *file)
{
	struct fusemax_queue *queue = &to_fusemax(drm)->queue;
	struct fusemax_client *client = kzalloc(sizeof(*client), GFP_KERNEL_ACCOUNT);

	if (!client)
		return -ENOMEM;
	INIT_LIST_HEAD(&client->jobs);
	client->counting = true;
	file->driver_priv = client;

	guard(mutex)(&queue->lock);
	client->serial = ++queue->last_serial;
	list_add(&client->link, &queue->clients);
	return 0;
}

/* The file's handles have gone by now, but each job holds its buffers until it has ended. */
void fusemax_client_close(struct drm_device *drm, struct drm_file *file)
{
	struct fusemax_device *fdev = to_fusemax(drm);
	struct fusemax_client *client = file->driver_priv;
	struct fusemax_job *job, *next;

	fusemax_queue_cancel(fdev, client);
	scoped_guard(mutex, &fdev->queue.lock)
		list_del(&client->link);
	list_for_each_entry_safe(job, next, &client->jobs, link)
		kfree(job);
	kfree(client);
}

void fusemax_queue_init(struct fusemax_device *fdev)
{
	struct fusemax_queue *queue = &fdev->queue;

	mutex_init(&queue->lock);
	INIT_LIST_HEAD(&queue->clients);
	INIT_WORK(&queue->worker, watch_jobs);
	init_waitqueue_head(&queue->job_ended);
}

/* Ends every job, takes no more, and leaves nothing on the chip for the next driver's clients. */
void fusemax_queue_stop(struct fusemax_device *fdev)
{
	struct fusemax_queue *queue = &fdev->queue;
	struct fusemax_client *client;

	scoped_guard(mutex, &queue->lock) {
		queue->stopped = true;
		list_for_each_entry(client, &queue->clients, link)
			abort_queued(fdev, client);
		if (queue->running)
			abort_running(fdev);
	}
	cancel_work_sync(&queue->worker);
	if (queue->on_chip_owner)
		fusemax_scrub(fdev, NULL);
}
