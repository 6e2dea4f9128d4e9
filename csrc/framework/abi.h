// The plain data that passes between a host (torch, or the test runner) and the compiled kernels.
//
// Nothing here may be an inline function: this header is compiled for every instruction set, and the linker
// would keep one copy, perhaps with instructions that the machine lacks.
#pragma once

#include <stdint.h>

namespace bne {

constexpr int kMaxRank = 6;
constexpr int kMaxFields = 48;

enum class DType : int64_t { kFloat32, kFloat64, kInt32, kInt64, kUInt8, kOther };
enum class Kind { kInput, kOutput, kInteger, kReal, kFlag, kIntegers };

// What a kernel declares about one argument. `shape` has a word for each dimension: a number, or a name that
// stands for the same size wherever it appears.
struct Field {
  const char* name;
  Kind kind;
  DType dtype;
  int rank;
  const char* shape;
};

// One argument of a call: a strided tensor, a scalar, or a list of `rank` integers held in `size`.
struct Argument {
  void* data;
  DType dtype;
  int64_t rank, size[kMaxRank], stride[kMaxRank];
  int64_t integer;
  double real;
};

// What a host lends a kernel for one call.
struct Host {
  void (*parallel_for)(int64_t count, void (*work)(int64_t begin, int64_t end, void* state), void* state);
  // Memory on the kernel's device, aligned to 64 bytes, that lives until the call ends.
  void* (*allocate)(int64_t bytes, void* context);
  void* context;
  int64_t threads;
  void* stream;
};

// One operator for one choice of dtypes. A list of kernels ends with a null name.
struct Kernel {
  const char* name;
  int (*describe)(Field* fields);
  void (*run)(const Argument* arguments, const Host& host);
};

// Raises the host's error.
[[noreturn]] void fail(const char* message);

}  // namespace bne
