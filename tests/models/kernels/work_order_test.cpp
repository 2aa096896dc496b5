// Work that overlaps in time gives the result of doing it in order.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <thread>

#include "fusemax/models/kernels/convert.hpp"
#include "fusemax/models/kernels/footprint.hpp"
#include "fusemax/models/kernels/kernels.hpp"
#include "helpers/dice.hpp"

namespace fusemax {
namespace {

/// Seeded operations and copies among tiles that share half of their rows with each neighbour.
/// Each keeps the values in range, so that a wrong order still shows at the end.
class RandomWork {
 public:
  /// With no threads, each operation ends before the next starts.
  RandomWork(std::int64_t side, unsigned threads)
      : side_(side), is_in_step_(threads == 0), arrays_({.threads = std::max(threads, 1U)}) {
    wide = dice_.normal((tiles + 1) * side * side / 2);
    for (float& value : wide) value = std::abs(value);
    narrow_.resize(wide.size());
    convert_from_fp32(wide, FMX_DTYPE_FP16, narrow_.data());
  }

  void run(int rounds) {
    for (int round = 0; round < rounds; ++round) {
      written_ = dice_.between(0, tiles - 1);
      const auto kind = dice_.between(0, 11);
      kind == 0 ? copy() : kind == 1 ? overflow() : kind == 2 ? abreast() : compute(round);
      // Long enough for the other threads to fall asleep.
      if (dice_.one_in(100)) std::this_thread::sleep_for(std::chrono::milliseconds(1));
      if (dice_.one_in(50)) arrays_.finish_copies();
    }
    arrays_.finish(last_);
    for (const Ticket ticket : awaited_) overflows.push_back(arrays_.finish(ticket).overflows);
  }

  std::vector<float> wide;
  std::vector<std::uint64_t> overflows;

 private:
  static constexpr std::int64_t tiles = 12;

  std::int64_t first_of(std::int64_t tile) const { return tile * side_ * side_ / 2; }
  std::int64_t apart() { return (written_ + dice_.between(2, tiles - 2)) % tiles; }
  Operand tile(std::int64_t number, bool upside_down = false) const {
    const std::int64_t first = first_of(number) + (upside_down ? (side_ - 1) * side_ : 0);
    return {.space = FMX_SPACE_LINK,
            .address = first * sizeof(float),
            .row_stride = upside_down ? -side_ : side_,
            .col_stride = 1};
  }
  /// Only a few, so that a product often has the a of an earlier one.
  Operand narrow_tile() {
    Operand operand = tile(dice_.between(0, 2));
    operand.space = FMX_SPACE_GLOBAL;
    operand.dtype = FMX_DTYPE_FP16;
    operand.address /= 2;
    return operand;
  }
  Operation square(fmx_opcode_t opcode, const Operand& d, const Operand& a) const {
    const auto side = static_cast<std::uint64_t>(side_);
    return {.opcode = opcode, .rows = side, .cols = side, .d = d, .sources = {a}};
  }

  void note(Ticket ticket) {
    last_ = ticket;
    if (is_in_step_) arrays_.finish(ticket);
  }
  Ticket start(const Operation& operation) {
    return arrays_.submit(operation, {.global = reinterpret_cast<std::uint8_t*>(narrow_.data()),
                                      .link = reinterpret_cast<std::uint8_t*>(wide.data())});
  }

  void copy() {
    note(arrays_.submit_copy({&wide[first_of(written_)], side_, 1},
                             {&wide[first_of(apart())], 1, side_}, side_, side_, FMX_DTYPE_FP32,
                             false));
    note(arrays_.submit_copy({&narrow_[first_of(dice_.between(0, 2))], side_, 1},
                             {&narrow_[first_of(dice_.between(4, tiles - 1))], side_, 1}, side_,
                             side_, FMX_DTYPE_FP16, false));
  }

  /// The second operation leaves finite values.
  void overflow() {
    Operation operation = square(FMX_OP_COPY, narrow_tile(), tile(written_));
    operation.scale = 1 << 16;
    const Ticket ticket = start(operation);
    if (is_in_step_) {
      overflows.push_back(arrays_.finish(ticket).overflows);
    } else {
      awaited_.push_back(ticket);
    }
    operation.scale = 1;
    note(start(operation));
  }

