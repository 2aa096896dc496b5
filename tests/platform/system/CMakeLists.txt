fusemax_test(fusemax_run)
