// Moves whole rows of a contiguous matrix to and from lanes, several times as fast as one strided column at a
// time. Rows go in pieces of 16 bytes, and each 16 bytes of a few vectors are transposed as a small square.
#pragma once

#include <utility>

#include "framework/view.h"

namespace bne::BNE_TARGET {

#if BNE_VECTOR_BYTES

template <class T>
class Rows {
  static constexpr int kWidth = kLanes<T>, kPiece = 16 / sizeof(T);
  static constexpr std::make_index_sequence<kWidth> kEachLane{};
  using V = Vec<T>;

 public:
  // How many of the first rows can be moved so: whole vectors, and a short row's piece reaches into later
  // rows.
  static int64_t movable(int64_t rows) { return max(rows - kPiece, 0) / kWidth * kWidth; }

  // Puts column c of the rows into columns[c].
  static BNE_FN void load(const T* matrix, int64_t width, Lanes<T> at, Scratch<V> columns) {
    for (int64_t next = 0; next < width; next += kPiece) {
      const int64_t first = max(min(next, width - kPiece), 0);
      V square[kPiece];
      load_square([&](int lane) { return matrix + (at.first + lane) * width + first; }, square);
      BNE_UNROLL
      for (int column = 0; column < kPiece; ++column)
        if (column < width) columns[first + column] = square[column];
    }
  }

  // Each lane names any N rows. Calls take(c, their weighted sum in column c) for each column.
  template <int N, class Take>
  static BNE_FN void blend(const T* matrix, int64_t width, const Ints<T> (&rows)[N], const V (&weights)[N],
                           Take take) {
    const T* starts[N][kWidth];
    BNE_UNROLL
    for (int index = 0; index < N * kWidth; ++index)
      starts[index / kWidth][index % kWidth] = matrix + rows[index / kWidth][index % kWidth] * width;
    int64_t first = 0;
    for (; first + kPiece <= width; first += kPiece) {
      V sums[kPiece] = {}, square[kPiece];
      BNE_UNROLL
      for (int term = 0; term < N; ++term) {
        load_square([&](int lane) { return starts[term][lane] + first; }, square);
        BNE_UNROLL
        for (int column = 0; column < kPiece; ++column) sums[column] += weights[term] * square[column];
      }
      BNE_UNROLL
      for (int column = 0; column < kPiece; ++column) take(first + column, sums[column]);
    }
    for (; first < width; ++first) {
      V sum = 0;
      BNE_UNROLL
      for (int term = 0; term < N; ++term)
        sum += weights[term] * V::from([&](int lane) { return starts[term][lane][first]; });
      take(first, sum);
    }
  }

  static BNE_FN void store(T* matrix, int64_t width, Lanes<T> at, Scratch<V> columns) {
    if (width == 2) return store_pairs(matrix + 2 * at.first, columns[0], columns[1], kEachLane);
    for (int64_t next = 0; next < width; next += kPiece) {
      const int64_t first = max(min(next, width - kPiece), 0);
      V square[kPiece];
      BNE_UNROLL
      for (int column = 0; column < kPiece; ++column)
        square[column] = columns[first + min(int64_t(column), width - 1)];
      transpose(square);
      // Rows go in order, so what a piece spills is written over. The last rows must not spill.
      BNE_UNROLL
      for (int row = 0; row < kWidth; ++row) {
        T* const to = matrix + (at.first + row) * width + first;
        const auto piece = part(square[row % kPiece], row - row % kPiece);
        if (kWidth - row >= kPiece || (kWidth - row) * width >= kPiece)
          piece.store(to);
        else
          for (int column = 0; column < kPiece - 1; ++column)
            if (column < width) to[column] = piece[column];
      }
    }
  }

 private:
  template <size_t... kLane>
  static BNE_FN void store_pairs(T* to, V a, V b, std::index_sequence<kLane...>) {
    shuffle(a, b, std::index_sequence<(kLane % 2 * kWidth + kLane / 2)...>()).store(to);
    shuffle(a, b, std::index_sequence<(kLane % 2 * kWidth + (kWidth + kLane) / 2)...>()).store(to + kWidth);
  }

