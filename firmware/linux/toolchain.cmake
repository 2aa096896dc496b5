# Builds for the Linux guest's user space, with Debian's cross compiler and glibc:
#   cmake -S . -B build --toolchain PATH/TO/toolchain.cmake
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR riscv64)
set(CMAKE_C_COMPILER riscv64-linux-gnu-gcc)
set(CMAKE_CXX_COMPILER riscv64-linux-gnu-g++)
