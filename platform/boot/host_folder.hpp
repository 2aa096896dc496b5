// The one folder of the host whose files the firmware may use.
#pragma once

#include <filesystem>
#include <string>

namespace fusemax {

/// A failure is a std::system_error with errno's code. A path that leads outside the folder, by
/// "..", from the root or through a symbolic link, fails with EACCES and a warning in the log.
class HostFolder {
 public:
  /// Throws InputError unless `root` is a folder.
  explicit HostFolder(const std::filesystem::path& root);

  /// Opens a regular file with open(2)'s flags, and returns its descriptor.
  int open(const std::string& name, int flags) const;
  void remove(const std::string& name) const;
  void rename(const std::string& from, const std::string& to) const;

 private:
  std::filesystem::path resolve(const std::string& name, bool follow_last_link) const;

  std::filesystem::path root_;
};

/// Returns a system call's result, or throws errno if it failed.
long checked_call(long result);

}  // namespace fusemax
