fusemax_component(
  PUBLIC fusemax_cpu fusemax_gdb fusemax_peripherals fusemax_support fusemax_system
  PRIVATE fusemax_bus fusemax_dram fusemax_driver PkgConfig::libelf fmt::fmt)
