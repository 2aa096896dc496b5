// The text of seeded random cascades. Their values stay small, so fp32 can follow float64.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <string>
#include <vector>

#include "helpers/dice.hpp"

namespace fusemax::test {

class RandomCascade {
 public:
  /// With `hides_split`, no value depends on the size of a split rank's tiles.
  explicit RandomCascade(Dice& dice, bool hides_split = false) : dice_(dice) {
    for (const char* rank : {"i", "j", "k", "n"}) {
      if (groups_.empty() || !dice.one_in(4)) groups_.push_back({rank});
    }
    if (dice.one_in(2)) {
      lines_.emplace_back("split m into m1, m0");
      groups_.resize(std::min<std::size_t>(groups_.size(), 3));
      groups_.push_back({"m1", "m0"});
      parts_move_apart_ = !hides_split;
    }
    for (Ranks unused = flat(groups_); !unused.empty() || tensors_.size() < 2;) {
      const Ranks ranks = some_groups(flat(groups_), 3);
      std::erase_if(unused, [&](const auto& rank) { return contains(ranks, rank); });
      const Read& input = define(ranks);
      lines_.push_back("input " + input.text);
    }
    const std::size_t inputs = tensors_.size();
    for (std::int64_t left = dice.between(1, 6); left != 0; --left) add_any();
    for (std::size_t id = inputs; id < tensors_.size(); ++id) {
      const Read& tensor = tensors_[id];
      if (id + 1 != tensors_.size() && !dice.one_in(4)) continue;
      if (std::ranges::count(outputs_, tensor.name) != 0) continue;
      outputs_.push_back(tensor.name);
      const bool is_turned = tensor.is_plain && dice.one_in(2);
      lines_.push_back("output " +
                       (is_turned ? spelled(tensor.name, shuffled(tensor.ranks)) : tensor.name));
    }
  }

  std::string text() const { return fmt::format("{}\n", fmt::join(lines_, "\n")); }

 private:
  using Ranks = std::vector<std::string>;

  /// One way to read a tensor, or any expression.
  struct Read {
    std::string text;
    Ranks ranks;
    std::string name;
    bool is_plain = true;
  };

  static bool contains(const Ranks& ranks, const std::string& rank) {
    return std::ranges::count(ranks, rank) != 0;
  }
  static Ranks joined(Ranks a, const Ranks& b) {
    for (const std::string& rank : b) {
      if (!contains(a, rank)) a.push_back(rank);
    }
    return a;
  }
  static Ranks flat(const std::vector<Ranks>& groups) {
    Ranks all;
    for (const Ranks& group : groups) all = joined(all, group);
    return all;
  }
  static std::string spelled(const std::string& name, const Ranks& ranks) {
    std::string inside = fmt::format("{}", fmt::join(ranks, ","));
    if (const auto at = inside.find("m1,m0");
        at != std::string::npos && inside.find_first_of("+=", at + 5) != at + 5) {
      inside.replace(at, 5, "m");
    }
    return ranks.empty() ? name : name + "[" + inside + "]";
  }

  template <typename Item>
  const Item& any(const std::vector<Item>& items) {
    return items[dice_.between(0, std::ssize(items) - 1)];
  }

  /// Up to `most` of the ranks in any order, with a split rank's parts together.
  Ranks some_groups(const Ranks& from, std::size_t most, std::int64_t drops = 3) {
    std::vector<Ranks> groups;
    for (const Ranks& group : groups_) {
      if (!contains(from, group[0]) || (drops != 0 && dice_.one_in(drops))) continue;
      groups.insert(groups.begin() + dice_.between(0, std::ssize(groups)), group);
    }
    groups.resize(std::min(groups.size(), most));
    return flat(groups);
  }

  Ranks shuffled(const Ranks& from) {
    if (!parts_move_apart_) return some_groups(from, 9, 0);
    Ranks ranks;
    for (const std::string& rank : from) {
      ranks.insert(ranks.begin() + dice_.between(0, std::ssize(ranks)), rank);
    }
    return ranks;
  }

  /// A left side: some of the ranks, and now and then one more.
  Ranks left_of(const Ranks& right) {
    const Ranks from = dice_.one_in(8) ? joined(right, any(groups_)) : right;
    if (!parts_move_apart_ || dice_.one_in(2)) return some_groups(from, 3);
    Ranks ranks = shuffled(from);
    std::erase_if(ranks, [&](const auto&) { return dice_.one_in(3); });
    return ranks;
  }

  std::string new_name() { return fmt::format("T{}", names_++); }

  const Read& define(const Ranks& ranks) {
    const std::string name = new_name();
    return tensors_.emplace_back(spelled(name, ranks), ranks, name);
  }

  Read any_tensor() { return dice_.one_in(2) ? tensors_.back() : any(tensors_); }

  static Read formed(std::string_view form, const Read& a) { return formed(form, a, a); }
  static Read formed(std::string_view form, const Read& a, const Read& b) {
    return {fmt::format(fmt::runtime(form), a.text, b.text), joined(a.ranks, b.ranks)};
  }

