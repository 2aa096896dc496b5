#include "fusemax/platform/support/input_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <utility>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/interrupt.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {
namespace {

[[noreturn]] void fail_to_read(const std::string& name, std::string_view cause) {
  throw InputError(fmt::format("cannot read {}: {}", name, cause));
}

[[noreturn]] void fail_as_too_large(const std::string& name, std::uint64_t max_bytes) {
  fail_to_read(name, fmt::format("it is larger than the limit of {}", format_bytes(max_bytes)));
}

std::string drain(int descriptor, const std::string& name, std::uint64_t max_bytes) {
  std::string bytes;
  std::array<char, 1 << 16> block{};
  while (const ssize_t count = ::read(descriptor, block.data(), block.size())) {
    throw_if_interrupted();
    if (count < 0 && errno != EINTR) fail_to_read(name, std::strerror(errno));
    if (count > 0) bytes.append(block.data(), count);
    if (bytes.size() > max_bytes) fail_as_too_large(name, max_bytes);
  }
  return bytes;
}

}  // namespace

struct InputFile::Source {
  ~Source() {
    if (descriptor >= 0) ::close(descriptor);
  }
  int descriptor = -1;
  std::string bytes;  ///< The contents, if there is no descriptor.
  Reader read;        ///< If set, it stands for both.
};

InputFile::InputFile(const std::filesystem::path& path, std::uint64_t max_piped_bytes)
    : source_(std::make_shared<Source>()), name_(path.string()) {
  if (path.empty()) throw InputError("the path of an input file is empty");
  source_->descriptor = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  struct stat status{};
  if (source_->descriptor < 0 || ::fstat(source_->descriptor, &status) != 0) {
    fail_to_read(name_, std::strerror(errno));
  }
  if (S_ISDIR(status.st_mode)) fail_to_read(name_, "it is a folder; expected a file");
  size_bytes_ = status.st_size;
  if (S_ISREG(status.st_mode) && size_bytes_ > 0) return;
  source_->bytes = drain(source_->descriptor, name_, max_piped_bytes);
  size_bytes_ = source_->bytes.size();
  ::close(std::exchange(source_->descriptor, -1));
}

InputFile InputFile::from_memory(std::string name, std::string bytes) {
  InputFile file;
  file.name_ = std::move(name);
  file.size_bytes_ = bytes.size();
  file.source_ = std::make_shared<Source>();
  file.source_->bytes = std::move(bytes);
  return file;
}

InputFile InputFile::from_reader(std::string name, std::uint64_t size_bytes, Reader read) {
  InputFile file = from_memory(std::move(name), "");
  file.size_bytes_ = size_bytes;
  file.source_->read = std::move(read);
  return file;
}

void InputFile::require(std::uint64_t offset, std::uint64_t size_bytes) const {
  if (offset <= size_bytes_ && size_bytes <= size_bytes_ - offset) return;
  throw InputError(
      fmt::format("{} is truncated: expected {} bytes at offset {}, but it ends after {} bytes",
                  name_, size_bytes, offset, size_bytes_));
}

void InputFile::read(std::uint64_t offset, std::span<std::byte> out) const {
  require(offset, out.size());
  offset += start_;
  if (source_->read) return source_->read(offset, out);
  if (source_->descriptor < 0) {
    source_->bytes.copy(reinterpret_cast<char*>(out.data()), out.size(), offset);
    return;
  }
  while (!out.empty()) {
    const ssize_t count =
        ::pread(source_->descriptor, out.data(), out.size(), static_cast<off_t>(offset));
    if (count == 0) fail_to_read(name_, "it shrank while it was being read");
    if (count < 0 && errno != EINTR) fail_to_read(name_, std::strerror(errno));
    if (count > 0) {
      out = out.subspan(count);
      offset += count;
    }
  }
}

std::string InputFile::read(std::uint64_t offset, std::uint64_t size_bytes) const {
  require(offset, size_bytes);
  std::string bytes(size_bytes, '\0');
  read(offset, std::as_writable_bytes(std::span(bytes)));
  return bytes;
}

std::string InputFile::head(std::uint64_t size_bytes) const {
  return read(0, std::min(size_bytes, size_bytes_));
}

InputFile InputFile::slice(std::string name, std::uint64_t offset, std::uint64_t size_bytes) const {
  require(offset, size_bytes);
  InputFile part = *this;
  part.name_ = std::move(name);
  part.start_ += offset;
  part.size_bytes_ = size_bytes;
  return part;
}

std::string read_file(const std::filesystem::path& path, std::uint64_t max_bytes) {
  const InputFile file(path, max_bytes);
  if (file.size_bytes() > max_bytes) fail_as_too_large(file.name(), max_bytes);
  return file.head(max_bytes);
}

}  // namespace fusemax
