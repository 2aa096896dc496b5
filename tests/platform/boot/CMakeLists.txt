fusemax_test(fusemax_boot)
