#include <ucontext.h>

#include <algorithm>
#include <vector>

#include "cuda_runtime.h"

#ifdef HAS_SANITIZERS
#include <sanitizer/common_interface_defs.h>
#else
#define __sanitizer_start_switch_fiber(...)
#define __sanitizer_finish_switch_fiber(...)
#endif

dim3 gridDim, blockDim, blockIdx, threadIdx;

namespace emulator {
namespace {

constexpr unsigned kWarp = 32, kMaxBlock = 1024;
constexpr size_t kStackBytes = 256 << 10;

enum class State { kReady, kAtShuffle, kAtBarrier, kDone };

struct Thread {
  ucontext_t context;
  std::vector<char> stack;
  State state;
  uint64_t offered, shuffled;
  unsigned partner;
};

Thread threads[kMaxBlock];
ucontext_t scheduler;
void (*body)(void*);
void* body_state;
[[maybe_unused]] const void* scheduler_stack;
[[maybe_unused]] size_t scheduler_stack_bytes;

// As swapcontext, which AddressSanitizer would intercept to clear a whole stack's shadow at every switch.
void switch_to(ucontext_t& from, const ucontext_t& to, [[maybe_unused]] const void* stack,
               [[maybe_unused]] size_t bytes) {
  volatile bool resumed = false;
  [[maybe_unused]] void* fake_stack;
  __sanitizer_start_switch_fiber(&fake_stack, stack, bytes);
  getcontext(&from);
  if (!resumed) {
    resumed = true;
    setcontext(&to);
  }
  __sanitizer_finish_switch_fiber(fake_stack, nullptr, nullptr);
}

void wait(State state) {
  threads[threadIdx.x].state = state;
  switch_to(threads[threadIdx.x].context, scheduler, scheduler_stack, scheduler_stack_bytes);
}

void serve_launches() {
  __sanitizer_finish_switch_fiber(nullptr, &scheduler_stack, &scheduler_stack_bytes);
  while (true) {
    body(body_state);
    wait(State::kDone);
  }
}

void resume(unsigned index) {
  Thread& thread = threads[index];
  if (thread.stack.empty()) {
    thread.stack.resize(kStackBytes);
    getcontext(&thread.context);
    thread.context.uc_stack = {thread.stack.data(), 0, kStackBytes};
    makecontext(&thread.context, serve_launches, 0);
  }
  threadIdx.x = index;
  switch_to(scheduler, thread.context, thread.stack.data(), kStackBytes);
}

unsigned count(Thread* first, unsigned size, State state) {
  return std::count_if(first, first + size, [&](const Thread& thread) { return thread.state == state; });
}

// Lets go of each warp that has met at a shuffle, or of the block if it has met at a barrier.
void release() {
  for (Thread* warp = threads; warp + kWarp <= threads + blockDim.x; warp += kWarp) {
    if (count(warp, kWarp, State::kAtShuffle) < kWarp) continue;
    for (unsigned lane = 0; lane < kWarp; ++lane) {
      warp[lane].shuffled = warp[(lane ^ warp[lane].partner) % kWarp].offered;
      warp[lane].state = State::kReady;
    }
  }
  if (count(threads, blockDim.x, State::kAtBarrier) == blockDim.x)
    for (unsigned index = 0; index < blockDim.x; ++index) threads[index].state = State::kReady;
}

bool run_block() {
  for (unsigned index = 0; index < blockDim.x; ++index) threads[index].state = State::kReady;
  while (count(threads, blockDim.x, State::kReady)) {
    for (unsigned index = blockDim.x; index-- > 0;)
      if (threads[index].state == State::kReady) resume(index);
    release();
  }
  return count(threads, blockDim.x, State::kDone) == blockDim.x;
}

}  // namespace

cudaError_t run_grid(const cudaLaunchConfig_t& config, void (*thread)(void*), void* state) {
  gridDim = config.gridDim, blockDim = config.blockDim, body = thread, body_state = state;
  if (gridDim.x == 0 || gridDim.x >> 31 || blockDim.x == 0 || blockDim.x > kMaxBlock)
    return cudaErrorInvalidConfiguration;
  for (blockIdx.x = gridDim.x; blockIdx.x-- > 0;)
    if (!run_block()) return cudaErrorLaunchFailure;
  return cudaSuccess;
}

uint64_t shuffle_xor(uint64_t bits, unsigned partner) {
  Thread& thread = threads[threadIdx.x];
  thread.offered = bits, thread.partner = partner;
  wait(State::kAtShuffle);
  return thread.shuffled;
}

}  // namespace emulator

void __syncthreads() { emulator::wait(emulator::State::kAtBarrier); }

const char* cudaGetErrorString(cudaError_t error) {
  return error == cudaErrorLaunchFailure ? "some threads wait for others that never come"
                                         : "invalid configuration";
}
