// Working memory from the host, on whichever device the kernel runs.
#pragma once

#include "framework/abi.h"
#include "framework/view.h"

namespace bne::BNE_TARGET {

class Allocator {
 public:
  explicit Allocator(const Host& host) : host_(host) {}

  // Memory for this call, such as a table that one stage writes and the next reads. It is not cleared.
  template <class E, class... Sizes>
  View<E, sizeof...(Sizes)> allocate(Sizes... sizes) const {
    void* memory = host_.allocate((int64_t(sizeof(E)) * ... * sizes), host_.context);
    return View<E, sizeof...(Sizes)>::over(static_cast<E*>(memory), sizes...);
  }

 protected:
  Host host_;
};

}  // namespace bne::BNE_TARGET
