# Cross-compiles firmware/ into firmware/*.elf of the build folder, and installs what users need to
# build their own.
include(ExternalProject)

find_program(FUSEMAX_RISCV_GCC riscv64-unknown-elf-gcc)
set(FUSEMAX_HAS_FIRMWARE OFF)
if(FUSEMAX_BUILD_FIRMWARE AND FUSEMAX_RISCV_GCC)
  # It echoes the bare name if it has no such file.
  execute_process(COMMAND ${FUSEMAX_RISCV_GCC} -print-file-name=picolibc.specs
                  OUTPUT_VARIABLE specs OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(IS_ABSOLUTE "${specs}")
    set(FUSEMAX_HAS_FIRMWARE ON)
  endif()
endif()

set(FUSEMAX_FIRMWARE_DIR ${PROJECT_BINARY_DIR}/firmware)
set(destination ${CMAKE_INSTALL_DATADIR}/fusemax)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/firmware DESTINATION ${destination} PATTERN linux EXCLUDE)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/drivers DESTINATION ${destination}
        FILES_MATCHING PATTERN *.c PATTERN *.h PATTERN linux EXCLUDE)

if(FUSEMAX_HAS_FIRMWARE)
  set(test_firmware "")
  if(FUSEMAX_BUILD_TESTS)
    set(test_firmware ${PROJECT_SOURCE_DIR}/tests/firmware/programs.cmake)
  endif()
  # The host's CFLAGS and LDFLAGS, such as a sanitizer's, are not for the cross compiler.
  ExternalProject_Add(fusemax_firmware
    SOURCE_DIR ${PROJECT_SOURCE_DIR}/firmware
    PREFIX ${PROJECT_BINARY_DIR}/firmware-build
    CONFIGURE_COMMAND ${CMAKE_COMMAND} -E env --unset=CFLAGS --unset=CXXFLAGS
      --unset=ASMFLAGS --unset=LDFLAGS
      ${CMAKE_COMMAND} -S <SOURCE_DIR> -B <BINARY_DIR> -G ${CMAKE_GENERATOR} --log-level=WARNING
      --toolchain ${PROJECT_SOURCE_DIR}/firmware/toolchain.cmake
      -DCMAKE_BUILD_TYPE=RelWithDebInfo -DCMAKE_EXPORT_COMPILE_COMMANDS=ON
      -DCMAKE_RUNTIME_OUTPUT_DIRECTORY=${FUSEMAX_FIRMWARE_DIR}
      -DCMAKE_COMPILE_WARNING_AS_ERROR=${FUSEMAX_WARNINGS_AS_ERRORS}
      -DFUSEMAX_TEST_FIRMWARE=${test_firmware}
    BUILD_COMMAND ${CMAKE_COMMAND} --build <BINARY_DIR>
    BUILD_ALWAYS ON
    INSTALL_COMMAND "")
  if(PROJECT_IS_TOP_LEVEL)
    add_custom_target(firmware)
    add_dependencies(firmware fusemax_firmware)
  endif()
  install(DIRECTORY ${FUSEMAX_FIRMWARE_DIR} DESTINATION ${destination}
          FILES_MATCHING PATTERN *.elf PATTERN tests EXCLUDE)
elseif(FUSEMAX_BUILD_FIRMWARE)
  message(STATUS "No firmware is built: it needs riscv64-unknown-elf-gcc and picolibc")
endif()
