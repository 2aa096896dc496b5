# A mapping of your own, written outside the driver:
#   cmake -S . -B build && cmake --build build && build/custom_mapping
cmake_minimum_required(VERSION 3.25)
project(custom_mapping LANGUAGES C CXX)

set(FUSEMAX_GIT_URL "" CACHE STRING "Build FuseMax from this repository, not from its package")
if(FUSEMAX_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(fusemax GIT_REPOSITORY ${FUSEMAX_GIT_URL} GIT_TAG origin/HEAD)
  FetchContent_MakeAvailable(fusemax)
else()
  find_package(fusemax REQUIRED)
endif()

add_executable(custom_mapping main.cpp recompute.c)
target_link_libraries(custom_mapping PRIVATE fusemax::testing fusemax::reference)

enable_testing()
add_test(NAME custom_mapping COMMAND custom_mapping)
