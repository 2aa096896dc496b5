# Each NAME_fuzzer.cpp is a libFuzzer program. Without that sanitizer they are only compiled, on
# request, which is how clang-tidy finds them.
file(GLOB sources CONFIGURE_DEPENDS *_fuzzer.cpp)
add_custom_target(fuzzers)
foreach(source IN LISTS sources)
  cmake_path(GET source STEM target)
  if(FUSEMAX_SANITIZE MATCHES fuzzer)
    add_executable(${target} EXCLUDE_FROM_ALL ${source})
    # It must come before libsystemc, which has a main() too.
    target_link_options(${target} PRIVATE -fsanitize=fuzzer)
  else()
    add_library(${target} OBJECT EXCLUDE_FROM_ALL ${source})
  endif()
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/tests)
  target_link_libraries(${target} PRIVATE fusemax::platform fusemax::models fusemax::driver)
  fusemax_compile_options(${target})
  add_dependencies(fuzzers ${target})
endforeach()
