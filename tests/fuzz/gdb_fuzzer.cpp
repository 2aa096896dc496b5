#include <numeric>
#include <sstream>

#include "../helpers/scripted_debugger.hpp"

// The input goes in as it is, and again with each line as a sound packet. Through packets that
// write memory and continue, it reaches the instruction decoder and the translator too.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace fusemax;
  const std::string bytes(data, data + size);
  std::string packets;
  std::istringstream lines(bytes);
  for (std::string line; std::getline(lines, line);) {
    const auto sum = static_cast<char>(std::accumulate(line.begin(), line.end(), 0U));
    packets += '$' + line + '#' + to_hex({&sum, 1});
  }
  test::FlatTarget target;
  test::ScriptedStream stream(packets + bytes);
  GdbSession(target, stream).serve();
  return 0;
}
