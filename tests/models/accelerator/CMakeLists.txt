fusemax_test(fusemax_testing fusemax_support fmt::fmt)
target_compile_definitions(test_accelerator PRIVATE DOCS_FOLDER="${PROJECT_SOURCE_DIR}/docs")
