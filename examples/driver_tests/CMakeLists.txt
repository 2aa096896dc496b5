# A driver team's own tests, outside the FuseMax tree:
#   cmake -S . -B build && cmake --build build && ctest --test-dir build
cmake_minimum_required(VERSION 3.25)
project(driver_tests LANGUAGES C CXX)

set(FUSEMAX_GIT_URL "" CACHE STRING "Build FuseMax from this repository, not from its package")
if(FUSEMAX_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(fusemax GIT_REPOSITORY ${FUSEMAX_GIT_URL} GIT_TAG origin/HEAD)
  FetchContent_MakeAvailable(fusemax)
else()
  find_package(fusemax REQUIRED)
endif()
find_package(GTest REQUIRED)

add_executable(driver_tests driver_tests.cpp)
# gtest_main comes first, because libsystemc has a main() too.
target_link_libraries(driver_tests PRIVATE GTest::gtest_main fusemax::testing)

enable_testing()
include(GoogleTest)
gtest_discover_tests(driver_tests)
