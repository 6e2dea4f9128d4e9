// Elementary functions of vectors, good to a few units in the last place unless they say otherwise.
#pragma once

#include "framework/lanes.h"

namespace bne::BNE_TARGET {

template <class T>
constexpr int kMantissaBits = std::numeric_limits<T>::digits - 1;
template <class T>
constexpr int kExponentBias = std::numeric_limits<T>::max_exponent - 1;
// Adding this rounds a small number to a whole one, and leaves that in the lowest bits.
template <class T>
constexpr T kRounder = T(int64_t{3} << (kMantissaBits<T> - 1));
template <class T>
constexpr Int<T> kAllButSign = std::numeric_limits<Int<T>>::max();
constexpr double kLog2 = 0.693147180559945309417;

// c0 + c1 x + c2 x^2 + ...
template <class T, class... Rest>
BNE_FN Vec<T> polynomial([[maybe_unused]] Vec<T> x, double c0, Rest... rest) {
  if constexpr (sizeof...(rest) == 0)
    return T(c0);
  else
    return polynomial(x, rest...) * x + T(c0);
}

template <class T>
BNE_FN Vec<T> abs(Vec<T> x) {
  return reinterpret<T>(reinterpret<Int<T>>(x) & kAllButSign<T>);
}

template <class T>
BNE_FN Vec<T> sqrt(Vec<T> x) {
  return Vec<T>::from([&](int lane) { return ::sqrt(x[lane]); });
}

// For |x| below 2^22.
template <class T>
BNE_FN Vec<T> floor(Vec<T> x) {
  const Vec<T> nearest = (x + kRounder<T>)-kRounder<T>;
  return nearest - indicator<T>(nearest > x);
}

// 2^k, for `rounded` = k + kRounder. Zero at k = -bias, and infinite at k = bias + 1.
template <class T>
BNE_FN Vec<T> power_of_two(Vec<T> rounded) {
  using Bits = std::make_unsigned_t<Int<T>>;
  return reinterpret<T>((reinterpret<Bits>(rounded) + kExponentBias<T>) << kMantissaBits<T>);
}

// e^x = 2^k e^r with |r| <= log(2) / 2. Results near or below the least normal number are zero.
template <class T>
BNE_FN Vec<T> exp(Vec<T> x) {
  if constexpr (kLanes<T> == 1) return ::exp(x[0]);
  x = min(T((kExponentBias<T> + 1) * kLog2), max(T(-kExponentBias<T> * kLog2), x));
  const Vec<T> rounded = x * T(1 / kLog2) + kRounder<T>, k = rounded - kRounder<T>;
  const Vec<T> r = x - k * T(0.693359375) - k * T(-2.121944400546905827679e-4);
  if constexpr (sizeof(T) == 4)
    return power_of_two(rounded) *
           polynomial(r, 1, 1, 0.49999994, 0.16666521, 0.04166839, 0.00836871, 0.00138146);
  else
    return power_of_two(rounded) * polynomial(r, 1, 1, 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040,
                                              1. / 40320, 1. / 362880, 1. / 3628800, 1. / 39916800,
                                              1. / 479001600, 1. / 6227020800);
}

// log(2^k m) = k log(2) + 2 atanh((m - 1) / (m + 1)), with m near 1. For finite x >= 0; numbers below the
// least normal one count as about that.
template <class T>
BNE_FN Vec<T> log(Vec<T> x) {
  if constexpr (kLanes<T> == 1) return ::log(x[0]);
  const Ints<T> bits = reinterpret<Int<T>>(abs(x));
  const Ints<T> k = (bits - reinterpret<Int<T>>(Vec<T>(T(0.70710678118654752)))) >> kMantissaBits<T>;
  const Vec<T> m = reinterpret<T>(bits - (k << kMantissaBits<T>));
  const Vec<T> s = (m - 1) / (m + 1);
  Vec<T> series;
  if constexpr (sizeof(T) == 4)
    series = polynomial(s * s, 2, 2. / 3, 2. / 5, 2. / 7, 2. / 9);
  else
    series =
        polynomial(s * s, 2, 2. / 3, 2. / 5, 2. / 7, 2. / 9, 2. / 11, 2. / 13, 2. / 15, 2. / 17, 2. / 19);
  return select(x == 0, -kInfinity<T>, cast<T>(k) * T(kLog2) + s * series);
}

// e^x - 1, without losing small x.
template <class T>
BNE_FN Vec<T> expm1(Vec<T> x) {
  const Vec<T> series = x * polynomial(x, 1, 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040);
  return select(abs(x) < T(sizeof(T) == 4 ? 0.35 : 0.03), series, exp(x) - 1);
}

// For x >= 0 and y > 0. The relative error grows with |y log x|.
template <class T>
BNE_FN Vec<T> pow(Vec<T> x, std::type_identity_t<Vec<T>> y) {
  return exp(y * log(x));
}

// In float32, Abramowitz and Stegun's 7.1.26: the absolute error is below 1e-6.
template <class T>
BNE_FN Vec<T> erf(Vec<T> x) {
  if constexpr (kLanes<T> == 1 || sizeof(T) == 8)
    return Vec<T>::from([&](int lane) { return ::erf(x[lane]); });
  const Vec<T> t = 1 / (1 + T(0.3275911) * abs(x));
  const Vec<T> tail = t * polynomial(t, 0.254829592, -0.284496736, 1.421413741, -1.453152027, 1.061405429);
  const Vec<T> size = 1 - tail * exp(-x * x);
  return select(x < 0, -size, size);
}

}  // namespace bne::BNE_TARGET
