// Vec<T>: one number for each of several items on the CPU, and for a single item in a CUDA thread.
//
// The build defines BNE_TARGET, the namespace that keeps each instruction set's code apart, and
// BNE_VECTOR_BYTES, which is zero for CUDA.
#pragma once

#include <math.h>
#include <stdint.h>
#include <string.h>

#include <limits>
#include <type_traits>

// BNE_LAMBDA starts a body. Every function that it calls is a BNE_FN, or if large or seldom run,
// BNE_OUTLINED.
#ifdef __CUDACC__
#define BNE_FN __host__ __device__ __forceinline__
#define BNE_OUTLINED __host__ __device__ __noinline__
#define BNE_LAMBDA [ =, *this ] __device__
#else
#ifdef __SANITIZE_ADDRESS__
#define BNE_FN inline
#else
#define BNE_FN inline __attribute__((always_inline))
#endif
#define BNE_OUTLINED __attribute__((noinline))
#define BNE_LAMBDA [ =, *this ]
#endif

// Before a loop with a constant bound, so that the arrays it indexes stay in registers.
#if defined(__CUDACC__) || defined(__clang__)
#define BNE_UNROLL _Pragma("unroll")
#elif defined(__SANITIZE_ADDRESS__)
#define BNE_UNROLL
#else
#define BNE_UNROLL _Pragma("GCC unroll 32")
#endif

// Before a loop that seldom runs, to keep its code short.
#ifdef __CUDACC__
#define BNE_KEEP_ROLLED
#else
#define BNE_KEEP_ROLLED _Pragma("GCC unroll 1")
#endif

namespace bne::BNE_TARGET {

template <class T>
constexpr int kLanes = BNE_VECTOR_BYTES ? BNE_VECTOR_BYTES / sizeof(T) : 1;
template <class T>
constexpr T kInfinity = std::numeric_limits<T>::infinity();
template <class T>
constexpr T kEpsilon = std::numeric_limits<T>::epsilon();
template <class T>
using Int = std::conditional_t<sizeof(T) == 4, int32_t, int64_t>;

template <class T, int N>
struct Register {
#if BNE_VECTOR_BYTES
  typedef T Aligned __attribute__((vector_size(N * sizeof(T))));
  typedef T Unaligned __attribute__((vector_size(N * sizeof(T)), aligned(sizeof(T))));
  using Flags = Aligned;
#else
  using Aligned = T;
  using Unaligned = T;
  using Flags = bool;
#endif
};

// The result of comparing vectors. Combine with & | ^ !, and use with select, any and all.
template <class I, int N>
struct Flags {
  using Raw = typename Register<I, N>::Flags;
  Raw raw;

  Flags() = default;
  BNE_FN Flags(bool everywhere) : raw(Raw(Raw{} - I(everywhere))) {}
  template <class R>
  static BNE_FN Flags of(R raw) {
    Flags flags;
    flags.raw = (Raw)raw;
#if BNE_VECTOR_BYTES == 16 && defined(__SSE2__) && !defined(__SSE4_2__)
    // Hides where the flags came from. GCC 12 would merge them into a select that SSE2 lacks, and crash.
    if constexpr (sizeof(I) == 8) asm("" : "+x"(flags.raw));
#endif
    return flags;
  }
  friend BNE_FN Flags operator&(Flags a, Flags b) { return of(a.raw & b.raw); }
  friend BNE_FN Flags operator|(Flags a, Flags b) { return of(a.raw | b.raw); }
  friend BNE_FN Flags operator^(Flags a, Flags b) { return of(a.raw ^ b.raw); }
  friend BNE_FN Flags operator!(Flags a) { return a ^ Flags(true); }
  BNE_FN Flags& operator&=(Flags other) { return *this = *this & other; }
  BNE_FN Flags& operator|=(Flags other) { return *this = *this | other; }

#if BNE_VECTOR_BYTES
  BNE_FN bool operator[](int lane) const { return raw[lane]; }
#else
  BNE_FN bool operator[](int) const { return raw; }
#endif

