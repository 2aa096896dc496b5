// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The chip's memories keep their contents from job to job, and over a reset. So a job of the
 * driver's own zeroes them between two clients. The stream builder uses floats and cannot run
 * here, so this file encodes the stream, as docs/commands.md has it.
 */
#include <linux/moduleparam.h>

#include "fusemax.h"

#define FP32_ONE 0x3f800000
#define STEP_ELEMENTS (1 << 20)
#define SCRUB_TIMEOUT_NS FMX_SECONDS(60)

#define FIELD(name, value) fmx_field_put(FMX_FIELD_##name, value)
#define NO_TEXT 0
#define LABEL_TEXT 0x6275726373 /* "scrub", for results and traces */
#define ONE FIELD(SIZE_VALUE, 1)
#define ZERO_SOURCE FIELD(OPERAND_KIND, FMX_OPERAND_KIND_CONSTANT)
#define AFFINE_ZERO 0
#define AFFINE_CONSTANT FIELD(AFFINE_HAS_CONSTANT, 1) /* the constant follows */
#define AFFINE_INDEX FIELD(AFFINE_LOOPS, 1) /* the loop's coefficient follows */

static bool scrub = true;
module_param(scrub, bool, 0644);
MODULE_PARM_DESC(scrub, "Zero the chip's memories between two clients' jobs (default: on)");

struct stream {
	u64 words[FUSEMAX_SCRUB_WORDS];
	size_t count;
};

static void put_command(struct stream *stream, fmx_opcode_t opcode, const u64 *words, size_t count)
{
	bool has_label = opcode == FMX_OP_LABEL || opcode == FMX_OP_COPY;

	stream->words[stream->count++] = FIELD(COMMAND_OPCODE, opcode) |
					 FIELD(COMMAND_WORDS, count + 1) |
					 FIELD(COMMAND_LABEL, has_label);
	while (count--)
		stream->words[stream->count++] = *words++;
}

#define COMMAND(stream, opcode, ...)                                                               \
	put_command(stream, FMX_OP_##opcode, (u64[]){ __VA_ARGS__ }, COUNT_ARGS(__VA_ARGS__))

/* Each space has one buffer, whose id is the space's number. Returns its operand's first word. */
static u64 declare(struct stream *stream, fmx_space_t space, u64 elements, u64 slots)
{
	u64 declaration = FIELD(DECLARE_ID, space) | FIELD(DECLARE_DTYPE, FMX_DTYPE_FP32) |
			  FIELD(DECLARE_PLACE, space);

	COMMAND(stream, BUFFER, declaration, 0, elements, slots, NO_TEXT);
	return FIELD(OPERAND_KIND, FMX_OPERAND_KIND_BUFFER) | FIELD(OPERAND_ID, space);
}

static void zero_flat_space(struct stream *stream, fmx_space_t space, u64 size_bytes)
{
	u64 elements = size_bytes / sizeof(u32);
	u64 buffer;

	if (!elements)
		return;
	buffer = declare(stream, space, elements, 1);
	COMMAND(stream, LOOP, STEP_ELEMENTS, elements, AFFINE_CONSTANT, elements);
	COMMAND(stream, COPY, ONE, FIELD(SIZE_LOOP, 1), ONE, FP32_ONE, buffer, STEP_ELEMENTS, 1,
		AFFINE_INDEX, STEP_ELEMENTS, AFFINE_ZERO, ZERO_SOURCE);
	put_command(stream, FMX_OP_END, NULL, 0);
}

static void zero_tile_slots(struct stream *stream, const fmx_caps_t *caps)
{
	u64 rows = caps->array2d_rows, cols = caps->array2d_cols;
	u64 buffer = declare(stream, FMX_SPACE_TILE, rows * cols, caps->tile_slots);

	COMMAND(stream, LOOP, 1, caps->tile_slots, AFFINE_CONSTANT, caps->tile_slots);
	COMMAND(stream, COPY, FIELD(SIZE_VALUE, rows), FIELD(SIZE_VALUE, cols), ONE, FP32_ONE,
		buffer, AFFINE_INDEX, 1, ZERO_SOURCE);
	put_command(stream, FMX_OP_END, NULL, 0);
}

int fusemax_scrub_init(struct fusemax_device *fdev)
{
	const fmx_caps_t *caps = fmx_device_caps(&fdev->fmx);
	struct stream stream = { .count = FMX_HEADER_WORDS };
	size_t size_bytes;

	COMMAND(&stream, LABEL, LABEL_TEXT);
	zero_tile_slots(&stream, caps);
	zero_flat_space(&stream, FMX_SPACE_LINK, caps->link_bytes);
	zero_flat_space(&stream, FMX_SPACE_GLOBAL, caps->buffer_bytes);
	size_bytes = stream.count * sizeof(u64);
	stream.words[FMX_HEADER_MAGIC] = FMX_STREAM_MAGIC;
	stream.words[FMX_HEADER_VERSION] = 1;
	stream.words[FMX_HEADER_SIZE_BYTES] = size_bytes;
	if (fmx_upload(&fdev->fmx, stream.words, size_bytes, &fdev->scrub.stream) != FMX_OK)
		return -ENOMEM;
	return 0;
}

/* Call it with the ring empty. `result`, which may be NULL, tells of a failure. */
fmx_status_t fusemax_scrub(struct fusemax_device *fdev, fmx_job_result_t *result)
{
	if (!READ_ONCE(scrub) ||
	    fmx_run(&fdev->fmx, &fdev->scrub, SCRUB_TIMEOUT_NS, NULL) == FMX_OK)
		return FMX_OK;
	/* An engine may have hung, and the reset has freed it. */
	dev_notice_ratelimited(fdev->drm.dev, "scrubbing failed, and is tried once more\n");
	return fmx_run(&fdev->fmx, &fdev->scrub, SCRUB_TIMEOUT_NS, result);
}
