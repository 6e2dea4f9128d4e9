// pybnelearn._native: facts about the build. Importing it registers the operators as torch.ops.pybnelearn.
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "cpu/dispatch.h"

PYBIND11_MODULE(_native, module) {
  module.def("instruction_sets", bne::instruction_sets);
  module.def("instruction_set", bne::instruction_set);
  module.def("use_instruction_set", bne::use_instruction_set);
  module.attr("compiler") = BNE_COMPILER;
  module.attr("cuda_version") = BNE_CUDA_VERSION;
  module.attr("cuda_architectures") = BNE_CUDA_ARCHITECTURES;
}
