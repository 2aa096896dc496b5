/* The loop nest that all mappings share, with the paper's names: p2 over blocks of queries, m1 over
 * tiles of keys, p1 over a block's tiles. A tile has a row for each key or feature and a column for
 * each query, so every reduction goes down the columns. */
#ifndef FMX_NEST_H
#define FMX_NEST_H

#include <float.h>

#include "builder/fmx_budget.h"
#include "builder/fmx_math.h"
#include "fmx_attention.h"

/* Running maxima start here and not at -infinity, so that a wholly masked tile gives 0, not NaN. */
#define FMX_LOWEST_SCORE (-FLT_MAX)

/* Data that starts at element `first` of a declared tensor. */
typedef struct fmx_tensor_part {
  fmx_tensor_t tensor;
  uint64_t first;
} fmx_tensor_part_t;

typedef struct fmx_attention_tensors {
  fmx_tensor_part_t q, k, v, out, mask, distance_bias;
} fmx_attention_tensors_t;

typedef struct fmx_tiling {
  uint64_t keys;
  uint64_t queries;
  uint64_t block_tiles;
  uint64_t depth;
  uint64_t tile_slots;
  fmx_dtype_t score_dtype; /* where a mapping keeps scores between passes */
  bool spills;             /* it keeps them in DRAM */
} fmx_tiling_t;

typedef struct fmx_nest {
  fmx_stream_t* s;
  fmx_attention_t a;
  fmx_attention_tensors_t tensors;
  bool on_2d;         /* element-wise work on scores stays in the tile slot */
  uint64_t most_keys; /* that any query sees */
  fmx_tiling_t tiling;
  fmx_buffer_t q, k, v, out, mask, distance_bias, tile;

  /* The current run of batch entries with one key length, less queries that see no key. */
  uint64_t first_batch, batches, keys, first_query, queries;
  fmx_affine_t batch, head, kv_head;
  fmx_loop_t p2, m1, p1;
} fmx_nest_t;

/* Appends attention over tensors that are already declared. */
void fmx_attend(fmx_stream_t* s, const fmx_attention_t* attention,
                const fmx_attention_tensors_t* tensors);

void fmx_map_one_pass(fmx_nest_t* n);
void fmx_map_one_pass_serial(fmx_nest_t* n);
void fmx_map_two_pass(fmx_nest_t* n);
void fmx_map_three_pass(fmx_nest_t* n);
void fmx_map_unfused(fmx_nest_t* n);
/* The one-pass cascade, with `after_tile` (or NULL) called at the end of each tile. */
void fmx_map_cascade(fmx_nest_t* n, void (*after_tile)(fmx_stream_t*));

/* Takes the buffers of fmx_nest_t. */
void fmx_take_nest_buffers(fmx_nest_t* n, fmx_budget_t* budget);

/* Moves to the next run that has work, and on the way stores zeros for queries that see no key. */
bool fmx_next_batches(fmx_nest_t* n);

/* Each opens one loop, which fmx_end() closes, but fmx_for_heads() needs fmx_end_heads(). */
void fmx_for_batches(fmx_nest_t* n);
void fmx_for_heads(fmx_nest_t* n);
void fmx_end_heads(fmx_nest_t* n);
void fmx_for_blocks(fmx_nest_t* n);
void fmx_for_keys(fmx_nest_t* n);
/* Leaves out the keys that a causal mask hides from the whole block. */
void fmx_for_visible_keys(fmx_nest_t* n);
void fmx_for_query_tiles(fmx_nest_t* n);
/* The loops over batch entries, heads and blocks together. */
void fmx_for_each_block(fmx_nest_t* n);
void fmx_end_each_block(fmx_nest_t* n);

/* The current tile's first query, counted from `first_query`. */
fmx_affine_t fmx_query_start(const fmx_nest_t* n);
/* Under a causal mask, the tile's row i is visible to its column j if i - j is at most this. */
fmx_affine_t fmx_tile_diagonal(const fmx_nest_t* n);
/* The query tile's slot of a buffer with one for each tile of the block. */
fmx_view_t fmx_per_query(const fmx_nest_t* n, fmx_buffer_t buffer);
/* A fresh slot, with all the buffer's rows and a column for each query of the tile. */
fmx_view_t fmx_next_per_query(fmx_nest_t* n, fmx_buffer_t buffer);
/* A fresh slot, keys × queries. */
fmx_view_t fmx_next_scores(fmx_nest_t* n, fmx_buffer_t buffer);

fmx_view_t fmx_load_keys(fmx_nest_t* n);    /* keys × E */
fmx_view_t fmx_load_values(fmx_nest_t* n);  /* F × keys */
fmx_view_t fmx_load_queries(fmx_nest_t* n); /* E × queries; stays for the whole block */
/* Stores the query tile's output from the current slot of `n->out`. */
void fmx_store_output(fmx_nest_t* n);

#endif
