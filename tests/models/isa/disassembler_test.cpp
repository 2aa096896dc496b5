#include "fusemax/models/isa/disassembler.hpp"

#include <gmock/gmock.h>

#include <fstream>

#include "fmx_faults.h"
#include "helpers/streams.hpp"

namespace fusemax::test {
namespace {

void add_one_to_rows(fmx_stream_t* s) {
  const fmx_tensor_t x = fmx_tensor(s, "x", {1, 64}, FMX_DTYPE_FP16, 1000);
  const fmx_buffer_t ring = fmx_buffer(s, "ring", FMX_SPACE_GLOBAL, FMX_DTYPE_FP16, 8, 10, 2);
  fmx_section(s, "a \"b\"\n\x1b");
  const fmx_loop_t rows = fmx_loop(s, 100, 8);
  const fmx_view_t tile = fmx_next_slot(s, ring, rows.size, fmx_fixed(10));
  const fmx_view_t far =
      fmx_moved(fmx_tensor_view(x, tile.rows, tile.cols, 10, 1), fmx_start(rows), 10);
  fmx_load(s, "in", tile, far);
  fmx_if_first(s, rows);
  fmx_exp(s, "step", tile, tile, fmx_constant(1.5F), 0.25F);
  fmx_else(s);
  fmx_fence(s, FMX_ENGINE_BIT(DMA), FMX_ENGINE_BIT(ARRAY1D) | FMX_ENGINE_BIT(ARRAY2D));
  fmx_end(s);
  fmx_end(s);
  fmx_release(s, 0);
}

TEST(Disassembler, ListsEachCommandAtItsOffset) {
  const Listing listing = disassemble(build(add_one_to_rows));
  EXPECT_FALSE(listing.fault);
  EXPECT_THAT(listing.text, testing::EndsWith(R"(
000020  tensor x: fp16[1000] in region 1 at 0x40
000048  buffer ring: 2 x fp16[80] in global at 0x0
000078  section "a \"b\"\n\x1b"
000088  loop over 100 in tiles of 8 as i0
0000b0    advance ring
0000d0    load "in" on dma, n0 x 10: ring[0; 10, 1] <- x[80*i0; 10, 1]
000148    if -i0 >= 0
000170      exp "step" on array1d, n0 x 10: ring[0; 10, 1] <- ring[0; 10, 1], 1.5, scale 0.25
0001f0    else
0001f8      fence holds array2d+array1d for dma
000210    end
000218  end
000220  release ring
)"));
}

// Users keep streams, so these words must mean the same in every release.
TEST(StreamFormat, Version1StaysAsItIs) {
  // clang-format off
  const std::vector<std::uint64_t> words{
      0x58414d45535546, 1, 0, 0x230, 0x50003, 0x1000000, 64, 0x3e8, 120, 0x60004, 0x2000000, 0, 80,
      2, 0x676e6972, 0x20002, 0x1b0a2262222061, 0x50006, 8, 100, 0x10000, 100, 0x2000a, 0,
      0x100020001, 0x6e69, 0x1000f0020, 0x100000000, 10, 1, 0x3f800000, 2, 10, 1, 0, 0, 1, 10, 1, 1,
      80, 0x30007, 1, 0xffffffffffffffff, 0x200020001, 0x70657473, 0x200100038, 0x100000000, 10, 1,
      0x3e800000, 2, 10, 1, 0, 0, 2, 10, 1, 0, 0, 0x3fc0000000000000, 0x10008, 0x3000b, 1, 6,
      0x10009, 0x10009, 0x20005, 0};
  // clang-format on
  EXPECT_EQ(disassemble(std::as_bytes(std::span(words))).text,
            disassemble(build(add_one_to_rows)).text);
}

TEST(Disassembler, ListsWhatComesBeforeAMalformedCommand) {
  auto bytes = build(add_one_to_rows);
  bytes[0x78] = std::byte{0xee};
  const Listing listing = disassemble(bytes);
  EXPECT_THAT(listing.text, testing::EndsWith("in global at 0x0\n"));
  EXPECT_EQ(listing.fault.value_or(Fault{}).place.offset_bytes, 0x78U);
}

TEST(CommandReference, HasEveryCommandFieldAndFault) {
  std::ifstream file(COMMANDS_DOC);
  const std::string doc(std::istreambuf_iterator<char>(file), {});
#define CONTROL(name, code, mnemonic, words) "| " #code " | `" mnemonic "` | " words " |",
#define OPERATION(name, code, mnemonic, sources, meaning) \
  "| " #code " | `" mnemonic "` | `" meaning "` |",
#define FIELD(name, lowest, bits) "| `" #name "` | " #lowest " | " #bits " |",
#define FAULT(name, code, text) "| " #code " | `" #name "` | " text " |",
  for (const char* row : {FMX_CONTROL_COMMANDS(CONTROL) FMX_OPERATIONS(OPERATION)
                              FMX_STREAM_FIELDS(FIELD) FMX_FAULTS(FAULT)}) {
    EXPECT_NE(doc.find(row), std::string::npos) << "docs/commands.md lacks " << row;
  }
}

}  // namespace
}  // namespace fusemax::test
