fusemax_test(fusemax_riscv)
# The host's own arithmetic is the reference, in every rounding mode.
target_compile_options(test_riscv PRIVATE -frounding-math)
