fusemax_component()
# The core is too slow to use unoptimised, whatever the build type.
target_compile_options(fusemax_riscv PRIVATE -O2)

# Without Xbyak, or on another host, every instruction is interpreted.
find_path(FUSEMAX_XBYAK_INCLUDE_DIR xbyak/xbyak.h)
if(FUSEMAX_XBYAK_INCLUDE_DIR AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_include_directories(fusemax_riscv SYSTEM PRIVATE ${FUSEMAX_XBYAK_INCLUDE_DIR})
  target_compile_definitions(fusemax_riscv PRIVATE FUSEMAX_TRANSLATE_TO_X86)
else()
  message(STATUS "No Xbyak for this host: the RISC-V core will only interpret")
endif()
