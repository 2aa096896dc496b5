fusemax_component(PUBLIC fusemax_accelerator fusemax_bus fusemax_dram fusemax_driver fusemax_support
                  PRIVATE fmt::fmt)
