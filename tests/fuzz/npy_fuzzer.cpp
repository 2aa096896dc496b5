#include "fusemax/platform/formats/npy.hpp"
#include "parser_fuzzing.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace fusemax;
  const std::string bytes = test::fuzz_bytes(data, size);
  test::allow_refusal(
      [&] { test::read_last_values(parse_npy(InputFile::from_memory("in", bytes))); });
  return 0;
}
