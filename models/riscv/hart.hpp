// An RV64GC hart with Zba, Zbb and Zbs: its state, and the loop that runs it.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "fusemax/models/riscv/block_cache.hpp"
#include "fusemax/models/riscv/csr_file.hpp"
#include "fusemax/models/riscv/environment.hpp"
#include "fusemax/models/riscv/execution_observer.hpp"
#include "fusemax/models/riscv/mmu.hpp"
#include "fusemax/models/riscv/translator.hpp"
#include "fusemax/models/riscv/trap_monitor.hpp"

namespace fusemax::riscv {

static_assert(std::endian::native == std::endian::little, "guest memory is read in place");

// Why Hart::run() returned.
enum class Stop : uint8_t {
  steps_done,
  yielded,             // The environment asked, as it does after a device access.
  many_interrupts,     // Nothing but handlers has run for long. pc is at the handler.
  wait_for_interrupt,  // pc is past the wfi.
  semihosting,         // pc is past the ebreak.
  breakpoint,          // The instruction at pc has not run,
  watchpoint,          // nor has it here,
  unhandled_trap,      // nor here.
};

struct Watchpoint {
  uint64_t address = 0;
  uint64_t size_bytes = 0;
  bool on_read = false;
  bool on_write = false;

  bool operator==(const Watchpoint&) const = default;
};

struct HartOptions {
  // How often a block is interpreted before it is translated to host code. Empty for never.
  std::optional<unsigned> translate_after_runs = 16;
  bool records_stores = false;  // In each DirectPage::written_bits.
  bool supervisor = false;      // Supervisor and user modes, and Sv39.
  // OpenSBI leaves stvec here, so a trap that a kernel is not ready for would start it again.
  std::optional<uint64_t> kernel_entry;
};

class Hart {
 public:
  explicit Hart(Environment& environment, HartOptions options = {});
  Hart(const Hart&) = delete;
  Hart& operator=(const Hart&) = delete;

  // As at power-up, but for the counts below, which go on.
  void reset(uint64_t entry);

  // A step is an instruction that retires or traps.
  Stop run(uint64_t max_steps);
  // Ends run() after the current instruction.
  void stop(Stop reason);

  // Both are exact inside a call to the environment, where they leave out the current instruction.
  uint64_t steps() const { return last_step_ - steps_left_; }
  uint64_t retired() const { return steps() - exceptions_; }
  uint64_t interrupts_taken() const { return interrupts_taken_; }
  uint64_t back_to_back_interrupts() const { return monitor_.back_to_back_interrupts(); }

  // An observed hart is several times slower. The observer must last as long as the hart runs.
  void add_observer(ExecutionObserver& observer);
  std::span<ExecutionObserver* const> observers() const { return observers_; }

  bool translates() const { return translator_ != nullptr; }
  // Whether pc is in a short loop that has no exit, touches no memory and can take no interrupt.
  bool loops_forever();

  void forget_direct_pages();
  // The hart sees its own stores to code. Call this when anything else may have changed it.
  void forget_code();
  void forget_code_in(uint64_t address, uint64_t size_bytes);  // A physical range.

  // Where an address leads in the current mode, with no check of permissions and no side effect.
  std::optional<uint64_t> physical_address(uint64_t address) const;

  // With `false`, interrupts stay pending, as a debugger's single step wants.
  void allow_interrupts(bool allow) { interrupts_allowed_ = allow; }
  void set_breakpoints(std::set<uint64_t> addresses);
  void set_watchpoints(std::vector<Watchpoint> watchpoints);
  // After Stop::watchpoint: the one that was hit, starting at the first watched byte accessed.
  const Watchpoint& hit_watchpoint() const { return hit_watchpoint_; }
  const UnhandledTrap& unhandled_trap() const { return unhandled_trap_; }
  const std::optional<Trap>& trap_being_handled() const { return monitor_.being_handled(); }

  // For the instructions' semantics. Those that return a bool say whether the instruction goes on.
  void jump(uint64_t target) { next_pc_ = target; }
  void leave_block() { leave_block_ = true; }  // So that run() looks at the hart's state again.
  bool raise(Cause cause, uint64_t value);
  bool raise_illegal(const Instruction& i) { return raise(Cause::illegal_instruction, i.bits); }
  void return_from_trap(Privilege handler);
  void forget_changed_code();
  void forget_mappings();
  void forget_address_space();
  void forget_mapping(uint64_t address);
  std::optional<uint32_t> fetch(uint64_t address);
  Environment& environment() { return environment_; }

  // After a change of the mode or of mstatus. A translation uses the pages of its own mode, so none
  // can run under MPRV.
  void follow_status() {
    if (!options_.supervisor) return;
    pages_ = &mmu_.pages[csrs.data_privilege()];
    may_run_translated_ = translator_ != nullptr && csrs.data_privilege() == csrs.privilege();
    if (!may_run_translated_) leave_block();
    PageTable& supervisors = mmu_.pages[Privilege::supervisor];
    if (!csrs.reaches_user_pages()) supervisors.needing_sum.clear_in(supervisors.entries);
  }

