fusemax_test(fusemax_sweep)
