#include "fusemax/platform/config/config.hpp"
#include "fusemax/platform/config/toml_file.hpp"
#include "parser_fuzzing.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace fusemax;
  const std::string bytes = test::fuzz_bytes(data, size);
  test::allow_refusal([&] {
    Config config;
    for (const Setting& setting : parse_toml(bytes, "in")) {
      test::allow_refusal(
          [&] { set_config_value(config, setting.key, setting.value(), setting.origin); });
    }
    // What was accepted must survive a dump; a refusal here escapes as a finding.
    Config again;
    try {
      for (const Setting& setting : parse_toml(to_toml(config), "dump")) {
        set_config_value(again, setting.key, setting.value(), setting.origin);
      }
    } catch (const InputError& error) {
      throw std::logic_error(error.what());
    }
    if (again != config) throw std::logic_error("the dump loads to another configuration");
  });
  return 0;
}
