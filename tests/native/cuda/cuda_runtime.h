// Stands in for CUDA's header, so that the same sources run on the host.
//
// The threads of a block are coroutines. Each runs until it waits at a barrier or a shuffle, and they take
// turns from the last to the first, so code that relies on their order or lacks a barrier goes wrong.
#pragma once

#include <stdint.h>
#include <string.h>

#define __global__
#define __device__
#define __launch_bounds__(threads, blocks)
#define __shared__ static

struct dim3 {
  unsigned x = 1, y = 1, z = 1;
};
extern dim3 gridDim, blockDim, blockIdx, threadIdx;

using cudaStream_t = struct Stream*;
enum cudaError_t { cudaSuccess, cudaErrorInvalidConfiguration, cudaErrorLaunchFailure };
struct cudaLaunchConfig_t {
  dim3 gridDim, blockDim;
  cudaStream_t stream;
};
const char* cudaGetErrorString(cudaError_t error);

namespace emulator {
cudaError_t run_grid(const cudaLaunchConfig_t& config, void (*thread)(void*), void* state);
uint64_t shuffle_xor(uint64_t bits, unsigned partner);
}  // namespace emulator

template <class... Parameters, class... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               Arguments... arguments) {
  static_assert((sizeof(Parameters) + ...) <= 4096, "CUDA's limit on a kernel's parameters");
  auto thread = [&] { kernel(arguments...); };
  return emulator::run_grid(
      *config, [](void* state) { (*static_cast<decltype(thread)*>(state))(); }, &thread);
}

void __syncthreads();

// For whole warps only.
template <class T>
T __shfl_xor_sync(unsigned, T value, int partner) {
  uint64_t bits = 0;
  memcpy(&bits, &value, sizeof value);
  bits = emulator::shuffle_xor(bits, partner);
  memcpy(&value, &bits, sizeof value);
  return value;
}

inline void atomicAdd(double* total, double value) { *total += value; }
