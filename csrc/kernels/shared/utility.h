// What a gain of money is worth to a bidder, as in utility.py.
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

template <class T>
struct Utility {
  T scale, risk, absolute_risk;

  void fields(auto& field) {
    field("scale", scale);
    field("risk", risk);
    field("absolute_risk", absolute_risk);
  }

  BNE_FN bool neutral() const { return risk == 1 && absolute_risk == 0; }
  BNE_FN Vec<T> operator()(Vec<T> gain) const {
    return neutral() ? gain : averse(gain, scale, risk, absolute_risk);
  }

 private:
  static constexpr T kLargestExponent = 60;

  static BNE_OUTLINED Vec<T> averse(Vec<T> gain, T scale, T risk, T absolute_risk) {
    if (absolute_risk != 0) {
      const Vec<T> exponent = -absolute_risk * gain, capped = min(exponent, kLargestExponent);
      const Vec<T> grown = expm1(capped);
      return (grown + (grown + 1) * (exponent - capped)) * (-1 / absolute_risk);
    }
    const Vec<T> size = scale * pow(abs(gain) * (1 / scale), risk);
    return select(gain < 0, -size, size);
  }
};

}  // namespace bne::BNE_TARGET
