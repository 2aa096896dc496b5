fusemax_component(PUBLIC fusemax_config fusemax_gdb fusemax_support fusemax_system
                  PRIVATE Boost::headers fusemax_driver PkgConfig::libdw PkgConfig::libelf fmt::fmt
                          ${FUSEMAX_FDT_LIBRARY})
