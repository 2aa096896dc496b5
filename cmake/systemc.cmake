# Defines PkgConfig::systemc. SystemC puts its C++ standard into a symbol name, so C++20 code links
# only if SC_CPLUSPLUS names the standard that the library was built with.
include(CheckCXXSourceCompiles)
include(CMakePushCheckState)

pkg_check_modules(systemc REQUIRED IMPORTED_TARGET systemc)

if(NOT FUSEMAX_SYSTEMC_STANDARD)
  foreach(standard 201703 202002 201402 201103)
    cmake_push_check_state(RESET)
    set(CMAKE_REQUIRED_QUIET ON)
    set(CMAKE_REQUIRED_FLAGS -std=c++20)
    set(CMAKE_REQUIRED_DEFINITIONS -DSC_CPLUSPLUS=${standard}L)
    set(CMAKE_REQUIRED_LIBRARIES PkgConfig::systemc)
    check_cxx_source_compiles("#include <systemc>\nint sc_main(int, char**) { return 0; }"
                              FUSEMAX_SYSTEMC_LINKS_AS_${standard})
    cmake_pop_check_state()
    if(FUSEMAX_SYSTEMC_LINKS_AS_${standard})
      set(FUSEMAX_SYSTEMC_STANDARD ${standard}L CACHE STRING "SC_CPLUSPLUS of the SystemC library")
      break()
    endif()
  endforeach()
endif()
if(NOT FUSEMAX_SYSTEMC_STANDARD)
  message(FATAL_ERROR "SystemC ${systemc_VERSION} links under no SC_CPLUSPLUS from C++11 to C++20")
endif()

set_property(TARGET PkgConfig::systemc APPEND PROPERTY INTERFACE_COMPILE_DEFINITIONS
             SC_CPLUSPLUS=${FUSEMAX_SYSTEMC_STANDARD} SC_INCLUDE_DYNAMIC_PROCESSES)
