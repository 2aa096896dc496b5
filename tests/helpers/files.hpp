// Scratch files, tensor files built byte by byte, and a matcher for refusals.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <string>
#include <vector>

#include "fusemax/platform/support/error.hpp"

namespace fusemax::test {

/// Its name has a space and an accent, as users' folders do.
class ScratchFolder {
 public:
  ScratchFolder() {
    std::string name = std::filesystem::temp_directory_path() / "fusemax tést XXXXXX";
    if (mkdtemp(name.data()) == nullptr) throw std::runtime_error("cannot make " + name);
    path_ = name;
  }
  ~ScratchFolder() { std::filesystem::remove_all(path_); }
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;

  std::string path(const std::string& name = "") const { return path_ / name; }
  std::string write(const std::string& name, const std::string& bytes) const {
    std::filesystem::create_directories((path_ / name).parent_path());
    std::ofstream(path(name), std::ios::binary) << bytes;
    return path(name);
  }
  std::string read(const std::string& name) const {
    std::ostringstream bytes;
    bytes << std::ifstream(path(name), std::ios::binary).rdbuf();
    return bytes.str();
  }
  std::ptrdiff_t count() const {
    return std::distance(std::filesystem::directory_iterator(path_), {});
  }

 private:
  std::filesystem::path path_;
};

/// The message of the InputError that `action` throws.
template <typename Action>
std::string refusal_of(Action action) {
  try {
    action();
  } catch (const InputError& error) {
    return error.what();
  }
  return "(it was accepted)";
}

#define EXPECT_REFUSED(statement, text) \
  EXPECT_THAT(::fusemax::test::refusal_of([&] { statement; }), ::testing::HasSubstr(text))

template <typename T>
std::string bytes_of(const std::vector<T>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T)};
}

inline std::string npy_with_header(const std::string& header, const std::string& data,
                                   char version = 1) {
  const std::string length = bytes_of<std::uint64_t>({header.size()});
  return std::string("\x93NUMPY") + version + '\0' + length.substr(0, version == 1 ? 2 : 4) +
         header + data;
}

/// `shape` is a Python tuple.
inline std::string npy(const std::string& descr, const std::string& shape,
                       const std::string& data) {
  return npy_with_header(
      "{'descr': '" + descr + "', 'fortran_order': False, 'shape': " + shape + ", }\n", data);
}

struct StoredTensor {
  std::string name;
  std::string dtype;
  std::string shape;  ///< A JSON list.
  std::string data;
};

inline std::string safetensors(const std::vector<StoredTensor>& tensors) {
  std::ostringstream header;
  std::string data;
  header << R"({"__metadata__": {"format": "pt"})";
  for (const StoredTensor& tensor : tensors) {
    header << ", \"" << tensor.name << R"(": {"dtype": ")" << tensor.dtype << R"(", "shape": )"
           << tensor.shape << R"(, "data_offsets": [)" << data.size() << ", "
           << data.size() + tensor.data.size() << "]}";
    data += tensor.data;
  }
  header << "}";
  return bytes_of<std::uint64_t>({header.str().size()}) + header.str() + data;
}

/// Latin-1 text as UTF-16, with no byte-order mark.
inline std::string utf16(const std::string& text, bool big_endian = false) {
  std::string wide;
  for (const char letter : text)
    wide += big_endian ? std::string{'\0', letter} : std::string{letter, '\0'};
  return wide;
}

}  // namespace fusemax::test