  void abreast() {
    Operation operation = square(FMX_OP_RSQRT, tile(written_), tile(apart()));
    operation.cols /= 4;
    for (int part = 0; part < 4; ++part) {
      note(start(operation));
      operation.d.address += operation.cols * sizeof(float);
      operation.sources[0].address += operation.cols * sizeof(float);
    }
  }

  void compute(int round) {
    const auto opcode = dice_.pick({FMX_OP_EXP, FMX_OP_MATMUL, FMX_OP_MATMUL, FMX_OP_REDUCE_MAX});
    const bool is_upside_down = dice_.one_in(4);
    const Operand a = opcode == FMX_OP_MATMUL ? narrow_tile() : tile(apart(), is_upside_down);
    Operation operation = square(opcode, tile(written_), a);
    operation.scale = 0.01F;
    operation.rows = dice_.pick({std::int64_t{1}, side_ / 2 + 3, side_, side_});
    operation.depth = side_ / 4;
    operation.sources[1] = tile(apart());
    operation.sources[2].constant = static_cast<float>(1 + round % 7);
    note(start(operation));
    if (opcode != FMX_OP_MATMUL) return;
    operation.opcode = FMX_OP_RSQRT;
    operation.sources = {operation.d};
    note(start(operation));
  }

  std::int64_t side_;
  bool is_in_step_;
  test::Dice dice_{2};
  std::vector<std::uint16_t> narrow_;
  std::int64_t written_ = 0;
  Ticket last_;
  std::vector<Ticket> awaited_;
  Kernels arrays_;
};

TEST(Footprint, AnAccessWaitsForTheLastTaskThatItClashesWith) {
  using kernels::Footprint;
  std::array<float, 128> memory{};
  const auto view = [&](std::size_t first) {
    return kernels::source_view(&memory[first], FMX_DTYPE_FP32, 0, 1);
  };
  const auto copy = [&](std::size_t to, std::size_t from) {
    return kernels::Task{.cols = 8, .d = view(to), .a = view(from)};
  };
  Footprint footprint;
  footprint.add(copy(0, 32), 0);
  footprint.stretch(copy(8, 40), 1);
  footprint.add(copy(64, 0), 2);
  const auto tasks_before = [&](Footprint::Use use, std::size_t element) {
    return footprint.tasks_before({view(element).extent(1, 1), 0, 0, use});
  };
  EXPECT_EQ(tasks_before(Footprint::Use::read, 15), 2U);
  EXPECT_EQ(tasks_before(Footprint::Use::read, 16), 0U);
  EXPECT_EQ(tasks_before(Footprint::Use::read, 47), 0U);
  EXPECT_EQ(tasks_before(Footprint::Use::copied_to, 47), 2U);
  EXPECT_EQ(tasks_before(Footprint::Use::computed, 7), 3U);
}

struct WorkSize {
  std::int64_t side;
  int rounds;
};

void PrintTo(const WorkSize& size, std::ostream* out) { *out << "side" << size.side; }

class WorkOrder : public testing::TestWithParam<WorkSize> {};

TEST_P(WorkOrder, StartedOperationsGiveTheBitsAndEventsOfOneAtATime) {
  RandomWork expected(GetParam().side, 0);
  expected.run(GetParam().rounds);
  ASSERT_TRUE(std::ranges::all_of(expected.wide, [](float value) { return std::isfinite(value); }));
  ASSERT_GT(std::ranges::max(expected.overflows), 0U);
  for (const unsigned threads : {1, 2, 3, 8}) {
    RandomWork actual(GetParam().side, threads);
    actual.run(GetParam().rounds);
    EXPECT_TRUE(actual.wide == expected.wide) << threads << " threads";
    EXPECT_EQ(actual.overflows, expected.overflows) << threads << " threads";
  }
}

// In serial chains; near the limit of those; in chains side by side; and shared among threads.
INSTANTIATE_TEST_SUITE_P(Kernels, WorkOrder,
                         testing::Values(WorkSize{16, 3000}, WorkSize{64, 800}, WorkSize{96, 400},
                                         WorkSize{160, 150}),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace fusemax
