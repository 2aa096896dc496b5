#include "fusemax/platform/boot/semihosting.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <system_error>
#include <utility>

#include "fusemax/models/common/log.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/interrupt.hpp"

namespace fusemax {
namespace {

enum SemihostingOperation : std::uint8_t {
  sys_open = 0x01,
  sys_close = 0x02,
  sys_writec = 0x03,
  sys_write0 = 0x04,
  sys_write = 0x05,
  sys_read = 0x06,
  sys_readc = 0x07,
  sys_iserror = 0x08,
  sys_istty = 0x09,
  sys_seek = 0x0a,
  sys_flen = 0x0c,
  sys_tmpnam = 0x0d,
  sys_remove = 0x0e,
  sys_rename = 0x0f,
  sys_clock = 0x10,
  sys_time = 0x11,
  sys_errno = 0x13,
  sys_get_cmdline = 0x15,
  sys_heapinfo = 0x16,
  sys_exit = 0x18,
  sys_exit_extended = 0x20,
  sys_elapsed = 0x30,
  sys_tickfreq = 0x31,
};

constexpr std::uint64_t semihosting_failure = ~std::uint64_t{0};
constexpr std::uint64_t transfer_chunk_bytes = 1 << 20;
constexpr std::size_t max_open_files = 256;
constexpr unsigned max_reads_past_input = 10'000;
// The magic number, then the bits for SYS_EXIT_EXTENDED and for separate stdout and stderr.
constexpr std::string_view semihosting_features = "SHFB\x03";

[[noreturn]] void fail_with(int code) { throw std::system_error(code, std::generic_category()); }

// The firmware gets one string. An argument that would not survive splitting is quoted.
std::string joined_arguments(const std::vector<std::string>& arguments) {
  std::string line;
  for (const std::string& argument : arguments) {
    if (!line.empty()) line += ' ';
    if (!argument.empty() && argument.find_first_of(" \"") == std::string::npos) {
      line += argument;
      continue;
    }
    line += '"';
    for (const char c : argument) line += c == '"' ? "\"\"" : std::string(1, c);
    line += '"';
  }
  return line;
}

}  // namespace

Semihosting::Semihosting(GuestMemory& memory, Console& console, HostFolder folder,
                         const std::vector<std::string>& arguments, AddressRange free_memory)
    : memory_(memory),
      console_(console),
      folder_(std::move(folder)),
      command_line_(joined_arguments(arguments)),
      free_memory_(free_memory),
      // picolibc passes read(0) and write(1) straight through, without opening ":tt".
      files_{{0, {File::Kind::input}}, {1, {File::Kind::output}}, {2, {File::Kind::errors}}} {}

Semihosting::~Semihosting() {
  for (const auto& [handle, file] : files_) {
    if (file.kind == File::Kind::host) ::close(file.descriptor);
  }
}

Semihosting::Result Semihosting::call(std::uint64_t operation, std::uint64_t parameter,
                                      std::uint64_t elapsed_ns) {
  parameter_ = parameter;
  result_ = {.value = semihosting_failure};
  try {
    try {
      result_.value = dispatch(operation, elapsed_ns);
    } catch (const std::system_error& error) {
      errno_ = error.code().value();
      // These two report a failure as bytes left over.
      if (operation == sys_read || operation == sys_write) result_.value = argument(2);
    }
  } catch (const GuestMemory::BadAddress& bad) {
    errno_ = EFAULT;
    log_message(LogLevel::warning, "semihosting",
                fmt::format("operation {:#x} was given address {:#x}, which is outside memory",
                            operation, bad.address));
  }
  return result_;
}

std::uint64_t Semihosting::dispatch(std::uint64_t operation, std::uint64_t elapsed_ns) {
  switch (operation) {
    case sys_open:
      return open();
    case sys_close:
      return close();
    case sys_write:
      return write();
    case sys_read:
      return read();
    case sys_seek:
      return seek();
    case sys_flen:
      return length();
    case sys_istty:
      return file_argument().kind <= File::Kind::errors;
    case sys_iserror:
      return static_cast<std::int64_t>(argument(0)) < 0;
    case sys_errno:
      return errno_;
    case sys_clock:
      return elapsed_ns / 10'000'000;
    case sys_time:
      return elapsed_ns / 1'000'000'000;
    case sys_tickfreq:
      return 1'000'000'000;
    case sys_readc:
      return read_character();
    case sys_writec:
      console_.write(memory_.load_bytes(parameter_, 1));
      break;
    case sys_write0:
      write_string();
      break;
    case sys_remove:
      folder_.remove(path_argument(0, 1));
      break;
    case sys_rename:
      folder_.rename(path_argument(0, 1), path_argument(2, 3));
      break;
    case sys_tmpnam:
      store_string(fmt::format("semihosting-{}.tmp", argument(1) & 0xff), argument(0), argument(2));
      break;
    case sys_get_cmdline:
      store_string(command_line_, argument(0), argument(1));
      memory_.store_word(parameter_ + 8, command_line_.size());
      break;
    case sys_heapinfo:
      store_heap_info();
      break;
    case sys_elapsed:
      memory_.store_word(parameter_, elapsed_ns);
      break;
    case sys_exit:
    case sys_exit_extended:
      exit();
      break;
    default:  // SYS_SYSTEM among them: firmware may not run the host's commands.
      log_message(LogLevel::warning, "semihosting",
                  fmt::format("operation {:#x} is not supported", operation));
      fail_with(ENOSYS);
  }
  return 0;
}

std::string Semihosting::path_argument(unsigned pointer_index, unsigned length_index) {
  if (argument(length_index) >= PATH_MAX) fail_with(ENAMETOOLONG);
  return memory_.load_bytes(argument(pointer_index), argument(length_index));
}

Semihosting::File& Semihosting::file_argument() {
  const auto found = files_.find(argument(0));
  if (found == files_.end()) fail_with(EBADF);
  return found->second;
}

// The mode counts through fopen's "r", "rb", "r+", "r+b", then the same with "w" and with "a".
std::uint64_t Semihosting::open() {
  const std::string name = path_argument(0, 2);
  const std::uint64_t purpose = argument(1) / 4;
  const bool updates = (argument(1) & 2) != 0;
  if (purpose > 2) fail_with(EINVAL);
  if (files_.size() >= max_open_files) fail_with(EMFILE);

  File file{File::Kind::host};
  if (name == ":tt") {
    file.kind = static_cast<File::Kind>(purpose);
  } else if (name == ":semihosting-features") {
    if (purpose != 0 || updates) fail_with(EACCES);
    file.kind = File::Kind::features;
  } else {
    constexpr int creation[] = {0, O_CREAT | O_TRUNC, O_CREAT | O_APPEND};
    const int direction = purpose == 0 ? O_RDONLY : O_WRONLY;
    file.descriptor = folder_.open(name, creation[purpose] | (updates ? O_RDWR : direction));
  }
  std::uint64_t handle = 1;
  while (files_.contains(handle)) ++handle;
  files_.emplace(handle, file);
  return handle;
}

std::uint64_t Semihosting::close() {
  const File file = file_argument();
  files_.erase(argument(0));
  return file.kind == File::Kind::host ? checked_call(::close(file.descriptor)) : 0;
}

std::uint64_t Semihosting::write() {
  const File& file = file_argument();
  const std::uint64_t address = argument(1);
  const std::uint64_t size_bytes = argument(2);
  for (std::uint64_t done = 0; done < size_bytes;) {
    throw_if_interrupted();
    const std::string bytes =
        memory_.load_bytes(address + done, std::min(size_bytes - done, transfer_chunk_bytes));
    auto written = static_cast<ssize_t>(bytes.size());
    if (file.kind == File::Kind::output) {
      console_.write(bytes);
    } else if (file.kind == File::Kind::errors) {
      console_.write_error(bytes);
    } else if (written = ::write(file.descriptor, bytes.data(), bytes.size()); written < 0) {
      errno_ = errno;
      return size_bytes - done;
    }
    done += written;
  }
  return 0;
}

std::uint64_t Semihosting::read() {
  File& file = file_argument();
  std::uint64_t address = argument(1);
  std::uint64_t left = argument(2);
  while (left > 0) {
    const std::string bytes = read_some(file, std::min(left, transfer_chunk_bytes));
    memory_.store(address, bytes);
    address += bytes.size();
    left -= bytes.size();
    if (bytes.empty() || file.kind == File::Kind::input) break;
  }
  return left;
}

std::string Semihosting::read_some(File& file, std::size_t max_bytes) {
  if (file.kind == File::Kind::input) return read_console(max_bytes);
  std::string bytes;
  if (file.kind == File::Kind::features) {
    bytes = semihosting_features.substr(std::min(file.position, semihosting_features.size()),
                                        max_bytes);
    file.position += bytes.size();
  } else {
    bytes.resize(max_bytes);
    bytes.resize(checked_call(::read(file.descriptor, bytes.data(), bytes.size())));
  }
  return bytes;
}

std::string Semihosting::read_console(std::size_t max_bytes) {
  std::string bytes;
  while (bytes.size() < max_bytes && console_.peek()) {
    bytes += static_cast<char>(console_.peek().value_or(0));
    console_.drop();
  }
  result_.needs_input = bytes.empty() && !console_.input_ended();
  return bytes;
}

// SYS_READC has no way to report the end of input, and picolibc takes the failure for a byte.
std::uint64_t Semihosting::read_character() {
  const std::string byte = read_console(1);
  if (!byte.empty()) return static_cast<std::uint8_t>(byte[0]);
  if (console_.input_ended() && ++reads_past_input_ > max_reads_past_input) {
    throw RunError(
        "the firmware keeps reading standard input, which has ended. SYS_READC cannot report that, "
        "so picolibc's getchar() gives 0xff in place of EOF; read(0, ...) returns 0");
  }
  return semihosting_failure;
}

std::uint64_t Semihosting::seek() {
  File& file = file_argument();
  if (file.kind == File::Kind::features) {
    file.position = argument(1);
  } else {
    checked_call(lseek(file.descriptor, static_cast<off_t>(argument(1)), SEEK_SET));
  }
  return 0;
}

std::uint64_t Semihosting::length() {
  const File& file = file_argument();
  if (file.kind == File::Kind::features) return semihosting_features.size();
  struct stat status{};
  if (file.kind == File::Kind::host) checked_call(fstat(file.descriptor, &status));
  return status.st_size;
}

void Semihosting::write_string() {
  char c = 0;
  for (std::uint64_t address = parameter_; memory_.load(address, {&c, 1}), c != 0; ++address) {
    console_.put(c);
  }
}

void Semihosting::store_string(const std::string& text, std::uint64_t address,
                               std::uint64_t capacity) {
  if (text.size() >= capacity) {
    log_message(
        LogLevel::warning, "semihosting",
        fmt::format("the firmware's buffer of {} bytes is too small for '{}'", capacity, text));
    fail_with(E2BIG);
  }
  memory_.store(address, {text.c_str(), text.size() + 1});
}

// The heap's base and limit, then the stack's. They grow toward each other.
void Semihosting::store_heap_info() {
  const std::uint64_t end = free_memory_.base + free_memory_.size_bytes;
  const std::uint64_t words[] = {free_memory_.base, end, end, free_memory_.base};
  memory_.store(argument(0), {reinterpret_cast<const char*>(words), sizeof words});
}

void Semihosting::exit() {
  constexpr std::uint64_t application_exit = 0x20026;
  // Code written for 32-bit targets passes the reason itself.
  if (parameter_ >> 8 == application_exit >> 8) {
    result_.exit_status = parameter_ == application_exit ? 0 : 1;
  } else {
    result_.exit_status =
        argument(0) == application_exit ? static_cast<std::int32_t>(argument(1)) : 1;
  }
}

}  // namespace fusemax
