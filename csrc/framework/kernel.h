// All that a kernel includes, and what turns its struct into an operator. See docs/architecture.md.
#pragma once

#include "framework/abi.h"
#include "framework/math.h"
#include "framework/view.h"

#if BNE_VECTOR_BYTES
#include "cpu/device.h"
#else
#include "cuda/device.h"
#endif

namespace bne::BNE_TARGET {

// Refuses a call, for what the declared shapes cannot say.
inline void require(bool condition, const char* message) {
  if (!condition) fail(message);
}

template <class T>
constexpr DType kDType = std::is_same_v<T, float>     ? DType::kFloat32
                         : std::is_same_v<T, double>  ? DType::kFloat64
                         : std::is_same_v<T, int32_t> ? DType::kInt32
                         : std::is_same_v<T, int64_t> ? DType::kInt64
                         : std::is_same_v<T, uint8_t> ? DType::kUInt8
                                                      : DType::kOther;

// A field that is a short list of whole numbers, which `run` can read without touching device memory.
struct Integers {
  int64_t count, values[kMaxRank];
};

// Visits a kernel's fields to list them.
struct Describer {
  Field* next;

  template <class E, int kRank>
  void operator()(const char* name, View<E, kRank>&, const char* shape) {
    constexpr DType dtype = kDType<std::remove_const_t<E>>;
    static_assert(dtype != DType::kOther && kRank <= kMaxRank);
    *next++ = {name, std::is_const_v<E> ? Kind::kInput : Kind::kOutput, dtype, kRank, shape};
  }
  void operator()(const char* name, Integers&) { *next++ = {name, Kind::kIntegers, DType::kOther, 0, ""}; }
  template <class S>
  void operator()(const char* name, S&) {
    const Kind kind = std::is_same_v<S, bool>       ? Kind::kFlag
                      : std::is_floating_point_v<S> ? Kind::kReal
                                                    : Kind::kInteger;
    *next++ = {name, kind, DType::kOther, 0, ""};
  }
};

// Visits a kernel's fields to fill them from checked arguments.
struct Binder {
  const Argument* next;

  template <class E, int kRank>
  void operator()(const char*, View<E, kRank>& view, const char*) {
    view.data = static_cast<E*>(next->data);
    memcpy(view.size, next->size, sizeof view.size);
    memcpy(view.stride, next->stride, sizeof view.stride);
    ++next;
  }
  void operator()(const char*, Integers& list) {
    require(next->rank <= kMaxRank, "a list is too long");
    list.count = next->rank;
    memcpy(list.values, next++->size, sizeof list.values);
  }
  template <class S>
  void operator()(const char*, S& scalar) {
    if constexpr (std::is_floating_point_v<S>)
      scalar = S(next++->real);
    else
      scalar = S(next++->integer);
  }
};

template <class K>
int describe_kernel(Field* fields) {
  Describer describer{fields};
  K{}.fields(describer);
  return int(describer.next - fields);
}

template <class K>
void run_kernel(const Argument* arguments, const Host& host) {
  K kernel{};
  Binder binder{arguments};
  kernel.fields(binder);
  Device device{host};
  kernel.run(device);
}

// Constant data: no code of an instruction set runs until that set is chosen.
template <class... Ks>
constexpr Kernel kKernels[] = {{Ks::kName, describe_kernel<Ks>, run_kernel<Ks>}..., {}};

// Ends each header in csrc/kernels/. Kernels that share a name are one operator, told apart by their dtypes.
#define BNE_KERNELS(...) extern const Kernel* const BNE_KERNEL_LIST = kKernels<__VA_ARGS__>

}  // namespace bne::BNE_TARGET
