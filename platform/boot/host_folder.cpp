#include "fusemax/platform/boot/host_folder.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <system_error>

#include "fusemax/models/common/log.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {

namespace fs = std::filesystem;

long checked_call(long result) {
  if (result < 0) throw std::system_error(errno, std::generic_category());
  return result;
}

HostFolder::HostFolder(const fs::path& root) {
  std::error_code error;
  root_ = fs::canonical(root, error);
  if (error || !fs::is_directory(root_, error)) {
    throw InputError(fmt::format("the semihosting root {} is not a folder", quote(root.string())));
  }
}

fs::path HostFolder::resolve(const std::string& name, bool follow_last_link) const {
  if (name.empty() || name.find('\0') != std::string::npos) {
    throw std::system_error(ENOENT, std::generic_category());
  }
  const fs::path given = root_ / name;
  const fs::path path =
      follow_last_link && fs::exists(given)
          ? fs::canonical(given)
          : (fs::canonical(given.parent_path()) / given.filename()).lexically_normal();
  if (std::ranges::mismatch(root_, path).in1 != root_.end()) {
    log_message(
        LogLevel::warning, "semihosting",
        fmt::format("refused {}, which is outside {}; --semihosting-root names another folder",
                    quote(name), quote(root_.string())));
    throw std::system_error(EACCES, std::generic_category());
  }
  return path;
}

int HostFolder::open(const std::string& name, int flags) const {
  const fs::path path = resolve(name, true);
  // A FIFO or a device could block the simulation.
  if (fs::exists(path) && !fs::is_regular_file(path)) {
    throw std::system_error(fs::is_directory(path) ? EISDIR : EACCES, std::generic_category());
  }
  // A link that is left here points at nothing, and must not create its target.
  return checked_call(::open(path.c_str(), flags | O_NOFOLLOW | O_CLOEXEC, 0666));
}

void HostFolder::remove(const std::string& name) const {
  checked_call(unlink(resolve(name, false).c_str()));
}

void HostFolder::rename(const std::string& from, const std::string& to) const {
  checked_call(std::rename(resolve(from, false).c_str(), resolve(to, false).c_str()));
}

}  // namespace fusemax
