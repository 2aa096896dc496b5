fusemax_component(PUBLIC fusemax_common PRIVATE fmt::fmt)
