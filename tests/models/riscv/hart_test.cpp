#include <gtest/gtest.h>

#include "helpers/flat_machine.hpp"

namespace fusemax::riscv {
namespace {

using namespace test::rv;
constexpr std::uint64_t start = test::FlatMachine::base;
constexpr std::uint64_t handler = start + 0x100;
constexpr std::uint64_t data = start + 0x2000;

// From 2 to 2048 bytes.
constexpr std::uint32_t jump_back(std::uint32_t bytes) {
  return 0x801ff06f | (-bytes & 0x7fe) << 20;
}

// Every test runs interpreted, and with each block translated on its first run.
class HartTest : public testing::TestWithParam<bool> {
 protected:
  HartTest() {
    machine.set_csr(mtvec, handler);
    machine.place(handler, std::vector<std::uint32_t>(16, wfi));
  }

  Stop run(std::vector<std::uint32_t> program) {
    program.push_back(wfi);
    machine.place(start, program);
    return hart.run(1'000'000);
  }

  void expect_trap(Cause cause, std::uint64_t pc, std::uint64_t value) {
    EXPECT_EQ(machine.csr(mcause), static_cast<std::uint64_t>(cause));
    EXPECT_EQ(machine.csr(mepc), pc);
    EXPECT_EQ(machine.csr(mtval), value);
  }