  // An atomic's load has the intent to write, and faults as a store.
  template <class Value>
  bool load(uint64_t address, Value& value, Access intent = Access::read) {
    const PageEntry& page = pages_->entry(address);
    if (page.read_page != PageTable::last_page(address, sizeof value)) [[unlikely]] {
      return load_slowly(address, {reinterpret_cast<uint8_t*>(&value), sizeof value}, intent);
    }
    std::memcpy(&value, page.host(address), sizeof value);
    return true;
  }

  template <class Value>
  bool store(uint64_t address, Value value) {
    const PageEntry& page = pages_->entry(address);
    if (page.write_page != PageTable::last_page(address, sizeof value)) [[unlikely]] {
      return store_slowly(address, {reinterpret_cast<const uint8_t*>(&value), sizeof value});
    }
    std::memcpy(page.host(address), &value, sizeof value);
    if (options_.records_stores) pages_->record_store(address, sizeof value);
    return true;
  }

  std::array<uint64_t, 32> x{};
  std::array<uint64_t, 32> f{};
  uint64_t pc = 0;
  std::optional<uint64_t> reservation;
  CsrFile csrs;

 private:
  struct Half {
    uint16_t bits = 0;
    uint64_t physical = 0;
    std::optional<Cause> fault;
  };

  struct Fetched {
    Half low, high;

    std::optional<uint32_t> word() const {
      if (low.fault || high.fault) return std::nullopt;
      return low.bits | uint32_t{high.bits} << 16;
    }
  };

  // The bytes of a load or store that lie in one page.
  struct Part {
    uint64_t address = 0;
    size_t size_bytes = 0;
    Mapping mapping;
  };

  static bool interpret(Hart& hart, const Instruction& instruction);
  static void interpret_run(Hart& hart, const Instruction* first, size_t count);
  void start_translator();
  void take_interrupt();
  void run_block(Block* found, bool may_translate);
  void run_followed_block();
  bool take_trap(Cause cause, uint64_t value);
  bool give_up(const UnhandledTrap& unhandled);
  bool reaches_handler(uint64_t address, Privilege privilege);
  bool restarts_kernel(uint64_t handler, Privilege privilege) const {
    return options_.kernel_entry == handler && privilege == Privilege::supervisor &&
           !csrs.supervisor_chose_handler();
  }
  void check_for_spinning_handler();

  // Null if its page is not mapped for execution.
  Block* block_at(uint64_t address, Privilege privilege) {
    Block* block = blocks_.route(address, privilege);
    return block != nullptr ? block : find_block(address, privilege);
  }
  Block* find_block(uint64_t address, Privilege privilege);
  Half fetch_half(uint64_t address, Privilege privilege);
  Fetched fetch_halves(uint64_t address, Privilege privilege);
  void raise_fetch_fault();
  void decode_block(Block& block);
  void mark_code(Block& block, const Half& half);
  void translate(Block& block);
  void forget_code_page(uint64_t page);
  void forget_routes();
  void forget_routes(Privilege privilege);
  void drop_stale_code();
  void drop_code();

  bool load_slowly(uint64_t address, std::span<uint8_t> data, Access intent);
  bool store_slowly(uint64_t address, std::span<const uint8_t> data);
  bool map_part(Part& part, Access access, Access intent);
  bool map_parts(Part& first, Part& second, Access access, Access intent);
  bool load_part(const Part& part, std::span<uint8_t> data);
  bool store_part(const Part& part, std::span<const uint8_t> data);
  DirectPage cache_page(const Part& part, bool for_write);
  const Watchpoint* find_watchpoint(uint64_t address, uint64_t size_bytes, Access access) const;
  bool stops_at_watchpoint(uint64_t address, uint64_t size_bytes, Access access);

  Environment& environment_;
  HartOptions options_;
  uint64_t next_pc_ = 0;
  uint64_t last_step_ = 0;
  int64_t steps_left_ = 0;
  uint64_t exceptions_ = 0;
  uint64_t interrupts_taken_ = 0;
  uint64_t next_spin_check_ = 0;
  Stop stop_ = Stop::steps_done;
  bool leave_block_ = false;
  bool may_run_translated_ = false;
  bool code_is_stale_ = false;
  bool all_code_is_stale_ = false;
  bool interrupts_allowed_ = true;

  std::set<uint64_t> breakpoints_;
  std::vector<Watchpoint> watchpoints_;
  Watchpoint hit_watchpoint_;
  std::vector<ExecutionObserver*> observers_;
  Trap last_trap_;
  TrapMonitor monitor_;
  UnhandledTrap unhandled_trap_{};

  Mmu mmu_{environment_, csrs};
  PageTable* pages_ = &mmu_.pages[Privilege::machine];  // For loads and stores in the current mode.
  BlockCache blocks_;
  std::vector<uint64_t> stale_pages_;
  std::unique_ptr<Translator> translator_;
  FloatUnitLoan float_unit_loan_;
  std::optional<uint64_t> translator_full_at_;  // In steps.
};

}  // namespace fusemax::riscv
