// A call's keyword arguments as text, which the command line's own parsers then read.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "fusemax/platform/support/names.hpp"

namespace fusemax::python {

/// Each take() leaves `target` alone if the argument is not given. A bad value is an InputError.
class Arguments {
 public:
  void add(const std::string& name, std::string text) { texts_[name].push_back(std::move(text)); }

  std::optional<std::string> take(const std::string& name);
  void take(const std::string& name, std::string& target);
  void take(const std::string& name, std::vector<std::string>& target);
  void take(const std::string& name, bool& target);
  void take(const std::string& name, std::optional<double>& target);
  /// A count from 1 to `max`, such as 4096 or "4K".
  void take(const std::string& name, std::uint64_t& target, std::uint64_t max);

  /// An InputError if there is one that nothing has asked for.
  void refuse_others() const;

 private:
  std::map<std::string, std::vector<std::string>> texts_;
  Names asked_for_;
};

}  // namespace fusemax::python
