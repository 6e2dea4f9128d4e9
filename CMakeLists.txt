cmake_minimum_required(VERSION 3.26)
project(pybnelearn LANGUAGES CXX)

set(PYBNELEARN_CUDA AUTO CACHE STRING "Build the CUDA kernels: ON, OFF, or AUTO (if nvcc is found and torch has CUDA)")
option(PYBNELEARN_IN_PLACE "Build into the source tree, for this machine's instruction sets only" OFF)

set(CMAKE_POSITION_INDEPENDENT_CODE ON)
include(cmake/kernels.cmake)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)

# Finds a package's folder without importing it, which takes seconds for torch.
function(find_python_package package result)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
      "import importlib.util as u; print(u.find_spec('${package}').submodule_search_locations[0], end='')"
    OUTPUT_VARIABLE folder RESULT_VARIABLE failed ERROR_QUIET)
  if(failed)
    message(FATAL_ERROR "${Python_EXECUTABLE} has no ${package}. Install it first: see docs/installation.md.")
  endif()
  set(${result} "${folder}" PARENT_SCOPE)
endfunction()

find_python_package(torch torch_folder)
find_python_package(pybind11 pybind11_folder)
find_package(pybind11 CONFIG REQUIRED HINTS "${pybind11_folder}")

Python_add_library(_native MODULE WITH_SOABI
  csrc/module.cpp csrc/cpu/dispatch.cpp csrc/ops/library.cpp csrc/ops/registry.cpp)
target_include_directories(_native SYSTEM PRIVATE "${torch_folder}/include")
target_link_libraries(_native PRIVATE pybind11::headers "${torch_folder}/lib/libtorch_cpu${CMAKE_SHARED_LIBRARY_SUFFIX}")
set_source_files_properties(csrc/module.cpp csrc/ops/library.cpp PROPERTIES COMPILE_OPTIONS -O1)
set_source_files_properties(csrc/ops/library.cpp PROPERTIES COMPILE_DEFINITIONS TORCH_TARGET_VERSION=0x020d000000000000)

if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  add_kernels(_native neon 16)
else()
  add_kernels(_native baseline 16)
endif()
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_kernels(_native avx2 32 -mavx2 -mfma)
  if(PYBNELEARN_IN_PLACE)
    include(CheckCXXSourceRuns)
    check_cxx_source_runs("int main() { return !__builtin_cpu_supports(\"avx512f\"); }" MACHINE_HAS_AVX512)
  endif()
  if(MACHINE_HAS_AVX512 OR NOT PYBNELEARN_IN_PLACE)
    add_kernels(_native avx512 64 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma)
  endif()
endif()

set(with_cuda ${PYBNELEARN_CUDA})
if(PYBNELEARN_CUDA STREQUAL AUTO)
  set(with_cuda OFF)
  if(EXISTS "${torch_folder}/lib/libtorch_cuda.so")
    include(CheckLanguage)
    check_language(CUDA)
    set(with_cuda ${CMAKE_CUDA_COMPILER})
  endif()
endif()
if(with_cuda)
  if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
    # Code for 8.0 runs on every 8.x, and the driver compiles the portable code for all other devices.
    set(CMAKE_CUDA_ARCHITECTURES 75-virtual 80-real)
  endif()
  enable_language(CUDA)
  find_package(CUDAToolkit 12 REQUIRED)
  set(CMAKE_CUDA_STANDARD 20)
  add_kernels(_native cuda 0 --extended-lambda -Xcompiler=-fvisibility=hidden)
  target_link_libraries(_native PRIVATE CUDA::cudart_static)
  set_property(SOURCE csrc/ops/library.cpp APPEND PROPERTY COMPILE_DEFINITIONS BNE_CUDA)
  list(JOIN CMAKE_CUDA_ARCHITECTURES " " cuda_architectures)
  set(cuda_version ${CMAKE_CUDA_COMPILER_VERSION})
endif()
list_kernels(_native)

set_property(SOURCE csrc/module.cpp PROPERTY COMPILE_DEFINITIONS
  BNE_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}"
  BNE_CUDA_VERSION="${cuda_version}" BNE_CUDA_ARCHITECTURES="${cuda_architectures}")

# torch is imported first, so its library is already loaded wherever it is installed.
set_target_properties(_native PROPERTIES SKIP_BUILD_RPATH ON)
if(PYBNELEARN_IN_PLACE)
  set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${PROJECT_SOURCE_DIR}/pybnelearn")
endif()
install(TARGETS _native LIBRARY DESTINATION pybnelearn)
