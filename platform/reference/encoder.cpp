#include "fusemax/platform/reference/encoder.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "fusemax/platform/reference/attention.hpp"
#include "fusemax/platform/reference/gelu.hpp"
#include "fusemax/platform/support/parallel.hpp"

namespace fusemax::reference {
namespace {

double activate(fmx_activation_t activation, double x) {
  if (activation == FMX_ACTIVATION_RELU) return x < 0 ? 0 : x;
  if (activation == FMX_ACTIVATION_GELU) return x / 2 * (1 + std::erf(x / std::numbers::sqrt2));
  return gelu_by_tanh(x);
}

/// T5's bucket: one half for each direction, in it the near distances each alone, and the far ones
/// on a logarithmic scale.
std::uint64_t relative_bucket(const fmx_encoder_t& model, std::int64_t key_minus_query) {
  const std::uint64_t half = model.relative_buckets / 2;
  const std::uint64_t near = half / 2;
  const std::uint64_t distance = std::abs(key_minus_query);
  const std::uint64_t base = key_minus_query > 0 ? half : 0;
  if (distance < near) return base + distance;
  const auto log_over_near = [&](std::uint64_t x) {
    return std::log(static_cast<double>(x) / static_cast<double>(near));
  };
  const double share = log_over_near(distance) / log_over_near(model.relative_max_distance);
  // The margin keeps a distance that lies exactly on a boundary in the upper bucket.
  const auto steps = static_cast<std::uint64_t>(share * static_cast<double>(half - near) + 1e-9);
  return base + std::min(near + steps, half - 1);
}

void add_to(Matrix& sum, const Matrix& term) {
  for (std::size_t i = 0; i < sum.values.size(); ++i) sum.values[i] += term.values[i];
}

class EncoderPass {
 public:
  EncoderPass(const fmx_encoder_t& model, const WeightReader& weights, const EncoderInputs& inputs,
              unsigned threads)
      : model_(model), weights_(weights), inputs_(inputs), threads_(threads) {}

  Matrix run() {
    Matrix x = model_.vocabulary != 0
                   ? embed()
                   : to_matrix(inputs_.hidden, model_.batch * model_.tokens, model_.width);
    for (layer_ = 0; layer_ < model_.layers; ++layer_) {
      add_block(x, FMX_WEIGHT_ATTENTION_NORM_GAIN, &EncoderPass::self_attention);
      add_block(x, FMX_WEIGHT_FFN_NORM_GAIN, &EncoderPass::feed_forward);
    }
    if (model_.norm_first) x = normalized(x, FMX_WEIGHT_FINAL_NORM_GAIN);
    for (std::size_t row = 0; model_.zero_padding && row < x.rows; ++row) {
      if (is_padding(row)) std::ranges::fill(x.row(row), 0);
    }
    return x;
  }

 private:
  bool is_padding(std::size_t token) const { return model_.masked && inputs_.mask[token] == 0; }

  /// What the masks add to a score. Minus infinity hides the key.
  double mask_at(std::size_t entry, std::size_t head, std::size_t query, std::size_t key) const {
    constexpr double hides = -std::numeric_limits<double>::infinity();
    const fmx_pair_mask_t& mask = model_.pair_mask;
    if (mask.kind == FMX_MASK_NONE) return is_padding(entry * model_.tokens + key) ? hides : 0;
    std::size_t row = mask.per_entry ? entry : 0;
    if (mask.per_head) row = row * model_.heads + head;
    if (mask.per_query) row = row * model_.tokens + query;
    const float value = inputs_.pair_mask[row * model_.tokens + key];
    if (mask.kind == FMX_MASK_ADDITIVE) return value;
    return value != 0 ? 0 : hides;
  }

  static fmx_weight_t bias_of(fmx_weight_t weight) { return static_cast<fmx_weight_t>(weight + 1); }

  Matrix read(fmx_weight_t weight, std::size_t first_row, std::size_t rows,
              std::size_t cols) const {
    std::vector<float> values(rows * cols);
    weights_(weight, weight >= FMX_WEIGHT_FIRST_OF_LAYER ? layer_ : 0, first_row * cols, values);
    return to_matrix(values, rows, cols);
  }

  Matrix embed() const {
    Matrix x(model_.batch * model_.tokens, model_.width);
    for (std::size_t token = 0; token < x.rows; ++token) {
      Matrix sum = read(FMX_WEIGHT_TOKEN_TABLE, inputs_.token_ids[token], 1, x.cols);
      if (model_.positions != 0) {
        add_to(sum, read(FMX_WEIGHT_POSITION_TABLE, inputs_.position_ids[token], 1, x.cols));
      }
      if (model_.token_types != 0) {
        add_to(sum, read(FMX_WEIGHT_TYPE_TABLE, inputs_.type_ids[token], 1, x.cols));
      }
      x.set_block(token, 0, sum);
    }
    return model_.norm_first ? x : normalized(x, FMX_WEIGHT_EMBEDDING_NORM_GAIN);
  }

