// Combinatorial auctions under the core rules. Whatever the type of the bids, the work is in double.
#pragma once

#include "kernels/combinatorial/active_set.h"
#include "kernels/combinatorial/allocations.h"
#include "kernels/combinatorial/common_terms.h"
#include "kernels/combinatorial/interior_point.h"
#include "kernels/shared/fitness.h"

namespace bne::BNE_TARGET {

enum class CoreRule { kNearestVcg, kNearestZero, kNearestBid, kProportional, kProxy };

// A run of sales, `size` vectors apart in memory. Their auctions are numbered from 0, lane by lane.
struct Sales {
  Sale<double> first;
  int64_t size;
  int auctions;

  BNE_FN Sale<double> holding(int auction) const {
    Sale<double> sale = first;
    sale.memory = first.memory + auction / kLanes<double> * size;
    return sale;
  }
  static BNE_FN int lane(int auction) { return auction % kLanes<double>; }
};

// The rules, as shared/auction.h asks for them. An auction whose price is not proved has NaN for payments.
template <class T>
struct CoreSelecting {
  static_assert(std::is_same_v<T, double>);
  static constexpr const char* kFitness = "core_prices_fitness";
  static constexpr int kWidth = kLanes<double>;
  static constexpr T kTiniest = std::numeric_limits<T>::min();
  Allocations<double> allocations;
  CoreRule rule;
  int64_t most_winners;

  void fields(auto& field) {
    allocations.fields(field);
    field("rule", rule);
    field("most_winners", most_winners);
  }
  void check(int64_t, int64_t) const {
    allocations.check();
    require(rule >= CoreRule::kNearestVcg && rule <= CoreRule::kProxy, "unknown rule");
    require(most_winners > 0 && most_winners <= kMostWinners, "too many winners");
  }
  int64_t scratch(int64_t, int64_t) const { return sale_scratch() + solver_scratch(); }
  BNE_FN int64_t sale_scratch() const { return allocations.scratch() + 2; }
  int64_t solver_scratch() const {
    return (1 + InteriorPoint<0>::kArrays) * ((1 << most_winners) + most_winners);
  }

  // Nothing is kept between networks, but only the auctions that this bidder wins need a price.
  BNE_FN void prepare(const Sale<T>&, int64_t) const {}
  BNE_FN void settle(const Sale<T>& sale, int64_t bidder) const {
    allocate(sale);
    winners(sale) *= wins(sale, bidder);
    price({sale, 0, sale.at.count}, sale.work() + sale_scratch());
  }

  // Decides who wins, and charges them their bids.
  BNE_OUTLINED void allocate(const Sale<T>& sale) const {
    welfare(sale) = allocations.allocate<true>(sale);
    winners(sale) = 0;
    for (int64_t bidder = 0; bidder < sale.bidders; ++bidder) winners(sale) += wins(sale, bidder);
  }

  // Lowers those payments to core prices.
  BNE_OUTLINED void price(const Sales& sales, Scratch<Doubles> memory) const {
    if constexpr (kWidth == 1) {
      // On CUDA one call serves every count: a warp then stays together, and no registers spill.
      if (const int count = int(winners(sales.first)[0])) price_group<0>(sales, {{0}, 1}, count, memory);
    } else {
      price_in_groups(sales, memory);
    }
  }

 private:
  // Auctions with as many winners share a vector, and so do equal work.
  BNE_FN void price_in_groups(const Sales& sales, Scratch<Doubles> memory) const {
    for (int count = 1; count <= most_winners; ++count)
      for (int auction = 0; auction < sales.auctions;) {
        Group group{};
        for (; auction < sales.auctions && group.size < kWidth; ++auction) {
          group.auctions[group.size] = auction;
          group.size += winners(sales.holding(auction))[Sales::lane(auction)] == count;
        }
        if (group.size == 0) break;
        for (int lane = group.size; lane < kWidth; ++lane) group.auctions[lane] = group.auctions[0];
        if (count == 3)
          price_group<3>(sales, group, count, memory);
        else if (count == 4)
          price_group<4>(sales, group, count, memory);
        else
          price_group<0>(sales, group, count, memory);
      }
  }

