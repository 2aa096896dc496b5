// Everything that describes the simulated platform. keys.cpp names and bounds each field.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "fusemax/models/isa/hardware_config.hpp"
#include "fusemax/platform/config/coefficients.hpp"

namespace fusemax {

/// The RISC-V host.
struct CpuConfig {
  std::uint64_t frequency_hz = 1'000'000'000;
  bool supervisor = false;
  std::uint64_t memory_bytes = 256 << 20;
  bool operator==(const CpuConfig&) const = default;
};

/// These change no value and no count of the accelerator's.
struct SimulatorConfig {
  double quantum_seconds = 10e-6;
  bool dmi = true;
  bool operator==(const SimulatorConfig&) const = default;
};

/// A default Config is the `fusemax` preset without its energy and area coefficients.
struct Config {
  std::string name = "fusemax";  ///< The preset or file that it came from.
  HardwareConfig hardware;
  EnergyCoefficients energy;
  AreaCoefficients area;
  CpuConfig cpu;
  SimulatorConfig simulator;
  bool operator==(const Config&) const = default;
};

/// A preset or a TOML file, and then overrides of the form KEY=VALUE. Throws InputError.
Config load_config(const std::string& name_or_path = "fusemax",
                   const std::vector<std::string>& overrides = {});

/// `origin` starts any message: "--set", or "FILE:LINE".
void set_config_value(Config& config, std::string_view key, std::string_view value,
                      std::string_view origin);

/// Throws InputError if keys that are each in range can't go together. load_config() calls it.
void check_config(const Config& config, std::string_view origin);

/// TOML that loads to the same configuration, with each key's meaning as a comment.
std::string to_toml(const Config& config);

}  // namespace fusemax
