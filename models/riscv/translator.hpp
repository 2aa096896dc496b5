// Turns hot blocks into host code. Arithmetic, jumps, and loads and stores that hit the page table
// run natively. All else calls the interpreter, so both give the same state and counts.
#pragma once

#include <cstdint>
#include <memory>

#include "fusemax/models/riscv/block_cache.hpp"
#include "fusemax/models/riscv/csr_file.hpp"
#include "fusemax/models/riscv/page_table.hpp"

namespace fusemax::riscv {

// Translated code's own record of its use of the host's floating-point unit.
struct FloatUnitLoan {
  uint32_t host_status = 0;
  uint32_t guest_status = 0;
  bool active = false;
};

// The parts of a hart that translated code works on. The pointers lead into one object.
struct TranslationContext {
  Hart* hart;
  uint64_t* x;
  uint64_t* f;
  CsrFile* csrs;
  FloatUnitLoan* loan;
  uint64_t* pc;
  int64_t* steps_left;
  ByPrivilege<PageTable>* pages;
  BlockCache* blocks;
  // Runs one instruction, and returns whether the rest of its block may follow.
  Semantics interpret;
  void (*interpret_run)(Hart&, const Instruction* first, size_t count);
  bool chains_blocks = true;  // Otherwise each block returns to the hart.
  bool records_stores = false;
};

class Translator {
 public:
  virtual ~Translator() = default;

  // Returns false if there is no room until clear().
  virtual bool translate(Block& block) = 0;
  // Runs from block to block, until one is not translated or needs more steps than are left.
  virtual void run(const Block& block) = 0;
  // Nothing will run the block's translation again.
  virtual void discard(Block& block) = 0;
  // As BlockCache::forget_routes().
  virtual void forget_routes(Privilege privilege) = 0;
  virtual void clear() = 0;
};

// Null on a host with no translator, or one that refuses executable memory.
std::unique_ptr<Translator> make_translator(const TranslationContext& context);

}  // namespace fusemax::riscv
