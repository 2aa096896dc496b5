#include "fusemax/platform/formats/foreign_files.hpp"

#include <fmt/core.h>

#include <array>
#include <utility>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {

void refuse_lfs_pointer(std::string_view head, std::string_view name) {
  if (head.substr(0, 32).find("version https://git-lfs") == std::string_view::npos) return;
  throw InputError(fmt::format(
      "{} is a Git LFS pointer, not the file itself. Install git-lfs and run 'git lfs pull' in its "
      "repository, or download the file again",
      name));
}

void refuse_pickle(std::string_view name) {
  throw InputError(fmt::format(
      "{} is a Python pickle, as torch.save writes, and is never loaded because it can run code. "
      "In Python, save tensors with np.save or safetensors.torch.save_file, and a model with "
      "save_pretrained(DIR, safe_serialization=True)",
      name));
}

void refuse_foreign_file(const InputFile& file) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 7> known{{
      {"\x89HDF", "an HDF5 file"},
      {"GGUF", "a GGUF model"},
      {"\x1f\x8b", "compressed with gzip (unpack it first)"},
      {"MATLAB", "a MATLAB file"},
      {"<!", "a web page (the download may have failed)"},
      {"<html", "a web page (the download may have failed)"},
      {"\xef\xbf\xbdNUMPY", "a .npy array that was damaged by saving it as text"},
  }};
  const std::string head = file.head(64);
  refuse_lfs_pointer(head, file.name());
  const bool binary_pickle = head.size() > 1 && head[0] == '\x80' && head[1] >= 2 && head[1] <= 5;
  if (binary_pickle || head.starts_with("cnumpy") || head.starts_with("(dp") ||
      head.starts_with("(lp")) {
    refuse_pickle(file.name());
  }
  std::string found = head.empty() ? "is empty" : "starts with " + quote(head.substr(0, 16));
  for (const auto& [magic, description] : known) {
    if (head.starts_with(magic)) found = fmt::format("is {}", description);
  }
  throw InputError(
      fmt::format("{} {}; expected a .npy, .npz or .safetensors file", file.name(), found));
}

}  // namespace fusemax
