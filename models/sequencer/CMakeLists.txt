fusemax_component(PUBLIC fusemax_isa PRIVATE fmt::fmt)
