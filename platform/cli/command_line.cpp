#include "fusemax/platform/cli/command_line.hpp"

#include <fmt/core.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>

#include "fusemax/platform/cli/commands.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/names.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {

struct CommandLine::Parser {
  Parser(const std::string& command, const std::string& summary)
      : app(summary, "fusemax-vp " + command) {}

  CLI::Option* add(const std::string& name, const std::string& value_name, const std::string& help,
                   const Callback& take) {
    const auto take_each = [this, name, take](const CLI::results_t& values) {
      for (const std::string& value : values) {
        // CLI11 takes the next argument as the value even if it is an option.
        if (value.empty() || (value.starts_with("--") && app.get_option_no_throw(value))) {
          throw InputError(fmt::format("{}: expected a value, found {}", name, quote(value)));
        }
        take(value);
      }
      return true;
    };
    return app.add_option(name, take_each, help)
        ->type_name(value_name)
        ->group(group)
        ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
  }

  [[noreturn]] void refuse(const std::string& cause) const {
    throw InputError(fmt::format("{} (see '{} --help')", cause, app.get_name()));
  }

  void refuse_extras() const {
    for (const std::string& extra : app.remaining()) {
      if (extra == "--") continue;
      if (!extra.starts_with('-')) refuse("unexpected argument " + quote(extra));
      Names names;
      for (const CLI::Option* option : app.get_options()) names.push_back(option->get_name());
      const std::string typed = extra.substr(0, extra.find('='));
      const auto nearest = nearest_name(typed, names);
      refuse(fmt::format("unknown option {}{}", quote(typed),
                         nearest ? fmt::format("; did you mean '{}'?", *nearest) : ""));
    }
  }

  CLI::App app;
  std::vector<std::string> arguments;
  std::string group = "Options";
  std::string footer;
};

CommandLine::CommandLine(const std::string& command, const std::string& summary,
                         std::vector<std::string> arguments)
    : parser_(std::make_unique<Parser>(command, summary)) {
  parser_->arguments = std::move(arguments);
  parser_->app.allow_extras();
  parser_->app.get_formatter()->column_width(30);
}

CommandLine::~CommandLine() = default;

void CommandLine::group(const std::string& title) { parser_->group = title; }

void CommandLine::footer(const std::string& text) {
  parser_->footer += (parser_->footer.empty() ? "" : "\n\n") + text;
}

void CommandLine::option(const std::string& name, const std::string& value_name,
                         const std::string& help, const Callback& take) {
  parser_->add(name, value_name, help, take);
}

void CommandLine::option(const std::string& name, const std::string& value_name,
                         const std::string& help, std::string& target) {
  parser_->add(name, value_name, help, [&target](const std::string& value) { target = value; });
}

void CommandLine::option(const std::string& name, const std::string& value_name,
                         const std::string& help, std::vector<std::string>& target) {
  parser_->add(name, value_name, help,
               [&target](const std::string& value) { target.push_back(value); });
}

void CommandLine::option_or_flag(const std::string& name, const std::string& value_name,
                                 const std::string& implied, const std::string& help,
                                 const Callback& take) {
  std::vector<std::string>& arguments = parser_->arguments;
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    if (arguments[i] == name && (i + 1 == arguments.size() || arguments[i + 1].starts_with('-'))) {
      arguments[i] += "=" + implied;
    }
  }
  parser_->add(name, "[" + value_name + "]", help, take);
}

void CommandLine::flag(const std::string& name, const std::string& help, bool& target, bool value) {
  parser_->app.add_flag_callback(
                  name, [&target, value] { target = value; }, help)
      ->group(parser_->group);
}

void CommandLine::positional(const std::string& name, const std::string& help, std::string& target,
                             bool required) {
  parser_->add(name, "", help, [&target](const std::string& value) { target = value; })
      ->multi_option_policy(CLI::MultiOptionPolicy::Throw)
      ->required(required);
}

void CommandLine::trailing(std::vector<std::string>& target) {
  std::vector<std::string>& arguments = parser_->arguments;
  const auto separator = std::ranges::find(arguments, "--");
  if (separator != arguments.end()) target.assign(separator + 1, arguments.end());
  arguments.erase(separator, arguments.end());
}

void CommandLine::parse() {
  parser_->app.footer(parser_->footer);
  try {
    parser_->app.parse(std::vector(parser_->arguments.rbegin(), parser_->arguments.rend()));
  } catch (const CLI::CallForHelp&) {
    print_output(parser_->app.help());
    throw HelpShown();
  } catch (const CLI::ParseError& error) {
    parser_->refuse_extras();
    const std::string message = error.what();
    const bool lacks_value = message.starts_with("--") && message.ends_with(" missing");
    parser_->refuse(lacks_value ? message.substr(0, message.find(':')) + " needs a value"
                                : message);
  }
  parser_->refuse_extras();
}

bool CommandLine::given(const std::string& name) const { return parser_->app.count(name) > 0; }

}  // namespace fusemax
