# The Python package. It can be imported from python/ in the build folder, and a wheel holds the
# install's `python` component.
if(NOT FUSEMAX_BUILD_PYTHON)
  return()
endif()

find_package(Python 3.11 COMPONENTS Interpreter Development.Module)
if(NOT Python_FOUND)
  message(FATAL_ERROR "The package needs Python 3.11 or later with its headers: on Debian, "
                      "python3-dev. -DFUSEMAX_BUILD_PYTHON=OFF builds without it")
endif()
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
                OUTPUT_VARIABLE nanobind_DIR OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(nanobind CONFIG REQUIRED)

set(package ${PROJECT_BINARY_DIR}/python/fusemax)
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
nanobind_add_module(fusemax_python NB_SUPPRESS_WARNINGS NOMINSIZE ${sources})
fusemax_compile_options(fusemax_python)
target_compile_features(fusemax_python PRIVATE cxx_std_20)
target_compile_definitions(fusemax_python PRIVATE FUSEMAX_VERSION="${PROJECT_VERSION}")
target_link_libraries(fusemax_python PRIVATE fusemax_boot fusemax_common fusemax_compiler fusemax_kernels fusemax_profiling
                                             fusemax_run Boost::headers fmt::fmt)
target_link_options(fusemax_python PRIVATE
                    LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
set_target_properties(fusemax_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package}
                      INSTALL_RPATH_USE_LINK_PATH ON)

file(MAKE_DIRECTORY ${package}/kit)
file(CREATE_LINK ${PROJECT_BINARY_DIR}/fusemax-vp ${package}/fusemax-vp SYMBOLIC)
file(CREATE_LINK ${PROJECT_BINARY_DIR}/firmware ${package}/kit/programs SYMBOLIC)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/firmware ${package}/kit/firmware SYMBOLIC)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/drivers ${package}/kit/drivers SYMBOLIC)
file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/fusemax fusemax/*)
list(REMOVE_ITEM entries __pycache__)
foreach(entry IN LISTS entries)
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/fusemax/${entry} ${package}/${entry} SYMBOLIC)
endforeach()

# The stub is committed, so that mypy needs no build. A test compares it with the module.
add_custom_target(python_stub
  COMMAND ${Python_EXECUTABLE} -m nanobind.stubgen -q -i ${PROJECT_BINARY_DIR}/python
          -m fusemax._core -o ${CMAKE_CURRENT_SOURCE_DIR}/fusemax/_core.pyi
  DEPENDS fusemax_python)

if(SKBUILD)
  install(TARGETS fusemax_python fusemax-vp DESTINATION fusemax COMPONENT python)
  install(DIRECTORY ${PROJECT_SOURCE_DIR}/firmware DESTINATION fusemax/kit COMPONENT python
          PATTERN linux EXCLUDE)
  install(DIRECTORY ${PROJECT_SOURCE_DIR}/drivers DESTINATION fusemax/kit COMPONENT python
          FILES_MATCHING PATTERN *.c PATTERN *.h PATTERN linux EXCLUDE)
  install(DIRECTORY ${PROJECT_BINARY_DIR}/firmware/ DESTINATION fusemax/kit/programs
          COMPONENT python OPTIONAL FILES_MATCHING PATTERN *.elf)
endif()
