// Writes a ZIP file of stored members in one pass, so that it may go to a pipe. It always uses
// ZIP64.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "fusemax/platform/support/output_file.hpp"

namespace fusemax {

class ZipWriter {
 public:
  using Sink = std::function<void(std::string_view piece)>;

  explicit ZipWriter(OutputFile& file) : file_(file) {}

  /// `produce` is called twice, first for the checksum, and must give the same bytes both times.
  void add(const std::string& name, const std::function<void(const Sink&)>& produce);
  void finish();

 private:
  void write(std::string_view bytes);

  OutputFile& file_;
  std::uint64_t offset_ = 0;
  std::uint64_t members_ = 0;
  std::string directory_;
};

}  // namespace fusemax
