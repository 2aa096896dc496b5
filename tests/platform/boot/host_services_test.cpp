// Semihosting and tohost.
#include <fcntl.h>
#include <unistd.h>

#include <cstring>

#include "fusemax/platform/boot/semihosting.hpp"
#include "fusemax/platform/boot/tohost.hpp"
#include "helpers/files.hpp"

namespace fusemax {
namespace {

namespace fs = std::filesystem;
constexpr std::uint64_t failed = ~std::uint64_t{0};
constexpr std::uint64_t block = 0x100, buffer = 0x200, second_buffer = 0x800;
enum Call : std::uint8_t {
  open_file = 1,
  close_file = 2,
  write_to_file = 5,
  read_from_file = 6,
  seek = 10,
  length = 12,
  remove = 14,
  rename = 15,
  system = 18,
  last_error = 19,
  command_line = 21,
  exit = 24,
};
enum Mode : std::uint8_t { reading = 0, writing = 4, appending = 8 };

class HostServices : public testing::Test, public GuestMemory {
 protected:
  HostServices() { folder.write("secret", "outside"); }
  ~HostServices() override {
    close(input);
    close(output);
  }

  void load(std::uint64_t address, std::span<char> data) override {
    if (!AddressRange{0, memory.size()}.holds(address, data.size())) throw BadAddress{address};
    memory.copy(data.data(), data.size(), address);
  }
  void store(std::uint64_t address, std::span<const char> data) override {
    if (!AddressRange{0, memory.size()}.holds(address, data.size())) throw BadAddress{address};
    memory.replace(address, data.size(), data.data(), data.size());
  }

  Semihosting::Result call(Call operation, const std::vector<std::uint64_t>& words) {
    store(block, test::bytes_of(words));
    return host.call(operation, block, 0);
  }
  std::uint64_t open_named(const std::string& name, Mode mode) {
    store(buffer, name);
    return call(open_file, {buffer, mode, name.size()}).value;
  }
  std::string printed() {
    console.flush();
    return folder.read("root/output");
  }

  test::ScratchFolder folder;
  int input = open(folder.write("root/input", "typed").c_str(), O_RDONLY);
  int output = open(folder.write("root/output", "").c_str(), O_WRONLY);
  std::string memory = std::string(0x1000, '\0');
  Console console{input, output, output};
  Semihosting host{*this, console, HostFolder(folder.path("root")), {"a", "b \"c\"", ""}, {}};
};

TEST_F(HostServices, WritesAppendsAndReadsAFile) {
  for (const Mode mode : {writing, appending}) {
    const std::uint64_t file = open_named("f", mode);
    store(buffer, std::string("abc"));
    EXPECT_EQ(call(write_to_file, {file, buffer, 3}).value, 0U);
    EXPECT_EQ(call(close_file, {file}).value, 0U);
    EXPECT_EQ(call(close_file, {file}).value, failed);
  }
  const std::uint64_t file = open_named(folder.path("root/f"), reading);
  EXPECT_EQ(call(length, {file}).value, 6U);
  EXPECT_EQ(call(seek, {file, 2}).value, 0U);
  EXPECT_EQ(call(read_from_file, {file, buffer, 10}).value, 6U);
  EXPECT_EQ(load_bytes(buffer, 4), "cabc");
}

TEST_F(HostServices, KeepsFilesInsideItsFolder) {
  fs::create_symlink("../secret", folder.path("root/link"));
  fs::create_symlink("../new", folder.path("root/dangling"));
  fs::create_directory_symlink("..", folder.path("root/up"));
  folder.write("root-sibling/file", "");
  for (const std::string& name :
       std::vector<std::string>{"../secret", folder.path("secret"), "link", "dangling", "up/secret",
                                "up/new", "missing/../link", "../root-sibling/file", ".."}) {
    EXPECT_EQ(open_named(name, reading), failed) << name;
    EXPECT_EQ(open_named(name, writing), failed) << name;
  }
  store(buffer, std::string("up/secret"));
  store(second_buffer, std::string("input"));
  EXPECT_EQ(call(rename, {buffer, 9, second_buffer, 5}).value, failed);
  EXPECT_EQ(call(rename, {second_buffer, 5, buffer, 9}).value, failed);
  EXPECT_EQ(call(remove, {buffer, 9}).value, failed);
  EXPECT_EQ(call(last_error, {}).value, std::uint64_t{EACCES});
  EXPECT_EQ(folder.read("secret"), "outside");
  EXPECT_FALSE(fs::exists(folder.path("new")));
}

TEST_F(HostServices, RunsNoCommandAndSurvivesBadPointers) {
  EXPECT_EQ(call(system, {buffer, 0}).value, failed);
  EXPECT_EQ(call(write_to_file, {1, buffer, failed}).value, failed);
  EXPECT_EQ(host.call(open_file, failed, 0).value, failed);
  EXPECT_EQ(call(last_error, {}).value, std::uint64_t{EFAULT});
}

TEST_F(HostServices, UsesTheConsole) {
  const std::uint64_t terminal = open_named(":tt", reading);
  EXPECT_EQ(call(read_from_file, {terminal, second_buffer, 8}).value, 3U);
  const Semihosting::Result at_end = call(read_from_file, {terminal, second_buffer, 8});
  EXPECT_EQ(std::pair(at_end.value, at_end.needs_input), std::pair(8UL, false));
  call(write_to_file, {open_named(":tt", writing), second_buffer, 5});
  EXPECT_EQ(printed(), "typed");
}

TEST_F(HostServices, GivesArgumentsAndTakesAnExitStatus) {
  EXPECT_EQ(call(command_line, {buffer, 4}).value, failed);
  EXPECT_EQ(call(command_line, {buffer, 100}).value, 0U);
  EXPECT_EQ(load_bytes(buffer, load_word(block + 8)), R"(a "b ""c""" "")");
  EXPECT_EQ(call(exit, {0x20026, 3}).exit_status, 3);
  EXPECT_EQ(call(exit, {0x20023, 0}).exit_status, 1);
}

TEST_F(HostServices, TohostPrintsAndExits) {
  const auto request = [&](std::uint64_t word) {
    store_word(0, word);
    return serve_tohost(*this, console, 0, 8);
  };
  EXPECT_EQ(request(0x0101'0000'0000'0000 | 'h'), std::nullopt);
  store(buffer, std::string("i!"));
  store(block, test::bytes_of<std::uint64_t>({64, 1, buffer, 2}));
  EXPECT_EQ(request(block), std::nullopt);
  EXPECT_EQ(std::pair(load_word(0), load_word(8)), std::pair(0UL, 1UL));
  EXPECT_EQ(printed(), "hi!");
  EXPECT_EQ(request(1), 0);
  EXPECT_EQ(request(2 * 21 + 1), 21);
  EXPECT_THROW(request(0x4000), RunError);
}

}  // namespace
}  // namespace fusemax
