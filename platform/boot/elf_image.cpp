#include "fusemax/platform/boot/elf_image.hpp"

#include <fmt/core.h>
#include <gelf.h>

#include <algorithm>
#include <cstring>
#include <memory>
#include <utility>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

constexpr std::size_t max_symbol_name_bytes = 1024;

std::string elf_machine_name(unsigned machine) {
  constexpr std::pair<unsigned, const char*> names[] = {
      {EM_386, "x86"},   {EM_X86_64, "x86-64"}, {EM_ARM, "Arm"},         {EM_AARCH64, "AArch64"},
      {EM_MIPS, "MIPS"}, {EM_PPC, "PowerPC"},   {EM_PPC64, "PowerPC64"}, {EM_XTENSA, "Xtensa"}};
  for (const auto& [number, name] : names) {
    if (number == machine) return name;
  }
  return fmt::format("machine number {}", machine);
}

std::string_view what_non_elf_is(std::string_view head) {
  if (head.empty()) return "is empty";
  if (head.starts_with("!<arch>")) return "is a static library, not a linked program";
  if (head.starts_with("version https://git-lfs")) return "is a Git LFS pointer: run git lfs pull";
  if (head.starts_with("MZ")) return "is a Windows program, not an ELF file";
  return "is not an ELF file; give the linker's output, or add --raw for a .bin file";
}

}  // namespace

class ElfImage::Reader {
 public:
  Reader(const InputFile& file, AddressRange memory, std::uint64_t kernel_address)
      : file_(file), memory_(memory), kernel_address_(kernel_address) {
    const std::string head = file.head(64);
    if (!head.starts_with(ELFMAG)) refuse(what_non_elf_is(head));
    if (file.size_bytes() > max_file_bytes) refuse("is larger than the limit of 2 GiB");
    const bool is_32_bit = head.size() > EI_CLASS && head[EI_CLASS] == ELFCLASS32;
    require("its header", 0, is_32_bit ? sizeof(Elf32_Ehdr) : sizeof(Elf64_Ehdr));
    bytes_ = file.read(0, file.size_bytes());
    elf_version(EV_CURRENT);
    elf_.reset(elf_memory(bytes_.data(), bytes_.size()));
    if (!elf_ || gelf_getehdr(elf_.get(), &header_) == nullptr) refuse("has a damaged ELF header");
    check_header();
  }

  void read_into(ElfImage& image) {
    read_sections(image);
    image.entry_ = header_.e_entry;
    read_segments(image);
    if (!memory_.holds(image.entry_, 2))
      refuse_placement(fmt::format("its entry point {:#x}", image.entry_));
  }

 private:
  [[noreturn]] void refuse(std::string_view problem) const {
    throw InputError(fmt::format("{} {}", file_.name(), problem));
  }

  [[noreturn]] void refuse_placement(std::string_view part) const {
    refuse(fmt::format(
        "has {} outside memory, which is {:#x} to {:#x}. Link it there: with picolibc's script, "
        "-mcmodel=medany -Wl,--defsym=__flash={:#x},--defsym=__ram={:#x}",
        part, memory_.base, memory_.base + memory_.size_bytes - 1, memory_.base,
        memory_.base + (2 << 20)));
  }

  void require(std::string_view part, std::uint64_t offset, std::uint64_t size_bytes) const {
    if (size_bytes == 0 || AddressRange{0, file_.size_bytes()}.holds(offset, size_bytes)) return;
    refuse(fmt::format("is truncated: it has {} bytes, and needs {} at offset {} for {}",
                       file_.size_bytes(), size_bytes, offset, part));
  }

  void check_header() const {
    if (header_.e_machine != EM_RISCV) {
      refuse(fmt::format("is built for {}, not RISC-V; use riscv64-unknown-elf-gcc",
                         elf_machine_name(header_.e_machine)));
    }
    if (header_.e_ident[EI_CLASS] != ELFCLASS64) {
      refuse(
          "is a 32-bit RISC-V file, and the core is 64-bit; build with -march=rv64gc -mabi=lp64d");
    }
    if (header_.e_ident[EI_DATA] != ELFDATA2LSB)
      refuse("is big-endian, and the core is little-endian");
    if (header_.e_type == ET_REL) refuse("is an object file; link it first");
    if (header_.e_type != ET_EXEC && header_.e_type != ET_DYN) refuse("is not an executable");
    if (header_.e_phnum != 0 && header_.e_phentsize != sizeof(Elf64_Phdr)) {
      refuse("has damaged program headers");
    }
    require("its program headers", header_.e_phoff, header_.e_phnum * sizeof(Elf64_Phdr));
    require("its section headers", header_.e_shoff, header_.e_shnum * sizeof(Elf64_Shdr));
  }