  // The auction in each lane. Spare lanes repeat the first.
  struct Group {
    int auctions[kWidth], size;
  };

  BNE_FN Doubles& welfare(const Sale<T>& sale) const { return sale.work()[allocations.scratch()]; }
  BNE_FN Doubles& winners(const Sale<T>& sale) const { return sale.work()[allocations.scratch() + 1]; }
  static BNE_FN Doubles wins(const Sale<T>& sale, int64_t bidder) {
    Doubles sum = 0;
    for (int64_t entry = 0; entry < sale.dim; ++entry) sum += sale.won(bidder, entry);
    return sum;
  }

  template <int kFixed>
  BNE_OUTLINED void price_group(const Sales& sales, const Group& group, int count,
                                Scratch<Doubles> memory) const {
    constexpr int kRoom = Core<kFixed>::kRoom;
    Core<kFixed> core{count, memory, {}};
    Ints<T> who[kRoom + 1] = {};
    Doubles bids[kRoom] = {}, scale = kTiniest;
    for (int lane = 0; lane < kWidth; ++lane) {
      const Sale<T> sale = sales.holding(group.auctions[lane]);
      const int from = Sales::lane(group.auctions[lane]);
      for (int bidder = 0, found = 0; found < core.winners(); found += int(wins(sale, bidder++)[from]))
        who[found].set(lane, bidder);
      for (int i = 0; i < core.winners(); ++i) bids[i].set(lane, sale.paid(who[i][lane])[from]);
    }
    for (int i = 0; i < core.winners(); ++i) scale = max(scale, bids[i]);
    find_limits(sales, group, who, core);
    normalize(bids, scale, core);
    if (rule >= CoreRule::kProportional) return charge_alike(sales, group, who, bids, scale, core);

    InteriorPoint<kFixed> path(core, memory + core.rows());
    path.solve();
    for (int lane = 0; lane < group.size; ++lane) {
      ActiveSet<kFixed> active(core, lane);
      for (int row = core.rows() - 1; row > 0; --row)
        if (path.binds(row, lane)) active.offer(row);
      const Sale<T> sale = sales.holding(group.auctions[lane]);
      const int to = Sales::lane(group.auctions[lane]);
      const bool proved = welfare(sale)[to] < kInfinity<T> && active.finish(path.spare());
      for (int i = 0; i < core.winners(); ++i) {
        const T bid = bids[i][lane];
        sale.paid(who[i][lane])
            .set(to, proved ? min(max(bid - scale[lane] * active.discounts[i], 0), bid) : NAN);
      }
    }
  }

  // Charges every winner the same share of its bid, or its bid up to the same cap.
  template <int kFixed>
  BNE_OUTLINED void charge_alike(const Sales& sales, const Group& group, const Ints<T>* who,
                                 const Doubles* bids, Doubles scale, const Core<kFixed>& core) const {
    Doubles scaled[Core<kFixed>::kRoom] = {};
    for (int i = 0; i < core.winners(); ++i) scaled[i] = bids[i] / scale;
    const bool proxy = rule == CoreRule::kProxy;
    const Doubles common = proxy ? scale * least_cap(core, scaled) : least_share(core, scaled);
    for (int lane = 0; lane < group.size; ++lane) {
      const Sale<T> sale = sales.holding(group.auctions[lane]);
      const int to = Sales::lane(group.auctions[lane]);
      for (int i = 0; i < core.winners(); ++i) {
        const T price = min(proxy ? common[lane] : common[lane] * bids[i][lane], bids[i][lane]);
        sale.paid(who[i][lane]).set(to, welfare(sale)[to] < kInfinity<T> ? price : NAN);
      }
    }
  }

