fusemax_test(fusemax_isa fusemax_driver)
target_compile_definitions(test_isa PRIVATE COMMANDS_DOC="${PROJECT_SOURCE_DIR}/docs/commands.md")
