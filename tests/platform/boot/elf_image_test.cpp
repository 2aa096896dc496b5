#include "fusemax/platform/boot/elf_image.hpp"

#include <elf.h>

#include "helpers/files.hpp"

namespace fusemax {
namespace {

constexpr AddressRange memory{0x8000'0000, 1 << 20};
constexpr std::uint64_t payload_offset = 0x200;

// A stripped executable, which each test spoils in its own way.
class ElfImageTest : public testing::Test {
 protected:
  std::string bytes() {
    header.e_phnum = segments.size();
    std::string file = test::bytes_of<Elf64_Ehdr>({header}) + test::bytes_of(segments);
    file.resize(payload_offset);
    return file + "codedata";
  }
  ElfImage load(const std::string& file) { return {InputFile::from_memory("f.elf", file), memory}; }
  ElfImage load() { return load(bytes()); }

  Elf64_Ehdr header{.e_ident = {0x7f, 'E', 'L', 'F', ELFCLASS64, ELFDATA2LSB, EV_CURRENT},
                    .e_type = ET_EXEC,
                    .e_machine = EM_RISCV,
                    .e_version = EV_CURRENT,
                    .e_entry = memory.base,
                    .e_phoff = sizeof(Elf64_Ehdr),
                    .e_phentsize = sizeof(Elf64_Phdr)};
  std::vector<Elf64_Phdr> segments{{PT_LOAD, 0, payload_offset, memory.base, memory.base, 4, 4}};
};

TEST_F(ElfImageTest, LoadsDataWhereItIsStoredAndCountsItsRunAddressAsUsed) {
  segments.push_back(
      {PT_LOAD, 0, payload_offset + 4, memory.base + 0x1000, memory.base + 4, 4, 64});
  const ElfImage image = load();
  ASSERT_EQ(image.segments().size(), 2U);
  EXPECT_EQ(image.segments()[1].load_address, memory.base + 4);
  EXPECT_EQ(image.segments()[1].bytes, "data");
  EXPECT_EQ(image.end_address(), memory.base + 0x1040);
  EXPECT_EQ(image.describe(memory.base), "0x80000000");
}

TEST_F(ElfImageTest, IgnoresEmptySegmentsAndTheLoadAddressOfBss) {
  segments.push_back({PT_LOAD});
  segments.push_back({PT_LOAD, 0, 1 << 30, memory.base + 0x1000, 0, 0, 64});
  segments.push_back({PT_NOTE, 0, 0, 0, 0, 8, 8});
  EXPECT_EQ(load().segments().size(), 1U);
}

TEST_F(ElfImageTest, SaysWhatAWrongFileIs) {
  EXPECT_REFUSED(load(""), "f.elf is empty");
  EXPECT_REFUSED(load("int main;"), "not an ELF file");
  header.e_type = ET_REL;
  EXPECT_REFUSED(load(), "object file");
  header.e_ident[EI_CLASS] = ELFCLASS32;
  EXPECT_REFUSED(load(), "32-bit");
  header.e_machine = EM_X86_64;
  EXPECT_REFUSED(load(), "x86-64");
}

TEST_F(ElfImageTest, CallsEveryShorterFileTruncated) {
  for (std::size_t size = SELFMAG; size < payload_offset + 4; ++size) {
    EXPECT_REFUSED(load(bytes().substr(0, size)), "is truncated") << size;
  }
}

TEST_F(ElfImageTest, RefusesWhatLiesOutsideMemory) {
  header.e_entry = 0x1000;
  EXPECT_REFUSED(load(), "entry point 0x1000 outside memory");
  segments[0].p_memsz = ~std::uint64_t{0};
  EXPECT_REFUSED(load(), "outside memory");
  segments[0].p_paddr = 0x1000'0000;
  EXPECT_REFUSED(load(), "segment 0 (4 bytes at 0x10000000) outside memory");
}

}  // namespace
}  // namespace fusemax
