// Order statistics without branches, so that each lane may hold another order.
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

// Puts `value` into a falling list, and returns what drops off its end.
template <class T>
BNE_FN Vec<T> insert_falling(Scratch<Vec<T>> list, int64_t length, Vec<T> value) {
  for (int64_t place = 0; place < length; ++place) {
    const Vec<T> held = list[place];
    list[place] = max(held, value);
    value = min(held, value);
  }
  return value;
}

// Fills `list` with the `length` highest of value(0), ..., value(count - 1), and then with `floor`.
template <class T, class Value>
BNE_FN void keep_highest(Scratch<Vec<T>> list, int64_t length, int64_t count, T floor, Value value) {
  for (int64_t place = 0; place < length; ++place) list[place] = floor;
  for (int64_t index = 0; index < count; ++index) insert_falling(list, min(index + 1, length), value(index));
}

// Puts 1 in place of the `length` highest of `count` ranks, and 0 in place of the rest. Of equal ranks the
// earliest go first. `list` is room for `length` vectors.
template <class T>
BNE_FN void mark_highest(Scratch<Vec<T>> list, int64_t length, int64_t count, Scratch<Vec<T>> ranks) {
  keep_highest(list, length, count, -kInfinity<T>, [&](int64_t index) { return ranks[index]; });
  const Vec<T> least = list[length - 1];
  Vec<T> left = 0;
  for (int64_t place = 0; place < length; ++place) left += indicator<T>(list[place] == least);
  for (int64_t index = 0; index < count; ++index) {
    const Vec<T> rank = ranks[index], just_in = indicator<T>((rank == least) & (left > 0));
    ranks[index] = select(rank > least, 1, just_in);
    left -= just_in;
  }
}

// The best so far of candidates that come in order: by value, then by luck, then the earliest.
template <class T>
struct Leader {
  Vec<T> value = -kInfinity<T>, luck = -1, index = -1;

  BNE_FN void consider(int64_t candidate, Vec<T> its_value, Vec<T> its_luck) {
    const Mask<T> better = (its_value > value) | ((its_value == value) & (its_luck > luck));
    value = max(value, its_value);
    luck = select(better, its_luck, luck);
    index = select(better, T(candidate), index);
  }
  BNE_FN Mask<T> is(int64_t candidate) const { return index == T(candidate); }
};

}  // namespace bne::BNE_TARGET
