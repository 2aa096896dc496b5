#include "fusemax/platform/config/keys.hpp"

#include <fmt/core.h>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/names.hpp"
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
  if (unit == Unit::bytes_per_second) {
    // A DRAM part's rate is round in powers of ten.
    constexpr std::uint64_t giga = 1'000'000'000;
    const bool is_decimal = value % giga == 0 && value % (1 << 20) != 0;
    return is_decimal ? fmt::format("{}GB/s", value / giga) : format_exact_bytes(value) + "/s";
  }
  return unit == Unit::hertz ? format_exact_hertz(value) : std::to_string(value);
}

std::string format_in_unit(Unit unit, double value) {
  if (unit != Unit::seconds) return fmt::format("{}", value);
  const std::string rounded = format_seconds(value);
  return parse_seconds(rounded, "") == value ? rounded : fmt::format("{} s", value);
}

Names words_of(const DramModel* /*field*/) {
  return {dram_model_names.begin(), dram_model_names.end()};
}

Names words_of(const AddressMap* /*field*/) {
  return {address_map_names.begin(), address_map_names.end()};
}

}  // namespace

std::vector<ConfigKey> config_keys(Config& config) {
  using enum Unit;
  HardwareConfig& hardware = config.hardware;
  HardwareConfig::Dram& dram = hardware.dram;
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
      {"array2d.fill_cycles", &hardware.array2d.fill_cycles, none, 0, 0x1p20,
       "Cycles more for a copy or a product into a tile slot"},
      {"array2d.drain_cycles", &hardware.array2d.drain_cycles, none, 0, 0x1p20,
       "Cycles more for a copy or a product out of a tile slot"},
      {"array2d.abreast", &hardware.array2d.abreast, none, 0, 1,
       "Whether parts of the 2D array can each work on their own operands"},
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
       "DRAM's bandwidth, shared by loads and stores; banked takes it from its channels"},
      {"dram.latency_cycles", &hardware.dram.latency_cycles, none, 0, 0x1p20,
       "Cycles from the end of a transfer until its data can be used"},
      {"dram.model", &dram.model, word, 0, 0, "What decides a transfer's time"},
      {"dram.channels", &dram.channels, none, 1, 1024, "Channels of the banked model"},
      {"dram.banks", &dram.banks, none, 1, 1024, "Banks in each channel"},
      {"dram.row_size", &dram.row_bytes, bytes, 1, 0x1p20, "A bank's row"},
      {"dram.burst_size", &dram.burst_bytes, bytes, 1, 4096, "The least that a channel moves"},
      {"dram.burst_time", &dram.burst_seconds, seconds, 1e-11, 1e-3,
       "A burst's time on its channel"},
      {"dram.address_map", &dram.address_map, word, 0, 0, "An address's fields, from the highest"},
      {"dram.xor_hash", &dram.xor_hash, none, 0, 1,
       "Whether the row's low bits are XORed into the channel and the bank"},
      {"dram.trc", &dram.trc_seconds, seconds, 0, 1e-3, "tRC: between two rows opened in one bank"},
      {"dram.tfaw", &dram.tfaw_seconds, seconds, 0, 1e-3,
       "tFAW: the time in which a channel opens at most four rows"},
      {"dram.refresh_interval", &dram.refresh_interval_seconds, seconds, 1e-9, 1,
       "From one refresh to the next"},
      {"dram.refresh_time", &dram.refresh_seconds, seconds, 0, 1,
       "For how long a refresh stops a channel"},
      {"dma.setup_cycles", &hardware.dma.setup_cycles, none, 0, 0x1p20,
       "Cycles more for each load, store or gather"},
      {"commands.issue_cycles", &hardware.commands.issue_cycles, none, 0, 0x1p20,
       "Cycles that the command processor takes over each command"},
      {"registers.access_time", &hardware.registers.access_seconds, seconds, 1e-9, 1e-3,
       "One access to the accelerator's registers"},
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
      {"cpu.supervisor", &config.cpu.supervisor, none, 0, 1,
       "Whether the host has supervisor and user modes, Sv39 and a device tree"},
      {"cpu.memory", &config.cpu.memory_bytes, bytes, 0x1p20, 0x1p40,
       "The part of DRAM that the device tree declares as memory"},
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
        } else if constexpr (std::is_enum_v<T>) {
          try {
            *target = static_cast<T>(find_name("value", text, words_of(target)));
          } catch (const InputError& error) {
            throw InputError(fmt::format("{}: {}", what, error.what()));
          }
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
        } else if constexpr (std::is_enum_v<T>) {
          return words_of(value).at(static_cast<std::size_t>(*value));
        } else if constexpr (std::is_same_v<T, double>) {
          return format_in_unit(unit, *value);
        } else {
          return format_in_unit(unit, std::uint64_t{*value});
        }
      },
      field);
}

std::string ConfigKey::range() const {
  return std::visit(
      [&]<typename T>(T* value) -> std::string {
        if constexpr (std::is_same_v<T, bool>) {
          return "true or false";
        } else if constexpr (std::is_enum_v<T>) {
          return join_names(words_of(value));
        } else {
          using Number = std::conditional_t<std::is_same_v<T, double>, double, std::uint64_t>;
          return format_in_unit(unit, static_cast<Number>(min)) + " to " +
                 format_in_unit(unit, static_cast<Number>(max));
        }
      },
      field);
}

}  // namespace fusemax