  // A linker may put the file's own headers, and notes, below memory: in front of the first
  // section, or as a segment of their own.
  std::uint64_t leading_header_bytes(const Elf64_Phdr& segment) const {
    if (segment.p_offset != 0 || segment.p_paddr >= memory_.base) return 0;
    const std::uint64_t below = std::min(memory_.base - segment.p_paddr, segment.p_memsz);
    if (below > segment.p_filesz) return 0;
    if (below <= header_.e_phoff + header_.e_phnum * sizeof(Elf64_Phdr)) return below;
    const bool holds_contents = std::ranges::any_of(content_addresses_, [&](std::uint64_t address) {
      return address - segment.p_vaddr < below;
    });
    return holds_contents || content_addresses_.empty() ? 0 : below;
  }

  Elf64_Phdr program_header(unsigned index) const {
    Elf64_Phdr segment;
    std::memcpy(&segment, bytes_.data() + header_.e_phoff + index * sizeof segment, sizeof segment);
    return segment;
  }

  std::uint64_t load_offset() const {
    for (unsigned index = 0; index < header_.e_phnum; ++index) {
      const Elf64_Phdr segment = program_header(index);
      if (segment.p_type == PT_LOAD && segment.p_paddr == 0 && segment.p_vaddr >> 63 != 0)
        return kernel_address_;
    }
    return 0;
  }

  void read_segments(ElfImage& image) const {
    const std::uint64_t offset = load_offset();
    std::uint64_t loaded_bytes = 0;
    for (unsigned index = 0; index < header_.e_phnum; ++index) {
      Elf64_Phdr segment = program_header(index);
      if (segment.p_type == PT_INTERP) refuse("is a dynamically linked program, not firmware");
      if (segment.p_type != PT_LOAD || segment.p_memsz == 0) continue;
      const std::string name = fmt::format("segment {}", index);
      if (segment.p_filesz > segment.p_memsz)
        refuse("has more bytes in " + name + " than it loads");
      require(name, segment.p_offset, segment.p_filesz);

      // A kernel that is linked for paging starts with paging off.
      segment.p_paddr += offset;
      const bool is_paged = kernel_address_ != 0 && !memory_.holds(segment.p_vaddr, 1) &&
                            memory_.holds(segment.p_paddr, 1);
      if (is_paged && header_.e_entry - segment.p_vaddr < segment.p_memsz)
        image.entry_ = segment.p_paddr + (header_.e_entry - segment.p_vaddr);
      if (is_paged) segment.p_vaddr = segment.p_paddr;

      // The load address of a segment that is all .bss means nothing.
      const std::uint64_t skipped = leading_header_bytes(segment);
      if (skipped == segment.p_memsz) continue;
      const std::uint64_t stored = segment.p_filesz - skipped;
      if (stored != 0) place(image, name, segment.p_paddr + skipped, stored);
      const bool runs_from_alias = stored != 0 && !memory_.holds(segment.p_vaddr + skipped, 1);
      place(image, name, (runs_from_alias ? segment.p_paddr : segment.p_vaddr) + skipped,
            segment.p_memsz - skipped);
      if (stored == 0) continue;
      loaded_bytes += stored;
      if (loaded_bytes > 2 * bytes_.size()) refuse("has segments that overlap in the file");
      image.segments_.push_back(
          {segment.p_paddr + skipped, bytes_.substr(segment.p_offset + skipped, stored)});
    }
    if (image.segments_.empty()) refuse("has nothing to load");
  }

  void place(ElfImage& image, const std::string& name, std::uint64_t address,
             std::uint64_t size_bytes) const {
    if (!memory_.holds(address, size_bytes)) {
      refuse_placement(fmt::format("{} ({} bytes at {:#x})", name, size_bytes, address));
    }
    image.end_address_ = std::max(image.end_address_, address + size_bytes);
    image.places_.push_back({address, size_bytes});
  }

  std::string string_at(std::size_t table, std::size_t offset) const {
    const char* text = elf_strptr(elf_.get(), table, offset);
    return text == nullptr ? "" : to_valid_utf8({text, strnlen(text, max_symbol_name_bytes)});
  }

