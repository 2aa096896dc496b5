# What a user's project could newly do with release ac2daf5. It builds in the tree, or on its own
# against an installed package.
cmake_minimum_required(VERSION 3.25)
if(NOT TARGET fusemax::driver)
  project(release_ac2daf5 LANGUAGES C CXX)
  find_package(fusemax 0.2 REQUIRED)
  enable_testing()
endif()
find_package(GTest REQUIRED)
include(GoogleTest)

foreach(name IN ITEMS array1d array2d cascade command_processor compiler dma engine global_buffer
        huggingface profiling sanitizer)
  if(NOT TARGET fusemax::${name})
    message(FATAL_ERROR "The released target fusemax::${name} is gone")
  endif()
endforeach()

add_executable(release_ac2daf5 numbers.c device_test.cpp engines_test.cpp fixture_test.cpp
               operators_test.cpp)
target_link_libraries(release_ac2daf5 PRIVATE GTest::gtest_main fusemax::accelerator fusemax::cli
                      fusemax::compiler fusemax::system fusemax::testing)
target_compile_options(release_ac2daf5 PRIVATE -O0)
target_compile_definitions(release_ac2daf5 PRIVATE AC2DAF5_FILES="${CMAKE_CURRENT_SOURCE_DIR}/files")
# SystemC's and GoogleTest's headers are then read once.
set_target_properties(release_ac2daf5 PROPERTIES UNITY_BUILD ON)
gtest_discover_tests(release_ac2daf5 DISCOVERY_MODE PRE_TEST TEST_PREFIX ac2daf5.
                     PROPERTIES LABELS compatibility)

add_executable(release_ac2daf5_module module.cpp)
target_link_libraries(release_ac2daf5_module PRIVATE fusemax::accelerator fusemax::driver)
target_compile_options(release_ac2daf5_module PRIVATE -O0)
set_target_properties(release_ac2daf5_module PROPERTIES CXX_STANDARD 17)
add_test(NAME ac2daf5.Module.RunsAJobOnAWiderBusBehindATap COMMAND release_ac2daf5_module)
set_tests_properties(ac2daf5.Module.RunsAJobOnAWiderBusBehindATap PROPERTIES LABELS compatibility)
