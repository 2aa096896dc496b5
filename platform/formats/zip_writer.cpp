#include "fusemax/platform/formats/zip_writer.hpp"

#include <zlib.h>

#include <initializer_list>

namespace fusemax {
namespace {

// The records are those of PKWARE's APPNOTE.TXT, sections 4.3 and 4.5.3.
constexpr std::uint64_t zip64_version = 45;
constexpr std::uint64_t see_zip64_field = 0xffffffff;

struct ZipField {
  std::uint64_t value;
  int size_bytes;
};

std::string zip_fields(std::initializer_list<ZipField> fields) {
  std::string bytes;
  for (const auto& [value, size_bytes] : fields) {
    for (int i = 0; i < size_bytes; ++i) bytes += static_cast<char>(value >> 8 * i);
  }
  return bytes;
}

}  // namespace

void ZipWriter::write(std::string_view bytes) {
  file_.write(bytes);
  offset_ += bytes.size();
}

void ZipWriter::add(const std::string& name, const std::function<void(const Sink&)>& produce) {
  uLong checksum = 0;
  std::uint64_t size_bytes = 0;
  produce([&](std::string_view piece) {
    checksum = crc32_z(checksum, reinterpret_cast<const Bytef*>(piece.data()), piece.size());
    size_bytes += piece.size();
  });
  constexpr std::uint64_t new_year_1980 =
      0x00210000;  // No clock, so that equal runs give equal files.
  const std::string shared =
      zip_fields({{zip64_version, 2}, {0, 4}, {new_year_1980, 4}, {checksum, 4}}) +
      zip_fields({{see_zip64_field, 4}, {see_zip64_field, 4}, {name.size(), 2}});
  const std::string sizes = zip_fields({{size_bytes, 8}, {size_bytes, 8}});
  directory_ += "PK\1\2" + zip_fields({{zip64_version, 2}}) + shared +
                zip_fields({{28, 2}, {0, 6}, {0, 4}, {see_zip64_field, 4}}) + name +
                zip_fields({{1, 2}, {24, 2}}) + sizes + zip_fields({{offset_, 8}});
  ++members_;
  write("PK\3\4" + shared + zip_fields({{20, 2}}) + name + zip_fields({{1, 2}, {16, 2}}) + sizes);
  produce([&](std::string_view piece) { write(piece); });
}

void ZipWriter::finish() {
  const std::uint64_t start = offset_;
  write(directory_);
  const std::uint64_t end = offset_;
  write("PK\6\6" + zip_fields({{44, 8}, {zip64_version, 2}, {zip64_version, 2}, {0, 8}}) +
        zip_fields({{members_, 8}, {members_, 8}, {directory_.size(), 8}, {start, 8}}));
  write("PK\6\7" + zip_fields({{0, 4}, {end, 8}, {1, 4}}));
  write("PK\5\6" + zip_fields({{0, 4}, {members_, 2}, {members_, 2}, {directory_.size(), 4}}) +
        zip_fields({{see_zip64_field, 4}, {0, 2}}));
}

}  // namespace fusemax
