// Registers every kernel as a torch operator. The only file that includes torch, and only its stable ABI.
#include <torch/csrc/stable/accelerator.h>
#include <torch/csrc/stable/library.h>
#include <torch/csrc/stable/ops.h>
#include <torch/csrc/stable/tensor.h>

#include <algorithm>
#include <array>
#include <utility>

#include "cpu/dispatch.h"

namespace bne {
namespace {

namespace stable = torch::stable;
using torch::headeronly::ScalarType;

DType dtype_of(const stable::Tensor& tensor) {
  constexpr std::array kTypes{ScalarType::Float, ScalarType::Double, ScalarType::Int, ScalarType::Long,
                              ScalarType::Byte};
  return DType(std::find(kTypes.begin(), kTypes.end(), tensor.scalar_type()) - kTypes.begin());
}

// The arguments of one call, and the tensors that must outlive it.
struct Call {
  std::vector<stable::Tensor> tensors;
  std::vector<Argument> arguments;
  // Serves a small call on the CPU, for which torch's allocator would take longer than the kernel.
  alignas(64) char nearby[1 << 14];
  int64_t nearby_left = 0;

  Call(const Operator& op, StableIValue* stack) {
    tensors.reserve(op.fields().size());
    arguments.reserve(op.fields().size());
    for (const Field& field : op.fields()) {
      Argument& argument = arguments.emplace_back();
      const StableIValue value = *stack++;
      if (is_tensor(field)) take(stable::detail::to<stable::Tensor>(value), argument);
      if (field.kind == Kind::kInteger) argument.integer = stable::detail::to<int64_t>(value);
      if (field.kind == Kind::kFlag) argument.integer = stable::detail::to<bool>(value);
      if (field.kind == Kind::kReal) argument.real = stable::detail::to<double>(value);
      if (field.kind == Kind::kIntegers) take(stable::detail::to<std::vector<int64_t>>(value), argument);
    }
    const stable::Device device = tensors.front().device();
    for (const stable::Tensor& tensor : tensors)
      if (!(tensor.device() == device)) fail((op.name() + ": all tensors must be on one device").c_str());
    if (device.is_cpu()) nearby_left = sizeof nearby;
  }

  void take(const stable::Tensor& tensor, Argument& argument) {
    tensors.push_back(tensor);
    argument.data = tensor.data_ptr();
    argument.dtype = dtype_of(tensor);
    argument.rank = tensor.dim();
    const int64_t rank = std::min<int64_t>(argument.rank, kMaxRank);
    std::copy_n(tensor.sizes().begin(), rank, argument.size);
    std::copy_n(tensor.strides().begin(), rank, argument.stride);
  }

  static void take(const std::vector<int64_t>& list, Argument& argument) {
    argument.rank = list.size();
    std::copy_n(list.begin(), std::min<int64_t>(argument.rank, kMaxRank), argument.size);
  }

  static void* allocate(int64_t bytes, void* context) {
    Call& call = *static_cast<Call*>(context);
    if (bytes < call.nearby_left)
      return call.nearby + (call.nearby_left = (call.nearby_left - bytes) / 64 * 64);
    auto& tensors = call.tensors;
    return tensors.emplace_back(stable::new_empty(tensors.front(), {bytes}, ScalarType::Byte)).data_ptr();
  }
};

void parallel_for(int64_t count, void (*work)(int64_t, int64_t, void*), void* state) {
  if (count == 1) return work(0, 1, state);
  stable::parallel_for(0, count, 1, [&](int64_t begin, int64_t end) { work(begin, end, state); });
}

#ifdef BNE_CUDA
// Enough to fill the largest devices; threads loop over what is left.
constexpr int64_t kCudaThreads = 1 << 18;

void run_on_cuda(size_t index, Call& call) {
  static const std::vector<Operator> operators = [] {
    const Target* target = kTargets;
    while (std::string(target->name) != "cuda") ++target;
    return operators_of(*target);
  }();
  const auto device = call.tensors.front().get_device_index();
  const stable::accelerator::DeviceGuard guard(device);
  const auto stream = stable::accelerator::getCurrentStream(device);
  operators[index].call(call.arguments,
                        {nullptr, Call::allocate, &call, kCudaThreads, stream.nativeHandle()});
}
#endif

void run(size_t index, StableIValue* stack) {
  const Operator& op = cpu_operators()[index];
  Call call(op, stack);
#ifdef BNE_CUDA
  if (call.tensors.front().is_cuda()) return run_on_cuda(index, call);
#endif
  op.call(call.arguments, {parallel_for, Call::allocate, &call, stable::get_num_threads(), nullptr});
}

// torch takes a bare function for each operator, so each place in the list has its own.
template <size_t... kIndices>
constexpr auto entry_points(std::index_sequence<kIndices...>) {
  return std::array{+[](StableIValue* stack, uint64_t, uint64_t) { run(kIndices, stack); }...};
}

void implement(stable::detail::StableLibrary& library) {
  constexpr auto kEntryPoints = entry_points(std::make_index_sequence<128>());
  size_t index = 0;
  for (const Operator& op : cpu_operators()) library.impl(op.name().c_str(), kEntryPoints.at(index++));
}

}  // namespace

STABLE_TORCH_LIBRARY(pybnelearn, library) {
  for (const Operator& op : cpu_operators()) library.def(op.schema().c_str());
}

STABLE_TORCH_LIBRARY_IMPL(pybnelearn, CPU, library) { implement(library); }

#ifdef BNE_CUDA
STABLE_TORCH_LIBRARY_IMPL(pybnelearn, CUDA, library) { implement(library); }
#endif

}  // namespace bne
