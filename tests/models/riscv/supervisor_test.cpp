// What the random programs cannot compare with QEMU: where it departs from the specification, and
// what the hart keeps in its caches.
#include <gtest/gtest.h>

#include "helpers/flat_machine.hpp"

namespace fusemax::riscv {
namespace {

using namespace test::rv;

class SupervisorTest : public testing::TestWithParam<bool> {
 protected:
  static constexpr std::uint64_t valid = 1, readable = 2, writable = 4, executable = 8, user = 16;
  static constexpr std::uint64_t any_access = valid | readable | writable | executable;
  static constexpr std::uint32_t sfence_vma = 0x12000073, fence_i = 0x100f, sret = 0x10200073;
  static constexpr std::uint64_t mprv = 1 << 17;

  // Frame 0 holds the handler for machine mode, and 1 to 3 the tables for the lowest addresses.
  static constexpr std::uint64_t frame(unsigned n) {
    return test::FlatMachine::base + n * page_bytes;
  }
  static constexpr std::uint64_t page(unsigned n) { return n * page_bytes; }
  static constexpr std::uint32_t jal(unsigned rd, std::uint32_t bytes) {
    return 0x6f | rd << 7 | (bytes & 0xff000) | (bytes & 0x800) << 9 | (bytes & 0x7fe) << 20;
  }

  SupervisorTest() {
    machine.place(frame(0), {wfi});
    machine.set_csr(mtvec, frame(0));
    machine.set_csr(pmpaddr0 + 1, ~std::uint64_t{0});
    machine.set_csr(pmpcfg0, 0x1f00);
    set_entry(frame(1), frame(2), valid);
    set_entry(frame(2), frame(3), valid);
    machine.set_csr(satp, std::uint64_t{8} << 60 | frame(1) >> page_bits);
    map(1, 4);
  }

  void set_entry(std::uint64_t place, std::uint64_t target, std::uint64_t flags) {
    machine.place(place, {static_cast<std::uint32_t>(target >> 2 | flags), 0});
  }
  void map(unsigned page_number, unsigned frame_number, std::uint64_t flags = any_access) {
    set_entry(frame(3) + 8 * page_number, frame(frame_number), flags);
  }

  Stop run_at(std::uint64_t pc, Privilege privilege = Privilege::supervisor) {
    hart.pc = pc;
    hart.csrs.set_privilege(privilege);
    hart.follow_status();
    return hart.run(4 * TrapMonitor::max_repeats);
  }

  // From page 1, in supervisor mode, up to a trap.
  Stop run(std::vector<std::uint32_t> program) {
    program.push_back(ecall);
    machine.place(frame(4), program);
    hart.forget_code_in(frame(4), page_bytes);
    return run_at(page(1));
  }

  void expect_trap(Cause cause, std::uint64_t value) {
    EXPECT_EQ(machine.csr(mcause), static_cast<std::uint64_t>(cause));
    EXPECT_EQ(machine.csr(mtval), value);
  }

