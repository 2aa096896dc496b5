find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)
include(GoogleTest)

# fusemax_test(libraries...) builds this folder's sources as test_<folder>. SystemC elaborates once
# per process, so CTest gives each test a process of its own.
function(fusemax_test)
  cmake_path(GET CMAKE_CURRENT_SOURCE_DIR FILENAME folder)
  set(target test_${folder})
  file(GLOB sources CONFIGURE_DEPENDS *.cpp *.c)
  add_executable(${target} ${sources})
  target_compile_features(${target} PRIVATE cxx_std_20)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/tests)
  # gtest_main comes first, because libsystemc has a main() too.
  target_link_libraries(${target} PRIVATE GTest::gtest_main GTest::gmock ${ARGN})
  fusemax_compile_options(${target})
  # Test bodies take long to optimize and gain nothing from it.
  target_compile_options(${target} PRIVATE -O0)
  gtest_discover_tests(${target} DISCOVERY_MODE PRE_TEST PROPERTIES TIMEOUT 300 LABELS ${folder})
endfunction()

file(GLOB_RECURSE lists CONFIGURE_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/*/CMakeLists.txt)
list(REMOVE_ITEM lists ${CMAKE_CURRENT_LIST_FILE})
foreach(list IN LISTS lists)
  cmake_path(GET list PARENT_PATH folder)
  add_subdirectory(${folder})
endforeach()