  test::FlatMachine machine{{GetParam() ? std::optional(0U) : std::nullopt}};
  Hart& hart = machine.hart;
};

INSTANTIATE_TEST_SUITE_P(Translated, HartTest, testing::Bool());

TEST_P(HartTest, TakesExactlyTheStepsThatItIsGiven) {
  hart.x[5] = start;
  machine.place(start, {addi(10, 10, 1), addi(10, 10, 1), jr(5)});
  EXPECT_EQ(hart.run(3001), Stop::steps_done);
  EXPECT_EQ(hart.retired(), 3001U);
  EXPECT_EQ(hart.x[10], 2001U);
  EXPECT_EQ(hart.pc, start + 4);
}

TEST_P(HartTest, AFaultLeavesItsDestinationAloneAndDoesNotRetire) {
  hart.x[10] = 7;
  hart.x[11] = 0x1234;
  run({nop, ld(10, 11), addi(10, 0, 1)});
  expect_trap(Cause::load_fault, start + 4, 0x1234);
  EXPECT_EQ(hart.x[10], 7U);
  EXPECT_EQ(hart.retired(), 2U);  // The nop, and the handler's wfi.
}

TEST_P(HartTest, LoadsAcrossAPageEdge) {
  machine.place(data - 4, {0x44332211, 0x88776655, 0x99});
  hart.x[11] = data - 3;
  hart.x[12] = data - 8;
  run({ld(10, 12), ld(10, 11)});
  EXPECT_EQ(hart.x[10], 0x9988776655443322U);
}

TEST_P(HartTest, AMisalignedAtomicTraps) {
  hart.x[11] = data + 2;
  run({i_type(0x202f, 10, 11, 0)});
  expect_trap(Cause::store_misaligned, start, data + 2);
}

TEST_P(HartTest, AnInstructionThatLeavesMemoryFaultsAtItsSecondHalf) {
  const std::uint64_t end = start + test::FlatMachine::size_bytes;
  machine.place(end - 4, {nop << 16});
  hart.x[5] = end - 2;
  run({jr(5)});
  expect_trap(Cause::fetch_fault, end - 2, end);
}

TEST_P(HartTest, SeesItsOwnStoreToTheNextInstruction) {
  hart.x[5] = start + 4;
  hart.x[6] = addi(10, 0, 2);
  run({sw(6, 5), addi(10, 0, 1)});
  EXPECT_EQ(hart.x[10], 2U);
}

TEST_P(HartTest, VectorsInterruptsByPriorityAndOnlyWhenEnabled) {
  machine.set_csr(mtvec, handler | 1);
  machine.set_csr(mie, ~std::uint64_t{0});
  hart.csrs.set_interrupt(Cause::timer_interrupt, true);
  hart.csrs.set_interrupt(Cause::external_interrupt, true);
  hart.x[5] = 8;
  run({nop, csrw(mstatus, 5), nop});
  expect_trap(Cause::external_interrupt, start + 8, 0);
  EXPECT_EQ(hart.pc, handler + 4 * 11 + 4);
  EXPECT_EQ(machine.csr(mstatus), 0x1880U);
}

TEST_P(HartTest, AWriteToMinstretIsWhatTheNextInstructionReads) {
  hart.x[5] = 100;
  hart.x[6] = 4;
  run({csrw(minstret, 5), csrr(10, minstret), nop, csrr(11, minstret), csrw(mcountinhibit, 6),
       csrr(12, minstret), csrr(13, minstret)});
  EXPECT_EQ(hart.x[10], 100U);
  EXPECT_EQ(hart.x[11], 102U);
  EXPECT_EQ(hart.x[12], hart.x[13]);
}

TEST_P(HartTest, OnlyALockedPmpEntryRestrictsIt) {
  machine.set_csr(pmpaddr0, data >> 2);
  hart.x[5] = data;
  hart.x[6] = 0x11;  // Four bytes that may only be read.
  hart.x[7] = 0x91;
  hart.x[8] = data + 4;
  run({csrw(pmpcfg0, 6), sw(6, 5), csrw(pmpcfg0, 7), csrw(pmpcfg0, 0), sw(6, 8), sw(7, 5)});
  expect_trap(Cause::store_fault, start + 20, data);
  EXPECT_EQ(machine.memory[data - start], 0x11);
}

TEST_P(HartTest, LockingAPmpEntryBindsCodeThatHasRun) {
  machine.set_csr(pmpaddr0, (start + 4) >> 2);
  hart.x[5] = start;
  machine.place(start, {nop, nop, jr(5)});
  hart.run(300);
  machine.set_csr(pmpcfg0, 0x91);
  hart.run(300);
  expect_trap(Cause::fetch_fault, start + 4, start + 4);
}

TEST_P(HartTest, TellsASemihostingCallFromABreakpoint) {
  EXPECT_EQ(run({0x01f01013, ebreak, 0x40705013, ebreak}), Stop::semihosting);
  EXPECT_EQ(hart.run(10), Stop::wait_for_interrupt);
  expect_trap(Cause::breakpoint, start + 12, start + 12);
}

TEST_P(HartTest, StopsAtABreakpointInCodeThatItHasRun) {
  hart.x[5] = start;
  machine.place(start, {addi(10, 10, 1), addi(11, 11, 1), jr(5)});
  hart.run(300);
  hart.set_breakpoints({start + 4});
  EXPECT_EQ(hart.run(300), Stop::breakpoint);
  EXPECT_EQ(std::pair(hart.x[10], hart.x[11]), std::pair(101UL, 100UL));
}

TEST_P(HartTest, StopsBeforeAWatchedStoreButNotItsNeighbour) {
  hart.x[5] = data;
  hart.x[6] = data + 4;
  hart.x[7] = ~std::uint64_t{0};
  hart.set_watchpoints({{.address = data + 6, .size_bytes = 1, .on_write = true}});
  EXPECT_EQ(run({sw(7, 5), ld(10, 5), sw(7, 6)}), Stop::watchpoint);
  EXPECT_EQ(hart.pc, start + 8);
  EXPECT_EQ(hart.hit_watchpoint().address, data + 6);
  EXPECT_EQ(machine.memory[data + 6 - start], 0);
}

TEST_P(HartTest, ATrapWithNoHandlerChangesNothing) {
  machine.set_csr(mtvec, 0);
  EXPECT_EQ(run({nop, ecall}), Stop::unhandled_trap);
  EXPECT_EQ(hart.unhandled_trap().why, UnhandledTrap::Why::no_handler);
  EXPECT_EQ(hart.pc, start + 4);
  EXPECT_EQ(machine.csr(mcause), 0U);
}

TEST_P(HartTest, AHandlerThatTrapsIsReportedWithTheFirstTrap) {
  machine.place(handler, {nop, 0});
  EXPECT_EQ(run({ecall}), Stop::unhandled_trap);
  EXPECT_EQ(hart.unhandled_trap().trap.cause, Cause::environment_call);
  EXPECT_EQ(hart.unhandled_trap().nested.value().pc, handler + 4);
}

TEST_P(HartTest, AHandlerThatLoopsWithNoExitIsReported) {
  machine.place(handler, {nop, addi(5, 5, 1), jump_back(8)});
  EXPECT_EQ(run({ecall}), Stop::unhandled_trap);
  EXPECT_EQ(hart.unhandled_trap().why, UnhandledTrap::Why::handler_spins);
  EXPECT_EQ(hart.unhandled_trap().trap.cause, Cause::environment_call);
}

TEST_P(HartTest, ALoopIsEndlessOnlyIfNothingCanEndOrSeeIt) {
  const auto is_endless = [&](std::uint32_t body) {
    machine.place(start, {body, jump_back(4)});
    return hart.loops_forever();
  };
  EXPECT_TRUE(is_endless(nop));
  for (const std::uint32_t body : {sw(5, 6), ld(5, 6), csrw(mstatus, 5), jr(5), ecall, wfi, 0U}) {
    EXPECT_FALSE(is_endless(body)) << body;
  }
  machine.set_csr(mie, interrupt_bit(Cause::timer_interrupt));
  hart.csrs.set_interrupt(Cause::timer_interrupt, true);
  EXPECT_TRUE(is_endless(wfi));
  machine.set_csr(mstatus, 8);
  EXPECT_FALSE(is_endless(nop));
}

TEST_P(HartTest, AWorkingHandlerMayRunAnyNumberOfTimes) {
  hart.x[5] = start;
  machine.place(handler, {csrr(6, mepc), addi(6, 6, 4), csrw(mepc, 6), mret});
  EXPECT_EQ(run({ecall, jr(5)}), Stop::steps_done);
}

}  // namespace
}  // namespace fusemax::riscv
