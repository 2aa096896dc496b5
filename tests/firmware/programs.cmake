# Part of the cross-compiled project of firmware/: the programs that the tests and benchmarks boot.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/tests)
cmake_path(GET CMAKE_CURRENT_LIST_DIR PARENT_PATH tests)

file(GLOB programs CONFIGURE_DEPENDS ${tests}/firmware/programs/*.c ${tests}/firmware/programs/*.cpp
     ${tests}/benchmarks/*.c)
foreach(source IN LISTS programs)
  cmake_path(GET source STEM name)
  fusemax_add_firmware(${name} ${source})
  target_link_libraries(${name} PRIVATE example_support)
endforeach()

file(GLOB cases CONFIGURE_DEPENDS ${tests}/integration/*.c)
add_library(suite_cases STATIC ${cases})
target_link_libraries(suite_cases PUBLIC fusemax_firmware_driver)
set(mains ${tests}/integration/firmware)
fusemax_add_firmware(driver_suite ${mains}/main.c)
fusemax_add_firmware(rtos_suite ${mains}/rtos_cases.c ${mains}/scheduler.c)
target_link_libraries(driver_suite PRIVATE suite_cases)
target_link_libraries(rtos_suite PRIVATE suite_cases)
