// The translator for x86-64 hosts: blocks, and the jumps between them.
#include "fusemax/models/riscv/translator.hpp"

#ifdef FUSEMAX_TRANSLATE_TO_X86
#include "fusemax/models/riscv/x86_float_operations.hpp"

namespace fusemax::riscv {
namespace {

class X86Translator final : public Translator, private X86FloatOperations {
 public:
  explicit X86Translator(const TranslationContext& context)
      : X86FloatOperations(context, code_bytes) {}

  bool translate(Block& block) override {
    if (getSize() + max_bytes_per_instruction * (block.instructions.size() + 1) > code_bytes) {
      return false;
    }
    align(16);
    block.entry = getCurr();
    block.translated = true;
    block_ = &block;
    emit_block(block);
    remember(block);
    return true;
  }

  void run(const Block& block) override {
    remember(block);
    enter_(block.entry);
  }

  // Other blocks jump straight to the translation, so its start becomes a jump to the next one.
  void discard(Block& block) override {
    const size_t size = getSize();
    setSize(static_cast<const uint8_t*>(block.entry) - getCode());
    block.translated = false;
    emit_jump_through_entry(block);
    setSize(size);
  }

  void forget_routes(Privilege privilege) override {
    routes_[privilege].used.clear_in(routes_[privilege].targets);
  }

  void clear() override {
    if (!holds_blocks_) return;
    reset();
    start_buffer();
    for (Routes& routes : routes_.values) routes.used.clear_in(routes.targets);
    holds_blocks_ = false;
  }

 private:
  static constexpr size_t code_bytes = 32 << 20;
  static constexpr size_t max_bytes_per_instruction = 512;
  static constexpr size_t min_bytes_per_block = 32;  // Room for what discard() writes.
  static constexpr size_t route_slots = 8192;

  struct JumpTarget {
    uint64_t address = 1;  // No jump reaches an odd address.
    const void* entry = nullptr;
  };

  struct Routes {
    std::array<JumpTarget, route_slots> targets;
    SlotSet<route_slots> used;
  };

  void remember(const Block& block) {
    Routes& routes = routes_[block.origin.privilege];
    const size_t slot = (block.address / 2) % route_slots;
    if (routes.targets[slot].entry == block.entry) return;
    routes.targets[slot] = {block.address, block.entry};
    routes.used.insert(slot);
    holds_blocks_ = true;
  }

  // A block pays for all of its steps on entry, and gets back those that it does not take.
  void emit_block(const Block& block) {
    const int count = static_cast<int>(block.instructions.size());
    sub(r15, count);
    jl(out_of_line([this, count, &block] {
      add(r15, count);
      mov(rax, block.address);
      jmp(leave_);
    }));
    known_ = {};
    int steps_after = count;
    for (const Instruction& instruction : block.instructions) emit(instruction, --steps_after);
    const Instruction& last = block.instructions.back();
    if (last.kind != Kind::jal && last.kind != Kind::jalr) emit_jump(last.next_address());
    emit_out_of_line_code();
    while (getCurr() < static_cast<const uint8_t*>(block.entry) + min_bytes_per_block) nop();
  }

  void emit(const Instruction& i, int steps_after) {
    if (i.is_float_operation()) return emit_float_operation(i, steps_after);
    if (accesses_float_csr(i)) return emit_float_csr_access(i, steps_after);
    switch (i.kind) {
      case Kind::other:
      case Kind::system:
        return emit_interpreted(i, steps_after);
      case Kind::lui:
        return write_constant(i.rd, i.immediate);
      case Kind::auipc:
        return write_constant(i.rd, i.relative_target());
      case Kind::jal:
        write_constant(i.rd, i.next_address());
        return emit_jump(i.relative_target());
      case Kind::jalr:
        return emit_indirect_jump(i);
      case Kind::beq:
        return je(compare_for_branch(i, steps_after));
      case Kind::bne:
        return jne(compare_for_branch(i, steps_after));
      case Kind::blt:
        return jl(compare_for_branch(i, steps_after));
      case Kind::bge:
        return jge(compare_for_branch(i, steps_after));
      case Kind::bltu:
        return jb(compare_for_branch(i, steps_after));
      case Kind::bgeu:
        return jae(compare_for_branch(i, steps_after));
      case Kind::load:
      case Kind::load_unsigned:
      case Kind::store:
      case Kind::float_load:
      case Kind::float_store:
        return emit_access(i, steps_after, (*context_.pages)[block_->origin.privilege]);
      case Kind::mulh:
      case Kind::mulhu:
        return emit_high_product(i);
      case Kind::div:
      case Kind::divu:
      case Kind::rem:
      case Kind::remu:
        return emit_division(i, steps_after);
      default:
        return i.kind >= Kind::shift_add ? emit_bit_operation(i, steps_after) : emit_arithmetic(i);
    }
  }

  void emit_jump(uint64_t address) {
    if (!context_.chains_blocks) {
      mov(rax, address);
      return jmp(leave_);
    }
    if (!block_->shares_origin_with(address)) {
      mov(rax, address);
      return emit_jump_by_route();
    }
    Block& target = context_.blocks->at(address, block_->origin);
    target.translated ? jmp(target.entry) : emit_jump_through_entry(target);
  }

  void emit_jump_through_entry(Block& target) {
    target.entry = leave_;
    mov(rax, target.address);
    mov(rcx, reinterpret_cast<uintptr_t>(&target.entry));
    jmp(qword[rcx]);
  }

  void emit_indirect_jump(const Instruction& i) {
    lea(rax, ptr[source(i.rs1, rax) + i.immediate]);
    and_(rax, -2);
    if (i.rd != 0) write_constant(i.rd, i.next_address());
    context_.chains_blocks ? emit_jump_by_route() : jmp(leave_);
  }

  // To the address in rax.
  void emit_jump_by_route() {
    mov(ecx, eax);
    and_(ecx, 2 * (route_slots - 1));
    mov(rdx, reinterpret_cast<uintptr_t>(routes_[block_->origin.privilege].targets.data()));
    const Xbyak::RegExp target = rdx + rcx * (sizeof(JumpTarget) / 2);
    cmp(rax, qword[target + offsetof(JumpTarget, address)]);
    jne(leave_);
    jmp(qword[target + offsetof(JumpTarget, entry)]);
  }

  const Label& compare_for_branch(const Instruction& i, int steps_after) {
    const Reg64 left = source(i.rs1, rax);
    if (i.rs2 == 0) {
      test(left, left);
    } else {
      cmp(left, source(i.rs2, rcx));
    }
    return out_of_line([this, &i, steps_after] {
      if (steps_after != 0) add(r15, steps_after);
      emit_jump(i.relative_target());
    });
  }

  ByPrivilege<Routes> routes_;
  const Block* block_ = nullptr;  // The one that is being translated.
  bool holds_blocks_ = false;
};

}  // namespace

std::unique_ptr<Translator> make_translator(const TranslationContext& context) {
  try {
    return std::make_unique<X86Translator>(context);
  } catch (const Xbyak::Error&) {
    return nullptr;
  }
}

}  // namespace fusemax::riscv

#else

std::unique_ptr<fusemax::riscv::Translator> fusemax::riscv::make_translator(
    const TranslationContext& /*context*/) {
  return nullptr;
}

#endif
