fusemax_test(fusemax_testing fusemax_reference)

set(example ${PROJECT_SOURCE_DIR}/examples/custom_mapping)
add_executable(custom_mapping_example ${example}/main.cpp ${example}/recompute.c)
target_link_libraries(custom_mapping_example PRIVATE fusemax_testing fusemax_reference)
fusemax_compile_options(custom_mapping_example)
add_test(NAME CustomMapping.ComputesTheRightValues COMMAND custom_mapping_example)
