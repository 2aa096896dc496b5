// Bytes that can be read at any offset without holding the whole file in memory.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string>

namespace fusemax {

/// Copies share the open file, and any thread may read. Failures are InputErrors that name it.
class InputFile {
 public:
  /// A pipe cannot seek, so it is read into memory, up to `max_piped_bytes`.
  explicit InputFile(const std::filesystem::path& path,
                     std::uint64_t max_piped_bytes = std::uint64_t{1} << 31);
  static InputFile from_memory(std::string name, std::string bytes);
  /// Bytes that are made on demand. `read` is asked only for those below `size_bytes`.
  using Reader = std::function<void(std::uint64_t offset, std::span<std::byte> out)>;
  static InputFile from_reader(std::string name, std::uint64_t size_bytes, Reader read);

  /// What messages call the file.
  const std::string& name() const { return name_; }
  std::uint64_t size_bytes() const { return size_bytes_; }

  /// Throws, calling the file truncated, unless it holds this range.
  void require(std::uint64_t offset, std::uint64_t size_bytes) const;
  void read(std::uint64_t offset, std::span<std::byte> out) const;
  std::string read(std::uint64_t offset, std::uint64_t size_bytes) const;
  /// The first bytes, or all if there are fewer.
  std::string head(std::uint64_t size_bytes) const;
  InputFile slice(std::string name, std::uint64_t offset, std::uint64_t size_bytes) const;

 private:
  struct Source;
  InputFile() = default;

  std::shared_ptr<Source> source_;
  std::string name_;
  std::uint64_t start_ = 0;
  std::uint64_t size_bytes_ = 0;
};

/// A whole file, refused if it is larger than `max_bytes`.
std::string read_file(const std::filesystem::path& path, std::uint64_t max_bytes);

}  // namespace fusemax