  void add_block(Matrix& x, fmx_weight_t gain,
                 Matrix (EncoderPass::*block)(const Matrix&) const) const {
    add_to(x, (this->*block)(model_.norm_first ? normalized(x, gain) : x));
    if (!model_.norm_first) x = normalized(x, gain);
  }

  Matrix normalized(Matrix x, fmx_weight_t gain_weight) const {
    const bool centred = model_.norm == FMX_NORM_LAYER;
    const Matrix gain = read(gain_weight, 0, 1, x.cols);
    const Matrix bias = centred ? read(bias_of(gain_weight), 0, 1, x.cols) : Matrix(1, x.cols);
    const auto width = static_cast<double>(x.cols);
    for (std::size_t row = 0; row < x.rows; ++row) {
      double mean = 0;
      double variance = 0;
      for (const double value : x.row(row)) mean += centred ? value / width : 0;
      for (const double value : x.row(row)) variance += (value - mean) * (value - mean) / width;
      const double deviation = std::sqrt(variance + model_.norm_epsilon);
      for (std::size_t col = 0; col < x.cols; ++col) {
        x.at(row, col) = (x.at(row, col) - mean) / deviation * gain.at(0, col) + bias.at(0, col);
      }
    }
    return x;
  }

  Matrix linear(const Matrix& x, fmx_weight_t weight, std::size_t outputs) const {
    constexpr std::size_t step = 128;
    const Matrix matrix = read(weight, 0, outputs, x.cols).transposed();
    const Matrix bias = model_.biases ? read(bias_of(weight), 0, 1, outputs) : Matrix(1, outputs);
    Matrix y(x.rows, outputs);
    parallel_for((x.rows + step - 1) / step, threads_, [&](std::size_t part) {
      const std::size_t first = part * step;
      Matrix rows = multiply(x.block(first, std::min(step, x.rows - first), 0, x.cols), matrix);
      for (std::size_t row = 0; row < rows.rows; ++row) {
        for (std::size_t col = 0; col < outputs; ++col) rows.at(row, col) += bias.at(0, col);
      }
      y.set_block(first, 0, rows);
    });
    return y;
  }

  /// [head][key - query + tokens - 1]
  Matrix bias_by_distance() const {
    Matrix bias(model_.heads, 2 * model_.tokens - 1);
    if (model_.relative_buckets == 0) return bias;
    const Matrix table = read(FMX_WEIGHT_RELATIVE_TABLE, 0, model_.relative_buckets, model_.heads);
    for (std::size_t i = 0; i < bias.cols; ++i) {
      const auto bucket = relative_bucket(model_, static_cast<std::int64_t>(i + 1 - model_.tokens));
      for (std::size_t head = 0; head < bias.rows; ++head)
        bias.at(head, i) = table.at(bucket, head);
    }
    return bias;
  }

  Matrix self_attention(const Matrix& x) const {
    const std::size_t tokens = model_.tokens;
    const std::size_t size = model_.head_size;
    const Matrix q = linear(x, FMX_WEIGHT_Q, model_.heads * size);
    const Matrix k = linear(x, FMX_WEIGHT_K, q.cols);
    const Matrix v = linear(x, FMX_WEIGHT_V, q.cols);
    const Matrix relative = bias_by_distance();
    Matrix context(x.rows, q.cols);
    for (std::size_t first = 0; first < x.rows; first += tokens) {
      for (std::size_t head = 0; head < model_.heads; ++head) {
        const auto part = [&](const Matrix& all) {
          return all.block(first, tokens, head * size, size);
        };
        const auto fill_bias = [&](std::size_t query, std::span<double> bias) {
          for (std::size_t key = 0; key < tokens; ++key) {
            bias[key] = mask_at(first / tokens, head, query, key) +
                        relative.at(head, key + tokens - 1 - query);
          }
        };
        context.set_block(
            first, head * size,
            attend(part(q), part(k), part(v), model_.attention_scale, fill_bias, threads_));
      }
    }
    return linear(context, FMX_WEIGHT_OUT, model_.width);
  }

  Matrix feed_forward(const Matrix& x) const {
    Matrix inner = linear(x, model_.gated ? FMX_WEIGHT_GATE : FMX_WEIGHT_UP, model_.ffn_width);
    for (double& value : inner.values) value = activate(model_.activation, value);
    if (model_.gated) {
      const Matrix up = linear(x, FMX_WEIGHT_UP, model_.ffn_width);
      for (std::size_t i = 0; i < up.values.size(); ++i) inner.values[i] *= up.values[i];
    }
    return linear(inner, FMX_WEIGHT_DOWN, model_.width);
  }

  const fmx_encoder_t& model_;
  const WeightReader& weights_;
  const EncoderInputs& inputs_;
  unsigned threads_;
  std::uint64_t layer_ = 0;
};

}  // namespace

std::vector<double> encoder(const fmx_encoder_t& description, const WeightReader& weights,
                            const EncoderInputs& inputs, unsigned threads) {
  return EncoderPass(description, weights, inputs, threads).run().values;
}

}  // namespace fusemax::reference
