#include "fusemax/models/riscv/csr_file.hpp"

#include <string_view>
#include <utility>

#include "fusemax/models/riscv/hart.hpp"

namespace fusemax::riscv {
namespace {

constexpr unsigned csr_numbers = 4096;
constexpr unsigned last_float_csr = 0x003;
constexpr uint64_t every_bit = ~uint64_t{0};

constexpr uint64_t rv64_with(std::string_view extensions) {
  uint64_t misa = uint64_t{2} << 62;
  for (const char letter : extensions) misa |= uint64_t{1} << (letter - 'A');
  return misa;
}

}  // namespace

CsrFile::CsrFile(Hart& hart, bool has_supervisor)
    : pmp(has_supervisor), position_of_number_(csr_numbers), has_supervisor_(has_supervisor) {
  define_float_registers();
  define_trap_registers(hart);
  define_counters(hart);
  define_pmp_registers(hart);
  define_constant(0x301, "misa", rv64_with(has_supervisor ? "IMAFDCSU" : "IMAFDC"));
  define_constant(0xf11, "mvendorid", 0);
  define_constant(0xf12, "marchid", 0);
  define_constant(0xf13, "mimpid", 0);
  define_constant(0xf14, "mhartid", 0);
  define_constant(0xf15, "", 0);  // mconfigptr
  // tselect to tdata3: a trigger of type 0 tells software that there are none.
  for (unsigned number = 0x7a0; number <= 0x7a3; ++number) define_constant(number, "", 0);
  if (has_supervisor) {
    define_supervisor_registers(hart);
    return;
  }
  // Start-up code for boards with more modes clears satp, medeleg, mideleg, mcounteren and menvcfg.
  for (const unsigned number : {0x180, 0x302, 0x303, 0x306, 0x30a}) define_constant(number, "", 0);
}

void CsrFile::reset() {
  privilege_ = Privilege::machine;
  mstatus_ = has_supervisor_ ? 0 : status_mpp;
  asks_for_missing_mode_ = false;
  mie_ = raised_ = medeleg_ = mideleg_ = satp_ = 0;
  mcounteren_ = scounteren_ = menvcfg_ = senvcfg_ = 0;
  machine_ = supervisor_ = {};
  fflags = frm = 0;
  pmp = Pmp(has_supervisor_);
  for (Counter* counter : {&mcycle_, &minstret_}) {
    counter->stopped = false;
    counter->offset = 0 - counter->source();
  }
}

void CsrFile::define(unsigned number, std::string name, Reader reader, Writer writer) {
  registers_.push_back({{number, std::move(name)}, std::move(reader), std::move(writer)});
  position_of_number_[number] = registers_.size();
}

void CsrFile::define_plain(unsigned number, std::string name, uint64_t& value, uint64_t writable) {
  define(
      number, std::move(name), [&value] { return value; },
      [&value, writable](uint64_t written) { value = written & writable; });
}

void CsrFile::define_constant(unsigned number, std::string name, uint64_t value) {
  define(number, std::move(name), [value] { return value; });
}

void CsrFile::define_float_registers() {
  define(
      0x001, "fflags", [this] { return fflags; }, [this](uint64_t value) { fflags = value & 31; });
  define(0x002, "frm", [this] { return frm; }, [this](uint64_t value) { frm = value & 7; });
  define(
      0x003, "fcsr", [this] { return frm << 5 | fflags; },
      [this](uint64_t value) {
        fflags = value & 31;
        frm = (value >> 5) & 7;
      });
}

uint64_t CsrFile::status() const {
  return mstatus_ | (has_supervisor_ ? status_uxl | status_sxl : 0) |
         ((mstatus_ & status_fs) == status_fs ? status_sd : 0);
}

void CsrFile::write_status(uint64_t value) {
  constexpr uint64_t reserved_mpp = 2 << 11;
  uint64_t writable = status_mie | status_mpie | status_fs;
  if (has_supervisor_) {
    writable |= sstatus_writable | status_mprv | status_tvm | status_tw | status_tsr;
    if ((value & status_mpp) != reserved_mpp) writable |= status_mpp;
  } else if ((value & status_mpp) != status_mpp) {
    asks_for_missing_mode_ = true;
  } else if (value == status()) {
    asks_for_missing_mode_ = false;  // Setting MPP. Setting another bit leaves the request.
  }
  mstatus_ = with_bits(mstatus_, writable, value);
}

void CsrFile::define_trap_registers(Hart& hart) {
  define(
      0x300, "mstatus", [this] { return status(); },
      [this, &hart](uint64_t value) {
        write_status(value);
        hart.follow_status();
      });
  const uint64_t lower_interrupts = has_supervisor_ ? supervisor_interrupts : 0;
  define_plain(0x304, "mie", mie_,
               interrupt_bit(Cause::software_interrupt) | interrupt_bit(Cause::timer_interrupt) |
                   interrupt_bit(Cause::external_interrupt) | lower_interrupts);
  define_handler_registers(0x300, "m", machine_);
  define(
      mip_number, "mip", [this] { return mip(); },
      [this, lower_interrupts](uint64_t value) { raised_ = value & lower_interrupts; });
}

void CsrFile::define_handler_registers(unsigned base, const std::string& prefix,
                                       TrapRegisters& registers) {
  define(
      base + 0x05, prefix + "tvec", [&registers] { return registers.vector; },
      [this, &registers](uint64_t value) {
        registers.vector_writer = privilege_;
        if ((value & 3) < 2) registers.vector = value;  // The other modes are reserved.
      });
  define_plain(base + 0x40, prefix + "scratch", registers.scratch, every_bit);
  define_plain(base + 0x41, prefix + "epc", registers.pc, ~uint64_t{1});
  define_plain(base + 0x42, prefix + "cause", registers.cause, every_bit);
  define_plain(base + 0x43, prefix + "tval", registers.value, every_bit);
}

// The instruction that writes a counter does not also advance it.
void CsrFile::set_counter(Counter& counter, uint64_t value) const {
  const uint64_t own_step = writer_ == By::instruction ? 1 : 0;
  counter.offset = counter.stopped ? value : value - counter.source() - own_step;
}

void CsrFile::define_counters(Hart& hart) {
  mcycle_.source = [&hart] { return hart.environment().cycles(); };
  minstret_.source = [&hart] { return hart.retired(); };
  const Reader cycles = [this] { return mcycle_.value(); };
  const Reader instructions = [this] { return minstret_.value(); };
  define(0xb00, "mcycle", cycles, [this](uint64_t value) { set_counter(mcycle_, value); });
  define(0xb02, "minstret", instructions,
         [this](uint64_t value) { set_counter(minstret_, value); });
  define(0xc00, "cycle", cycles);
  define(0xc01, "time", [&hart] { return hart.environment().timer_ticks(); });
  define(0xc02, "instret", instructions);
  define(
      0x320, "mcountinhibit",
      [this] { return (mcycle_.stopped ? 1 : 0) | (minstret_.stopped ? 4 : 0); },
      [this](uint64_t value) {
        for (const auto& [counter, bit] : {std::pair{&mcycle_, 1}, std::pair{&minstret_, 4}}) {
          const bool stop = (value & bit) != 0;
          if (stop == counter->stopped) continue;
          const uint64_t count = counter->value();
          counter->stopped = stop;
          set_counter(*counter, count);
        }
      });
  // mhpmevent, mhpmcounter and hpmcounter, from 3 to 31, count nothing.
  for (unsigned n = 3; n < 32; ++n) {
    for (const unsigned base : {0x320, 0xb00, 0xc00}) define_constant(base + n, "", 0);
  }
}

void CsrFile::define_pmp_registers(Hart& hart) {
  const auto apply = [this, &hart](const auto& change) {
    const uint64_t locked_before = pmp.locked_fingerprint();
    change();
    if (!pmp.any_locked() && !has_supervisor_) return;
    hart.forget_direct_pages();
    hart.forget_mappings();
    if (pmp.locked_fingerprint() != locked_before) hart.forget_code();
  };
  for (const unsigned n : {0, 2}) {
    define(
        0x3a0 + n, "pmpcfg" + std::to_string(n), [this, n] { return pmp.config(4 * n); },
        [this, n, apply](uint64_t value) { apply([&] { pmp.set_config(4 * n, value); }); });
  }
  for (unsigned n = 0; n < Pmp::entries; ++n) {
    define(
        0x3b0 + n, "pmpaddr" + std::to_string(n), [this, n] { return pmp.address(n); },
        [this, n, apply](uint64_t value) { apply([&] { pmp.set_address(n, value); }); });
  }
}

inline const CsrFile::Csr* CsrFile::find(unsigned number, By accessor) const {
  if (number >= csr_numbers || position_of_number_[number] == 0) return nullptr;
  const bool unit_is_off = number <= last_float_csr && !float_enabled();
  const bool is_denied = privilege_ != Privilege::machine && !lower_mode_may_access(number);
  if (accessor == By::instruction && (unit_is_off || is_denied)) return nullptr;
  return &registers_[position_of_number_[number] - 1];
}

std::optional<uint64_t> CsrFile::read(unsigned number, By accessor) const {
  const Csr* csr = find(number, accessor);
  if (csr == nullptr) return std::nullopt;
  return csr->read();
}

bool CsrFile::write(unsigned number, uint64_t value, By accessor) {
  const Csr* csr = find(number, accessor);
  const bool read_only = number >> 10 == 3;
  if (csr == nullptr || read_only) return false;
  writer_ = accessor;
  if (csr->write) csr->write(value);
  if (number <= last_float_csr && float_enabled()) mark_float_dirty();
  return true;
}

std::vector<CsrName> CsrFile::names() const {
  std::vector<CsrName> named;
  for (const Csr& csr : registers_) {
    if (!csr.id.name.empty()) named.push_back(csr.id);
  }
  return named;
}

}  // namespace fusemax::riscv
