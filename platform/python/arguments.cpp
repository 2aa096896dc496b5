#include "fusemax/platform/python/arguments.hpp"

#include <fmt/core.h>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax::python {

void Arguments::take(const std::string& name, std::vector<std::string>& target) {
  asked_for_.push_back(name);
  if (auto node = texts_.extract(name)) target = std::move(node.mapped());
}

std::optional<std::string> Arguments::take(const std::string& name) {
  std::vector<std::string> texts;
  take(name, texts);
  if (texts.size() > 1) {
    throw InputError(fmt::format("{}: found {} values, expected one", name, texts.size()));
  }
  return texts.empty() ? std::nullopt : std::optional(texts.front());
}

void Arguments::take(const std::string& name, std::string& target) {
  target = take(name).value_or(target);
}

void Arguments::take(const std::string& name, bool& target) {
  if (const auto text = take(name)) target = parse_bool(*text, name);
}

void Arguments::take(const std::string& name, std::optional<double>& target) {
  if (const auto text = take(name)) target = parse_real(*text, name);
}

void Arguments::take(const std::string& name, std::uint64_t& target, std::uint64_t max) {
  if (const auto text = take(name)) target = parse_count(*text, name, 1, max);
}

void Arguments::refuse_others() const {
  if (texts_.empty()) return;
  throw InputError(unknown_name_message("argument", texts_.begin()->first, asked_for_));
}

}  // namespace fusemax::python
