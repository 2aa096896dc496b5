#include "fusemax/models/peripherals/plic.hpp"

#include <stdexcept>
#include <string>

namespace fusemax {
namespace {

constexpr std::uint32_t plic_priority_bits = 7;

}  // namespace

Plic::Plic(const sc_core::sc_module_name& name, Diagnostics& diagnostics)
    : sc_module(name),
      registers("plic", diagnostics, peripheral_latency()),
      diagnostics_(diagnostics) {
  for (unsigned source = 0; source < sources; ++source) {
    add_setting("PRIORITY" + std::to_string(source), 4 * source, priorities_[source],
                source == 0 ? 0 : plic_priority_bits);
  }
  for (unsigned word = 0; word < sources / 32; ++word) {
    registers.add({.name = "PENDING" + std::to_string(word),
                   .offset = 0x1000 + 4 * word,
                   .access = Access::read_only,
                   .read = [this, word] {
                     return (pending_ >> (32 * word) & decltype(pending_)(0xffffffff)).to_ullong();
                   }});
  }
  for (unsigned index = 0; index < contexts_.size(); ++index) add_context(index);
  SC_METHOD(update);
  sensitive << changed_;
}

void Plic::add_setting(const std::string& name, std::uint64_t offset, std::uint32_t& value,
                       std::uint32_t writable) {
  registers.add({.name = name,
                 .offset = offset,
                 .read = [&value] { return value; },
                 .write =
                     [this, &value, writable](std::uint64_t written) {
                       value = written & writable;
                       changed_.notify(registers.access_delay());
                     }});
}

void Plic::add_context(unsigned index) {
  Context& context = contexts_[index];
  const std::string prefix = "CONTEXT" + std::to_string(index) + "_";
  for (unsigned word = 0; word < context.enabled.size(); ++word) {
    add_setting(prefix + "ENABLE" + std::to_string(word), 0x2000 + 0x80 * index + 4 * word,
                context.enabled[word], word == 0 ? ~1U : ~0U);
  }
  add_setting(prefix + "THRESHOLD", 0x200000 + 0x1000 * index, context.threshold,
              plic_priority_bits);
  registers.add({.name = prefix + "CLAIM",
                 .offset = 0x200004 + 0x1000 * index,
                 .read = [this, &context] { return most_urgent(context); },
                 .after_read = [this, &context] { claim(context); },
                 .write = [this, &context](std::uint64_t source) { complete(context, source); }});
}

void Plic::connect(unsigned source, const sc_core::sc_signal_in_if<bool>& line) {
  if (source == 0 || source >= sources) {
    throw std::invalid_argument("the PLIC has no source " + std::to_string(source));
  }
  sc_core::sc_spawn_options options;
  options.spawn_method();
  options.set_sensitivity(&line.value_changed_event());
  sc_core::sc_spawn(
      [this, source, &line] {
        levels_[source] = line.read();
        if (levels_[source] && !claimed_[source]) pending_.set(source);
        changed_.notify(sc_core::SC_ZERO_TIME);
      },
      sc_core::sc_gen_unique_name("gateway"), &options);
}

void Plic::reset() {
  priorities_ = {};
  contexts_ = {};
  claimed_.reset();
  pending_ = levels_;
  changed_.notify(sc_core::SC_ZERO_TIME);
}

bool Plic::lets_through(const Context& context, unsigned source) const {
  return context.enables(source) && priorities_[source] > context.threshold;
}

// Of two sources with the same priority, the lower number wins. The threshold masks only the
// hart's interrupt, so software can poll by claiming.
unsigned Plic::most_urgent(const Context& context) const {
  if (pending_.none()) return 0;
  unsigned best = 0;
  for (unsigned source = 1; source < sources; ++source) {
    if (pending_[source] && context.enables(source) && priorities_[source] > priorities_[best]) {
      best = source;
    }
  }
  return best;
}

void Plic::claim(const Context& context) {
  const unsigned source = most_urgent(context);
  if (source == 0) return;
  pending_.reset(source);
  claimed_.set(source);
  changed_.notify(registers.access_delay());
}

void Plic::complete(const Context& context, std::uint64_t source) {
  if (source >= sources || !claimed_[source]) return;
  if (!context.enables(source)) {
    return diagnostics_.notice_once(
        "plic", "the completion of source " + std::to_string(source) +
                    " is ignored, because it is not enabled; it cannot interrupt until it is "
                    "enabled and completed");
  }
  claimed_.reset(source);
  pending_[source] = levels_[source];
  changed_.notify(registers.access_delay());
}

unsigned Plic::interrupting_source(unsigned context) const {
  const unsigned source = most_urgent(contexts_[context]);
  return lets_through(contexts_[context], source) ? source : 0;
}

void Plic::update() {
  interrupt.write(interrupting_source(0) != 0);
  if (supervisor_interrupt.size() != 0) supervisor_interrupt->write(interrupting_source(1) != 0);
}

}  // namespace fusemax