  friend BNE_FN bool any(Flags flags) {
#if BNE_VECTOR_BYTES == 32 && defined(__AVX__)
    return __builtin_ia32_movmskps256((Register<float, 8>::Aligned)flags.raw);
#elif BNE_VECTOR_BYTES == 16 && defined(__SSE2__)
    return __builtin_ia32_movmskps((Register<float, 4>::Aligned)flags.raw);
#elif BNE_VECTOR_BYTES
    const auto words = (Register<int64_t, BNE_VECTOR_BYTES / 8>::Aligned) flags.raw;
    int64_t found = 0;
    BNE_UNROLL
    for (int word = 0; word < BNE_VECTOR_BYTES / 8; ++word) found |= words[word];
    return found;
#else
    return flags.raw;
#endif
  }
  friend BNE_FN bool all(Flags flags) { return !any(!flags); }
};

// Scalars convert to vectors, so `2 * x + 1` and `select(won, price, 0)` work. The compiler fuses a * b + c.
template <class T, int N = kLanes<T>>
struct Vec {
  using Raw = typename Register<T, N>::Aligned;
  using Mask = Flags<Int<T>, N>;
  Raw raw;

  Vec() = default;
  BNE_FN Vec(T everywhere) : raw(everywhere - Raw{}) {}
  static BNE_FN Vec of(Raw raw) {
    Vec vector;
    vector.raw = raw;
    return vector;
  }
  static BNE_FN Vec load(const T* from) {
    return of(*reinterpret_cast<const typename Register<T, N>::Unaligned*>(from));
  }
  BNE_FN void store(T* to) const { *reinterpret_cast<typename Register<T, N>::Unaligned*>(to) = raw; }

  // The vector whose lane i is `value(i)`.
  template <class F>
  static BNE_FN Vec from(F value) {
    Vec vector(0);
    BNE_UNROLL
    for (int lane = 0; lane < N; ++lane) vector.set(lane, T(value(lane)));
    return vector;
  }
#if BNE_VECTOR_BYTES
  BNE_FN T operator[](int lane) const { return raw[lane]; }
  BNE_FN void set(int lane, T value) { raw[lane] = value; }
#else
  BNE_FN T operator[](int) const { return raw; }
  BNE_FN void set(int, T value) { raw = value; }
#endif

#define BNE_ARITHMETIC(op)                                                   \
  friend BNE_FN Vec operator op(Vec a, Vec b) { return of(a.raw op b.raw); } \
  BNE_FN Vec& operator op## = (Vec other) { return *this = *this op other; }
#define BNE_COMPARISON(op) \
  friend BNE_FN Mask operator op(Vec a, Vec b) { return Mask::of(a.raw op b.raw); }
  // clang-format off
  BNE_ARITHMETIC(+) BNE_ARITHMETIC(-) BNE_ARITHMETIC(*) BNE_ARITHMETIC(/)
  BNE_ARITHMETIC(&) BNE_ARITHMETIC(|) BNE_ARITHMETIC(^)
  BNE_COMPARISON(<) BNE_COMPARISON(<=) BNE_COMPARISON(>) BNE_COMPARISON(>=) BNE_COMPARISON(==) BNE_COMPARISON(!=)
  friend BNE_FN Vec operator-(Vec a) { return of(-a.raw); }
  // clang-format on
#undef BNE_ARITHMETIC
#undef BNE_COMPARISON
  friend BNE_FN Vec operator<<(Vec a, int bits) { return of(a.raw << bits); }
  friend BNE_FN Vec operator>>(Vec a, int bits) { return of(a.raw >> bits); }

  friend BNE_FN Vec select(Mask mask, Vec yes, Vec no) {
#if BNE_VECTOR_BYTES && !defined(__AVX2__)
    using Bits = typename Mask::Raw;
    return of((Raw)((mask.raw & (Bits)yes.raw) | (~mask.raw & (Bits)no.raw)));
#else
    return of(mask.raw ? yes.raw : no.raw);
#endif
  }
  friend BNE_FN Vec min(Vec a, Vec b) { return extreme<false>(a, b); }
  friend BNE_FN Vec max(Vec a, Vec b) { return extreme<true>(a, b); }
  friend BNE_FN Vec clamp(Vec x, Vec low, Vec high) { return min(max(x, low), high); }

