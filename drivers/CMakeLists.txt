# The hardware interface is a target of its own: it is all of drivers/ that the models may see.
add_library(fusemax_hw INTERFACE)
target_include_directories(fusemax_hw INTERFACE
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/hw>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/fusemax/drivers/hw>)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/drivers/linux/(kernel|user)/[^/]*$")
add_library(fusemax_driver STATIC ${sources})
add_library(fusemax::driver ALIAS fusemax_driver)
target_compile_features(fusemax_driver PRIVATE c_std_11)
target_compile_options(fusemax_driver PRIVATE -ffreestanding -Wpedantic -Wconversion)
# A simulated port may throw, such as after Ctrl-C, and the exception must pass through the driver.
target_compile_options(fusemax_driver PRIVATE -fexceptions)
target_include_directories(fusemax_driver PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/fusemax/drivers>)
target_link_libraries(fusemax_driver PUBLIC fusemax_hw)
fusemax_compile_options(fusemax_driver)
