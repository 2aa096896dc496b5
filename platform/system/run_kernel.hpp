// Starts SystemC's kernel, and repairs what that does to AddressSanitizer.
#pragma once

namespace fusemax {

/// sc_start(), until a pause or until nothing is left to happen.
void run_kernel();

}  // namespace fusemax
