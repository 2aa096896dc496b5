# Installs the program, the libraries with their CMake and pkg-config files, and the firmware kit,
# and describes the .deb. Everything is found relative to the prefix, so an install can be moved.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/fusemax)
get_target_property(models fusemax_models INTERFACE_LINK_LIBRARIES)
get_target_property(platform fusemax_platform INTERFACE_LINK_LIBRARIES)
get_property(moved GLOBAL PROPERTY FUSEMAX_MOVED_TARGETS)

# The driver has an export of its own, so that a C project needs none of the models' dependencies.
install(TARGETS fusemax_hw fusemax_driver EXPORT fusemax-driver-targets)
install(TARGETS fusemax-vp fusemax_models fusemax_platform ${models} ${platform} ${moved}
        EXPORT fusemax-targets)
foreach(target IN ITEMS fusemax_hw fusemax_driver fusemax_models fusemax_platform
                        ${models} ${platform} ${moved})
  string(REGEX REPLACE "^fusemax_" "" name ${target})
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${name})
  if(NOT TARGET fusemax::${name})
    add_library(fusemax::${name} ALIAS ${target})
  endif()
endforeach()
set_target_properties(fusemax-vp PROPERTIES EXPORT_NAME vp)
add_executable(fusemax::vp ALIAS fusemax-vp)
install(EXPORT fusemax-driver-targets NAMESPACE fusemax:: DESTINATION ${package_dir})
install(EXPORT fusemax-targets NAMESPACE fusemax:: DESTINATION ${package_dir})

install(DIRECTORY drivers models platform DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/fusemax
        FILES_MATCHING PATTERN *.h PATTERN *.hpp PATTERN assets EXCLUDE PATTERN simd EXCLUDE
        PATTERN python EXCLUDE PATTERN linux EXCLUDE)
install(DIRECTORY configs DESTINATION ${CMAKE_INSTALL_DATADIR}/fusemax)
install(DIRECTORY docs examples DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES README.md LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR})

if(TARGET SystemC::systemc)
  set(systemc_is_from_pkg_config OFF)
  get_target_property(systemc_includes SystemC::systemc INTERFACE_INCLUDE_DIRECTORIES)
  list(TRANSFORM systemc_includes PREPEND -I)
  list(JOIN systemc_includes " " pc_systemc_cflags)
  cmake_path(SET systemc_libdir NORMALIZE "${SystemCLanguage_DIR}/../..")
  set(pc_systemc_libs "-L${systemc_libdir} -Wl,-rpath,${systemc_libdir} -lsystemc")
  set_target_properties(fusemax-vp PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
else()
  set(systemc_is_from_pkg_config ON)
  set(pc_systemc_requires systemc)
endif()

configure_package_config_file(cmake/fusemax-config.cmake.in fusemax-config.cmake
  INSTALL_DESTINATION ${package_dir} PATH_VARS CMAKE_INSTALL_DATADIR)
write_basic_package_version_file(fusemax-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/fusemax-config.cmake
              ${PROJECT_BINARY_DIR}/fusemax-config-version.cmake
              cmake/dependencies.cmake cmake/systemc.cmake
        DESTINATION ${package_dir})

list(TRANSFORM models PREPEND -l OUTPUT_VARIABLE model_flags)
list(TRANSFORM platform PREPEND -l OUTPUT_VARIABLE platform_flags)
string(JOIN " " library_flags ${platform_flags} ${model_flags} -lfusemax_driver)
foreach(folder LIBDIR INCLUDEDIR DATADIR)
  file(RELATIVE_PATH pc_${folder} ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
       ${CMAKE_INSTALL_FULL_${folder}})
endforeach()
foreach(name fusemax fusemax-driver)
  configure_file(cmake/${name}.pc.in ${name}.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/${name}.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endforeach()

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_CONTACT "The FuseMax virtual platform project")
  set(CPACK_PACKAGE_DESCRIPTION "The simulator, the C driver, the TLM-2.0 models and the firmware kit.")
  set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR})
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION electronics)
  # A build against the libraries needs the -dev packages, and each brings its shared library.
  file(STRINGS scripts/requirements/build.apt packages REGEX "-dev$")
  string(JOIN ", " CPACK_DEBIAN_PACKAGE_DEPENDS libc6 "libstdc++6 (>= 12)" pkgconf ${packages})
  set(CPACK_DEBIAN_PACKAGE_RECOMMENDS
      "cmake, g++, gcc-riscv64-unknown-elf, picolibc-riscv64-unknown-elf")
  include(CPack)
endif()
