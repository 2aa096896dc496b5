/* Tensors, buffers and sections. */
#include "builder/fmx_emit.h"
#include "builder/fmx_math.h"

static bool may_declare(fmx_stream_t* stream, const char* name) {
  return FMX_REQUIRE(stream, name != NULL, FMX_ERROR_ARGUMENT, "a name is NULL") &&
         FMX_REQUIRE(stream, stream->blocks == 0, FMX_ERROR_ARGUMENT,
                     "%s must stand outside all loops and conditions", name);
}

static void emit_declaration(fmx_stream_t* stream, uint32_t id, fmx_dtype_t dtype, uint32_t place,
                             uint64_t offset, uint64_t elements) {
  fmx_emit_begin(stream);
  fmx_emit_word(stream, fmx_field_put(FMX_FIELD_DECLARE_ID, id) |
                            fmx_field_put(FMX_FIELD_DECLARE_DTYPE, dtype) |
                            fmx_field_put(FMX_FIELD_DECLARE_PLACE, place));
  fmx_emit_unsigned(stream, offset);
  fmx_emit_unsigned(stream, elements);
}

bool fmx_emit_claim_region(fmx_stream_t* stream, const char* name, fmx_location_t at,
                           uint64_t size_bytes) {
  const uint64_t end_bytes = fmx_sum(at.offset_bytes, size_bytes);
  FMX_REQUIRE(stream, at.region < FMX_MAX_REGIONS, FMX_ERROR_ARGUMENT,
              "%s is in region %u, and a job has %u", name, (uint64_t)at.region,
              (uint64_t)FMX_MAX_REGIONS);
  if (!FMX_REQUIRE(stream, end_bytes <= FMX_MAX_MAGNITUDE, FMX_ERROR_LIMIT,
                   "%s reaches beyond the limit of 2^56 bytes", name)) {
    return false;
  }
  stream->region_bytes[at.region] = fmx_at_least(stream->region_bytes[at.region], end_bytes);
  return true;
}

fmx_tensor_t fmx_tensor(fmx_stream_t* stream, const char* name, fmx_location_t at,
                        fmx_dtype_t dtype, uint64_t elements) {
  const fmx_tensor_t tensor = {stream->tensors, dtype};
  const uint32_t element_bytes = fmx_dtype_bytes(dtype);
  if (may_declare(stream, name) &&
      FMX_REQUIRE(stream, element_bytes != 0 && elements != 0, FMX_ERROR_ARGUMENT,
                  "tensor %s has no elements, or an unknown type", name) &&
      FMX_REQUIRE(stream, at.offset_bytes % element_bytes == 0, FMX_ERROR_ARGUMENT,
                  "tensor %s starts at byte %u, which is not aligned to its type", name,
                  at.offset_bytes) &&
      FMX_REQUIRE(stream, stream->tensors < FMX_MAX_TENSORS, FMX_ERROR_LIMIT,
                  "a stream declares at most %u tensors", (uint64_t)FMX_MAX_TENSORS) &&
      fmx_emit_claim_region(stream, name, at, fmx_product(elements, element_bytes))) {
    emit_declaration(stream, stream->tensors++, dtype, at.region, at.offset_bytes, elements);
    fmx_emit_name(stream, name);
    fmx_emit_end(stream, FMX_OP_TENSOR, 0, 0);
  }
  return tensor;
}

static uint64_t tile_slot_bytes(const fmx_caps_t* caps) {
  return UINT64_C(4) * caps->array2d_rows * caps->array2d_cols;
}

uint64_t fmx_buffer_bytes(const fmx_caps_t* caps, fmx_space_t space, fmx_dtype_t dtype,
                          uint64_t rows, uint64_t cols, uint64_t depth) {
  if (depth > FMX_MAX_BUFFER_DEPTH) return UINT64_MAX;
  if (space != FMX_SPACE_TILE) {
    return fmx_aligned(fmx_product(fmx_product(rows, cols), depth * fmx_dtype_bytes(dtype)));
  }
  const bool fits_a_slot = rows <= caps->array2d_rows && cols <= caps->array2d_cols;
  return fits_a_slot ? fmx_product(tile_slot_bytes(caps), depth) : UINT64_MAX;
}

uint64_t fmx_free_bytes(const fmx_stream_t* stream, fmx_space_t space) {
  const fmx_caps_t* caps = &stream->caps;
  switch (space) {
    case FMX_SPACE_GLOBAL:
      return caps->buffer_bytes - stream->used_bytes[space];
    case FMX_SPACE_TILE:
      return tile_slot_bytes(caps) * caps->tile_slots - stream->used_bytes[space];
    case FMX_SPACE_LINK:
      return caps->link_bytes - stream->used_bytes[space];
    default:
      return 0;
  }
}

