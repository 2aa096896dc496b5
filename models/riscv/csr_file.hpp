// The control and status registers of a hart, and the mode that it is in.
#pragma once

#include <bit>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "fusemax/models/riscv/bits.hpp"
#include "fusemax/models/riscv/pmp.hpp"
#include "fusemax/models/riscv/trap.hpp"

namespace fusemax::riscv {

class Hart;

struct CsrName {
  unsigned number;
  std::string name;
};

class CsrFile {
 public:
  // A debugger reaches every register in any mode, and while the floating-point unit is off.
  enum class By : uint8_t { instruction, debugger };

  CsrFile(Hart& hart, bool has_supervisor);
  CsrFile(const CsrFile&) = delete;
  CsrFile& operator=(const CsrFile&) = delete;

  void reset();

  // These fail where the instruction would be illegal.
  std::optional<uint64_t> read(unsigned number, By accessor) const;
  bool write(unsigned number, uint64_t value, By accessor);
  // What setting or clearing bits starts from: `read_value`, less what only a device holds high.
  uint64_t written_part(unsigned number, uint64_t read_value) const {
    return number == mip_number ? raised_ : read_value;
  }
  // The registers worth showing in a debugger.
  std::vector<CsrName> names() const;

  static constexpr uint64_t status_fs = 3 << 13;
  const uint64_t& stored_status() const { return mstatus_; }
  bool float_enabled() const { return (mstatus_ & status_fs) != 0; }
  void mark_float_dirty() { mstatus_ |= status_fs; }

  bool has_supervisor() const { return has_supervisor_; }
  Privilege privilege() const { return privilege_; }
  // Hart::follow_status() must come next.
  void set_privilege(Privilege privilege) { privilege_ = privilege; }
  // That of loads and stores.
  Privilege data_privilege() const {
    const bool borrows = privilege_ == Privilege::machine && (mstatus_ & status_mprv) != 0;
    return borrows ? static_cast<Privilege>(status_field(status_mpp)) : privilege_;
  }
  bool may_wait() const { return is_allowed_unless(status_tw); }
  bool may_manage_paging() const { return has_supervisor_ && is_allowed_unless(status_tvm); }
  bool may_return_as_supervisor() const { return has_supervisor_ && is_allowed_unless(status_tsr); }
  // Whether mstatus.MPP was last written with a mode that the hart lacks.
  bool asks_for_missing_mode() const { return asks_for_missing_mode_; }

  bool pages() const { return satp_ >> 60 != 0; }
  uint64_t root_page() const { return satp_ % (uint64_t{1} << 44); }
  bool reaches_user_pages() const { return (mstatus_ & status_sum) != 0; }
  bool reads_executable_pages() const { return (mstatus_ & status_mxr) != 0; }

  // The level of a device's line.
  void set_interrupt(Cause interrupt, bool level);
  // Whether the current mode takes its own interrupts. It always takes those of a higher mode.
  bool interrupts_enabled() const;
  uint64_t enabled_interrupts() const { return mie_; }
  // Those that would be taken now if they were pending.
  uint64_t unmasked_interrupts() const;
  // What ends a wfi, whatever mstatus and mideleg say.
  bool interrupt_pending() const { return (mip() & mie_) != 0; }
  bool interrupt_due() const { return interrupt_pending() && (mip() & unmasked_interrupts()) != 0; }
  // Of those that are due.
  Cause most_urgent_interrupt() const;

  Privilege handler_privilege(Cause cause, Privilege from) const;
  // Whether supervisor mode itself has written stvec.
  bool supervisor_chose_handler() const { return supervisor_.vector_writer != Privilege::machine; }
  uint64_t handler_address(Cause cause, Privilege handler) const;
  void enter_trap(const Trap& trap);
  // Returns mepc or sepc.
  uint64_t leave_trap(Privilege handler);

  uint8_t fflags = 0;
  uint8_t frm = 0;
  Pmp pmp;

 private:
  static constexpr unsigned satp_number = 0x180, mip_number = 0x344;
  static constexpr uint64_t supervisor_interrupts = 0x222;

