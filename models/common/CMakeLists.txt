fusemax_component(PUBLIC PkgConfig::systemc PRIVATE spdlog::spdlog fmt::fmt)
