// Tells which extension an instruction needs, among those that the hart lacks.
#pragma once

#include <cstdint>
#include <string_view>

namespace fusemax::riscv {

// Such as "Zicond". Empty if the hart has the instruction, or if no known extension does.
std::string_view missing_extension(uint32_t instruction);

}  // namespace fusemax::riscv
