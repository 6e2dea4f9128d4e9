// For each type, the best of many offers: the one with the largest values · allocation − payment.
#pragma once

#include "framework/kernel.h"

namespace bne::BNE_TARGET {

template <class T>
struct BestOffer {
  static constexpr const char* kName = "best_offer";
  In<T, 2> values, allocation;
  In<T, 1> payments;
  Out<int64_t, 1> best;

  void fields(auto& field) {
    field("values", values, "types dim");
    field("allocation", allocation, "offers dim");
    field("payments", payments, "offers");
    field("best", best, "types");
  }

  void run(Device& device) const {
    const int64_t dim = values.size[1], offers = payments.size[0];
    require(offers > 0 && offers < (1 << 24), "there must be from 1 to 2^24 offers");
    const auto body = BNE_LAMBDA(int64_t, Lanes<T> at, Scratch<Vec<T>> own) {
      for (int64_t entry = 0; entry < dim; ++entry) own[entry] = values.load(at, entry);
      Vec<T> most = -kInfinity<T>, place = 0;
      for (int64_t offer = 0; offer < offers; ++offer) {
        Vec<T> utility = -payments(offer);
        for (int64_t entry = 0; entry < dim; ++entry) utility += own[entry] * allocation(offer, entry);
        if (any(utility > most)) {
          place = select(utility > most, T(offer), place);
          most = max(utility, most);
        }
      }
      best.store(place, at);
    };
    device.map<T>(1, values.size[0], dim, body, offers / 64);
  }
};

BNE_KERNELS(BestOffer<double>);

}  // namespace bne::BNE_TARGET
