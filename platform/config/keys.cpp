#include "fusemax/platform/config/keys.hpp"

#include <fmt/core.h>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/quantity.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

std::uint64_t parse_in_unit(Unit unit, std::string_view text, std::string_view what) {
  if (unit == Unit::bytes) return parse_bytes(text, what);
  if (unit == Unit::bytes_per_second) return parse_bytes_per_second(text, what);
  return unit == Unit::hertz ? parse_hertz(text, what) : parse_count(text, what);
}

std::string format_in_unit(Unit unit, std::uint64_t value) {
  if (unit == Unit::bytes) return format_exact_bytes(value);
  if (unit == Unit::bytes_per_second) return format_exact_bytes(value) + "/s";
  return unit == Unit::hertz ? format_exact_hertz(value) : std::to_string(value);
}

std::string format_in_unit(Unit unit, double value) {
  if (unit != Unit::seconds) return fmt::format("{}", value);
  const std::string rounded = format_seconds(value);
  return parse_seconds(rounded, "") == value ? rounded : fmt::format("{} s", value);
}

}  // namespace

std::vector<ConfigKey> config_keys(Config& config) {
  using enum Unit;
  HardwareConfig& hardware = config.hardware;
  const auto coefficient = [](std::string_view name, double& field, std::string_view meaning) {
    return ConfigKey{name, &field, none, 0, 1e12, meaning};
  };
  return {
      {"clock.frequency", &hardware.clock.frequency_hz, hertz, 1e3, 1e11,
       "The accelerator's clock"},
      {"array2d.rows", &hardware.array2d.rows, none, 1, 16384, "Rows of PEs in the 2D array"},
      {"array2d.cols", &hardware.array2d.cols, none, 1, 16384, "Columns of PEs in the 2D array"},
      {"array2d.tile_slots", &hardware.array2d.tile_slots, none, 1, 1024,
       "fp32 values that each 2D PE holds"},
      {"array2d.extended_pe", &hardware.array2d.extended_pe, none, 0, 1,
       "Whether 2D PEs also add, compare and exponentiate"},
      {"array1d.lanes", &hardware.array1d.lanes, none, 1, 0x1p20, "Lanes of the 1D array"},
      {"array1d.registers_per_lane", &hardware.array1d.registers_per_lane, none, 1, 0x1p20,
       "fp32 values that each lane holds, for link slots"},
      {"array1d.exp_unit", &hardware.array1d.exp_unit, none, 0, 1,
       "Whether each lane has a one-step exp unit"},
      {"buffer.size", &hardware.buffer.size_bytes, bytes, 1, 0x1p40,
       "The global buffer's capacity"},
      {"buffer.bandwidth", &hardware.buffer.bytes_per_second, bytes_per_second, 0x1p20, 0x1p60,
       "The global buffer's bandwidth to one operation"},
      {"dram.size", &hardware.dram.size_bytes, bytes, 0x1p20, 0x1p56,
       "DRAM's capacity; only touched pages cost host memory"},
      {"dram.bandwidth", &hardware.dram.bytes_per_second, bytes_per_second, 0x1p20, 0x1p60,
       "DRAM's bandwidth, shared by loads and stores"},
      {"dram.latency_cycles", &hardware.dram.latency_cycles, none, 0, 0x1p20,
       "Cycles from the end of a transfer until its data can be used"},
      {"scoreboard.window", &hardware.scoreboard.window, none, 1, 4096,
       "Operations that may be in flight"},
      coefficient("energy.multiply_add_pj", config.energy.multiply_add_pj, "One multiply-add"),
      coefficient("energy.add_pj", config.energy.add_pj, "One addition"),
      coefficient("energy.max_pj", config.energy.max_pj, "One comparison"),
      coefficient("energy.divide_pj", config.energy.divide_pj, "One division"),
      coefficient("energy.exp_unit_pj", config.energy.exp_unit_pj, "One use of an exp unit"),
      coefficient("energy.dram_pj_per_byte", config.energy.dram_pj_per_byte,
                  "One byte to or from DRAM"),
      coefficient("energy.buffer_pj_per_byte", config.energy.buffer_pj_per_byte,
                  "One byte to or from the global buffer"),
      coefficient("area.array2d_pe_um2", config.area.array2d_pe_um2, "One 2D PE"),
      coefficient("area.array1d_lane_um2", config.area.array1d_lane_um2, "One lane"),
      coefficient("area.exp_unit_um2", config.area.exp_unit_um2, "One lane's exp unit"),
      coefficient("area.buffer_um2_per_byte", config.area.buffer_um2_per_byte,
                  "One byte of the global buffer"),
      {"cpu.frequency", &config.cpu.frequency_hz, hertz, 1e3, 1e11, "The RISC-V host's clock"},
      {"simulator.quantum", &config.simulator.quantum_seconds, seconds, 1e-9, 1,
       "How far a thread may run ahead of simulated time"},
      {"simulator.dmi", &config.simulator.dmi, none, 0, 1,
       "Whether DRAM grants direct memory access to the simulator's initiators"},
  };
}

void ConfigKey::set(std::string_view text, std::string_view origin) const {
  const std::string what = fmt::format("{}: {}", origin, name);
  const auto within_limits = [&](auto value) {
    if (static_cast<long double>(value) >= min && static_cast<long double>(value) <= max) {
      return value;
    }
    throw InputError(fmt::format("{}: found {}, expected {}", what, quote(text), range()));
  };
  std::visit(
      [&]<typename T>(T* target) {
        if constexpr (std::is_same_v<T, bool>) {
          *target = parse_bool(text, what);
        } else if constexpr (std::is_same_v<T, double>) {
          *target = within_limits(unit == Unit::seconds ? parse_seconds(text, what)
                                                        : parse_real(text, what));
        } else {
          *target = static_cast<T>(within_limits(parse_in_unit(unit, text, what)));
        }
      },
      field);
}

std::string ConfigKey::text() const {
  return std::visit(
      [&]<typename T>(T* value) -> std::string {
        if constexpr (std::is_same_v<T, bool>) {
          return *value ? "true" : "false";
        } else if constexpr (std::is_same_v<T, double>) {
          return format_in_unit(unit, *value);
        } else {
          return format_in_unit(unit, std::uint64_t{*value});
        }
      },
      field);
}

std::string ConfigKey::range() const {
  if (std::holds_alternative<bool*>(field)) return "true or false";
  const auto bound = [&](double value) {
    return std::holds_alternative<double*>(field)
               ? format_in_unit(unit, value)
               : format_in_unit(unit, static_cast<std::uint64_t>(value));
  };
  return bound(min) + " to " + bound(max);
}

}  // namespace fusemax
