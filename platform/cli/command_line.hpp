// One command's options. It wraps CLI11, which is slow to compile, so that one file includes it.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace fusemax {

/// Targets and callbacks must live until parse() returns. An option given twice keeps its last
/// value, unless its target is a vector. An empty value is refused.
class CommandLine {
 public:
  /// parse() throws it after printing the help.
  struct HelpShown {};
  using Callback = std::function<void(const std::string&)>;

  CommandLine(const std::string& command, const std::string& summary,
              std::vector<std::string> arguments);
  ~CommandLine();

  /// The heading in --help of the options that follow.
  void group(const std::string& title);
  /// Adds a paragraph to the end of --help.
  void footer(const std::string& text);

  /// `name` is "--seq", and `value_name` is what --help calls its value.
  void option(const std::string& name, const std::string& value_name, const std::string& help,
              const Callback& take);
  void option(const std::string& name, const std::string& value_name, const std::string& help,
              std::string& target);
  void option(const std::string& name, const std::string& value_name, const std::string& help,
              std::vector<std::string>& target);
  /// An option whose value may be left out, and is then `implied`.
  void option_or_flag(const std::string& name, const std::string& value_name,
                      const std::string& implied, const std::string& help, const Callback& take);
  void flag(const std::string& name, const std::string& help, bool& target, bool value = true);
  /// An argument such as "FILE".
  void positional(const std::string& name, const std::string& help, std::string& target,
                  bool required = true);
  /// Everything after "--", untouched.
  void trailing(std::vector<std::string>& target);

  /// Throws InputError for bad usage.
  void parse();
  bool given(const std::string& name) const;

 private:
  struct Parser;
  std::unique_ptr<Parser> parser_;
};

}  // namespace fusemax
