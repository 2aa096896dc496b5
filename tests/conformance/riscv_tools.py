"""The cross compiler and QEMU, as the firmware tests use them."""

import subprocess
from pathlib import Path

PROGRAMS = Path(__file__).parent / "riscv"
BARE = ["-march=rv64gc", "-nostdlib", "-Wl,-Ttext=0x80000000"]
PICOLIBC = [
    "--specs=picolibc.specs",
    "--oslib=semihost",
    "--crt0=semihost",
    "-mcmodel=medany",
    "-Wl,--defsym=__flash=0x80000000,--defsym=__flash_size=2M",
    "-Wl,--defsym=__ram=0x80200000,--defsym=__ram_size=2M,--defsym=__stack_size=64K",
]
TOOLCHAIN = Path(__file__).resolve().parents[2] / "firmware/toolchain.cmake"
PROJECT = """
cmake_minimum_required(VERSION 3.25)
project(program C)
find_package(FusemaxFirmware REQUIRED)
fusemax_add_firmware(program "{source}")
"""


def compile_program(source, out, *flags):
    subprocess.run(["riscv64-unknown-elf-gcc", source, *flags, "-o", out], check=True)
    return out


def build_with_driver(source, folder, build_type="RelWithDebInfo"):
    """As a user's firmware project, with the runtime."""
    (folder / "CMakeLists.txt").write_text(PROJECT.format(source=source))
    configure = ["-B", ".", "-GNinja", "--toolchain", TOOLCHAIN, f"-DCMAKE_BUILD_TYPE={build_type}"]
    for arguments in (configure, ["--build", "."]):
        subprocess.run(["cmake", *arguments], cwd=folder, check=True)
    return folder / "program.elf"


def compile_text(folder, text, *flags):
    """A picolibc program that may use the names of virt.h."""
    source = folder / "program.c"
    source.write_text(f'#include <setjmp.h>\n#include <stdio.h>\n#include "virt.h"\n{text}\n')
    return compile_program(source, folder / "program.elf", f"-I{PROGRAMS}", *flags, *PICOLIBC)


def assemble(folder, text, *flags):
    source = folder / "program.S"
    source.write_text(text + "\n")
    return compile_program(source, folder / "program.elf", *(flags or BARE))


def build_kernel(folder, load_address=0x80200000, reset_type=0):
    script = folder / "kernel.ld"
    sections = f".text : AT({load_address}) {{ *(.text) }} .data : {{ *(.data) }}"
    script.write_text(f"SECTIONS {{ . = 0xffffffffc0200000; {sections} }}")
    flags = ["-g", "-nostdlib", f"-T{script}", f"-DRESET_TYPE={reset_type}"]
    return compile_program(PROGRAMS / "kernel.S", folder / "kernel.elf", *flags)


def qemu(elf, *arguments, bios="none", **options):
    """The UART and the semihosting console both go to standard output, as they do here."""
    semihosting = ",".join(["enable=on,chardev=console", *(f"arg={a}" for a in arguments or [""])])
    command = [
        *("qemu-system-riscv64", "-M", "virt", "-bios", bios, "-display", "none"),
        *("-cpu", "rv64,h=false,sstc=false", "-m", "256M"),
        *("-chardev", "stdio,id=console,mux=on", "-serial", "chardev:console"),
        *("-semihosting-config", semihosting, "-kernel", elf),
    ]
    defaults = {"capture_output": True, "text": True, "timeout": 120, "input": ""}
    return subprocess.run(command, check=False, **(defaults | options))
