// Looks up an ElfImage's symbols.
#include <cxxabi.h>
#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <memory>
#include <tuple>
#include <utility>

#include "fusemax/platform/boot/elf_image.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/names.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {

std::string demangled(const std::string& name) {
  if (!name.starts_with("_Z")) return name;  // A C function `f` would become `float`.
  const std::unique_ptr<char, void (*)(void*)> text(
      abi::__cxa_demangle(name.c_str(), nullptr, nullptr, nullptr), std::free);
  return text ? text.get() : name;
}

namespace {

enum class SymbolMatch : std::uint8_t { none, decorated, exact, exact_and_global };

SymbolMatch match_symbol(const std::string& linked_name, bool is_global, std::string_view wanted) {
  const std::string name = demangled(linked_name);
  if (name == wanted || linked_name == wanted) {
    return is_global ? SymbolMatch::exact_and_global : SymbolMatch::exact;
  }
  const bool is_table_or_guard = linked_name.starts_with("_ZT") || linked_name.starts_with("_ZG");
  if (is_table_or_guard) return SymbolMatch::none;
  // A function's static is "name.0" from GCC, "function.name" from Clang and "function()::name" in
  // C++, where a function ends in its parameters.
  const std::size_t scope_end = name.rfind(")::");
  const std::string plain =
      name.substr(0, name.find('(', scope_end == std::string::npos ? 0 : scope_end));
  const std::string text(wanted);
  const bool is_decorated = plain == text || plain.starts_with(text + ".") ||
                            plain.ends_with("." + text) || plain.ends_with("::" + text);
  return is_decorated && !text.empty() ? SymbolMatch::decorated : SymbolMatch::none;
}

}  // namespace

std::optional<std::uint64_t> ElfImage::address_of(std::string_view name) const {
  for (const Symbol& symbol : symbols_) {
    if (symbol.name == name) return symbol.address;
  }
  for (const Symbol& section : sections_) {
    if (section.name == fmt::format(".{}", name)) return section.address;
  }
  return std::nullopt;
}

AddressRange ElfImage::find_symbol(std::string_view name) const {
  const std::size_t colon = name.find(':');
  const bool has_file = colon != std::string_view::npos && name.substr(colon, 2) != "::";
  const std::string_view bare = has_file ? name.substr(colon + 1) : name;
  std::vector<const Symbol*> found;
  SymbolMatch best = SymbolMatch::none;
  for (const Symbol& symbol : symbols_) {
    if (has_file && !("/" + symbol.file).ends_with(fmt::format("/{}", name.substr(0, colon))))
      continue;
    const SymbolMatch match = match_symbol(symbol.name, symbol.file.empty(), bare);
    if (match == SymbolMatch::none || match < best) continue;
    if (std::exchange(best, match) != match) found.clear();
    if (std::ranges::count(found, symbol.address, &Symbol::address) == 0) found.push_back(&symbol);
  }
  if (found.size() == 1) return {found.front()->address, found.front()->size_bytes};
  if (symbols_.empty())
    throw InputError(fmt::format("there is no symbol {}: the file has none", quote(name)));
  Names names;
  if (found.empty()) {
    for (const Symbol& symbol : symbols_) names.push_back(symbol.name);
    throw InputError(unknown_name_message("symbol", name, names));
  }
  for (const Symbol* symbol : found) {
    const std::string file = symbol->file.empty() ? "" : symbol->file + ":";
    names.push_back(
        fmt::format("{} at {:#x}", quote(file + demangled(symbol->name)), symbol->address));
  }
  throw InputError(fmt::format("{} may mean {}", quote(name), join_names(names)));
}

std::string ElfImage::describe(std::uint64_t address) const {
  const auto section = std::ranges::find_if(
      sections_, [&](const Symbol& s) { return address - s.address < s.size_bytes; });
  // A function or object that holds the address beats a nearer label.
  const auto fitness = [&](const Symbol& s) {
    return std::pair(address - s.address < s.size_bytes, s.address);
  };
  const Symbol* best = nullptr;
  for (const Symbol& symbol : symbols_) {
    if (section == sections_.end() || symbol.address < section->address || symbol.address > address)
      continue;
    if (best == nullptr || fitness(symbol) >= fitness(*best)) best = &symbol;
  }
  if (best == nullptr) return fmt::format("{:#x}", address);
  const std::string quoted = quote(demangled(best->name));  // Escapes control characters.
  const std::string name = quoted.substr(1, quoted.size() - 2);
  if (address == best->address) return fmt::format("{:#x} <{}>", address, name);
  return fmt::format("{:#x} <{}+{:#x}>", address, name, address - best->address);
}

std::vector<ElfFunction> ElfImage::functions() const {
  std::vector<const Symbol*> sorted;
  for (const Symbol& symbol : symbols_) {
    if (symbol.may_be_code) sorted.push_back(&symbol);
  }
  // Of several names for one place, one with a size wins, and then the least private.
  std::ranges::sort(sorted, {}, [](const Symbol* s) {
    return std::tuple(s->address, s->size_bytes == 0, s->name.find_first_not_of('_'),
                      std::string_view(s->name));
  });
  std::vector<ElfFunction> functions;
  bool last_is_label = false;
  for (const Symbol* symbol : sorted) {
    const auto section = std::ranges::find_if(sections_, [&](const Symbol& s) {
      return s.may_be_code && symbol->address - s.address < s.size_bytes;
    });
    if (section == sections_.end()) continue;
    if (!functions.empty() && functions.back().code.holds(symbol->address, 1)) {
      AddressRange& last = functions.back().code;
      if (!last_is_label || last.base == symbol->address) continue;
      last.size_bytes = symbol->address - last.base;
    }
    last_is_label = symbol->size_bytes == 0;
    const std::uint64_t rest_bytes = section->address + section->size_bytes - symbol->address;
    functions.push_back(
        {symbol->name, {symbol->address, last_is_label ? rest_bytes : symbol->size_bytes}});
  }
  return functions;
}

}  // namespace fusemax
