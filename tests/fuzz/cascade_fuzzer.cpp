#include "fusemax/platform/cascade/parser.hpp"
#include "fusemax/platform/cascade/printer.hpp"
#include "fusemax/platform/cascade/rewriter.hpp"
#include "fusemax/platform/reference/cascade.hpp"
#include "fusemax/platform/results/cascade_analysis.hpp"
#include "parser_fuzzing.hpp"
#include "platform/cascade/evaluation.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace fusemax;
  std::optional<cascade::Cascade> parsed;
  test::allow_refusal([&] { parsed = cascade::parse(test::fuzz_bytes(data, size), "in"); });
  if (!parsed) return 0;
  // Nothing may refuse what the parser has accepted.
  format_cascade_analysis(*parsed);
  format_cascade_json(*parsed);
  const cascade::Cascade cascade = reduce_passes(*parsed).value_or(*parsed);
  cascade::NamedSizes sizes;
  for (const std::string& rank : cascade.ranks) sizes[rank] = 2;
  for (const cascade::Split& split : cascade.splits) sizes[cascade.ranks[split.whole]] = 3;
  evaluate_by_name(cascade, sizes, seeded_inputs(cascade, sizes));
  // The printer writes out silu(), which may then nest too deeply.
  test::allow_refusal([&] {
    const std::string text = print(cascade);
    if (print(cascade::parse(text, "printed")) != text)
      throw std::logic_error("it prints otherwise");
  });
  return 0;
}
