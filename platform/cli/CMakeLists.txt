fusemax_component(PRIVATE CLI11::CLI11 fusemax_boot fusemax_config fusemax_huggingface
                          fusemax_outputs fusemax_profiling fusemax_report fusemax_run
                          fusemax_sweep)
target_compile_definitions(fusemax_cli PRIVATE FUSEMAX_VERSION="${PROJECT_VERSION}")

add_executable(fusemax-vp main.cpp)
target_link_libraries(fusemax-vp PRIVATE fusemax_cli)
fusemax_compile_options(fusemax-vp)
set_target_properties(fusemax-vp PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
