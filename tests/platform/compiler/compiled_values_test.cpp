#include "fusemax/platform/cascade/compiler/emission.hpp"
#include "fusemax/platform/cascade/compiler/lowering.hpp"
#include "fusemax/platform/cascade/compiler/phases.hpp"
#include "fusemax/platform/cascade/rewriter.hpp"
#include "platform/compiler/compiler_test.hpp"
#include "platform/compiler/random_cascade.hpp"

namespace fusemax::test {
namespace {

namespace compiler = cascade::compiler;

/// Ragged and of length 1, with at most a few thousand points in all.
RankSizes any_sizes(Dice& dice, const Cascade& cascade, const HardwareConfig& hardware) {
  std::map<std::string, std::uint64_t> sizes;
  std::int64_t points = 3000;
  for (cascade::RankId rank = 0; rank < cascade.ranks.size(); ++rank) {
    if (cascade::is_part(cascade, rank)) continue;
    const std::int64_t most = dice.pick({1, 3, 7, 12, 40});
    const std::int64_t size = std::min(dice.between((most + 1) / 2, most), std::max(points, 2L));
    sizes[cascade.ranks[rank]] = size;
    points /= size;
  }
  for (const cascade::Split& split : cascade.splits) {
    if (!dice.one_in(3)) sizes[cascade.ranks[split.inner]] = dice.between(1, 6);
  }
  return sizes_of(cascade, sizes, hardware);
}

Index any_batch(Dice& dice) {
  Index batch(dice.pick({0, 0, 1, 2}));
  for (std::uint64_t& size : batch) size = dice.between(1, 3);
  return batch;
}

template <typename Item>
void insert_anywhere(Dice& dice, std::vector<Item>& items, const Item& item) {
  items.insert(items.begin() + dice.between(0, std::ssize(items)), item);
}

compiler::Choices any_choices(Dice& dice, const compiler::Graph& graph) {
  compiler::Choices choices;
  for (compiler::DimId dim = 0; dim < std::ssize(graph.dims); ++dim) {
    choices.tile_sizes.push_back(dice.pick({1, 2, 3, 4, 5, 8, 64}));
    choices.block_tiles.push_back(dice.pick({0, 0, 2, 3}));
    insert_anywhere(dice, choices.order, {dim, compiler::Grain::block});
    insert_anywhere(dice, choices.order, {dim, compiler::Grain::tile});
    insert_anywhere(dice, choices.columns, dim);
  }
  choices.ring_depth = dice.pick({0, 1, 2, 4});
  choices.keeps_tile_slots = !dice.one_in(4);
  return choices;
}

class CompiledValues : public CompilerTest {
 protected:
  void check_best_plan(Dice& dice, const Cascade& cascade) {
    const HardwareConfig hardware = any_hardware(dice);
    const RankSizes sizes = any_sizes(dice, cascade, hardware);
    const Job job(dice, cascade, sizes, any_batch(dice));
    check_values(job, job.compiled(), hardware, dice.one_in(4));
  }

  /// The search may only ever pick a plan for its speed, so every one that fits must be right.
  void check_any_plan(Dice& dice, const Cascade& cascade) {
    HardwareConfig hardware = random_hardware(dice);
    const RankSizes sizes = any_sizes(dice, cascade, hardware);
    const Job job(dice, cascade, sizes, any_batch(dice));
    const compiler::Graph graph = compiler::lower(job.cascade, job.sizes, job.operands);
    if (!dice.one_in(3)) hardware.buffer.size_bytes = 512;
    for (int tries = 0;; ++tries) {
      ASSERT_LT(tries, 1000) << "no plan fits";
      const compiler::Choices choices = any_choices(dice, graph);
      const compiler::Room room = compiler::room_in(measure([](auto) {}, hardware));
      const compiler::Plan plan = compiler::make_plan(graph, choices, room);
      if (plan.lacking_bytes != 0) hardware.buffer.size_bytes += hardware.buffer.size_bytes / 4;
      if (!compiler::can_run(plan)) continue;
      spills_ += std::ranges::any_of(plan.variables, [](const compiler::Variable& variable) {
        return variable.space == FMX_SPACE_DRAM && variable.array == compiler::none;
      });
      const Commands commands = [&](fmx_stream_t* s) { emit(*s, plan, job.operands.scratch); };
      return check_values(job, commands, hardware, dice.one_in(8));
    }
  }

  static void for_random_cascades(int count,
                                  const std::function<void(Dice&, const Cascade&)>& test) {
    for_each_seed(count, [&](Dice& dice, int) {
      const std::string text = RandomCascade(dice).text();
      SCOPED_TRACE(text);
      test(dice, cascade::parse(text, "random"));
    });
  }

  int spills_ = 0;
};

TEST_F(CompiledValues, RandomCascadesOnRandomHardware) {
  for_random_cascades(60,
                      [&](Dice& dice, const Cascade& cascade) { check_best_plan(dice, cascade); });
}

TEST_F(CompiledValues, RandomCascadesUnderRandomPlans) {
  for_random_cascades(300,
                      [&](Dice& dice, const Cascade& cascade) { check_any_plan(dice, cascade); });
  EXPECT_GT(spills_, 30);
}

TEST_F(CompiledValues, RandomCascadesBeforeAndAfterReducingPasses) {
  int reduced_count = 0;
  for_each_seed(120, [&](Dice& dice, int) {
    const Cascade written = cascade::parse(RandomCascade(dice, true).text(), "random");
    const std::optional<Cascade> reduced = cascade::reduce_passes(written);
    if (!reduced) return;
    ++reduced_count;
    SCOPED_TRACE(written.text + "\n" + reduced->text);
    check_best_plan(dice, written);
    const HardwareConfig hardware = any_hardware(dice);
    const RankSizes sizes = any_sizes(dice, *reduced, hardware);
    Job job(dice, *reduced, sizes, any_batch(dice));
    job.original = written;
    check_values(job, job.compiled(), hardware);
  });
  EXPECT_GT(reduced_count, 15);
}

TEST_F(CompiledValues, ShippedCascades) {
  const std::vector<std::string> names = {
      "attention-deferred", "attention-one-pass", "attention-three-pass", "attention-two-pass",
      "attention-unstable", "example-deferred",   "example-iterative",    "example-two-pass",
      "gated-ffn",          "layernorm",          "prefix-sum",           "softmax"};
  for_each_seed(2 * static_cast<int>(names.size()), [&](Dice& dice, int seed) {
    const Cascade cascade = cascade::load(names[seed % names.size()]);
    check_best_plan(dice, cascade);
    for (int plans = 0; plans < 3; ++plans) check_any_plan(dice, cascade);
  });
}

}  // namespace
}  // namespace fusemax::test
