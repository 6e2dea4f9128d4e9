#include "ops/registry.h"

#include <algorithm>
#include <cctype>
#include <cstdlib>
#include <stdexcept>
#include <string_view>
#include <utility>

namespace bne {
namespace {

const char* const kDTypeNames[] = {"float32", "float64", "int32", "int64", "uint8", "another type"};

size_t count_matching_dtypes(const std::vector<Field>& fields, const std::vector<Argument>& arguments) {
  size_t count = 0;
  while (count < fields.size() &&
         (!is_tensor(fields[count]) || fields[count].dtype == arguments[count].dtype))
    ++count;
  return count;
}

using Sizes = std::vector<std::pair<std::string_view, int64_t>>;

// The size that a word of a shape stands for. A new name takes the size that it is first seen with.
int64_t size_of(std::string_view word, int64_t seen, Sizes& sizes) {
  if (std::isdigit(word[0])) return std::atoll(word.data());
  for (const auto& [name, size] : sizes)
    if (name == word) return size;
  return sizes.emplace_back(word, seen).second;
}

void check_shape(const Field& field, const Argument& tensor, Sizes& sizes) {
  const auto refuse = [&](const std::string& cause) {
    fail((std::string(field.name) + " must have the shape [" + field.shape + "], but " + cause).c_str());
  };
  if (tensor.rank != field.rank) refuse("has " + std::to_string(tensor.rank) + " dimensions");
  std::string_view rest = field.shape;
  for (int axis = 0; axis < field.rank; ++axis) {
    const std::string_view word = rest.substr(0, rest.find(' '));
    if (word.empty()) refuse("the kernel names too few dimensions");
    rest.remove_prefix(std::min(word.size() + 1, rest.size()));
    const int64_t size = tensor.size[axis], wanted = size_of(word, size, sizes);
    if (size != wanted)
      refuse(std::string(word) + " is " + std::to_string(size) + ", not " + std::to_string(wanted));
    if (field.kind == Kind::kOutput && size > 1 && tensor.stride[axis] == 0 &&
        std::count(tensor.size, tensor.size + field.rank, 0) == 0)
      refuse("is an expanded view");
  }
}

}  // namespace

void fail(const char* message) { throw std::runtime_error(message); }

void Operator::add(const Kernel& kernel) {
  std::vector<Field> fields(kMaxFields);
  fields.resize(kernel.describe(fields.data()));
  variants_.push_back({kernel, fields});
}

std::string Operator::schema() const {
  std::string text;
  for (const Field& field : fields()) {
    const std::string name = field.name;
    const std::string types[] = {"Tensor", "Tensor(" + name + "!)", "int", "float", "bool", "int[]"};
    text += (text.empty() ? "" : ", ") + types[int(field.kind)] + " " + name;
  }
  return name() + "(" + text + ") -> ()";
}

void Operator::call(const std::vector<Argument>& arguments, const Host& host) const try {
  const Variant& best = *std::max_element(variants_.begin(), variants_.end(), [&](auto& a, auto& b) {
    return count_matching_dtypes(a.fields, arguments) < count_matching_dtypes(b.fields, arguments);
  });
  if (const size_t odd = count_matching_dtypes(best.fields, arguments); odd < best.fields.size())
    fail((std::string(best.fields[odd].name) + " must be " + kDTypeNames[int(best.fields[odd].dtype)] +
          ", not " + kDTypeNames[int(arguments[odd].dtype)])
             .c_str());
  Sizes sizes;
  sizes.reserve(kMaxFields);
  for (size_t index = 0; index < arguments.size(); ++index)
    if (is_tensor(best.fields[index])) check_shape(best.fields[index], arguments[index], sizes);
  best.kernel.run(arguments.data(), host);
} catch (const std::runtime_error& error) {
  throw std::runtime_error(name() + ": " + error.what());
}

std::vector<Operator> operators_of(const Target& target) {
  std::vector<Operator> operators;
  for (auto list = target.lists; *list; ++list) {
    for (const Kernel* kernel = **list; kernel->name; ++kernel) {
      const auto known = std::find_if(operators.begin(), operators.end(),
                                      [&](const Operator& other) { return other.name() == kernel->name; });
      if (known == operators.end())
        operators.emplace_back(*kernel);
      else
        known->add(*kernel);
    }
  }
  return operators;
}

}  // namespace bne
