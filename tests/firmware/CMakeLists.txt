if(FUSEMAX_HAS_FIRMWARE)
  fusemax_test(fusemax_support nlohmann_json::nlohmann_json)
  add_dependencies(test_firmware fusemax-vp fusemax_firmware)
  target_compile_definitions(test_firmware PRIVATE FUSEMAX_PROGRAM="$<TARGET_FILE:fusemax-vp>"
                             FUSEMAX_FIRMWARE_DIR="${FUSEMAX_FIRMWARE_DIR}")
endif()
