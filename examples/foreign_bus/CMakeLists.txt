# The accelerator in someone else's SystemC platform:
#   cmake -S . -B build && cmake --build build && build/foreign_bus
cmake_minimum_required(VERSION 3.25)
project(foreign_bus LANGUAGES C CXX)

set(FUSEMAX_GIT_URL "" CACHE STRING "Build FuseMax from this repository, not from its package")
if(FUSEMAX_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(fusemax GIT_REPOSITORY ${FUSEMAX_GIT_URL} GIT_TAG origin/HEAD)
  FetchContent_MakeAvailable(fusemax)
else()
  find_package(fusemax REQUIRED)
endif()

add_executable(foreign_bus main.cpp)
target_link_libraries(foreign_bus PRIVATE fusemax::accelerator fusemax::driver)

enable_testing()
add_test(NAME foreign_bus COMMAND foreign_bus)
