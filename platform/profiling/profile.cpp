#include "fusemax/platform/profiling/profile.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace fusemax {
namespace {

constexpr std::size_t max_profile_frames = 1 << 20;

}  // namespace

Profile::Profile(riscv::Hart& hart, const ElfImage& image) : hart_(hart) {
  add_name("");  // The root's.
  const Id unknown = add_name("[unknown]");
  starts_.push_back(0);
  names_from_start_.push_back(unknown);
  for (const ElfFunction& function : image.functions()) {
    // Such parts and variants as f.cold and f.constprop.0 belong to f.
    const std::string name = function.name.substr(0, function.name.find('.', 1));
    starts_.insert(starts_.end(),
                   {function.code.base, function.code.base + function.code.size_bytes});
    names_from_start_.insert(names_from_start_.end(), {add_name(demangled(name)), unknown});
  }
  unwind_to(hart.pc);
}

Profile::Id Profile::add_name(const std::string& name) {
  const auto [known, is_new] = ids_by_name_.try_emplace(name, names_.size());
  if (is_new) {
    const auto breaks_format = [](unsigned char c) { return c == ';' || c < ' '; };
    std::ranges::replace_if(names_.emplace_back(name), breaks_format, '_');
  }
  return known->second;
}

Profile::Id Profile::function_at(std::uint64_t address) {
  const auto after = std::ranges::upper_bound(starts_, address);
  const std::uint64_t start = *std::prev(after);
  current_code_ = {start, (after == starts_.end() ? 0 : *after) - start};
  return names_from_start_[after - starts_.begin() - 1];
}

Profile::Id Profile::frame_in(Id caller, Id name) {
  const auto [known, is_new] =
      frames_by_caller_and_name_.try_emplace(std::uint64_t{caller} << 32 | name, frames_.size());
  if (is_new) frames_.push_back({caller, name, frames_[caller].depth + 1});
  return known->second;
}

// Past the limits, a function stands in its caller's place.
Profile::Id Profile::call_from(Id caller, Id name) {
  // Calls within code that has no symbols, such as a kernel's BIOS, would only multiply the stacks.
  if (name == names_from_start_.front() && frames_[caller].name == name) return caller;
  const bool has_room = frames_[caller].depth < max_depth &&
                        (frames_.size() < max_profile_frames ||
                         frames_by_caller_and_name_.contains(std::uint64_t{caller} << 32 | name));
  return frame_in(has_room ? caller : frames_[caller].caller, name);
}

void Profile::remember(std::uint64_t return_address) {
  frames_by_return_[{return_address, hart_.x[riscv::stack_pointer]}] = current_;
}

// A tail call takes the place of the function that makes it.
void Profile::jump_to(std::uint64_t address) {
  if (!current_code_.holds(address, 1))
    current_ = frame_in(frames_[current_].caller, function_at(address));
}

void Profile::return_to(std::uint64_t address) {
  const auto remembered = frames_by_return_.find({address, hart_.x[riscv::stack_pointer]});
  if (remembered == frames_by_return_.end()) return unwind_to(address);
  current_ = remembered->second;
  const Id name = function_at(address);
  if (frames_[current_].name != name) current_ = frame_in(frames_[current_].caller, name);
}

// To the latest call of its function, as a C++ exception does. With none, a new task starts.
void Profile::unwind_to(std::uint64_t address) {
  const Id name = function_at(address);
  while (current_ != root && frames_[current_].name != name) current_ = frames_[current_].caller;
  if (current_ == root) current_ = frame_in(root, name);
}

void Profile::charge_up_to_now() {
  const std::uint64_t now = hart_.environment().cycles();
  frames_[current_].cycles += now - std::exchange(charged_cycles_, now);
}

void Profile::on_run(std::span<const riscv::Instruction> run, std::uint64_t next_pc) {
  // Only a debugger moves pc unseen.
  if (run.front().address != next_pc_) return_to(run.front().address);
  next_pc_ = next_pc;
  const riscv::Instruction& last = run.back();
  if (!current_code_.holds(last.address, 1)) {
    // Assembly code may run on from one label into the next.
    for (const riscv::Instruction& instruction : run) {
      jump_to(instruction.address);
      ++frames_[current_].cycles;
      ++charged_cycles_;
    }
  }
  charge_up_to_now();
  if (last.is_call()) {
    remember(last.next_address());
    current_ = call_from(current_, function_at(next_pc));
  } else if (last.is_return() && last.rs1 != 1) {
    unwind_to(next_pc);  // The routines of -msave-restore return through t0, and move sp.
  } else if (last.is_return() || last.returns_from_trap()) {
    return_to(next_pc);
  } else if (next_pc != last.next_address()) {
    jump_to(next_pc);
  }
}

// An exception is part of the work of the code that raises it, and an interrupt is not.
void Profile::on_trap(const riscv::Trap& trap) {
  jump_to(trap.pc);
  charge_up_to_now();
  remember(trap.pc);
  if (!is_interrupt(trap.cause)) {
    remember(trap.pc + 2);
    remember(trap.pc + 4);
  }
  const Id cause = add_name(fmt::format("[{}]", cause_name(trap.cause)));
  next_pc_ = hart_.pc;
  current_ = call_from(call_from(is_interrupt(trap.cause) ? root : current_, cause),
                       function_at(next_pc_));
}

void Profile::on_sleep(std::uint64_t cycles) {
  const Id asleep = frame_in(current_, add_name("[asleep]"));
  frames_[asleep].cycles += cycles;
  charged_cycles_ += cycles;
}

std::string Profile::format_folded() {
  charge_up_to_now();
  std::vector<std::string> lines;
  for (const Frame& frame : frames_) {
    if (frame.cycles == 0) continue;
    std::string line = fmt::format("{} {}\n", names_[frame.name], frame.cycles);
    for (Id caller = frame.caller; caller != root; caller = frames_[caller].caller) {
      line.insert(0, names_[frames_[caller].name] + ';');
    }
    lines.push_back(std::move(line));
  }
  std::ranges::sort(lines);
  std::string text;
  for (const std::string& line : lines) text += line;
  return text;
}

}  // namespace fusemax
