/* T5's buckets of relative positions: half for each direction, and of those half for single
 * distances and half for ranges that grow geometrically up to the largest distance. */
#include "fmx_encoder.h"

static uint64_t bucket_of(uint64_t distance, uint64_t buckets, uint64_t max_distance) {
  const uint64_t exact = buckets / 2;
  if (distance < exact) return distance;
  if (distance >= max_distance || exact == 0) return buckets - (buckets != 0);

  /* floor(ranges * log(growth) / log(span)), with no logarithm: how often span goes into
   * growth^ranges. The margin keeps a distance that lies on a boundary in the upper bucket. */
  const double growth = (double)distance / (double)exact;
  const double span = (double)max_distance / (double)exact;
  uint64_t bucket = exact;
  double rest = 1 + 1e-9;
  for (uint64_t range = exact; range < buckets; ++range) {
    rest *= growth;
    if (rest >= span && bucket + 1 < buckets) {
      rest /= span;
      ++bucket;
    }
  }
  return bucket;
}

void fmx_encoder_bucket_ids(const fmx_encoder_t* encoder, int32_t* ids) {
  const uint64_t half = encoder->relative_buckets / 2;
  for (uint64_t distance = 0; distance < encoder->tokens; ++distance) {
    const uint64_t bucket = bucket_of(distance, half, encoder->relative_max_distance);
    ids[encoder->tokens - 1 - distance] = (int32_t)(bucket + half); /* the key is later */
    ids[encoder->tokens - 1 + distance] = (int32_t)bucket;
  }
}
