// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The device layer's port: registers, the ring's memory, time and the interrupt. */
#include <linux/cleanup.h>
#include <linux/delay.h>
#include <linux/dma-mapping.h>
#include <linux/interrupt.h>
#include <linux/io.h>
#include <linux/platform_device.h>

#include "fusemax.h"

/* The ring holds one job at a time, so that a reset for one client takes nothing of another's. */
#define RING_SLOTS 1
#define POOL_BYTES PAGE_SIZE

static_assert(RING_SLOTS * sizeof(fmx_ring_slot_t) + FUSEMAX_SCRUB_WORDS * 8 <= POOL_BYTES);

/*
 * The line is level-sensitive, and only the device layer clears its causes. So the handler masks
 * it at the device, and write_register() unmasks it once they are cleared.
 */
static irqreturn_t fusemax_interrupt(int irq, void *context)
{
	struct fusemax_port *port = context;

	scoped_guard(spinlock, &port->irq_lock) {
		writel(0, port->registers + FMX_REG_INTERRUPT_ENABLE);
		/* This clears no cause, but drops a line that has none. */
		writel(0, port->registers + FMX_REG_INTERRUPT_CLEAR);
		WRITE_ONCE(port->interrupted, true);
	}
	wake_up_all(&port->sleepers);
	return IRQ_HANDLED;
}

static u32 read_register(void *context, u32 offset)
{
	struct fusemax_port *port = context;

	return readl(port->registers + offset);
}

static void write_register(void *context, u32 offset, u32 value)
{
	struct fusemax_port *port = context;
	bool unmasks = offset == FMX_REG_INTERRUPT_CLEAR || offset == FMX_REG_INTERRUPT_ENABLE;
	unsigned long flags;

	if (!unmasks) {
		writel(value, port->registers + offset);
		return;
	}
	spin_lock_irqsave(&port->irq_lock, flags);
	if (offset == FMX_REG_INTERRUPT_ENABLE)
		port->enabled_causes = value;
	else
		writel(value, port->registers + offset);
	writel(port->enabled_causes, port->registers + FMX_REG_INTERRUPT_ENABLE);
	WRITE_ONCE(port->interrupted, false);
	spin_unlock_irqrestore(&port->irq_lock, flags);
}

static void *pool_at(struct fusemax_port *port, u64 address, size_t size_bytes)
{
	u64 offset = address - port->pool_address;

	return offset <= POOL_BYTES && size_bytes <= POOL_BYTES - offset ? port->pool + offset
									 : NULL;
}

/* The pool is coherent, and readl() and writel() order its accesses with the registers'. */
static bool read_memory(void *context, u64 address, void *data, size_t size_bytes)
{
	void *at = pool_at(context, address, size_bytes);

	if (at)
		memcpy(data, at, size_bytes);
	return at;
}

static bool write_memory(void *context, u64 address, const void *data, size_t size_bytes)
{
	void *at = pool_at(context, address, size_bytes);

	if (at)
		memcpy(at, data, size_bytes);
	return at;
}

static u64 now_ns(void *context)
{
	return ktime_get_ns();
}

static void sleep_ns(void *context, u64 duration_ns)
{
	fsleep(DIV_ROUND_UP_ULL(duration_ns, NSEC_PER_USEC));
}

/* A port that is shared is only asked with a timeout of 0. */
static bool wait_interrupt(void *context, u64 timeout_ns)
{
	struct fusemax_port *port = context;

	return READ_ONCE(port->interrupted);
}

static void lock(void *context)
{
	struct fusemax_port *port = context;

	mutex_lock(&port->lock);
}

static void unlock(void *context)
{
	struct fusemax_port *port = context;

	mutex_unlock(&port->lock);
}

