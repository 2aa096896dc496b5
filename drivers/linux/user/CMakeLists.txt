# libfusemax.a, the driver for Linux's user space. Add this folder to a project that builds for the
# guest, and link fusemax::linux.
file(REAL_PATH ${CMAKE_CURRENT_SOURCE_DIR}/../.. drivers)
file(GLOB sources CONFIGURE_DEPENDS *.c ${drivers}/*.c ${drivers}/*/*.c)
# The kernel has the registers, the ring and the allocator. The rest of the device layer serves here.
list(FILTER sources EXCLUDE REGEX "/(device|rtos)/[^/]*$")
foreach(name counters lock probe run transfer)
  list(APPEND sources ${drivers}/device/fmx_${name}.c)
endforeach()

add_library(fusemax STATIC ${sources})
add_library(fusemax::linux ALIAS fusemax)
target_include_directories(fusemax PUBLIC . ../uapi ${drivers} ${drivers}/hw)
target_compile_features(fusemax PUBLIC c_std_11)
# With contraction, a stream's constants could differ from those that the native host computes.
target_compile_options(fusemax PRIVATE -ffp-contract=off)
set_target_properties(fusemax PROPERTIES POSITION_INDEPENDENT_CODE ON)
