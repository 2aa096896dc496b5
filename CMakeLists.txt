cmake_minimum_required(VERSION 3.25)
# CMake's default, -O3, makes the build longer, and the hot loops are vectorized by hand.
if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG" CACHE STRING "C++ flags of a Release build")
endif()
project(fusemax
  VERSION 0.2.0
  DESCRIPTION "A SystemC virtual platform for the FuseMax attention accelerator"
  LANGUAGES C CXX)

option(FUSEMAX_BUILD_TESTS "Build the tests" OFF)
option(FUSEMAX_BUILD_BENCHMARKS "Build the benchmarks' programs" OFF)
option(FUSEMAX_BUILD_FIRMWARE "Build the example firmware, if there is a cross compiler" ${PROJECT_IS_TOP_LEVEL})
option(FUSEMAX_BUILD_PYTHON "Build the Python package, which needs nanobind" OFF)
option(FUSEMAX_WARNINGS_AS_ERRORS "Fail the build on a compiler warning" OFF)
option(FUSEMAX_UNITY_BUILD "Compile each component as one file, which is several times faster" ON)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

include(GNUInstallDirs)
include(cmake/dependencies.cmake)
include(cmake/components.cmake)
include(cmake/instrumentation.cmake)

add_subdirectory(drivers)
fusemax_add_components(models)
fusemax_add_components(platform)
include(cmake/released_names.cmake)
include(cmake/firmware.cmake)

include(cmake/package.cmake)

if(FUSEMAX_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
