// The ways to run a body over many items, as CUDA launches; csrc/cpu/device.h says what each does.
//
// A thread takes one item at a time, and neighbouring threads take neighbouring items.
#pragma once

#include <cuda_runtime.h>

#include "framework/memory.h"

namespace bne::BNE_TARGET {

constexpr int kWarp = 32, kBlock = 128;

template <class T>
struct Sums {
  Scratch<double> own;

  BNE_FN void add(int64_t column, Vec<T> value) const { own[column] += value.raw; }
};

// Atomic additions come in any order, so a bin's last bits may differ between runs.
template <class T>
struct Bins {
  double* totals;
  int64_t stride;

  BNE_FN void add([[maybe_unused]] Ints<T> bin, [[maybe_unused]] Vec<T> weight) const {
#if defined(__CUDA_ARCH__) || !defined(__CUDACC__)
    atomicAdd(totals + bin.raw * stride, double(weight.raw));
#endif
  }
};

// A warp, whose threads take neighbouring items of one row. All of them must join a result, and all get it.
template <class T>
struct Crew {
  int lane;

  template <class Visit>
  BNE_FN void each(int64_t items, Visit visit) const {
    for (int64_t item = lane; item < items; item += kWarp) visit(Lanes<T>{item, 1});
  }
  BNE_FN double sum(Vec<T> own) const {
    double total = own.raw;
    for (int partner = kWarp / 2; partner > 0; partner /= 2) total += exchange(total, partner);
    return total;
  }
  BNE_FN T largest(Vec<T> own) const {
    T top = own.raw;
    for (int partner = kWarp / 2; partner > 0; partner /= 2) top = ::fmax(top, exchange(top, partner));
    return top;
  }

 private:
  template <class U>
  static BNE_FN U exchange(U value, [[maybe_unused]] int partner) {
#if defined(__CUDA_ARCH__) || !defined(__CUDACC__)
    value = __shfl_xor_sync(~0u, value, partner);
#endif
    return value;
  }
};

__device__ inline int64_t thread_index() { return int64_t(blockIdx.x) * kBlock + threadIdx.x; }
__device__ inline int64_t thread_count() { return int64_t(gridDim.x) * kBlock; }

// Asking for one block at least leaves the compiler all the registers that it wants, so nothing spills.
template <class E, class Body>
__global__ void __launch_bounds__(kBlock, 1) run_tasks(int64_t count, E* memory, Body body) {
  const Scratch<E> scratch{memory + thread_index(), thread_count()};
  for (int64_t task = thread_index(); task < count; task += thread_count()) body(task, scratch);
}

template <class T, class Body>
__global__ void __launch_bounds__(kBlock, 1) sweep_rows(int64_t rows, Body body) {
  for (int64_t row = thread_index() / kWarp; row < rows; row += thread_count() / kWarp)
    body(row, Crew<T>{int(threadIdx.x % kWarp)});
}

// Each row has `team` threads, and each of them sums its share of the row's items into partial[row, :,
// member].
template <class T, class Body>
__global__ void __launch_bounds__(kBlock, 1)
    sum_shares(Out<double, 3> partial, int64_t first_row, int64_t items, Vec<T>* memory, Body body) {
  const int64_t team = partial.size[2], row = thread_index() / team, member = thread_index() % team;
  if (row >= partial.size[0]) return;
  const Sums<T> sums{{&partial(row, 0, member), team}};
  const Scratch<Vec<T>> scratch{memory + thread_index(), thread_count()};
  for (int64_t column = 0; column < partial.size[1]; ++column) sums.own[column] = 0;
  for (int64_t item = member; item < items; item += team)
    body(first_row + row, Lanes<T>{item, 1}, scratch, sums);
}

// One warp joins the shares of one sum, in a fixed order.
struct JoinShares {
  Out<double, 3> partial;
  int64_t first_row;
  Out<double, 2> out;

  __device__ void operator()(int64_t sum, Crew<double> crew) const {
    const int64_t row = sum / partial.size[1], column = sum % partial.size[1];
    Vec<double> own = 0;
    crew.each(partial.size[2], [&](Lanes<double> at) { own += partial.load(row, column, at); });
    out(first_row + row, column) = crew.sum(own);
  }
};

class Device : public Allocator {
 public:
  using Allocator::Allocator;

