// The ways to run a body over many items, on the host's thread pool. csrc/cuda/device.h has the same.
//
// Work is cut into parts by its size alone, and sums are joined in a fixed order, so the number of threads
// never changes a result.
#pragma once

#include "framework/memory.h"

namespace bne::BNE_TARGET {

// The running sums of a reduction.
template <class T>
struct Sums {
  Vec<T>* lanes;
  Mask<T> live;

  BNE_FN void add(int64_t column, Vec<T> value) const { lanes[column] += select(live, value, 0); }
};

// The bins of a histogram. The body must keep each bin within range.
template <class T>
struct Bins {
  double* totals;
  int count;

  BNE_FN void add(Ints<T> bin, Vec<T> weight) const {
    for (int lane = 0; lane < count; ++lane) totals[bin[lane]] += weight[lane];
  }
};

// The lanes that go along one row together. Each gathers a result of its own, and then they join those.
template <class T>
struct Crew {
  // Calls visit(Lanes<T>) on the row's items.
  template <class Visit>
  BNE_FN void each(int64_t items, Visit visit) const {
    int64_t first = 0;
    for (; first + kLanes<T> <= items; first += kLanes<T>) visit(Lanes<T>{first, kLanes<T>});
    if (first < items) visit(Lanes<T>::between(first, items));
  }
  BNE_FN double sum(Vec<T> lanes) const {
    double total = 0;
    for (int lane = 0; lane < kLanes<T>; ++lane) total += lanes[lane];
    return total;
  }
  BNE_FN T largest(Vec<T> lanes) const {
    T top = lanes[0];
    for (int lane = 1; lane < kLanes<T>; ++lane) top = max(top, lanes[lane]);
    return top;
  }
};

class Device : public Allocator {
 public:
  using Allocator::Allocator;

  // Tells about how many numbers the call works on. For a few, waking other threads costs more than it saves.
  void expect(int64_t numbers) {
    if (numbers < kWorthSharing) host_.threads = 1;
  }

  // Calls body(row, Lanes<T>, Scratch<Vec<T>>) on rows x items, with `scratch` vectors to work in. Items that
  // each stand for `weight` pieces of work are handed out in smaller blocks.
  template <class T, class Body>
  void map(int64_t rows, int64_t items, int64_t scratch, Body body, int64_t weight = 1) const {
    const int64_t block = divide_up(kMapBlock / kLanes<T>, max(weight, 1)) * kLanes<T>;
    const int64_t blocks = divide_up(items, block);
    share<Vec<T>>(rows * blocks, scratch, [&](int64_t task, Vec<T>* memory) {
      const Body own = body;
      const int64_t row = task / blocks, begin = task % blocks * block, end = min(begin + block, items);
      for (int64_t item = begin; item < end; item += kLanes<T>)
        own(row, Lanes<T>::between(item, end), Scratch<Vec<T>>{memory});
    });
  }

  // Calls body(row, Lanes<T>, Scratch<Vec<T>>, Sums<T>) on rows x items, and writes the sums over items to
  // out[row, column]. A lane adds at most kRun terms in T before they move into a double.
  template <class T, class Body>
  void reduce(Out<double, 2> out, int64_t items, int64_t scratch, Body body) const {
    const int64_t columns = out.size[1];
    sum_parts<Vec<T>>(out, items, 4 * kLanes<T>, columns + scratch,
                      [&](int64_t row, int64_t begin, int64_t end, Vec<T>* memory, double* totals) {
                        const Body own = body;
                        for (int64_t item = begin; item < end;) {
                          for (int64_t column = 0; column < columns; ++column) memory[column] = 0;
                          for (int term = 0; term < kRun && item < end; ++term, item += kLanes<T>) {
                            const auto at = Lanes<T>::between(item, end);
                            own(row, at, Scratch<Vec<T>>{memory + columns}, Sums<T>{memory, at.live()});
                          }
                          for (int64_t column = 0; column < columns; ++column)
                            totals[column] += Crew<T>{}.sum(memory[column]);
                        }
                      });
  }

