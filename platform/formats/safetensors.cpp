#include "fusemax/platform/formats/safetensors.hpp"

#include <fmt/core.h>

#include <boost/endian/conversion.hpp>
#include <nlohmann/json.hpp>

#include "fusemax/platform/formats/json.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

using nlohmann::json;

ElementType safetensors_element_type(const std::string& dtype, const std::string& title) {
  using Kind = ElementType::Kind;
  static const std::map<std::string, ElementType> types{
      {"BOOL", {Kind::boolean, 1}},         {"BF16", {Kind::bfloat, 2}},
      {"F16", {Kind::floating, 2}},         {"F32", {Kind::floating, 4}},
      {"F64", {Kind::floating, 8}},         {"I8", {Kind::signed_integer, 1}},
      {"I16", {Kind::signed_integer, 2}},   {"I32", {Kind::signed_integer, 4}},
      {"I64", {Kind::signed_integer, 8}},   {"U8", {Kind::unsigned_integer, 1}},
      {"U16", {Kind::unsigned_integer, 2}}, {"U32", {Kind::unsigned_integer, 4}},
      {"U64", {Kind::unsigned_integer, 8}}};
  if (const auto found = types.find(dtype); found != types.end()) return found->second;
  throw InputError(
      fmt::format("{} has dtype {}; expected F16, BF16, F32, F64, an integer type or BOOL", title,
                  quote(dtype)));
}

[[noreturn]] void refuse_entry(const std::string& title, std::string_view key) {
  throw InputError(fmt::format("the header of {} has no valid '{}'", title, key));
}

Shape sizes_in_entry(const json& entry, const char* key, const std::string& title) {
  const auto list = entry.find(key);
  if (list == entry.end() || !list->is_array()) refuse_entry(title, key);
  Shape sizes;
  for (const json& size : *list) {
    if (!size.is_number_unsigned()) refuse_entry(title, key);
    sizes.push_back(size.get<std::uint64_t>());
  }
  return sizes;
}

void add_entry(Archive& archive, const InputFile& data, const std::string& name,
               const json& entry) {
  const std::string title = fmt::format("{} in {}", quote(name), data.name());
  const Shape shape = sizes_in_entry(entry, "shape", title);
  const Shape range = sizes_in_entry(entry, "data_offsets", title);
  if (range.size() != 2 || range[0] > range[1]) refuse_entry(title, "data_offsets");
  const auto dtype = entry.find("dtype");
  if (dtype == entry.end() || !dtype->is_string()) refuse_entry(title, "dtype");
  if (range[1] > data.size_bytes()) {
    throw InputError(fmt::format(
        "{} is truncated: tensor {} ends at byte {} of the data, but there are only {}. The "
        "download may be incomplete",
        data.name(), quote(name), range[1], data.size_bytes()));
  }
  const InputFile bytes = data.slice(title, range[0], range[1] - range[0]);
  archive.add(name, [bytes, shape, type_name = dtype->get<std::string>()] {
    const ElementType type = safetensors_element_type(type_name, bytes.name());
    const std::uint64_t size_bytes = count_elements(shape, bytes.name()) * type.size_bytes;
    if (size_bytes != bytes.size_bytes()) {
      throw InputError(fmt::format("{} has {} bytes, but {} {} takes {}", bytes.name(),
                                   bytes.size_bytes(), type.name(), format_shape(shape),
                                   size_bytes));
    }
    return Tensor(bytes, type, shape);
  });
}

}  // namespace

bool looks_like_safetensors(std::string_view head) {
  return head.size() > 8 && head[8] == '{' && !head.starts_with("PK\3\4") &&
         head.substr(0, 8).find('\0') != std::string_view::npos;
}

Archive parse_safetensors(const InputFile& file) {
  unsigned char length[8];
  file.read(0, std::as_writable_bytes(std::span(length)));
  const std::uint64_t header_bytes = boost::endian::load_little_u64(length);
  if (header_bytes > max_safetensors_header_bytes) {
    throw InputError(fmt::format("{} has a header of {} bytes; the limit is {}", file.name(),
                                 header_bytes, max_safetensors_header_bytes));
  }
  const json header = parse_json_object(file.read(8, header_bytes), "the header of " + file.name());
  const std::uint64_t start = 8 + header_bytes;
  const InputFile data = file.slice(file.name(), start, file.size_bytes() - start);
  Archive archive(file.name());
  for (const auto& item : header.items()) {
    if (item.key() != "__metadata__") add_entry(archive, data, item.key(), item.value());
  }
  return archive;
}

Archive open_shards(const InputFile& index, const std::filesystem::path& folder) {
  const json contents = parse_json_object(index.head(max_safetensors_header_bytes), index.name());
  const auto weight_map = contents.find("weight_map");
  if (weight_map == contents.end() || !weight_map->is_object()) {
    throw InputError(fmt::format("{} has no 'weight_map' object", index.name()));
  }
  std::map<std::string, std::shared_ptr<Archive>> shards;
  Archive archive(index.name());
  for (const auto& item : weight_map->items()) {
    const std::string file = item.value().is_string() ? item.value().get<std::string>() : "";
    if (file.empty() || file.starts_with('/') || ("/" + file).find("/../") != std::string::npos) {
      throw InputError(fmt::format("{} puts {} in {}; expected a file in the model's folder",
                                   index.name(), quote(item.key()), quote(item.value().dump())));
    }
    auto& shard = shards[file];
    if (!shard) shard = std::make_shared<Archive>(open_archive(InputFile(folder / file)));
    archive.add(item.key(), [shard, name = item.key()] { return shard->open(name); });
  }
  return archive;
}

}  // namespace fusemax
