# find_package(FusemaxFirmware) defines fusemax_add_firmware(NAME SOURCES...), which builds NAME.elf
# from C, C++ and assembly, with the start-up code, the linker script and the driver. The driver is
# built from source, so a debugger can step into it.
if(TARGET fusemax_firmware_runtime)
  return()
endif()
if(NOT CMAKE_SYSTEM_PROCESSOR STREQUAL "riscv64")
  message(FATAL_ERROR "Firmware needs a new build folder, configured with "
                      "--toolchain ${CMAKE_CURRENT_LIST_DIR}/toolchain.cmake")
endif()
enable_language(C CXX ASM)

block()
  cmake_path(GET CMAKE_CURRENT_LIST_DIR PARENT_PATH root)
  set(runtime ${CMAKE_CURRENT_LIST_DIR}/runtime)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${root}/drivers/*.c)
  list(FILTER sources EXCLUDE REGEX "/drivers/linux/(kernel|user)/[^/]*$")
  add_library(fusemax_firmware_driver STATIC ${sources})
  target_include_directories(fusemax_firmware_driver PUBLIC ${root}/drivers ${root}/drivers/hw)
  target_compile_features(fusemax_firmware_driver PUBLIC c_std_11)
  # With contraction, a stream's constants could differ from those that the native host computes.
  # With partial inlining, a breakpoint on a function would stop twice for each call.
  # Unchecked inlining would add a third to the stack that a mapping takes.
  target_compile_options(fusemax_firmware_driver
                         PRIVATE -ffreestanding -ffp-contract=off -fno-partial-inlining
                                 $<$<C_COMPILER_ID:GNU>:-fconserve-stack>
                         PUBLIC -g -ffunction-sections -fdata-sections)

  # Objects, not an archive: they replace the C library's stdout and _exit.
  file(GLOB sources CONFIGURE_DEPENDS ${runtime}/*.c ${runtime}/*.S)
  add_library(fusemax_firmware_runtime OBJECT ${sources})
  target_include_directories(fusemax_firmware_runtime PUBLIC ${runtime})
  # Or the compiler would turn the loop in memcpy into a call to memcpy.
  target_compile_options(fusemax_firmware_runtime PRIVATE -ffreestanding)
  target_link_libraries(fusemax_firmware_runtime PUBLIC fusemax_firmware_driver)

  # An archive, so that a program may define any of it itself.
  add_library(fusemax_firmware_cxx STATIC ${runtime}/cxx/support.cpp)
  target_compile_features(fusemax_firmware_cxx PRIVATE cxx_std_17)
  target_include_directories(fusemax_firmware_cxx SYSTEM PUBLIC
                             $<$<COMPILE_LANGUAGE:CXX>:${runtime}/cxx/include>)
endblock()
list(REMOVE_ITEM CMAKE_CXX_IMPLICIT_LINK_LIBRARIES stdc++)

function(fusemax_add_firmware name)
  set(script ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/runtime/fusemax.ld)
  add_executable(${name} ${ARGN})
  # The C++ driver would ask for a library that does not exist.
  set_target_properties(${name} PROPERTIES SUFFIX .elf LINK_DEPENDS ${script} LINKER_LANGUAGE C)
  target_link_libraries(${name} PRIVATE fusemax_firmware_runtime fusemax_firmware_cxx m)
  target_link_options(${name} PRIVATE -nostartfiles --oslib=semihost -T${script})
endfunction()