  // Calls body(row, Lanes<T>, Scratch<Vec<T>>, Bins<T>) on rows x items, and writes the weight that each bin
  // got to out[row, bin].
  template <class T, class Body>
  void histogram(Out<double, 2> out, int64_t items, int64_t scratch, Body body) const {
    sum_parts<Vec<T>>(out, items, max(2 * out.size[1], 4096), scratch,
                      [&](int64_t row, int64_t begin, int64_t end, Vec<T>* memory, double* totals) {
                        const Body own = body;
                        for (int64_t item = begin; item < end; item += kLanes<T>) {
                          const auto at = Lanes<T>::between(item, end);
                          own(row, at, Scratch<Vec<T>>{memory}, Bins<T>{totals, at.count});
                        }
                      });
  }

  // Calls body(row, Crew<T>) for each row. For work that goes along a row several times, such as normalising.
  template <class T, class Body>
  void sweep(int64_t rows, Body body) const {
    share<T>(rows, 0, [&](int64_t row, T*) {
      const Body own = body;
      own(row, Crew<T>{});
    });
  }

  // Calls body(task, Scratch<E>) for each task, with `scratch` elements to work in. For work that is serial
  // within a task, such as a prefix sum.
  template <class E, class Body>
  void tasks(int64_t count, int64_t scratch, Body body) const {
    share<E>(count, scratch, [&](int64_t task, E* memory) { body(task, Scratch<E>{memory}); });
  }

 private:
  static constexpr int64_t kMapBlock = 512, kParts = 128, kWorthSharing = 1 << 15;
  static constexpr int kRun = 64;

  // Threads take tasks from a queue, a few at a time, so that a slow core or a hard task delays no other.
  template <class E, class Work>
  void share(int64_t count, int64_t scratch, Work work) const {
    if (count == 0) return;
    const int64_t workers = min(host_.threads, count),
                  helping = workers > 1 ? divide_up(count, 64 * workers) : count;
    const int64_t bytes = divide_up(scratch * sizeof(E), 64) * 64;
    char* const memory = bytes ? allocate<char>(workers, bytes).data : nullptr;
    int64_t queue = 0;
    auto drain = [&](int64_t worker) {
      for (int64_t first; (first = __atomic_fetch_add(&queue, helping, __ATOMIC_RELAXED)) < count;)
        for (int64_t task = first; task < min(first + helping, count); ++task)
          work(task, reinterpret_cast<E*>(memory + worker * bytes));
    };
    host_.parallel_for(
        workers,
        [](int64_t worker, int64_t, void* state) { (*static_cast<decltype(drain)*>(state))(worker); },
        &drain);
  }

  // Cuts each row's items into parts of at least `least`, lets `work` add each part into totals of its own,
  // and joins those in order.
  template <class E, class Work>
  void sum_parts(Out<double, 2> out, int64_t items, int64_t least, int64_t scratch, Work work) const {
    const int64_t rows = out.size[0], columns = out.size[1];
    if (rows * columns == 0) return;
    const int64_t length = divide_up(max(least, divide_up(items, divide_up(kParts, rows))), 16) * 16;
    const int64_t parts = divide_up(items, length);
    const auto totals = allocate<double>(rows, parts, columns);
    share<E>(rows * parts, scratch, [&](int64_t task, E* memory) {
      const int64_t row = task / parts, part = task % parts;
      memset(&totals(row, part, 0), 0, columns * sizeof(double));
      work(row, part * length, min((part + 1) * length, items), memory, &totals(row, part, 0));
    });
    for (int64_t row = 0; row < rows; ++row) {
      for (int64_t column = 0; column < columns; ++column) out(row, column) = 0;
      for (int64_t part = 0; part < parts; ++part)
        for (int64_t column = 0; column < columns; ++column) out(row, column) += totals(row, part, column);
    }
  }
};

}  // namespace bne::BNE_TARGET