  void expect(int64_t) {}

  template <class T, class Body>
  void map(int64_t rows, int64_t items, int64_t scratch, Body body, int64_t = 1) const {
    tasks<Vec<T>>(rows * items, scratch, MapTask<T, Body>{items, body});
  }

  template <class T, class Body>
  void reduce(Out<double, 2> out, int64_t items, int64_t scratch, Body body) const {
    const int64_t rows = out.size[0], columns = out.size[1];
    if (rows * columns == 0) return;
    const int64_t limit = most_threads(columns * sizeof(double) + scratch * sizeof(T));
    const int64_t team = kWarp * max(min(divide_up(items, kWarp), limit / rows / kWarp), 1);
    auto partial = allocate<double>(min(rows, limit / team), columns, team);
    Vec<T>* const memory = workspace<Vec<T>>(partial.size[0] * team, scratch);
    for (int64_t row = 0; row < rows; row += partial.size[0]) {
      partial.size[0] = min(partial.size[0], rows - row);
      launch(sum_shares<T, Body>, partial.size[0] * team, partial, row, items, memory, body);
      sweep<double>(partial.size[0] * columns, JoinShares{partial, row, out});
    }
  }

  template <class T, class Body>
  void histogram(Out<double, 2> out, int64_t items, int64_t scratch, Body body) const {
    tasks<double>(out.size[0] * out.size[1], 0, Clear<double>{out});
    map<T>(out.size[0], items, scratch, BinTask<T, Body>{out, body});
  }

  template <class T, class Body>
  void sweep(int64_t rows, Body body) const {
    if (rows > 0) launch(sweep_rows<T, Body>, min(rows * kWarp, most_threads(0)), rows, body);
  }

  template <class E, class Body>
  void tasks(int64_t count, int64_t scratch, Body body) const {
    if (count == 0) return;
    const int64_t threads = min(count, most_threads(scratch * sizeof(E)));
    launch(run_tasks<E, Body>, threads, count, workspace<E>(threads, scratch), body);
  }

  template <class T, class Body>
  struct MapTask {
    int64_t items;
    Body body;
    __device__ void operator()(int64_t task, Scratch<Vec<T>> scratch) const {
      const int64_t row = task < items ? 0 : task / items;
      body(row, Lanes<T>{task - row * items, 1}, scratch);
    }
  };
  template <class T, class Body>
  struct BinTask {
    Out<double, 2> out;
    Body body;
    __device__ void operator()(int64_t row, Lanes<T> at, Scratch<Vec<T>> scratch) const {
      body(row, at, scratch, Bins<T>{&out(row, 0), out.stride[1]});
    }
  };
  template <class E>
  struct Clear {
    Out<E, 2> out;
    __device__ void operator()(int64_t task, Scratch<E>) const {
      out(task / out.size[1], task % out.size[1]) = 0;
    }
  };

 private:
  static constexpr int64_t kWorkspaceBytes = 256 << 20;

  // As many threads as fill the device, or fewer if their working memory would be too much.
  int64_t most_threads(int64_t bytes_each) const {
    return max(min(host_.threads, kWorkspaceBytes / max(bytes_each, 1)) / kBlock, 1) * kBlock;
  }

  template <class E>
  E* workspace(int64_t threads, int64_t scratch) const {
    return scratch ? allocate<E>(scratch, divide_up(threads, kBlock) * kBlock).data : nullptr;
  }

  template <class... Parameters, class... Arguments>
  void launch(void (*kernel)(Parameters...), int64_t threads, Arguments... arguments) const {
    cudaLaunchConfig_t config{};
    config.gridDim.x = unsigned(divide_up(threads, kBlock));
    config.blockDim.x = kBlock;
    config.stream = static_cast<cudaStream_t>(host_.stream);
    const cudaError_t error = cudaLaunchKernelEx(&config, kernel, arguments...);
    if (error != cudaSuccess) fail(cudaGetErrorString(error));
  }
};

}  // namespace bne::BNE_TARGET
