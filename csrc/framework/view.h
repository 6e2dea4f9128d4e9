// Strided tensors as kernels see them.
#pragma once

#include "framework/lanes.h"

namespace bne::BNE_TARGET {

template <class E, int kRank>
struct View {
  using Element = std::remove_const_t<E>;
  E* data;
  int64_t size[kRank], stride[kRank];

  // A contiguous view of memory, such as Device::allocate gives.
  template <class... Sizes>
  static BNE_FN View over(E* data, Sizes... sizes) {
    View view{data, {int64_t(sizes)...}, {}};
    int64_t step = 1;
    for (int axis = kRank - 1; axis >= 0; step *= view.size[axis--]) view.stride[axis] = step;
    return view;
  }

  bool contiguous() const {
    int64_t step = 1;
    for (int axis = kRank - 1; axis >= 0; step *= size[axis--])
      if (size[axis] > 1 && stride[axis] != step) return false;
    return true;
  }

  // One element.
  template <class... Indices>
  BNE_FN E& operator()(Indices... indices) const {
    static_assert(sizeof...(Indices) == kRank);
    int axis = 0;
    int64_t offset = 0;
    ((offset += indices * stride[axis++]), ...);
    return data[offset];
  }

  // One element a lane: exactly one index is a Lanes<T>, as in `bids.load(at, bidder)`. Real elements come as
  // a Vec<T>, and whole ones as Ints<T>.
  template <class... Indices>
  BNE_FN auto load(Indices... indices) const {
    return read(&(*this)(start(indices)...), step(indices...), only_lanes(indices...));
  }

  template <class U, int N, class... Indices>
  BNE_FN void store(Vec<U, N> value, Indices... indices) const {
    E* const to = &(*this)(start(indices)...);
    const int64_t gap = step(indices...);
    const auto at = only_lanes(indices...);
    const auto elements = cast<Element>(value);
    if (!at.full()) [[unlikely]] {
      BNE_KEEP_ROLLED
      for (int lane = 0; lane < at.count; ++lane) to[lane * gap] = elements[lane];
    } else if (gap == 1) {
      elements.store(to);
    } else {
      BNE_UNROLL
      for (int lane = 0; lane < N; ++lane) to[lane * gap] = elements[lane];
    }
  }

  // Looks up each lane's own place along the last axis, as in `table.gather(place, row)`.
  template <class I, int N, class... Indices>
  BNE_FN Vec<Element, N> gather(Vec<I, N> place, Indices... leading) const {
    return Vec<Element, N>::from([&](int lane) { return (*this)(leading..., place[lane]); });
  }

 private:
  static BNE_FN int64_t start(int64_t index) { return index; }
  template <class T>
  static BNE_FN int64_t start(Lanes<T> at) {
    return at.first;
  }

  template <class... Indices>
  BNE_FN int64_t step(Indices...) const {
    static_assert((!std::is_integral_v<Indices> + ...) == 1, "exactly one index must be a Lanes");
    int axis = 0;
    int64_t gap = 0;
    ((gap += !std::is_integral_v<Indices> * stride[axis++]), ...);
    return gap;
  }

  template <class First, class... Rest>
  static BNE_FN auto only_lanes([[maybe_unused]] First first, [[maybe_unused]] Rest... rest) {
    if constexpr (std::is_integral_v<First>)
      return only_lanes(rest...);
    else
      return first;
  }

  template <class T>
  static BNE_FN auto read(E* from, int64_t gap, Lanes<T> at) {
    using Elements = Vec<Element, kLanes<T>>;
    Elements elements;
    if (!at.full()) [[unlikely]] {
      Element padded[kLanes<T>];
      BNE_KEEP_ROLLED
      for (int lane = 0; lane < kLanes<T>; ++lane) padded[lane] = from[min(lane, at.count - 1) * gap];
      elements = Elements::load(padded);
    } else if (gap == 1) {
      elements = Elements::load(from);
    } else {
      elements = Elements::from([&](int lane) { return from[lane * gap]; });
    }
    return cast<std::conditional_t<std::is_integral_v<Element>, Int<T>, T>>(elements);
  }
};

template <class T, int kRank>
using In = View<const T, kRank>;
template <class T, int kRank>
using Out = View<T, kRank>;

// Working memory that belongs to one call of a body, and starts with anything in it. On CUDA the threads'
// elements are interleaved, so that their accesses coalesce.
template <class E>
struct Scratch {
  E* data;
#if BNE_VECTOR_BYTES
  static constexpr int64_t stride = 1;
#else
  int64_t stride = 1;
#endif

  BNE_FN E& operator[](int64_t index) const { return data[index * stride]; }
  // What is left after `count` elements.
  BNE_FN Scratch operator+(int64_t count) const {
    Scratch rest = *this;
    rest.data += count * stride;
    return rest;
  }
};

}  // namespace bne::BNE_TARGET
