// The operators of each build of the kernels, and the checks that every call passes. Knows nothing of torch.
#pragma once

#include <string>
#include <vector>

#include "framework/abi.h"

namespace bne {

// One build of all kernels: a list for each header in csrc/kernels/, then null.
struct Target {
  const char* name;
  const Kernel* const* const* lists;
};

// Every build that was linked in, plainest first, then a null name. CMake writes it.
extern const Target kTargets[];

// The kernels of one name in one target.
class Operator {
 public:
  explicit Operator(const Kernel& first) { add(first); }
  void add(const Kernel& kernel);

  std::string name() const { return variants_.front().kernel.name; }
  const std::vector<Field>& fields() const { return variants_.front().fields; }
  std::string schema() const;

  // Checks dtypes, ranks and sizes, and runs the kernel that takes those dtypes.
  void call(const std::vector<Argument>& arguments, const Host& host) const;

 private:
  struct Variant {
    Kernel kernel;
    std::vector<Field> fields;
  };
  std::vector<Variant> variants_;
};

// A target's operators, in the same order for every target. The machine must be able to run the target.
std::vector<Operator> operators_of(const Target& target);

inline bool is_tensor(const Field& field) {
  return field.kind == Kind::kInput || field.kind == Kind::kOutput;
}

}  // namespace bne