  static constexpr uint64_t status_ie(Privilege mode) {
    return uint64_t{1} << static_cast<int>(mode);
  }
  static constexpr uint64_t status_pie(Privilege mode) { return status_ie(mode) << 4; }
  static constexpr uint64_t status_sie = 1 << 1, status_spie = 1 << 5, status_spp = 1 << 8;
  static constexpr uint64_t status_mie = 1 << 3, status_mpie = 1 << 7, status_mpp = 3 << 11;
  static constexpr uint64_t status_sd = uint64_t{1} << 63;
  static constexpr uint64_t status_mprv = 1 << 17, status_sum = 1 << 18, status_mxr = 1 << 19;
  static constexpr uint64_t status_tvm = 1 << 20, status_tw = 1 << 21, status_tsr = 1 << 22;
  // Both modes have 64 bits.
  static constexpr uint64_t status_uxl = uint64_t{2} << 32, status_sxl = uint64_t{2} << 34;
  static constexpr uint64_t sstatus_writable =
      status_sie | status_spie | status_spp | status_fs | status_sum | status_mxr;

  using Reader = std::function<uint64_t()>;
  using Writer = std::function<void(uint64_t)>;
  struct Csr {
    CsrName id;
    Reader read;
    Writer write;
  };

  // mcycle or minstret: a free-running count that software may set and stop.
  struct Counter {
    Reader source;
    uint64_t offset = 0;
    bool stopped = false;

    uint64_t value() const { return stopped ? offset : source() + offset; }
  };

  // mtvec, mscratch, mepc, mcause and mtval, or the supervisor's.
  struct TrapRegisters {
    uint64_t vector = 0, scratch = 0, pc = 0, cause = 0, value = 0;
    Privilege vector_writer = Privilege::machine;
  };

  uint64_t mip() const { return lines_ | raised_; }
  uint64_t status() const;
  void write_status(uint64_t value);
  uint64_t status_field(uint64_t mask) const { return (mstatus_ & mask) >> std::countr_zero(mask); }
  void set_status_field(uint64_t mask, uint64_t value) {
    mstatus_ = with_bits(mstatus_, mask, value << std::countr_zero(mask));
  }
  bool is_allowed_unless(uint64_t status_bit) const {
    return privilege_ == Privilege::machine ||
           (privilege_ == Privilege::supervisor && (mstatus_ & status_bit) == 0);
  }
  bool lower_mode_may_access(unsigned number) const;

  void define(unsigned number, std::string name, Reader reader, Writer writer = {});
  void define_plain(unsigned number, std::string name, uint64_t& value, uint64_t writable);
  void define_constant(unsigned number, std::string name, uint64_t value);
  void define_float_registers();
  void define_trap_registers(Hart& hart);
  void define_handler_registers(unsigned base, const std::string& prefix, TrapRegisters& registers);
  void define_counters(Hart& hart);
  void define_pmp_registers(Hart& hart);
  void define_supervisor_registers(Hart& hart);
  void set_counter(Counter& counter, uint64_t value) const;
  const Csr* find(unsigned number, By accessor) const;

  std::vector<Csr> registers_;
  std::vector<uint16_t> position_of_number_;  // One more than the index in registers_, or 0.
  bool has_supervisor_;
  bool asks_for_missing_mode_ = false;
  Privilege privilege_ = Privilege::machine;
  uint64_t mstatus_ = has_supervisor_ ? 0 : status_mpp;
  uint64_t mie_ = 0;
  uint64_t lines_ = 0, raised_ = 0;  // The bits of mip that devices drive, and that software sets.
  TrapRegisters machine_, supervisor_;
  uint64_t medeleg_ = 0, mideleg_ = 0, satp_ = 0;
  uint64_t mcounteren_ = 0, scounteren_ = 0, menvcfg_ = 0, senvcfg_ = 0;
  Counter mcycle_, minstret_;
  By writer_ = By::instruction;
};

}  // namespace fusemax::riscv
