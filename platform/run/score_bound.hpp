// Whether an attention job's scores may be too large to keep in 16 bits.
#pragma once

#include "fusemax/platform/run/attention_inputs.hpp"

namespace fusemax {

/// It takes the longest query and the longest key that any query sees, so it may err towards yes.
/// Unit-variance inputs at the default scale give no.
bool scores_may_be_large(const AttentionInputs& inputs, double scale);

}  // namespace fusemax
