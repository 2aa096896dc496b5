// One row of a sweep's table: text by column name, in order.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace fusemax {

class Record {
 public:
  using Field = std::pair<std::string, std::string>;

  void set(std::string_view column, std::string text);
  void set(std::string_view column, double number);
  void set_all(const Record& other);

  /// Empty if there is no such column.
  std::string text(std::string_view column) const;
  std::optional<double> number(std::string_view column) const;
  const std::vector<Field>& fields() const { return fields_; }

 private:
  std::vector<Field> fields_;
};

/// Has every column of any record. A new column goes after the one that precedes it in its record.
std::string records_to_csv(const std::vector<Record>& records);
/// The first row names the columns. Throws InputError.
std::vector<Record> records_from_csv(std::string_view text, std::string_view name);

}  // namespace fusemax
