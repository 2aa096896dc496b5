# Sanitizers and coverage. scripts/sanitize.sh, fuzz.sh and coverage.sh set these.
set(FUSEMAX_SANITIZE "" CACHE STRING "The value of -fsanitize, such as address,undefined")
option(FUSEMAX_DRIVER_COVERAGE "Count the lines of drivers/ that run" OFF)

if(FUSEMAX_SANITIZE)
  add_compile_options(-fsanitize=${FUSEMAX_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer -g1)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${FUSEMAX_SANITIZE})
  # Tests spend most of their time here, and the rest builds faster unoptimized.
  foreach(component isa sequencer reference)
    cmake_language(EVAL CODE
      "cmake_language(DEFER CALL target_compile_options fusemax_${component} PRIVATE -O1)")
  endforeach()
  # SystemC 2.3.4 discards ASan's stack of returned frames at each switch of threads.
  if(FUSEMAX_SANITIZE MATCHES address AND CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
    add_compile_options(-fsanitize-address-use-after-return=never)
  endif()
endif()

if(FUSEMAX_DRIVER_COVERAGE)
  cmake_language(DEFER CALL target_compile_options fusemax_driver PRIVATE --coverage -O0)
  cmake_language(DEFER CALL target_link_options fusemax_driver INTERFACE --coverage)
endif()
