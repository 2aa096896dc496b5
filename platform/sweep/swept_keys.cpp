#include "fusemax/platform/sweep/swept_keys.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/names.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {
namespace {

template <typename Parser>
std::optional<double> try_to_parse(Parser parse, const std::string& text) {
  try {
    return static_cast<double>(parse(text, "a key"));
  } catch (const InputError&) {
    return std::nullopt;
  }
}

/// The plan has checked the text against its key, so any unit that reads it is the right one.
std::optional<double> amount_of_setting(const std::string& text) {
  using WholeParser = std::uint64_t (*)(std::string_view, std::string_view);
  for (const WholeParser parse : std::initializer_list<WholeParser>{
           parse_count, parse_bytes, parse_bytes_per_second, parse_hertz}) {
    if (const auto amount = try_to_parse(parse, text)) return amount;
  }
  const auto real = try_to_parse(parse_real, text);
  return real ? real : try_to_parse(parse_seconds, text);
}

Names varying_key_names(const SweepPlan& plan) {
  Names names;
  std::map<std::string, const Record*> first_of_design;
  for (const SweepPoint& point : plan.points) {
    const Record& first =
        *first_of_design.try_emplace(point.keys.text("design"), &point.keys).first->second;
    for (const auto& [key, text] : point.keys.fields()) {
      if (text != first.text(key) && std::ranges::count(names, key) == 0) names.push_back(key);
    }
  }
  std::ranges::reverse(names);  // The file's last key varies first.
  if (first_of_design.size() > 1) names.insert(names.begin(), "design");
  return names;
}

}  // namespace

std::vector<SweptKey> find_swept_keys(const SweepPlan& plan) {
  std::vector<SweptKey> keys;
  for (const std::string& name : varying_key_names(plan)) {
    SweptKey& key = keys.emplace_back(SweptKey{name, {}});
    const bool holds_names = name == "design" || name == "workload" || name == "model" ||
                             name == "config" || name == "cascade";
    std::set<std::string> seen;
    for (const SweepPoint& point : plan.points) {
      const std::string text = point.keys.text(name);
      if (!seen.insert(text).second) continue;
      key.values.push_back({text, holds_names ? std::nullopt : amount_of_setting(text)});
    }
    if (std::ranges::all_of(key.values,
                            [](const auto& value) { return value.amount.has_value(); })) {
      std::ranges::stable_sort(key.values, {}, &SweptKey::Value::amount);
    }
  }
  return keys;
}

}  // namespace fusemax