  // Copied as bytes: taken lane by lane, GCC would undo the transposition and move every number alone.
  static BNE_FN Vec<T, kPiece> part(const V& vector, int first) {
    Vec<T, kPiece> piece;
    memcpy(&piece.raw, reinterpret_cast<const char*>(&vector.raw) + first * sizeof(T), sizeof piece.raw);
    return piece;
  }

  // The columns of the pieces that start at piece(lane).
  template <class Piece>
  static BNE_FN void load_square(Piece piece, V (&square)[kPiece]) {
    BNE_UNROLL
    for (int row = 0; row < kPiece; ++row) square[row] = join<kWidth>(piece, row);
    transpose(square);
  }

  // The pieces of every kPiece-th row from this one, side by side.
  template <int N, class Piece>
  static BNE_FN Vec<T, N> join(Piece piece, int row) {
    if constexpr (N <= kPiece)
      return Vec<T, N>::load(piece(row));
    else
      return shuffle(join<N / 2>(piece, row), join<N / 2>(piece, row + N / 2), std::make_index_sequence<N>());
  }

  // The chosen lanes of a followed by b. GCC has the builtin from version 12.
  template <int N, size_t... kLane>
  static BNE_FN auto shuffle(Vec<T, N> a, Vec<T, N> b, std::index_sequence<kLane...>) {
    using Result = Vec<T, sizeof...(kLane)>;
#if __has_builtin(__builtin_shufflevector)
    return Result::of(__builtin_shufflevector(a.raw, b.raw, kLane...));
#else
    return Result::of(typename Result::Raw{(kLane < N ? a : b)[kLane % N]...});
#endif
  }

  // Within each piece, alternates the lanes of a's and b's lower (0) or upper (1) half.
  template <int kHalf, size_t... kLane>
  static BNE_FN V zip(V a, V b, std::index_sequence<kLane...>) {
    return shuffle(a, b,
                   std::index_sequence<(kLane % 2 * kWidth + kLane / kPiece * kPiece +
                                        (kHalf * kPiece + kLane % kPiece) / 2)...>());
  }

  static BNE_FN void transpose(V (&square)[kPiece]) {
    BNE_UNROLL
    for (int round = 1; round < kPiece; round *= 2) {
      V zipped[kPiece];
      BNE_UNROLL
      for (int row = 0; row < kPiece / 2; ++row) {
        zipped[2 * row] = zip<0>(square[row], square[row + kPiece / 2], kEachLane);
        zipped[2 * row + 1] = zip<1>(square[row], square[row + kPiece / 2], kEachLane);
      }
      BNE_UNROLL
      for (int row = 0; row < kPiece; ++row) square[row] = zipped[row];
    }
  }
};

#else

// A warp's rows lie side by side, so its threads share cache lines as they read along them.
template <class T>
struct Rows {
  static int64_t movable(int64_t rows) { return rows; }
  static BNE_FN void load(const T* matrix, int64_t width, Lanes<T> at, Scratch<Vec<T> > columns) {
    for (int64_t column = 0; column < width; ++column) columns[column] = matrix[at.first * width + column];
  }
  template <int N, class Take>
  static BNE_FN void blend(const T* matrix, int64_t width, const Ints<T> (&rows)[N],
                           const Vec<T> (&weights)[N], Take take) {
    for (int64_t column = 0; column < width; ++column) {
      Vec<T> sum = 0;
      BNE_UNROLL
      for (int term = 0; term < N; ++term) sum += weights[term] * matrix[rows[term].raw * width + column];
      take(column, sum);
    }
  }
  static BNE_FN void store(T* matrix, int64_t width, Lanes<T> at, Scratch<Vec<T> > columns) {
    for (int64_t column = 0; column < width; ++column)
      matrix[at.first * width + column] = columns[column].raw;
  }
};

#endif

}  // namespace bne::BNE_TARGET
