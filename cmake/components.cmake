# A component is a folder of models/ or platform/, built as one static library.

function(fusemax_compile_options target)
  set_target_properties(${target} PROPERTIES C_EXTENSIONS OFF CXX_EXTENSIONS OFF
                        COMPILE_WARNING_AS_ERROR ${FUSEMAX_WARNINGS_AS_ERRORS})
  # The libraries also go into shared objects, such as Python's module, at no cost to calls.
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON)
  target_compile_options(${target} PRIVATE -fno-semantic-interposition)
  # Most of a C++ file's time goes to its headers. C compiles fast as it is.
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${FUSEMAX_UNITY_BUILD}
                        UNITY_BUILD_BATCH_SIZE 0)
  get_target_property(c_sources ${target} SOURCES)
  list(FILTER c_sources INCLUDE REGEX "\\.c$")
  set_source_files_properties(${c_sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  # Contraction would make values depend on the compiler and the host.
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -ffp-contract=off
                         $<$<COMPILE_LANGUAGE:CXX>:-Wno-missing-field-initializers>)
  # Clang blames us for what libstdc++ 12's stable_sort calls.
  target_compile_options(${target} PRIVATE
                         $<$<COMPILE_LANG_AND_ID:CXX,Clang>:-Wno-deprecated-declarations>)
endfunction()

# Adds each folder of a layer. A layer has an include root of its own, which holds only
# fusemax/<layer>, so that a lower layer cannot include a higher one.
function(fusemax_add_components layer)
  set(root ${PROJECT_BINARY_DIR}/include/${layer})
  file(MAKE_DIRECTORY ${root}/fusemax)
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${layer} ${root}/fusemax/${layer} SYMBOLIC)
  set(FUSEMAX_LAYER ${layer})
  add_library(fusemax_${layer} INTERFACE)
  add_library(fusemax::${layer} ALIAS fusemax_${layer})
  file(GLOB_RECURSE lists CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/${layer}/*/CMakeLists.txt)
  foreach(list IN LISTS lists)
    cmake_path(GET list PARENT_PATH folder)
    add_subdirectory(${folder})
  endforeach()
endfunction()

# fusemax_component([CXX17_HEADERS] [PUBLIC libraries...] [PRIVATE libraries...]) builds this folder's
# sources as fusemax_<folder>. It brings C++20, but with CXX17_HEADERS not to a target that sets
# CXX_STANDARD to 17.
function(fusemax_component)
  cmake_parse_arguments(arg "CXX17_HEADERS" "" "PUBLIC;PRIVATE" ${ARGN})
  cmake_path(GET CMAKE_CURRENT_SOURCE_DIR FILENAME folder)
  set(target fusemax_${folder})
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
  add_library(${target} STATIC ${sources})
  set(standard cxx_std_20)
  if(arg_CXX17_HEADERS)
    set(standard $<IF:$<STREQUAL:$<TARGET_PROPERTY:CXX_STANDARD>,17>,cxx_std_17,cxx_std_20>)
  endif()
  target_compile_features(${target} PRIVATE cxx_std_20 INTERFACE ${standard})
  target_include_directories(${target} PUBLIC
    $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/include/${FUSEMAX_LAYER}>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_link_libraries(${target} PUBLIC ${arg_PUBLIC} PRIVATE ${arg_PRIVATE})
  fusemax_compile_options(${target})
  set_property(TARGET fusemax_${FUSEMAX_LAYER} APPEND PROPERTY INTERFACE_LINK_LIBRARIES ${target})
endfunction()
