fusemax_component(PUBLIC fusemax_driver PRIVATE fusemax_support)
# --check is too slow to use without optimization, whatever the build type.
target_compile_options(fusemax_reference PRIVATE -O2)
