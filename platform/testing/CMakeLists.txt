fusemax_component(PUBLIC fusemax_system PRIVATE fusemax_config fmt::fmt)
