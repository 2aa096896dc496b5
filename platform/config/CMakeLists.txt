fusemax_component(PUBLIC fusemax_isa fusemax_support PRIVATE tomlplusplus::tomlplusplus)

# Everything in configs/ is built into the program, so that it runs wherever it is copied.
file(GLOB builtin_files CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/configs
     ${PROJECT_SOURCE_DIR}/configs/*/*.toml ${PROJECT_SOURCE_DIR}/configs/*/*.cascade)
set(entries "")
foreach(file IN LISTS builtin_files)
  set(path ${PROJECT_SOURCE_DIR}/configs/${file})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${path})
  cmake_path(GET file PARENT_PATH folder)
  cmake_path(GET file STEM name)
  file(READ ${path} text)
  string(APPEND entries "{\"${folder}\", \"${name}\", R\"toml(${text})toml\"},\n")
endforeach()
file(CONFIGURE OUTPUT builtin_files.inc CONTENT "@entries@" @ONLY)
target_include_directories(fusemax_config PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
