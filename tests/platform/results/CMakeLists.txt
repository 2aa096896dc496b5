fusemax_test(fusemax_results)
target_compile_definitions(test_results PRIVATE FUSEMAX_DOCS="${PROJECT_SOURCE_DIR}/docs")
