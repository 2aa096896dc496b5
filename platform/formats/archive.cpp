#include "fusemax/platform/formats/archive.hpp"

#include <fmt/core.h>

#include "fusemax/platform/formats/foreign_files.hpp"
#include "fusemax/platform/formats/npy.hpp"
#include "fusemax/platform/formats/safetensors.hpp"
#include "fusemax/platform/formats/zip.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

Archive parse_npz(const InputFile& file) {
  constexpr std::string_view suffix = ".npy";
  Archive archive(file.name());
  for (const ZipMember& member : list_zip(file)) {
    if (member.name.ends_with("data.pkl")) refuse_pickle(file.name());
    if (!member.name.ends_with(suffix) || member.name.starts_with("__MACOSX/")) continue;
    const std::string name = member.name.substr(0, member.name.size() - suffix.size());
    archive.add(name, [=] {
      const std::string title = fmt::format("{} in {}", quote(name), file.name());
      return parse_npy(open_zip_member(file, member, title));
    });
  }
  return archive;
}

}  // namespace

void Archive::add(const std::string& tensor, std::function<Tensor()> open) {
  if (!openers_.emplace(tensor, std::move(open)).second) {
    throw InputError(fmt::format("{} holds two tensors named {}", name_, quote(tensor)));
  }
}

Names Archive::names() const {
  Names names;
  for (const auto& [name, opener] : openers_) names.push_back(name);
  return names;
}

Tensor Archive::open(const std::string& tensor) const {
  if (const auto found = openers_.find(tensor); found != openers_.end()) return found->second();
  std::string message = fmt::format("{} has no tensor {}", name_, quote(tensor));
  if (openers_.size() <= 8) {
    Names held;
    for (const auto& [name, opener] : openers_) held.push_back(quote(name));
    message += "; it holds " + (held.empty() ? "none" : join_names(held, "and"));
  }
  if (contains("arr_0"))
    message += fmt::format(". Name the arrays: np.savez(FILE, {}=...)", tensor);
  throw InputError(message);
}

Archive open_archive(const InputFile& file) {
  const std::string head = file.head(16);
  if (head.starts_with(npy_magic)) {
    throw InputError(fmt::format(
        "{} is a single .npy array; expected named tensors in a .npz or .safetensors file",
        file.name()));
  }
  // A safetensors file starts with a length, whose low bytes may look like any magic number.
  if (looks_like_safetensors(head)) return parse_safetensors(file);
  if (head.starts_with("PK\3\4") || head.starts_with("PK\5\6")) return parse_npz(file);
  refuse_foreign_file(file);
}

Tensor open_tensor(const InputFile& file, const std::string& name) {
  if (file.head(npy_magic.size()) == npy_magic) return parse_npy(file);
  const Archive archive = open_archive(file);
  const Names names = archive.names();
  return archive.open(names.size() == 1 ? names.front() : name);
}

}  // namespace fusemax
