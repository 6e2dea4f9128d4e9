// Which instruction set the CPU operators run on.
#pragma once

#include <string>
#include <vector>

#include "ops/registry.h"

namespace bne {

// The sets that were built and that this machine has, slowest first.
std::vector<std::string> instruction_sets();

// The fastest set, until another is chosen.
std::string instruction_set();
void use_instruction_set(const std::string& name);

const std::vector<Operator>& cpu_operators();

}  // namespace bne
