fusemax_component(PUBLIC fusemax_common fusemax_kernels fusemax_sequencer fusemax_isa
                  PRIVATE fusemax_bus fmt::fmt)
