// What each counted action costs in energy, and each part in area. The presets hold the values.
#pragma once

namespace fusemax {

struct EnergyCoefficients {
  double multiply_add_pj = 0;
  double add_pj = 0;
  double max_pj = 0;
  double divide_pj = 0;
  double exp_unit_pj = 0;
  double buffer_pj_per_byte = 0;
  double dram_pj_per_byte = 0;
  bool operator==(const EnergyCoefficients&) const = default;
};

struct AreaCoefficients {
  double array2d_pe_um2 = 0;
  double array1d_lane_um2 = 0;
  double exp_unit_um2 = 0;  ///< for each lane, if the 1D array has exp units
  double buffer_um2_per_byte = 0;
  bool operator==(const AreaCoefficients&) const = default;
};

}  // namespace fusemax