  // Each coalition limits the discounts of the winners that it leaves out.
  template <int kFixed>
  BNE_FN void find_limits(const Sales& sales, const Group& group, const Ints<T>* who,
                          Core<kFixed>& core) const {
    Ints<T> bits[Core<kFixed>::kRoom];
    for (int i = 0; i < core.winners(); ++i)
      bits[i] = Ints<T>::from([&](int lane) { return int64_t{1} << who[i][lane]; });
    for (int set = 0; set < core.sets(); ++set) core.limit[set] = 0;
    for (int64_t coalition = 0; coalition < allocations.coalitions.size[0]; ++coalition) {
      Ints<T> left_out = 0;
      for (int i = 0; i < core.winners(); ++i)
        left_out |= select((bits[i] & allocations.coalitions(coalition)) == 0, Ints<T>(1 << i), 0);
      BNE_UNROLL
      for (int lane = 0; lane < kWidth; ++lane) {
        const int auction = group.auctions[lane];
        const T offered = allocations.welfare(sales.holding(auction), coalition)[Sales::lane(auction)];
        Doubles& best = core.limit[left_out[lane]];
        best.set(lane, max(best[lane], offered));
      }
    }
    // The coalitions that leave out no winner include the winners' own.
    for (int set = 1; set < core.sets(); ++set) core.limit[set] = core.limit[0] - core.limit[set];
    for (int row = core.sets(); row < core.rows(); ++row) core.limit[row] = 0;
  }

  // Puts the limits in units of `scale`, and sets the target. A VCG discount is the winner's tightest limit.
  template <int kFixed>
  BNE_FN void normalize(const Doubles* bids, Doubles scale, Core<kFixed>& core) const {
    for (int set = 1; set < core.sets(); ++set) core.limit[set] /= scale;
    for (int i = 0; i < core.winners(); ++i) {
      core.target[i] = rule == CoreRule::kNearestBid ? 0 : bids[i] / scale;
      if (rule == CoreRule::kNearestVcg)
        for (int set = 1 << i; set < core.sets(); set = (set + 1) | 1 << i)
          core.target[i] = min(core.target[i], core.limit[set]);
    }
  }
};

// As Play, but a task takes a run of auctions, so that it can fill its groups.
template <class T>
struct CorePrices {
  static constexpr const char* kName = "core_prices";
  In<T, 3> bids;
  CoreSelecting<double> rules;
  Out<T, 3> allocation;
  Out<T, 2> payments;
  int64_t seed, earlier;

  void fields(auto& field) {
    field("bids", bids, "batch bidders dim");
    rules.fields(field);
    field("allocation", allocation, "batch bidders dim");
    field("payments", payments, "batch bidders");
    field("seed", seed);
    field("earlier", earlier);
  }

  void run(Device& device) const {
    constexpr int kWidth = kLanes<double>;
    const int64_t batch = bids.size[0], bidders = bids.size[1], dim = bids.size[2];
    rules.check(bidders, dim);
    const int64_t size = Sale<double>::size(bidders, dim) + rules.sale_scratch();
    const int64_t vectors = kWidth == 1 ? 1 : min(max(kRunMemory / size, 1), kLongestRun);
    const auto body = BNE_LAMBDA(int64_t task, Scratch<Doubles> memory) {
      const int64_t first = task * vectors * kWidth;
      const Sales sales{
          {{}, bidders, dim, seed, memory, earlier}, size, int(min(batch - first, vectors * kWidth))};
      const auto sale_at = [&](int auction) {
        Sale<double> sale = sales.holding(auction);
        sale.at = Lanes<double>::between(first + auction, batch);
        return sale;
      };
      for (int auction = 0; auction < sales.auctions; auction += kWidth) {
        sale_at(auction).read(bids);
        rules.allocate(sale_at(auction));
      }
      rules.price(sales, memory + vectors * size);
      for (int auction = 0; auction < sales.auctions; auction += kWidth)
        sale_at(auction).write(allocation, payments);
    };
    device.tasks<Doubles>(divide_up(batch, vectors * kWidth), vectors * size + rules.solver_scratch(), body);
  }

 private:
  static constexpr int64_t kRunMemory = 16384, kLongestRun = 32;
};

BNE_KERNELS(CorePrices<float>, CorePrices<double>, Fitness<double, CoreSelecting>);

}  // namespace bne::BNE_TARGET
