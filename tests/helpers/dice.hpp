// Seeded choices for property tests.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <random>
#include <vector>

namespace fusemax::test {

class Dice {
 public:
  explicit Dice(std::uint64_t seed) : engine_(seed) {}

  /// Both ends included.
  std::int64_t between(std::int64_t least, std::int64_t most) {
    return least + static_cast<std::int64_t>(engine_() % (most - least + 1));
  }
  bool one_in(std::int64_t chances) { return between(1, chances) == 1; }
  template <typename Value>
  Value pick(std::initializer_list<Value> values) {
    return values.begin()[engine_() % values.size()];
  }
  std::vector<float> normal(std::size_t count, float deviation = 1) {
    std::vector<float> values(count);
    std::normal_distribution<float> distribution(0, deviation);
    for (float& value : values) value = distribution(engine_);
    return values;
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace fusemax::test
