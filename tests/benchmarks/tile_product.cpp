// Times a 256×256×64 tile product on one core, in alternation with oneDNN's sgemm. Each line of the
// output is one round: our GFLOP/s, then oneDNN's. We widen fp16 operands; oneDNN is given fp32.
#include <dnnl.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <memory>
#include <random>

#include "fusemax/models/kernels/convert.hpp"
#include "fusemax/models/kernels/kernels.hpp"

namespace {

constexpr std::int64_t side = 256;
constexpr std::int64_t depth = 64;

struct alignas(64) Matrices {
  std::array<float, 2 * side * depth> inputs;
  std::array<std::uint16_t, 2 * side * depth> inputs_fp16;
  std::array<float, side * side> ours, theirs;
};

template <typename Product>
double gigaflops(const Product& product) {
  constexpr int repeats = 50;
  product();
  const auto start = std::chrono::steady_clock::now();
  for (int i = 0; i < repeats; ++i) product();
  const std::chrono::duration<double, std::nano> time = std::chrono::steady_clock::now() - start;
  return 2.0 * side * side * depth * repeats / time.count();
}

}  // namespace

int main() {
  using namespace fusemax;
  const auto m = std::make_unique<Matrices>();
  std::mt19937 random(1);
  std::normal_distribution<float> normal;
  for (float& value : m->inputs) value = normal(random);
  convert_from_fp32(m->inputs, FMX_DTYPE_FP16, m->inputs_fp16.data());
  convert_to_fp32(m->inputs_fp16.data(), FMX_DTYPE_FP16, m->inputs);

  const Operation product{
      .opcode = FMX_OP_MATMUL,
      .rows = side,
      .cols = side,
      .depth = depth,
      .d = {FMX_SPACE_TILE, FMX_DTYPE_FP32, 0, 0, side, 1},
      .sources = {Operand{FMX_SPACE_GLOBAL, FMX_DTYPE_FP16, 0, 0, depth, 1},
                  Operand{FMX_SPACE_GLOBAL, FMX_DTYPE_FP16, 0, side * depth * 2, side, 1}}};
  const OnChipMemory memory{.global = reinterpret_cast<std::uint8_t*>(m->inputs_fp16.data()),
                            .tile = reinterpret_cast<std::uint8_t*>(m->ours.data())};
  Kernels engine({.threads = 1});
  for (int round = 0; round < 101; ++round) {
    const double ours = gigaflops([&] { engine.execute(product, memory); });
    const double theirs = gigaflops([&] {
      dnnl_sgemm('N', 'N', side, side, depth, 1, m->inputs.data(), depth, &m->inputs[side * depth],
                 side, 0, m->theirs.data(), side);
    });
    std::printf("%f %f\n", ours, theirs);
  }
  const auto is_close = [](float a, float b) { return std::fabs(a - b) < 1e-3F; };
  if (std::ranges::equal(m->ours, m->theirs, is_close)) return 0;
  std::fputs("the two products differ\n", stderr);
  return 1;
}
