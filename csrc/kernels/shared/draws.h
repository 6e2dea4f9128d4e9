// Random numbers that depend only on a seed and a place, bit for bit as in ops/reference/draws.py.
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

template <class Word>
BNE_FN Word mix_bits(Word word) {
  word = (word ^ (word >> 16)) * 0x21F0AAADu;
  word = (word ^ (word >> 15)) * 0x735A2D97u;
  return word ^ (word >> 15);
}

// A uniform multiple of 2^-24 in [0, 1) for each auction. Among equal bids, the slot with the highest draw
// wins.
template <class T>
BNE_FN Vec<T> draw(int64_t seed, Lanes<T> auctions, int64_t slot) {
  const uint32_t key = mix_bits(mix_bits(uint32_t(uint64_t(seed) >> 32)) ^ uint32_t(seed));
  const uint32_t stream = mix_bits(key + uint32_t(slot + 1) * 0x9E3779B9u);
  const auto bits = mix_bits(mix_bits(auctions.template index<uint32_t>()) ^ stream);
  return cast<T>(cast<int32_t>(bits >> 8)) * T(0x1p-24);
}

}  // namespace bne::BNE_TARGET
