#include <gtest/gtest.h>

#include <random>

#include "helpers/flat_machine.hpp"

namespace fusemax::riscv {
namespace {

using test::FlatMachine;
constexpr std::uint64_t program_words = 256;
constexpr std::uint64_t skip_handler = FlatMachine::base + page_bytes;
constexpr unsigned start_register = 31, scratch_register = 30;
constexpr unsigned pointer_registers[] = {17, 29};  // One lives in a host register, one in memory.

std::uint32_t with_field(std::uint32_t word, int low, int width, std::uint32_t value) {
  return (word & ~(((1U << width) - 1) << low)) | value << low;
}

// Any integer instruction but a jump. Branches skip one instruction, and accesses stay near data.
std::uint32_t random_instruction(std::mt19937_64& random) {
  const Encoding* encoding = nullptr;
  do {
    const auto table = random() % 3 != 0 ? integer_encodings() : bit_encodings();
    encoding = &table[random() % table.size()];
  } while (encoding->kind == Kind::jal || encoding->kind == Kind::jalr);
  std::uint32_t word = encoding->match | (random() & ~encoding->mask);
  if (encoding->format == Format::b) return with_field(with_field(word, 25, 7, 0), 7, 5, 8);
  if (encoding->format != Format::s) word = with_field(word, 7, 5, random() % 17);
  const bool accesses = encoding->kind >= Kind::load && encoding->kind <= Kind::store;
  if (accesses && random() % 16 != 0)
    return with_field(word, 15, 5, pointer_registers[random() % 2]);
  return word;
}

void load_random_program(FlatMachine& machine, unsigned seed) {
  using namespace test::rv;
  std::mt19937_64 random(seed);
  std::vector<std::uint32_t> program(program_words + 2, jr(start_register));
  std::generate_n(program.begin(), program_words, [&] { return random_instruction(random); });
  machine.place(FlatMachine::base, program);
  machine.place(skip_handler,
                {csrr(scratch_register, mepc), addi(scratch_register, scratch_register, 4),
                 csrw(mepc, scratch_register), mret});
  machine.set_csr(mtvec, skip_handler);
  const std::uint64_t edges[] = {~0ULL, 1ULL << 63, 0xffffffff80000000, 0xffffffff, 1ULL << 32};
  for (unsigned n = 1; n < 32; ++n) machine.hart.x[n] = n % 2 != 0 ? random() : edges[random() % 5];
  machine.hart.x[start_register] = FlatMachine::base;
  for (const unsigned n : pointer_registers) machine.hart.x[n] = FlatMachine::base + 3 * page_bytes;
}

TEST(Translator, GivesTheInterpretersStateAfterEverySlice) {
  if (!FlatMachine().hart.translates()) GTEST_SKIP() << "this host has no translator";
  for (unsigned seed = 0; seed < 50; ++seed) {
    FlatMachine interpreted({std::nullopt});
    FlatMachine translated({seed % 3});
    load_random_program(interpreted, seed);
    load_random_program(translated, seed);
    std::mt19937 random(seed);
    for (int slice = 0; slice < 50; ++slice) {
      const unsigned steps = 1 + random() % 200;
      ASSERT_EQ(interpreted.hart.run(steps), translated.hart.run(steps)) << "seed " << seed;
      ASSERT_EQ(interpreted.hart.pc, translated.hart.pc) << "seed " << seed;
      ASSERT_EQ(interpreted.hart.x, translated.hart.x) << "seed " << seed;
      ASSERT_EQ(interpreted.hart.retired(), translated.hart.retired()) << "seed " << seed;
    }
    ASSERT_GT(translated.hart.retired(), 10 * program_words) << "seed " << seed;
    ASSERT_EQ(interpreted.memory, translated.memory) << "seed " << seed;
  }
}

struct Recorder : ExecutionObserver {
  void on_run(std::span<const Instruction> run, std::uint64_t next_pc) override {
    events.insert(events.end(), {run.front().address, run.size(), next_pc});
    retired += run.size();
  }
  void on_trap(const Trap& trap) override { events.push_back(trap.pc); }

  std::vector<std::uint64_t> events;
  std::uint64_t retired = 0;
};

TEST(Translator, ShowsAnObserverWhatTheInterpreterDoes) {
  for (unsigned seed = 0; seed < 10; ++seed) {
    const auto record = [seed](HartOptions options) {
      FlatMachine machine(options);
      load_random_program(machine, seed);
      machine.hart.run(1000);
      const std::uint64_t unobserved = machine.hart.retired();
      Recorder recorder;
      machine.hart.add_observer(recorder);
      for (unsigned steps = 1; steps < 100; ++steps) machine.hart.run(steps);
      EXPECT_EQ(recorder.retired, machine.hart.retired() - unobserved);
      return recorder.events;
    };
    EXPECT_EQ(record({std::nullopt}), record({seed % 3})) << "seed " << seed;
  }
}

}  // namespace
}  // namespace fusemax::riscv
