#include "fusemax/platform/support/output_file.hpp"

#include <sys/resource.h>
#include <sys/stat.h>

#include <csignal>
#include <thread>

#include "fusemax/platform/support/input_file.hpp"
#include "helpers/files.hpp"

namespace fusemax::test {
namespace {

namespace fs = std::filesystem;

TEST(OutputFile, KeepsTheOldFileUntilCommit) {
  const ScratchFolder folder;
  OutputFile file(folder.write("out", "old"));
  const std::string large(1 << 20, 'x');
  file.write("a");
  file.write(large);
  file.write("z");
  EXPECT_EQ(folder.read("out"), "old");
  file.commit();
  EXPECT_TRUE(folder.read("out") == "a" + large + "z");
  EXPECT_EQ(folder.count(), 1);
}

TEST(OutputFile, LeavesNothingWithoutCommit) {
  const ScratchFolder folder;
  OutputFile(folder.path("out")).write(std::string(1 << 20, 'x'));
  EXPECT_EQ(folder.count(), 0);
}

TEST(OutputFile, RefusesABadPathAtOnce) {
  const ScratchFolder folder;
  EXPECT_REFUSED(const OutputFile file(folder.path("no/out")), "/no does not exist");
  EXPECT_REFUSED(const OutputFile file(folder.path()), "it is a folder");
  EXPECT_REFUSED(const OutputFile file(folder.write("a", "") + "/out"), "Not a directory");
  EXPECT_REFUSED(const OutputFile file(""), "empty");
}

TEST(OutputFile, ReportsAFullDisk) { EXPECT_REFUSED(write_file("/dev/full", "x"), "disk is full"); }

TEST(OutputFile, KeepsTheOldFileWhenAWriteFails) {
  const ScratchFolder folder;
  const std::string path = folder.write("out", "old");
  rlimit before{};
  getrlimit(RLIMIT_FSIZE, &before);
  const rlimit small{100, before.rlim_max};
  std::signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &small);
  const std::string message = refusal_of([&] { write_file(path, std::string(200, 'x')); });
  setrlimit(RLIMIT_FSIZE, &before);
  EXPECT_THAT(message, testing::HasSubstr("File too large"));
  EXPECT_EQ(folder.read("out"), "old");
  EXPECT_EQ(folder.count(), 1);
}

TEST(OutputFile, WritesThroughALinkAndKeepsPermissions) {
  const ScratchFolder folder;
  fs::create_symlink("target", folder.path("link"));
  write_file(folder.path("link"), "first");
  fs::permissions(folder.path("target"), fs::perms::owner_read | fs::perms::owner_write);
  write_file(folder.path("link"), "second");
  EXPECT_TRUE(fs::is_symlink(folder.path("link")));
  EXPECT_EQ(folder.read("target"), "second");
  EXPECT_EQ(fs::status(folder.path("target")).permissions(),
            fs::perms::owner_read | fs::perms::owner_write);
}

TEST(OutputFile, FeedsAFifo) {
  const ScratchFolder folder;
  ASSERT_EQ(mkfifo(folder.path("fifo").c_str(), 0600), 0);
  OutputFile file(folder.path("fifo"));
  std::string received;
  std::thread reader([&] { received = read_file(folder.path("fifo"), 100); });
  file.write("through");
  file.commit();
  reader.join();
  EXPECT_EQ(received, "through");
  EXPECT_TRUE(fs::is_fifo(folder.path("fifo")));
}

TEST(OutputFile, AppendsToStandardOutput) {
  testing::internal::CaptureStdout();
  write_file("-", "one ");
  write_file("/dev/stdout", "two");
  EXPECT_EQ(testing::internal::GetCapturedStdout(), "one two");
}

TEST(OutputFile, TellsWhenTwoPathsCollide) {
  const ScratchFolder folder;
  fs::create_symlink("a", folder.path("link"));
  EXPECT_TRUE(same_destination(folder.path("a"), folder.path("./link")));
  EXPECT_TRUE(same_destination("-", "/dev/stdout"));
  EXPECT_FALSE(same_destination(folder.path("a"), folder.path("b")));
  EXPECT_FALSE(same_destination("/dev/null", "/dev/null"));
}

TEST(InputFile, NamesWhatIsWrong) {
  const ScratchFolder folder;
  EXPECT_REFUSED(read_file(folder.path("gone"), 10), "gone: No such file");
  EXPECT_REFUSED(read_file(folder.path(), 10), "it is a folder");
  EXPECT_REFUSED(read_file(folder.write("big", "0123456789a"), 10), "larger than the limit");
  EXPECT_REFUSED(read_file("/dev/zero", 1 << 20), "larger than the limit of 1 MiB");
  EXPECT_REFUSED(InputFile(folder.path("big")).read(5, UINT64_MAX), "is truncated");
}

}  // namespace
}  // namespace fusemax::test