  // Names only improve messages, so those that are damaged are left out.
  void read_sections(ElfImage& image) {
    for (Elf_Scn* section = nullptr; (section = elf_nextscn(elf_.get(), section)) != nullptr;) {
      GElf_Shdr header;
      if (gelf_getshdr(section, &header) == nullptr) continue;
      if (header.sh_type == SHT_SYMTAB && image.symbols_.empty()) {
        read_symbols(image, elf_getdata(section, nullptr), header.sh_link);
      } else if ((header.sh_flags & SHF_ALLOC) != 0 && header.sh_size != 0) {
        image.sections_.push_back({string_at(header_.e_shstrndx, header.sh_name), header.sh_addr,
                                   header.sh_size, (header.sh_flags & SHF_EXECINSTR) != 0});
        if (header.sh_type != SHT_NOTE) content_addresses_.push_back(header.sh_addr);
      }
    }
  }

  void read_symbols(ElfImage& image, Elf_Data* table, std::size_t names) const {
    GElf_Sym symbol;
    std::string source;
    for (int index = 1; gelf_getsym(table, index, &symbol) != nullptr; ++index) {
      if (GELF_ST_TYPE(symbol.st_info) == STT_FILE) source = string_at(names, symbol.st_name);
      if (symbol.st_shndx == SHN_UNDEF || GELF_ST_TYPE(symbol.st_info) > STT_FUNC) continue;
      std::string name = string_at(names, symbol.st_name);
      const bool is_assembler_mark =
          name.empty() || name.starts_with('$') || name.starts_with(".L");
      if (is_assembler_mark) continue;
      const bool may_be_code =
          GELF_ST_TYPE(symbol.st_info) != STT_OBJECT && symbol.st_shndx != SHN_ABS;
      image.symbols_.push_back({std::move(name), symbol.st_value, symbol.st_size, may_be_code,
                                GELF_ST_BIND(symbol.st_info) == STB_LOCAL ? source : ""});
    }
  }

  const InputFile& file_;
  AddressRange memory_;
  std::uint64_t kernel_address_;
  std::string bytes_;
  std::unique_ptr<Elf, int (*)(Elf*)> elf_{nullptr, elf_end};
  GElf_Ehdr header_{};
  std::vector<std::uint64_t> content_addresses_;  // Of the sections that the program needs.
};

ElfImage::ElfImage(const InputFile& file, AddressRange memory, std::uint64_t kernel_address) {
  Reader(file, memory, kernel_address).read_into(*this);
}

bool ElfImage::is_elf(const InputFile& file) { return file.head(SELFMAG) == ELFMAG; }

ElfImage ElfImage::from_raw(const InputFile& file, AddressRange memory) {
  if (file.size_bytes() == 0) throw InputError(file.name() + " is empty");
  if (is_elf(file)) throw InputError(file.name() + " is an ELF file, not a raw image");
  const std::uint64_t most_bytes = std::min(memory.size_bytes, max_file_bytes);
  if (file.size_bytes() > most_bytes) {
    throw InputError(fmt::format("{} has {} bytes, and only {} can be loaded at {:#x}", file.name(),
                                 file.size_bytes(), most_bytes, memory.base));
  }
  ElfImage image;
  image.entry_ = memory.base;
  image.end_address_ = memory.base + file.size_bytes();
  image.segments_.push_back({memory.base, file.read(0, file.size_bytes())});
  image.places_.push_back({memory.base, file.size_bytes()});
  return image;
}

void ElfImage::add(const ElfImage& other) {
  end_address_ = std::max(end_address_, other.end_address_);
  segments_.insert(segments_.end(), other.segments_.begin(), other.segments_.end());
  places_.insert(places_.end(), other.places_.begin(), other.places_.end());
  // Where both have a name, the later stage's is meant.
  symbols_.insert(symbols_.begin(), other.symbols_.begin(), other.symbols_.end());
  sections_.insert(sections_.begin(), other.sections_.begin(), other.sections_.end());
}

std::vector<AddressRange> ElfImage::extents() const {
  std::vector<AddressRange> sorted = places_, merged;
  std::ranges::sort(sorted, {}, &AddressRange::base);
  for (const AddressRange& range : sorted) {
    if (merged.empty() || range.base > merged.back().base + merged.back().size_bytes) {
      merged.push_back(range);
    }
    AddressRange& last = merged.back();
    last.size_bytes = std::max(last.size_bytes, range.base + range.size_bytes - last.base);
  }
  return merged;
}

}  // namespace fusemax