static bool is_valid_buffer(fmx_stream_t* stream, const char* name, const fmx_buffer_t* buffer,
                            uint64_t depth) {
  FMX_REQUIRE(stream, buffer->space >= FMX_SPACE_GLOBAL && buffer->space < FMX_SPACE_COUNT,
              FMX_ERROR_ARGUMENT, "buffer %s is in no space on the chip", name);
  FMX_REQUIRE(stream,
              buffer->space == FMX_SPACE_GLOBAL ? fmx_dtype_bytes(buffer->dtype) != 0
                                                : buffer->dtype == FMX_DTYPE_FP32,
              FMX_ERROR_ARGUMENT, "buffer %s has a type that its space can't hold", name);
  FMX_REQUIRE(stream, buffer->rows != 0 && buffer->cols != 0 && depth != 0, FMX_ERROR_ARGUMENT,
              "buffer %s has no rows, columns or slots", name);
  return FMX_REQUIRE(stream, depth <= FMX_MAX_BUFFER_DEPTH && stream->buffers < FMX_MAX_BUFFERS,
                     FMX_ERROR_LIMIT, "buffer %s: at most %u buffers of %u slots can be alive",
                     name, (uint64_t)FMX_MAX_BUFFERS, (uint64_t)FMX_MAX_BUFFER_DEPTH);
}

fmx_buffer_t fmx_buffer(fmx_stream_t* stream, const char* name, fmx_space_t space,
                        fmx_dtype_t dtype, uint64_t rows, uint64_t cols, uint64_t depth) {
  const fmx_buffer_t buffer = {stream->buffers, space, dtype, (uint32_t)depth, rows, cols};
  if (!may_declare(stream, name) || !is_valid_buffer(stream, name, &buffer, depth)) return buffer;

  const fmx_caps_t* caps = &stream->caps;
  const uint64_t size_bytes = fmx_buffer_bytes(caps, space, dtype, rows, cols, depth);
  const uint64_t free_bytes = fmx_free_bytes(stream, space);
  const bool is_tile = space == FMX_SPACE_TILE;
  FMX_REQUIRE(stream, size_bytes <= free_bytes || !is_tile, FMX_ERROR_NO_FIT,
              "buffer %s needs %u tile slots of %u x %u, and %u of %u x %u are free", name, depth,
              rows, cols, free_bytes / tile_slot_bytes(caps), (uint64_t)caps->array2d_rows,
              (uint64_t)caps->array2d_cols);
  if (!FMX_REQUIRE(stream, size_bytes <= free_bytes, FMX_ERROR_NO_FIT,
                   "buffer %s needs %u bytes of the %s, and %u are free", name, size_bytes,
                   space == FMX_SPACE_LINK ? "link slots" : "global buffer", free_bytes)) {
    return buffer;
  }

  const uint64_t offset_bytes = stream->used_bytes[space];
  stream->buffer[stream->buffers].space = space;
  stream->buffer[stream->buffers++].offset_bytes = offset_bytes;
  stream->used_bytes[space] += size_bytes;
  emit_declaration(stream, buffer.id, dtype, space,
                   is_tile ? offset_bytes / tile_slot_bytes(caps) : offset_bytes, rows * cols);
  fmx_emit_word(stream, depth);
  fmx_emit_name(stream, name);
  fmx_emit_end(stream, FMX_OP_BUFFER, 0, 0);
  return buffer;
}

uint32_t fmx_mark(const fmx_stream_t* stream) { return stream->buffers; }

void fmx_release(fmx_stream_t* stream, uint32_t mark) {
  while (may_declare(stream, "fmx_release()") && stream->buffers > mark) {
    const uint32_t id = --stream->buffers;
    stream->used_bytes[stream->buffer[id].space] = stream->buffer[id].offset_bytes;
    fmx_emit_begin(stream);
    fmx_emit_word(stream, id);
    fmx_emit_end(stream, FMX_OP_RELEASE, 0, 0);
  }
}

void fmx_section(fmx_stream_t* stream, const char* name) {
  if (!may_declare(stream, name)) return;
  FMX_REQUIRE(stream, stream->sections++ < FMX_MAX_SECTIONS, FMX_ERROR_LIMIT,
              "a stream has at most %u sections", (uint64_t)FMX_MAX_SECTIONS);
  fmx_emit_begin(stream);
  fmx_emit_name(stream, name);
  fmx_emit_end(stream, FMX_OP_SECTION, 0, 0);
}
