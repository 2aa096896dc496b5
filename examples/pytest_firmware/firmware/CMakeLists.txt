# The firmware under test. conftest.py builds it.
cmake_minimum_required(VERSION 3.25)
project(attend C)
find_package(FusemaxFirmware REQUIRED)
fusemax_add_firmware(attend attend.c)
