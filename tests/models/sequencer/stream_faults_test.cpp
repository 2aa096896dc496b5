// Each mistake in a stream ends the job with its own fault, and words that name it.
#include <gmock/gmock.h>

#include <cstring>

#include "timed_run.hpp"

namespace fusemax::test {
namespace {

using testing::HasSubstr;

void expect_fault(const TimedRun& run, fmx_fault_code_t code, const std::string& words) {
  EXPECT_THAT(run.fault(), HasSubstr(words));
  EXPECT_EQ(run.result.fault.value_or(Fault{}).code, code) << run.fault();
}

void expect_fault(const Commands& commands, fmx_fault_code_t code, const std::string& words) {
  expect_fault(TimedRun(commands), code, words);
}

/// A run of the stream with one word replaced.
TimedRun patched(const Commands& commands, std::size_t word, std::uint64_t value) {
  auto bytes = build(commands);
  std::memcpy(&bytes.at(8 * word), &value, 8);
  return {bytes, {}};
}

fmx_view_t square(fmx_stream_t* s, fmx_space_t space = FMX_SPACE_GLOBAL) {
  return whole(s, space, 4, 4);
}

TEST(StreamFaults, InTheFormat) {
  const auto loop = [](fmx_stream_t* s) {
    fmx_loop(s, 3, 1);
    fmx_end(s);
  };
  const auto one_word = [](fmx_opcode_t opcode) {
    return opcode | fmx_field_put(FMX_FIELD_COMMAND_WORDS, 1);
  };
  constexpr std::size_t first = FMX_HEADER_WORDS;
  constexpr std::size_t end = first + 5;
  expect_fault(patched(loop, FMX_HEADER_MAGIC, 7), FMX_FAULT_BAD_HEADER, "starts with");
  expect_fault(patched(loop, FMX_HEADER_VERSION, 9), FMX_FAULT_BAD_VERSION, "version is 9");
  expect_fault(patched(loop, FMX_HEADER_FEATURES, 2), FMX_FAULT_MISSING_FEATURE, "exp_unit");
  expect_fault(patched(loop, FMX_HEADER_FEATURES, 64), FMX_FAULT_MISSING_FEATURE, "bits 0x40");
  expect_fault(patched(loop, FMX_HEADER_SIZE_BYTES, 800), FMX_FAULT_BAD_HEADER, "cut short");
  expect_fault(patched(loop, FMX_HEADER_SIZE_BYTES, 8 * end), FMX_FAULT_BAD_LOOP, "has no end");
  expect_fault(patched(loop, first, 0x1ff00ff), FMX_FAULT_BAD_OPCODE, "0xff; at offset 0x20");
  expect_fault(patched(loop, first, one_word(FMX_OP_LOOP)), FMX_FAULT_BAD_COMMAND, "shorter");
  expect_fault(patched(loop, first, one_word(FMX_OP_END)), FMX_FAULT_BAD_LOOP, "closes nothing");
  expect_fault(patched(loop, first + 1, 0), FMX_FAULT_BAD_LOOP, "the step is 0");
  expect_fault(patched(loop, first + 3, 1), FMX_FAULT_BAD_LOOP, "uses loop 0, and 0 are open");
  expect_fault(patched(loop, end, one_word(FMX_OP_ELSE)), FMX_FAULT_BAD_LOOP, "follows no if");
  expect_fault(patched(loop, end, one_word(FMX_OP_RELEASE)), FMX_FAULT_BAD_LOOP, "inside a loop");
  expect_fault(patched(loop, end, ~0ULL), FMX_FAULT_BAD_COMMAND, "reserved bits");
}

TEST(StreamFaults, InDeclarations) {
  const auto two_buffers = [](fmx_stream_t* s) {
    square(s);
    square(s);
  };
  constexpr std::size_t second_offset = FMX_HEADER_WORDS + 6 + 2;
  expect_fault(patched(two_buffers, second_offset, 60), FMX_FAULT_BUFFER_OVERLAP, "bytes 0 to 63");
  expect_fault(patched(two_buffers, second_offset, 66), FMX_FAULT_BAD_COMMAND, "not aligned");
  expect_fault(patched(two_buffers, second_offset, 16 << 20), FMX_FAULT_BUFFER_BOUNDS,
               "global space, which has 16777216");
  expect_fault([](fmx_stream_t* s) { fmx_load(s, "", square(s), whole_tensor(s, 9, 4, 4)); },
               FMX_FAULT_REGION_BOUNDS, "no region 9");
  expect_fault(
      [](fmx_stream_t* s) {
        fmx_store(s, "", whole_tensor(s, TimedRun::read_only_region, 4, 4), square(s));
      },
      FMX_FAULT_READ_ONLY, "region 2");
}

TEST(StreamFaults, InOperands) {
  const auto bad = FMX_FAULT_BAD_OPERAND;
  const fmx_view_t one = fmx_constant(1);
  expect_fault([&](fmx_stream_t* s) { fmx_copy(s, "", one, one); }, bad,
               "d must not be a constant");
  expect_fault([](fmx_stream_t* s) { fmx_load(s, "", square(s), square(s)); }, bad,
               "a must be a tensor");
  expect_fault([](fmx_stream_t* s) { fmx_copy(s, "", square(s), whole_tensor(s, 0, 4, 4)); }, bad,
               "only DMA can reach");
  expect_fault([](fmx_stream_t* s) { fmx_copy(s, "", square(s), fmx_transposed(square(s))); }, bad,
               "only DMA transposes");
  expect_fault([&](fmx_stream_t* s) { fmx_copy_scaled(s, "", square(s), one, 3); }, bad,
               "power of two");
  expect_fault([&](fmx_stream_t* s) { fmx_divide(s, "", square(s, FMX_SPACE_TILE), one, one); },
               bad, "can't divide");
  expect_fault([&](fmx_stream_t* s) { fmx_matmul(s, "", square(s), square(s), square(s), one); },
               bad, "must be a tile slot");
  expect_fault(
      [](fmx_stream_t* s) {
        fmx_view_t d = square(s);
        d.rows = fmx_fixed(3);
        fmx_copy(s, "", d, fmx_moved(d, fmx_affine(1), 1));
      },
      FMX_FAULT_BUFFER_OVERLAP, "a overlaps d");

  RunChoices flat;
  flat.hardware.array2d.extended_pe = false;
  const auto add = [&](fmx_stream_t* s) { fmx_add(s, "", square(s, FMX_SPACE_TILE), one, one); };
  expect_fault(TimedRun(build(add), flat), FMX_FAULT_MISSING_FEATURE, "array2d.extended_pe");
}

TEST(StreamFaults, AnAccessOutOfBoundsGivesItsPlaceAndCountsWhatRanBefore) {
  const TimedRun run([](fmx_stream_t* s) {
    fmx_view_t row = square(s);
    row.rows = fmx_fixed(1);
    fmx_section(s, "rows");
    fmx_copy(s, "clear", fmx_moved(row, fmx_index(fmx_loop(s, 5, 1)), 4), fmx_constant(0));
    fmx_end(s);
  });
  expect_fault(run, FMX_FAULT_BUFFER_BOUNDS, "d reaches element 19 of \"b\", which has 16");
  EXPECT_THAT(run.fault(), HasSubstr("in rows, loop indices [4]: copy \"clear\""));
  EXPECT_EQ(run.result.fault->address, 19U * 4);
  EXPECT_EQ(run[FMX_COUNTER_ARRAY1D_COPIES], 4U);
}

TEST(StreamFaults, TheWatchdogEndsALoopThatDoesNothing) {
  const auto spin = [](fmx_stream_t* s) {
    fmx_loop(s, 1ULL << 56, 1);
    fmx_end(s);
  };
  const TimedRun run(spin, {.watchdog_cycles = 5000});
  expect_fault(run, FMX_FAULT_WATCHDOG, "after 5000 cycles");
  EXPECT_EQ(run[FMX_COUNTER_CYCLES], 5000U);
}

TEST(StreamFaults, AnUnwrittenReadWarnsOnceOrFaultsWhenStrict) {
  const auto read = [](fmx_stream_t* s) {
    const fmx_view_t d = square(s);
    const fmx_view_t ring = whole(s, FMX_SPACE_LINK, 4, 4, 3);
    fmx_copy(s, "", d, fmx_in_slot(ring, fmx_index(fmx_loop(s, 9, 1))));
    fmx_end(s);
  };
  const TimedRun run(read);
  EXPECT_THAT(run.warnings, testing::ElementsAre(HasSubstr("never written: slot 0")));
  EXPECT_EQ(run.fault(), "");
  expect_fault(TimedRun(read, {.strict = true}), FMX_FAULT_UNWRITTEN_READ, "slot 0");
}

TEST(StreamFaults, ASnapshotThatTheBusRefuses) {
  const auto commands = [](fmx_stream_t* s) {
    fmx_copy(s, "", square(s), fmx_constant(0));
    fmx_snapshot(s, {0, 64});
  };
  expect_fault(TimedRun(commands, {.bad_address = TimedRun::address_of(0) + 64}),
               FMX_FAULT_BUS_ERROR, "snapshot to region 0 at 64");
}

TEST(LongLoops, KeepEachCommandsOwnOperandsAndSizes) {
  constexpr std::uint64_t commands = 300;
  const TimedRun run([](fmx_stream_t* s) {
    const fmx_buffer_t buffer = fmx_buffer(s, "b", FMX_SPACE_GLOBAL, FMX_DTYPE_FP32, 4, 4, 1);
    const fmx_tensor_t tensor = fmx_tensor(s, "t", {0, 0}, FMX_DTYPE_FP32, 16);
    const fmx_loop_t loop = fmx_loop(s, 10, 4);
    for (std::uint64_t i = 0; i < commands; ++i) {
      const fmx_view_t near = fmx_view(buffer, loop.size, fmx_fixed(4));
      const fmx_view_t far = fmx_tensor_view(tensor, loop.size, fmx_fixed(4), 4, 1);
      i % 3 == 0 ? fmx_load(s, "in", near, far) : fmx_store(s, "out", far, near);
    }
    fmx_end(s);
  });
  EXPECT_EQ(run.fault(), "");
  EXPECT_EQ(run[FMX_COUNTER_DRAM_READ_BYTES], 100 * 10 * 16U);
  EXPECT_EQ(run[FMX_COUNTER_DRAM_WRITE_BYTES], 200 * 10 * 16U);
}

}  // namespace
}  // namespace fusemax::test
