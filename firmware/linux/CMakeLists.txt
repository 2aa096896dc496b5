# The guest's programs. scripts/linux.sh builds this project with toolchain.cmake.
cmake_minimum_required(VERSION 3.25)
project(fusemax_guest LANGUAGES C)

add_compile_options(-Wall -Wextra -Wshadow)
add_subdirectory(../../drivers/linux/user library)

# The examples are the firmware's own, with another fmx_board.h.
add_library(example_support STATIC ../examples/support/example.c ../examples/support/npy.c)
target_include_directories(example_support PUBLIC include ../examples/support)
target_compile_options(example_support PUBLIC -ffp-contract=off)
target_link_libraries(example_support PUBLIC fusemax::linux m)

function(add_program name source)
  add_executable(${name} ${source})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY bin)
  target_link_libraries(${name} PRIVATE example_support)
endfunction()

add_program(fmx-attention ../examples/attention.c)
add_program(fmx-encoder ../examples/encoder.c)
add_program(fmx-encoder-files ../examples/encoder_files.c)
add_program(fmx-job-queue ../examples/job_queue.c)
add_program(fmx-info info.c)
