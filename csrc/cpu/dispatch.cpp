#include "cpu/dispatch.h"

#include <atomic>

namespace bne {
namespace {

bool machine_has(const std::string& name) {
#ifdef __x86_64__
  __builtin_cpu_init();
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (name == "avx2") return avx2;
  if (name == "avx512")
    return avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
           __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
#endif
  return name == "baseline" || name == "neon";
}

struct Choice {
  std::vector<std::string> names;
  std::vector<std::vector<Operator>> operators;
  std::atomic<size_t> active;

  Choice() {
    for (const Target* target = kTargets; target->name; ++target) {
      if (!machine_has(target->name)) continue;
      names.push_back(target->name);
      operators.push_back(operators_of(*target));
    }
    active = names.size() - 1;
  }
};

Choice& choice() {
  static Choice instance;
  return instance;
}

}  // namespace

std::vector<std::string> instruction_sets() { return choice().names; }

std::string instruction_set() { return choice().names[choice().active]; }

void use_instruction_set(const std::string& name) {
  for (size_t index = 0; index < choice().names.size(); ++index) {
    if (choice().names[index] != name) continue;
    choice().active = index;
    return;
  }
  fail(("this machine has no instruction set named " + name).c_str());
}

const std::vector<Operator>& cpu_operators() { return choice().operators[choice().active]; }

}  // namespace bne