  test::FlatMachine machine{
      {.translate_after_runs = GetParam() ? std::optional(0U) : std::nullopt, .supervisor = true}};
  Hart& hart = machine.hart;
};

INSTANTIATE_TEST_SUITE_P(Translated, SupervisorTest, testing::Bool());

TEST_P(SupervisorTest, ReturningToALowerModeClearsMprv) {
  machine.set_csr(sepc, page(1) + 4);
  machine.set_csr(mstatus, mprv | 1 << 8);
  run({sret});
  expect_trap(Cause::supervisor_call, 0);
  EXPECT_EQ(machine.csr(mstatus) & mprv, 0U);
}

TEST_P(SupervisorTest, ReservedValuesAreNotKept) {
  const std::uint64_t sv39 = machine.csr(satp);
  for (const std::uint64_t mode : {9, 10}) machine.set_csr(satp, mode << 60 | 5);
  EXPECT_EQ(machine.csr(satp), sv39);
  for (const std::uint64_t mode : {1, 2}) machine.set_csr(mstatus, mode << 11);
  EXPECT_EQ(machine.csr(mstatus) >> 11 & 3, 1U);
  machine.set_csr(sepc, 7);
  EXPECT_EQ(machine.csr(sepc), 6U);
  machine.set_csr(medeleg, 1 << 11);
  EXPECT_EQ(machine.csr(medeleg), 0U);
}

TEST_P(SupervisorTest, InterruptsComeByTheirModeAndThenByTheirPriority) {
  using enum Cause;
  machine.set_csr(mie, 0xaaa);
  machine.set_csr(mip, 0x222);
  hart.csrs.set_privilege(Privilege::user);
  EXPECT_EQ(hart.csrs.most_urgent_interrupt(), supervisor_external_interrupt);
  machine.set_csr(mideleg, interrupt_bit(supervisor_external_interrupt));
  EXPECT_EQ(hart.csrs.most_urgent_interrupt(), supervisor_software_interrupt);
  hart.csrs.set_interrupt(timer_interrupt, true);
  EXPECT_EQ(hart.csrs.most_urgent_interrupt(), timer_interrupt);
}

TEST_P(SupervisorTest, SettingABitOfMipDoesNotLatchTheExternalLine) {
  hart.csrs.set_interrupt(Cause::supervisor_external_interrupt, true);
  hart.x[5] = 0x20;
  machine.place(frame(5), {i_type(0x2073, 10, 5, mip), wfi});
  run_at(frame(5), Privilege::machine);
  hart.csrs.set_interrupt(Cause::supervisor_external_interrupt, false);
  EXPECT_EQ(hart.x[10], 0x200U);
  EXPECT_EQ(machine.csr(mip), 0x20U);
}

TEST_P(SupervisorTest, AnAtomicFaultsAsAStore) {
  hart.x[11] = page(2);
  run({i_type(0x302f, 10, 11, 0)});
  expect_trap(Cause::store_page_fault, page(2));
}

TEST_P(SupervisorTest, AWalkThatLeavesMemoryOrPmpIsAnAccessFault) {
  set_entry(frame(2) + 8, 0x5000000, valid);
  hart.x[11] = 1 << 21;
  run({ld(10, 11)});
  expect_trap(Cause::load_fault, 1 << 21);

  map(2, 5);
  machine.set_csr(pmpaddr0, (frame(3) + 16) >> 2 | 1);
  machine.set_csr(pmpcfg0, 0x1f19);  // The entry can be read, but its A bit cannot be set.
  hart.x[11] = page(2);
  run({ld(10, 11)});
  expect_trap(Cause::load_fault, page(2));
}

TEST_P(SupervisorTest, ATranslationStaysInUseUntilItIsFenced) {
  machine.place(frame(5), {5});
  machine.place(frame(6), {6});
  hart.x[11] = page(2);
  map(2, 5);
  run({ld(10, 11)});
  map(2, 6);
  run({ld(10, 11), sfence_vma | 11 << 15, ld(12, 11)});
  EXPECT_EQ(std::pair(hart.x[10], hart.x[12]), std::pair(5UL, 6UL));
}

TEST_P(SupervisorTest, OnlyGlobalTranslationsOutliveTheirAddressSpace) {
  constexpr std::uint64_t global = 32;
  machine.place(frame(5), {addi(10, 0, 5), jr(1)});
  machine.place(frame(6), {addi(10, 0, 6), jr(1)});
  hart.x[5] = machine.csr(satp);
  hart.x[11] = page(2);
  const auto code_and_data_after = [&](std::uint32_t fence) {
    run({fence, jal(1, page(1) - 4), i_type(0x4003, 12, 11, 2)});
    return std::pair(hart.x[10], hart.x[12] >> 4);
  };
  for (const std::uint32_t fence : {csrw(satp, 5), sfence_vma | 6 << 20}) {
    for (const std::uint64_t flag : {global, std::uint64_t{0}}) {
      map(2, 5, any_access | flag);
      EXPECT_EQ(code_and_data_after(sfence_vma), std::pair(5UL, 5UL));
      map(2, 6);
      EXPECT_EQ(code_and_data_after(fence), flag != 0 ? std::pair(5UL, 5UL) : std::pair(6UL, 6UL));
    }
  }
}

TEST_P(SupervisorTest, FencingOneAddressOfASuperpageFencesAllOfIt) {
  set_entry(frame(2) + 8, frame(0), any_access);
  hart.x[11] = (1 << 21) + page(5);
  hart.x[12] = 1 << 21;
  run({ld(10, 11)});
  set_entry(frame(2) + 8, 0, 0);
  run({sfence_vma | 12 << 15, ld(10, 11)});
  expect_trap(Cause::load_page_fault, hart.x[11]);
}

TEST_P(SupervisorTest, FencesKeepTheCodeThatHasNotChanged) {
  map(2, 5);
  map(3, 6);
  machine.place(frame(5), {addi(10, 10, 1), jr(1)});
  machine.place(frame(6), {addi(11, 11, 1), jr(1)});
  const std::vector program{sfence_vma, fence_i, jal(1, page(1) - 8), jal(1, page(2) - 12)};
  run(program);
  machine.fetches_by_page.clear();
  machine.place(frame(6), {addi(11, 11, 10)});  // As a device would.
  run(program);
  EXPECT_EQ(std::pair(hart.x[10], hart.x[11]), std::pair(2UL, 11UL));
  EXPECT_EQ(machine.fetches_by_page[frame(5) >> page_bits], 0U);
}

TEST_P(SupervisorTest, SeesAStoreToCodeThroughAnotherAddress) {
  map(2, 5);
  map(3, 5);
  machine.place(frame(5) + 4, {jr(1)});
  hart.x[5] = page(3);
  hart.x[6] = addi(10, 10, 1);
  hart.x[7] = addi(10, 10, 10);
  run({sw(6, 5), jal(1, page(1) - 4), sw(7, 5), jal(1, page(1) - 12)});
  EXPECT_EQ(hart.x[10], 11U);
}

TEST_P(SupervisorTest, PmpBindsCodeThatHasRunUnderOtherEntries) {
  map(2, 5, any_access | user);
  machine.place(frame(5), {addi(10, 10, 1), addi(10, 10, 1), ecall});
  machine.set_csr(pmpaddr0, (frame(5) + 4) >> 2);
  for (const unsigned permissions : {7, 3, 4, 1}) {
    machine.set_csr(pmpcfg0, 0x1f10 | permissions);
    run_at(page(2), Privilege::user);
    permissions >= 4 ? expect_trap(Cause::user_call, 0)
                     : expect_trap(Cause::fetch_fault, page(2) + 4);
  }
  EXPECT_EQ(hart.x[10], 6U);
}

TEST_P(SupervisorTest, UserModeHasNoSemihosting) {
  map(2, 5, any_access | user);
  machine.place(frame(5), {0x01f01013, ebreak, 0x40705013});
  EXPECT_EQ(run_at(page(2), Privilege::user), Stop::wait_for_interrupt);
  expect_trap(Cause::breakpoint, page(2) + 4);
}

TEST_P(SupervisorTest, RetryingIsEndlessOnlyAtOneAddress) {
  hart.x[11] = page(2);
  machine.place(frame(0), {addi(11, 11, 8), mret});
  EXPECT_EQ(run({ld(10, 11)}), Stop::steps_done);
  machine.place(frame(0), {nop, mret});
  hart.forget_code();
  EXPECT_EQ(run({ld(10, 11)}), Stop::unhandled_trap);
}

TEST_P(SupervisorTest, AHandlerThatIsNotMappedIsMissingUnlessMachineModeTakesThatFault) {
  machine.set_csr(stvec, page(9));
  machine.set_csr(medeleg, 1 << 9);
  EXPECT_EQ(run({}), Stop::wait_for_interrupt);
  expect_trap(Cause::fetch_page_fault, page(9));
  machine.set_csr(medeleg, 1 << 9 | 1 << 12);
  EXPECT_EQ(run({}), Stop::unhandled_trap);
  EXPECT_EQ(hart.unhandled_trap().trap.cause, Cause::supervisor_call);
}

}  // namespace
}  // namespace fusemax::riscv
