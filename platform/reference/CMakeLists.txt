fusemax_component(PUBLIC fusemax_cascade fusemax_driver PRIVATE fusemax_support)
# --check is too slow to use without optimization, whatever the build type. A reference need not
# give the same last bit on every host, so it may fuse multiplies and adds.
target_compile_options(fusemax_reference PRIVATE -O2 -ffp-contract=fast)