static void wait(void *context, u64 timeout_ns)
{
	struct fusemax_port *port = context;
	unsigned int seen = port->wakeups;

	unlock(port);
	wait_event_hrtimeout(port->sleepers,
			     READ_ONCE(port->interrupted) || READ_ONCE(port->wakeups) != seen,
			     ns_to_ktime(min_t(u64, timeout_ns, KTIME_MAX)));
	lock(port);
}

static void wake_all(void *context)
{
	struct fusemax_port *port = context;

	WRITE_ONCE(port->wakeups, port->wakeups + 1);
	wake_up_all(&port->sleepers);
}

static void note_locked(void *context, fmx_memory_note_t note, u64 address, u64 size_bytes)
{
	const fmx_port_t port = { .context = context, .write_register = write_register };

	fmx_write_memory_note(&port, note, address, size_bytes);
}

/* Tells the simulator's sanitizer of an allocation. It takes several registers, hence the lock. */
void fusemax_note(struct fusemax_device *fdev, fmx_memory_note_t note, u64 address, u64 size_bytes)
{
	guard(mutex)(&fdev->port.lock);
	note_locked(&fdev->port, note, address, size_bytes);
}

static int open_device_layer(struct fusemax_device *fdev)
{
	struct fusemax_port *port = &fdev->port;
	const fmx_port_t calls = {
		.context = port,
		.read_register = read_register,
		.write_register = write_register,
		.read_memory = read_memory,
		.write_memory = write_memory,
		.now_ns = now_ns,
		.sleep_ns = sleep_ns,
		.wait_interrupt = wait_interrupt,
		.memory_hook = { port, note_locked },
		.sharing = { port, lock, unlock, wait, wake_all },
	};
	const fmx_device_config_t config = {
		.memory = { port->pool_address, POOL_BYTES },
		.ring_slots = RING_SLOTS,
	};
	fmx_status_t status = fmx_open(&fdev->fmx, &calls, &config);

	if (status == FMX_OK)
		return 0;
	return dev_err_probe(fdev->drm.dev, -ENODEV, "%s\n", fmx_status_text(status));
}

int fusemax_port_open(struct fusemax_device *fdev, struct platform_device *pdev)
{
	struct fusemax_port *port = &fdev->port;
	struct device *dev = &pdev->dev;
	int irq, error;

	mutex_init(&port->lock);
	spin_lock_init(&port->irq_lock);
	init_waitqueue_head(&port->sleepers);

	port->registers = devm_platform_ioremap_resource(pdev, 0);
	if (IS_ERR(port->registers))
		return PTR_ERR(port->registers);
	error = dma_set_mask_and_coherent(dev, DMA_BIT_MASK(64));
	if (error)
		return error;
	irq = platform_get_irq(pdev, 0);
	if (irq < 0)
		return irq;
	error = devm_request_irq(dev, irq, fusemax_interrupt, 0, DRM_FUSEMAX_NAME, port);
	if (error)
		return error;

	port->pool = dma_alloc_coherent(dev, POOL_BYTES, &port->pool_address, GFP_KERNEL);
	if (!port->pool)
		return -ENOMEM;
	error = open_device_layer(fdev);
	if (error)
		dma_free_coherent(dev, POOL_BYTES, port->pool, port->pool_address);
	return error;
}

void fusemax_port_close(struct fusemax_device *fdev)
{
	struct fusemax_port *port = &fdev->port;

	/* Memory that the device may still write is better lost than used again. */
	if (fmx_close(&fdev->fmx) == FMX_OK)
		dma_free_coherent(fdev->drm.dev, POOL_BYTES, port->pool, port->pool_address);
}

/* After a reset that fails, every call of the device layer fails, and none sleeps on. */
void fusemax_reset(struct fusemax_device *fdev)
{
	if (fmx_reset(&fdev->fmx) != FMX_ERROR_TIMEOUT)
		return;
	dev_err(fdev->drm.dev, "a reset did not end, so the device is out of order\n");
	WRITE_ONCE(fdev->out_of_order, true);
	fmx_close(&fdev->fmx);
}
