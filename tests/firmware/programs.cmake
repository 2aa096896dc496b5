# Part of the cross-compiled project of firmware/: the programs that the tests and benchmarks boot.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/tests)
cmake_path(GET CMAKE_CURRENT_LIST_DIR PARENT_PATH tests)

file(GLOB programs CONFIGURE_DEPENDS ${tests}/firmware/programs/*.c)
foreach(source IN LISTS programs ITEMS ${tests}/benchmarks/mixed_integer.c)
  cmake_path(GET source STEM name)
  fusemax_add_firmware(${name} ${source})
  target_link_libraries(${name} PRIVATE example_support)
endforeach()

file(GLOB cases CONFIGURE_DEPENDS ${tests}/integration/*.c)
fusemax_add_firmware(driver_suite ${cases} ${tests}/integration/firmware/main.c)
