#include <gtest/gtest.h>

#include <cfenv>
#include <random>
#include <tuple>

#include "float_operands.hpp"
#include "helpers/flat_machine.hpp"

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace fusemax::riscv {
namespace {

namespace rv = test::rv;
constexpr unsigned fcsr_csr = 3;
constexpr std::uint64_t steps_to_wfi = 20;  // Even if each instruction traps.
constexpr std::uint64_t float_code = test::FlatMachine::base;
constexpr std::uint64_t float_handler = float_code + page_bytes;
constexpr std::uint64_t float_data = float_code + 3 * page_bytes;

#if defined(__x86_64__)
// The default, without and with flags; subnormals as zero; rounding up with traps; rounding down.
constexpr unsigned host_modes[] = {0x1f80, 0x1fbf, 0x9fc0, 0x4000, 0x3f80};
unsigned host_mode() { return _mm_getcsr(); }
void set_host_mode(unsigned mode) { _mm_setcsr(mode); }
#else
constexpr unsigned host_modes[] = {FE_TONEAREST, FE_UPWARD, FE_DOWNWARD};
unsigned host_mode() { return std::fegetround() | std::fetestexcept(FE_ALL_EXCEPT); }
void set_host_mode(unsigned mode) {
  std::feclearexcept(FE_ALL_EXCEPT);
  std::fesetround(mode);
}
#endif

// It runs under a given mode of the host's unit, and counts the times that it finds another.
class FloatMachine : public test::FlatMachine {
 public:
  explicit FloatMachine(HartOptions options) : FlatMachine(options) {
    // It must end in mret, as the hart interprets all code while it follows a handler.
    constexpr unsigned scratch = 30;
    place(float_handler, {rv::csrr(scratch, rv::mepc), rv::addi(scratch, scratch, 4),
                          rv::csrw(rv::mepc, scratch), rv::mret});
    set_csr(rv::mtvec, float_handler);
  }

  void run(std::uint64_t steps, unsigned mode) {
    const unsigned own_mode = host_mode();
    set_host_mode(mode);
    mode_ = host_mode();
    hart.run(steps);
    check_mode();
    set_host_mode(own_mode);
  }

  auto state() const {
    return std::tuple(hart.pc, hart.x, hart.f, csr(fcsr_csr), csr(rv::mstatus), csr(rv::mepc),
                      hart.retired(), hart.steps(), wrong_modes_);
  }

  bool read(std::uint64_t address, std::span<std::uint8_t> bytes) override {
    check_mode();
    return FlatMachine::read(address, bytes);
  }
  // One of the two pages of data is always reached through the environment.
  DirectPage direct_page(std::uint64_t address, bool for_write) override {
    return address == float_data ? DirectPage{} : FlatMachine::direct_page(address, for_write);
  }
  unsigned wrong_modes() const { return wrong_modes_; }

 private:
  void check_mode() { wrong_modes_ += host_mode() != mode_ ? 1 : 0; }

  unsigned mode_ = 0, wrong_modes_ = 0;
};

// The reference runs in a mode in which the interpreter takes every result from SoftFloat.
class FloatTranslator : public testing::Test {
 protected:
  template <class Change>
  void for_all(const Change& change) {
    for (FloatMachine* machine : {&reference, &interpreted, &translated}) change(*machine);
  }

  void place(std::uint64_t address, const std::vector<std::uint32_t>& words) {
    for_all([&](FloatMachine& machine) {
      machine.place(address, words);
      machine.hart.forget_code_in(address, 4 * words.size());
    });
  }

  void set_float(unsigned n, bool single) {
    std::uint64_t value = any_value(random, single ? binary32 : binary64);
    if (single) value |= random() % 32 != 0 ? nan_box : nan_box << 1;
    for_all([&](FloatMachine& machine) { machine.hart.f[n] = value; });
  }

  // Few bits at any place, so that conversions meet ties.
  void set_integer(unsigned n) {
    std::uint64_t value = random() % 4 == 0 ? random() : random() % 3 - 1;
    for (unsigned terms = random() % 4; terms > 0; --terms) value ^= ~0ULL << random() % 64;
    for_all([&](FloatMachine& machine) { machine.hart.x[n] = n == 0 ? 0 : value; });
  }

  // Mostly what lets translated code run, with few flags set so that a missing one shows.
  void start_in_random_state() {
    const unsigned flags = random() % 2 == 0 ? random() % 32 : random() % 2;
    const unsigned frm = random() % (random() % 4 == 0 ? 8 : 4);
    const std::uint64_t unit = random() % 8 == 0 ? random() : CsrFile::status_fs;
    for_all([&](FloatMachine& machine) {
      machine.set_csr(fcsr_csr, frm << 5 | flags);
      machine.set_csr(rv::mstatus, unit & CsrFile::status_fs);
      machine.hart.pc = float_code;
    });
  }

  void run_and_compare(std::uint64_t steps) {
    const unsigned mode = host_modes[random() % std::size(host_modes)];
    reference.run(steps, host_modes[std::size(host_modes) - 1]);
    interpreted.run(steps, mode);
    translated.run(steps, mode);
    ASSERT_EQ(reference.wrong_modes(), 0U);
    ASSERT_EQ(interpreted.state(), reference.state()) << "host mode " << mode;
    ASSERT_EQ(translated.state(), reference.state()) << "host mode " << mode;
  }

  // Its fields name registers of a range, so that a narrow one makes them overlap.
  std::uint32_t random_word(const Encoding& encoding, unsigned first, unsigned registers) {
    std::uint32_t fields = random() & 0x06007000;
    for (const int low : {7, 15, 20, 27}) fields |= (first + random() % registers) % 32 << low;
    return encoding.match | (fields & ~encoding.mask);
  }

  std::uint32_t random_csr_access(unsigned rd, unsigned rs1) {
    constexpr std::uint32_t actions[] = {1, 2, 3, 5, 6, 7};
    const std::uint32_t opcode = 0x73 | actions[random() % std::size(actions)] << 12;
    return rv::i_type(opcode, rd, rs1, 1 + random() % 3);
  }

  std::mt19937_64 random{1};
  FloatMachine reference{{std::nullopt}}, interpreted{{std::nullopt}}, translated{{0}};
};

TEST_F(FloatTranslator, EachOperationGivesSoftFloatsResultInEveryMode) {
  for (const Encoding& encoding : float_encodings()) {
    if (encoding.format != Format::r) continue;
    const bool single = (encoding.operand_bytes == 4) != (encoding.kind == Kind::fcvt_from_float);
    // Each rounding field meets each integer type, and the field for frm comes up most.
    for (unsigned variant = 0; variant < 48; ++variant) {
      const std::uint32_t chosen = (std::min(variant / 4, 7U) << 12 | variant % 4 << 20);
      const std::uint32_t word = with_bits(random_word(encoding, random() % 32, 1 + random() % 32),
                                           0x307000 & ~encoding.mask, chosen);
      const Instruction i = decode(float_code, word);
      place(float_code, {word, rv::wfi});
      for (int trial = 0; trial < 250; ++trial) {
        for (const unsigned n : {unsigned{i.rs1}, unsigned{i.rs2}, i.rs3()}) set_float(n, single);
        set_integer(i.rs1);
        start_in_random_state();
        ASSERT_NO_FATAL_FAILURE(run_and_compare(steps_to_wfi))
            << "instruction " << std::hex << word;
      }
    }
  }
}

TEST_F(FloatTranslator, ACsrAccessSeesEarlierFlagsAndRulesLaterOperations) {
  constexpr std::uint32_t divide_f1_by_f2 = 0x1a20f1d3, add_f4_to_f5 = 0x02527353;
  for (int variant = 0; variant < 400; ++variant) {
    const unsigned rs1 = random() % 4 == 0 ? 0 : random() % 32;
    const std::uint32_t word = random_csr_access(random() % 32, rs1);
    place(float_code, {divide_f1_by_f2, word, add_f4_to_f5, rv::wfi});
    for (int trial = 0; trial < 50; ++trial) {
      for (const unsigned n : {1, 2, 4, 5}) set_float(n, false);
      set_integer(rs1);
      start_in_random_state();
      ASSERT_NO_FATAL_FAILURE(run_and_compare(steps_to_wfi)) << "instruction " << std::hex << word;
    }
  }
}

// Blocks chain, trap, call the interpreter and change precision while they hold the host's unit.
TEST_F(FloatTranslator, RandomProgramsGiveTheSameStateAfterEverySlice) {
  constexpr unsigned clean_bit = 28, pointer = 29, start = 31;
  constexpr std::uint32_t fence = 0x0f, skip_unless_zero = 0x1463, clear_in_mstatus = 0x30003073;
  for (int program = 0; program < 300; ++program) {
    const unsigned registers = 2 + random() % 14, first = random() % (clean_bit - registers);
    const auto any_register = [&] { return first + random() % registers; };
    const auto random_step = [&]() -> std::uint32_t {
      const unsigned choice = random() % 100;
      if (choice == 0) return clear_in_mstatus | clean_bit << 15;
      if (choice < 3) return fence;
      if (choice < 8) return skip_unless_zero | any_register() << 15;
      if (choice < 13) return random_csr_access(any_register(), random() % 4);
      const Encoding* encoding = nullptr;
      do {
        encoding = &float_encodings()[random() % float_encodings().size()];
      } while ((encoding->format != Format::r) != (choice < 35) ||
               (encoding->operand_bytes == 8 && random() % 8 >= program % 9U));
      const std::uint32_t word = random_word(*encoding, first, registers);
      if (encoding->format != Format::r) return with_bits(word, 31 << 15, pointer << 15);
      return random() % 8 == 0 ? word : word | (0x7000 & ~encoding->mask);
    };
    std::vector<std::uint32_t> words(42, rv::jr(start));
    std::generate_n(words.begin(), words.size() - 2, random_step);
    place(float_code, words);
    for (int slice = 0; slice < 30; ++slice) {
      for (unsigned n = first; n < first + registers; ++n)
        set_float(n, random() % 8 >= program % 9U);
      if (slice % 3 == 0 && !reference.hart.trap_being_handled()) start_in_random_state();
      for_all([&](FloatMachine& machine) {
        machine.hart.x[clean_bit] = 1 << 13;
        machine.hart.x[pointer] = float_data;
        machine.hart.x[start] = float_code;
      });
      ASSERT_NO_FATAL_FAILURE(run_and_compare(1 + random() % 100)) << "program " << program;
    }
    ASSERT_EQ(translated.memory, reference.memory) << "program " << program;
  }
  EXPECT_GT(translated.hart.retired(), 300'000U);
}

}  // namespace
}  // namespace fusemax::riscv