 private:
  // Gives b where either is NaN. GCC would compare and blend when one side is a constant.
  template <bool kLargest>
  static BNE_FN Vec extreme(Vec a, Vec b) {
#if BNE_VECTOR_BYTES == 32 && defined(__AVX__)
    if constexpr (std::is_same_v<T, float> && N == 8)
      return of(kLargest ? __builtin_ia32_maxps256(a.raw, b.raw) : __builtin_ia32_minps256(a.raw, b.raw));
    if constexpr (std::is_same_v<T, double> && N == 4)
      return of(kLargest ? __builtin_ia32_maxpd256(a.raw, b.raw) : __builtin_ia32_minpd256(a.raw, b.raw));
#endif
    return of(kLargest ? (a.raw > b.raw ? a.raw : b.raw) : (a.raw < b.raw ? a.raw : b.raw));
  }
};

template <class T>
using Mask = typename Vec<T>::Mask;
// Integers with the lanes and masks of Vec<T>.
template <class T>
using Ints = Vec<Int<T>, kLanes<T>>;

// Converts each lane as a C cast would. Between reals and integers, the values must fit in 32 bits.
template <class To, class From, int N>
BNE_FN Vec<To, N> cast(Vec<From, N> x) {
#if BNE_VECTOR_BYTES
  if constexpr (std::is_integral_v<To> != std::is_integral_v<From> && sizeof(To) + sizeof(From) == 16)
    return cast<To>(cast<int32_t>(x));
  else
    return Vec<To, N>::of(__builtin_convertvector(x.raw, typename Vec<To, N>::Raw));
#else
  return To(x.raw);
#endif
}

template <class To, class From, int N>
BNE_FN Vec<To, N> reinterpret(Vec<From, N> x) {
  static_assert(sizeof(To) == sizeof(From));
  Vec<To, N> same_bits;
  memcpy(&same_bits.raw, &x.raw, sizeof x.raw);
  return same_bits;
}

// 1 where the mask holds, else 0.
template <class T>
BNE_FN Vec<T> indicator(Mask<T> mask) {
  return select(mask, Vec<T>(1), Vec<T>(0));
}

template <class T>
  requires std::is_arithmetic_v<T>
BNE_FN T min(T a, std::type_identity_t<T> b) {
  return a < b ? a : b;
}
template <class T>
  requires std::is_arithmetic_v<T>
BNE_FN T max(T a, std::type_identity_t<T> b) {
  return a > b ? a : b;
}
BNE_FN int64_t divide_up(int64_t count, int64_t size) { return (count + size - 1) / size; }

// The items first, ..., first + count - 1, one in each lane. Spare lanes repeat the last item, so they always
// hold valid input; stores and sums leave them out.
template <class T>
struct Lanes {
  int64_t first;
  int count;

  // As many items as fit, from `first` up to but not including `end`.
  static BNE_FN Lanes between(int64_t first, int64_t end) {
    return {first, int(min(end - first, kLanes<T>))};
  }
  BNE_FN bool full() const { return kLanes<T> == 1 || count == kLanes<T>; }
  BNE_FN int64_t operator[](int lane) const { return first + min(lane, count - 1); }
  BNE_FN Mask<T> live() const { return ramp<Int<T>>() < count; }

  // Each lane's item number, as a U.
  template <class U = T>
  BNE_FN Vec<U, kLanes<T>> index() const {
    return min(ramp<U>(), U(count - 1)) + U(first);
  }

 private:
  template <class U>
  static BNE_FN Vec<U, kLanes<T>> ramp() {
    return Vec<U, kLanes<T>>::from([](int lane) { return lane; });
  }
};

}  // namespace bne::BNE_TARGET
