// Runs each case of the integration suite on the native host, and as firmware.
#include <cstdio>
#include <string>
#include <vector>

#include "fusemax/platform/testing/platform_test.hpp"
#include "suite.h"

namespace fusemax {
namespace {

unsigned count_cases() {
  unsigned count = 0;
  while (suite_case(count) != nullptr) ++count;
  return count;
}

class DriverSuite : public PlatformTest, public testing::WithParamInterface<unsigned> {};

TEST_P(DriverSuite, OnTheNativeHost) {
  const suite_case_t* test = suite_case(GetParam());
  // The shortest quantum, the longest, and a bus with no DMI.
  for (const auto& [quantum_ns, dmi] : {std::pair{1, true}, {1'000'000, true}, {10'000, false}}) {
    SCOPED_TRACE("a quantum of " + std::to_string(quantum_ns) + " ns");
    power_up({.accelerator = {.dmi = dmi}, .quantum_ns = static_cast<std::uint64_t>(quantum_ns)});
    if (test->injection != nullptr) inject(test->injection);
    suite_t suite{.port = host().port(),
                  .report = [](const char* file, int line, const char* text, std::uint64_t actual,
                               std::uint64_t expected) {
                    ADD_FAILURE_AT(file, line) << text << ": " << actual << " is not " << expected;
                  }};
    host().run([&] { EXPECT_TRUE(suite_run(&suite, test)); });
    ASSERT_EQ(take_warnings(), std::vector<std::string>{});
  }
}

TEST_P(DriverSuite, AsFirmware) {
#ifdef FIRMWARE_PATH
  const suite_case_t* test = suite_case(GetParam());
  for (const std::string quantum : {"1ns", "1ms"}) {
    std::string command = "'" PROGRAM_PATH "' boot '" FIRMWARE_PATH "' --strict";
    command += " --set simulator.quantum=" + quantum;
    if (test->injection != nullptr) command += std::string(" --inject ") + test->injection;
    command += std::string(" -- ") + test->name + " </dev/null 2>&1";
    FILE* program = popen(command.c_str(), "r");
    ASSERT_NE(program, nullptr);
    std::string output;
    for (int letter = 0; (letter = std::fgetc(program)) != EOF;)
      output += static_cast<char>(letter);
    EXPECT_EQ(pclose(program), 0) << command << '\n' << output;
    EXPECT_NE(output.find("passed"), std::string::npos);
  }
#else
  GTEST_SKIP() << "this build has no firmware";
#endif
}

INSTANTIATE_TEST_SUITE_P(Integration, DriverSuite, testing::Range(0U, count_cases()),
                         [](const auto& test) { return suite_case(test.param)->name; });

}  // namespace
}  // namespace fusemax
