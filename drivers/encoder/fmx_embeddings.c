#include "encoder/fmx_embeddings.h"

#define MOST_TABLES 3

typedef struct table {
  fmx_tensor_t entries;
  fmx_tensor_t ids;
  uint64_t entry_count;
} table_t;

typedef struct embedding_buffers {
  fmx_buffer_t rows;
  fmx_norm_buffers_t norm;
} embedding_buffers_t;

static int declare_tables(fmx_stream_t* s, const fmx_encoder_t* e, table_t tables[MOST_TABLES]) {
  const char* const id_names[] = {"token_ids", "position_ids", "type_ids"};
  int count = 0;
  for (int i = 0; i < MOST_TABLES; ++i) {
    const fmx_weight_t weight = (fmx_weight_t)(FMX_WEIGHT_TOKEN_TABLE + i);
    table_t* table = &tables[count];
    table->entry_count = fmx_encoder_weight(e, weight, 0).rows;
    if (table->entry_count == 0) continue;
    table->entries = fmx_weight_tensor(s, e, weight, 0, 1);
    table->ids = fmx_input_tensor(s, e, (fmx_input_t)(FMX_INPUT_TOKEN_IDS + i), id_names[i]);
    ++count;
  }
  return count;
}

/* A column for each id from `first` on. */
static void gather(fmx_stream_t* s, const char* label, fmx_view_t d, const table_t* table,
                   fmx_affine_t first) {
  fmx_gather(s, label, d,
             fmx_tensor_view(table->entries, d.rows, fmx_fixed(table->entry_count), 1,
                             (int64_t)d.rows.most),
             fmx_moved(fmx_tensor_view(table->ids, fmx_fixed(1), d.cols, 0, 1), first, 1));
}

static embedding_buffers_t take_embedding(fmx_budget_t* budget, const fmx_norm_step_t* norm,
                                          uint64_t tokens) {
  embedding_buffers_t b;
  b.rows = fmx_take(budget, "embedding", norm->e->dtype, norm->e->width, tokens, MOST_TABLES);
  b.norm = fmx_take_norm_buffers(budget, norm, fmx_norm_takes_a_tile_slot(budget->stream, norm),
                                 tokens, 1);
  return b;
}

/* 0, with the stream's error set, if not even one token fits. */
static uint64_t tokens_that_fit(fmx_stream_t* s, const fmx_norm_step_t* norm) {
  for (uint64_t tokens = fmx_min(fmx_all_tokens(norm->e), s->caps.array2d_cols);; tokens /= 2) {
    fmx_budget_t trial = fmx_trial_budget(s);
    take_embedding(&trial, norm, tokens);
    if (fmx_budget_fits(&trial)) return tokens;
    if (tokens == 1) {
      fmx_budget_refuse(&trial, "the embedding", norm->e->width, 1);
      return 0;
    }
  }
}

void fmx_build_embeddings(fmx_stream_t* s, const fmx_norm_step_t* norm,
                          const fmx_activations_t* hidden) {
  const fmx_encoder_t* e = norm->e;
  const uint64_t tokens = tokens_that_fit(s, norm);
  if (tokens == 0) return;
  const uint32_t mark = fmx_mark(s);
  fmx_budget_t budget = fmx_real_budget(s);
  const embedding_buffers_t b = take_embedding(&budget, norm, tokens);
  table_t tables[MOST_TABLES];
  const int table_count = declare_tables(s, e, tables);
  fmx_load_norm_parameters(s, norm, &b.norm);

  const fmx_loop_t t1 = fmx_loop(s, fmx_all_tokens(e), tokens);
  const fmx_view_t sum = fmx_view(b.norm.in, fmx_fixed(e->width), t1.size);
  const fmx_view_t first = fmx_next_slot(s, b.rows, sum.rows, sum.cols);
  if (table_count == 0) {
    fmx_load(s, "load activations", first,
             fmx_part_of(hidden, first, fmx_affine(0), fmx_start(t1)));
  } else {
    gather(s, "embedding", first, &tables[0], fmx_start(t1));
  }
  if (table_count < 2) fmx_copy(s, "embedding", sum, first);
  for (int i = 1; i < table_count; ++i) {
    const fmx_view_t next = fmx_next_slot(s, b.rows, sum.rows, sum.cols);
    gather(s, "embedding", next, &tables[i], fmx_start(t1));
    fmx_add(s, "embedding", sum, i == 1 ? fmx_in_slot(first, fmx_affine(-1)) : sum, next);
  }
  fmx_normalize(s, norm, &b.norm, sum, fmx_start(t1));
  fmx_end(s);
  fmx_release(s, mark);
}

void fmx_build_distance_bias(fmx_stream_t* s, const fmx_encoder_t* e, fmx_tensor_t bias) {
  const uint64_t distances = 2 * e->tokens - 1;
  const uint64_t room =
      fmx_free_bytes(s, FMX_SPACE_GLOBAL) / 4 / fmx_dtype_bytes(e->dtype) / e->heads;
  const uint64_t step = fmx_at_least(fmx_min(fmx_min(distances, room), FMX_MAX_OPERAND_SIZE), 1);
  const uint32_t mark = fmx_mark(s);
  const fmx_buffer_t buffer = fmx_buffer(s, "bias", FMX_SPACE_GLOBAL, e->dtype, e->heads, step, 2);
  table_t table = {.entry_count = e->relative_buckets};
  table.entries = fmx_weight_tensor(s, e, FMX_WEIGHT_RELATIVE_TABLE, 0, 1);
  table.ids = fmx_input_tensor(s, e, FMX_INPUT_BUCKET_IDS, "bucket_ids");

  const fmx_loop_t d1 = fmx_loop(s, distances, step);
  const fmx_view_t part = fmx_next_slot(s, buffer, fmx_fixed(e->heads), d1.size);
  gather(s, "load bias", part, &table, fmx_start(d1));
  fmx_store(s, "store bias",
            fmx_moved(fmx_tensor_view(bias, part.rows, part.cols, (int64_t)distances, 1),
                      fmx_start(d1), 1),
            part);
  fmx_end(s);
  fmx_release(s, mark);
}
