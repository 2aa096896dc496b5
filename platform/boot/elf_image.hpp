// A 64-bit RISC-V executable: what to load where, and its symbols.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "fusemax/platform/support/input_file.hpp"

namespace fusemax {

struct AddressRange {
  std::uint64_t base = 0;
  std::uint64_t size_bytes = 0;

  bool holds(std::uint64_t address, std::uint64_t length) const {
    return address - base < size_bytes && length <= size_bytes - (address - base);
  }
};

struct ElfSegment {
  std::uint64_t load_address = 0;
  std::string bytes;  ///< What follows them in memory, such as .bss, is zero at power-up.
};

struct ElfFunction {
  std::string name;  ///< As the linker knows it.
  AddressRange code;
};

/// A C++ name as its source spells it. Any other name stays as it is.
std::string demangled(const std::string& name);

class ElfImage {
 public:
  static constexpr std::uint64_t max_file_bytes = std::uint64_t{1} << 31;

  /// Throws an InputError that says what the file is instead, or which part is outside `memory`.
  /// Linux's vmlinux counts its load addresses from zero, and goes to `kernel_address` if given.
  ElfImage(const InputFile& file, AddressRange memory, std::uint64_t kernel_address = 0);
  static bool is_elf(const InputFile& file);
  /// A file with no headers and no symbols, which is loaded and started at the base of `memory`.
  static ElfImage from_raw(const InputFile& file, AddressRange memory);

  /// Takes in another program's segments and symbols. The entry point stays.
  void add(const ElfImage& other);
  /// Bytes to load that are no part of a program.
  void add_data(ElfSegment data) { segments_.push_back(std::move(data)); }

  std::uint64_t entry() const { return entry_; }
  const std::vector<ElfSegment>& segments() const { return segments_; }
  /// The first address past the program and its .bss.
  std::uint64_t end_address() const { return end_address_; }

  /// The memory that the program and its .bss take, in order and with no overlap.
  std::vector<AddressRange> extents() const;

  /// A section named ".NAME" stands in for the symbol, which a stripped file lacks.
  std::optional<std::uint64_t> address_of(std::string_view name) const;
  /// A symbol as its source names it: a static one too, as NAME or FILE:NAME, and one of C++. The
  /// size is 0 for a label. Throws InputError if there is none, or several.
  AddressRange find_symbol(std::string_view name) const;
  /// Such as "0x80000124 <main+0x24>", or the number alone if no symbol is near.
  std::string describe(std::uint64_t address) const;
  /// In order of address, with no overlap. A label outside any function reaches to the next symbol.
  std::vector<ElfFunction> functions() const;

 private:
  class Reader;

  struct Symbol {
    std::string name;
    std::uint64_t address = 0;
    std::uint64_t size_bytes = 0;
    bool may_be_code = false;
    std::string file;  ///< The source of a static one.
  };

  ElfImage() = default;

  std::uint64_t entry_ = 0;
  std::uint64_t end_address_ = 0;
  std::vector<ElfSegment> segments_;
  std::vector<AddressRange> places_;
  std::vector<Symbol> symbols_;
  std::vector<Symbol> sections_;
};

}  // namespace fusemax
