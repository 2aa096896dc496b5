#include "fusemax/platform/cli/program.hpp"

int main(int argc, char** argv) { return fusemax::run_program({argv + 1, argv + argc}); }
