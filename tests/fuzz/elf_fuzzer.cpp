#include "fusemax/platform/boot/elf_image.hpp"
#include "parser_fuzzing.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace fusemax;
  test::allow_refusal([&] {
    const AddressRange memory{0x8000'0000, 1 << 30};
    const ElfImage image(InputFile::from_memory("in", test::fuzz_bytes(data, size)), memory);
    for (const ElfSegment& segment : image.segments()) {
      if (!memory.holds(segment.load_address, segment.bytes.size())) __builtin_trap();
    }
    image.describe(image.address_of("tohost").value_or(image.entry()));
  });
  return 0;
}