  Read expression(int depth) {
    if (depth == 0) return dice_.one_in(8) ? Read{dice_.pick({"0.5", "-1.25", "2"})} : any_tensor();
    const Read a = expression(depth - 1);
    if (dice_.one_in(3)) {
      return formed(
          dice_.pick({"tanh({})", "sigmoid({})", "gelu({})", "gelu_tanh({})", "abs({})", "-({})",
                      "exp(tanh({}))", "rsqrt(1 + abs({}))", "sqrt(1 + abs({}))"}),
          a);
    }
    const Read b = expression(static_cast<int>(dice_.between(0, depth - 1)));
    return formed(
        dice_.pick({"({} + {})", "({} - {})", "{} * {}", "{} * {}", "max({}, {})", "min({}, {})",
                    "({} / (2 + tanh({})))", "exp(tanh({}) - sigmoid({}))"}),
        a, b);
  }

  /// Sums are scaled by their length, and the result is bounded where it could grow.
  const Read& assign(const Ranks& left, Read right, bool is_max = false) {
    for (const std::string& rank : right.ranks) {
      if (is_max || contains(left, rank) || (rank[0] == 'm' && !parts_move_apart_)) continue;
      right.text =
          fmt::format(fmt::runtime(dice_.one_in(2) ? "({}) / size({})" : "({}) * rsqrt(size({}))"),
                      right.text, rank);
    }
    const Read& tensor = define(left);
    lines_.push_back(tensor.text + (is_max ? " max= " : " = ") + right.text);
    return tensor;
  }

  void add_bounded(const Read& right, bool is_max = false) {
    const Read sum = assign(left_of(right.ranks), right, is_max);
    if (dice_.one_in(2)) return;
    tensors_.pop_back();
    assign(sum.ranks, formed("2 * tanh({} / 2)", sum));
  }

  void add_any() {
    const std::int64_t kind = dice_.between(0, 9);
    if (kind < 3) {
      Read product = any_tensor();
      for (std::int64_t left = dice_.pick({1, 1, 2}); left != 0; --left) {
        product = formed("{} * {}", product, any(tensors_));
      }
      if (dice_.one_in(4))
        product = formed(dice_.pick({"{} + {}", "{1} - {0}"}), product, expression(1));
      add_bounded(product);
    } else if (kind < 7) {
      const Read right = expression(static_cast<int>(dice_.between(0, 3)));
      add_bounded(right, dice_.one_in(4));
    } else if (kind < 8) {
      add_softmax();
    } else {
      add_recurrence({});
    }
  }

  void add_softmax() {
    const Read scores = any_tensor();
    const Ranks rows = some_groups(scores.ranks, 2);
    const Read largest = assign(rows, scores, true);
    const Read weights = assign(scores.ranks, formed("exp({} - {})", scores, largest));
    const Read total = define(rows);
    lines_.push_back(total.text + " = " + weights.text);
    const Read shares = assign(scores.ranks, formed("{} / {}", weights, total));
    if (dice_.one_in(2)) add_bounded(formed("{} * {}", shares, any(tensors_)));
  }

  /// One inside another has `outer`'s ranks, and starts from it.
  void add_recurrence(const Read& outer) {
    const Ranks own = some_groups(flat(groups_), 2);
    const std::string along = any(any(groups_));
    if (contains(outer.ranks, along) || (along[0] == 'm' && !parts_move_apart_)) return add_any();
    const Ranks ranks = shuffled(joined(joined(outer.ranks, own), {along}));
    const std::string name = new_name();
    const auto read_at = [&](const std::string& index) {
      Ranks indices = ranks;
      std::ranges::replace(indices, along, index);
      Read read{fmt::format("{}[{}]", name, fmt::join(indices, ",")), ranks, name, false};
      if (index == "end" || index.ends_with("=0")) std::erase(read.ranks, along);
      return read;
    };
    const Read start = !outer.text.empty() ? outer : dice_.one_in(2) ? Read{"0.5"} : any(tensors_);
    const bool can_start = !contains(start.ranks, along);
    lines_.push_back(read_at(along + "=0").text + " max= " + (can_start ? start.text : "1"));

    const std::size_t known = tensors_.size();
    Read current = read_at(along);
    if (outer.text.empty() && dice_.one_in(4)) {
      nested_ = true;
      add_recurrence(current);
      if (!nested_) current = formed("({} + {}) / 2", current, tensors_.back());
    } else if (dice_.one_in(2)) {
      Read step = any(tensors_);
      step = formed("tanh({} * tanh({}))", current, step);
      current = assign(joined(left_of(step.ranks), joined(outer.ranks, {along})), step, true);
    }
    const Read other = tensors_[dice_.between(0, static_cast<std::int64_t>(known) - 1)];
    const Read next =
        formed(dice_.pick({"{} * 0.5 + {}", "max({}, {})", "tanh({} - {})"}), current, other);
    lines_.push_back(read_at(along + "+1").text + " max= " + next.text);
    if (outer.text.empty()) {
      if (dice_.one_in(2)) tensors_.push_back(read_at(dice_.one_in(2) ? along : along + "+1"));
    }
    tensors_.push_back(read_at("end"));
    if (!outer.text.empty()) nested_ = false;
  }

  Dice& dice_;
  std::vector<Ranks> groups_;
  bool parts_move_apart_ = false;
  bool nested_ = false;
  int names_ = 0;
  std::vector<Read> tensors_;
  std::vector<std::string> outputs_;
  std::vector<std::string> lines_;
};

}  // namespace fusemax::test
