# Programs that run the kernels without torch, for targets that the package itself cannot test.
cmake_minimum_required(VERSION 3.26)
project(runners LANGUAGES CXX)

set(CMAKE_COMPILE_WARNING_AS_ERROR ON)
include(../../cmake/kernels.cmake)

function(add_runner name)
  add_executable(${name} runner.cpp "${BNE_SOURCES}/ops/registry.cpp")
  add_kernels(${name} ${ARGN})
  list_kernels(${name})
endfunction()

if(CMAKE_CROSSCOMPILING)
  add_compile_options(-O2)
  add_link_options(-static)
  add_runner(qemu neon 16)
  return()
endif()

include(CheckCXXSourceRuns)
set(CMAKE_REQUIRED_FLAGS -fsanitize=address,undefined)
set(CMAKE_REQUIRED_LINK_OPTIONS -fsanitize=address,undefined)
check_cxx_source_runs("int main() {}" HAS_SANITIZERS)
if(HAS_SANITIZERS)
  add_compile_options(-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all -g1)
  # A check on every pointer would triple the compile time, and AddressSanitizer sees a bad one when it is used.
  add_compile_options(-fno-sanitize=null,alignment,vptr,pointer-overflow,object-size
    $<$<CXX_COMPILER_ID:GNU>:--param=asan-instrumentation-with-call-threshold=0>)
  add_link_options(-fsanitize=address,undefined)
  set_source_files_properties(cuda/emulator.cpp PROPERTIES COMPILE_DEFINITIONS HAS_SANITIZERS)
elseif(DEFINED ENV{CI})
  message(FATAL_ERROR "The sanitizers do not run here.")
else()
  message(WARNING "The sanitizers do not run here, so the runners are built without them.")
endif()
add_compile_options(-Og)

# As wide as AVX-512, in instructions that any machine has.
add_runner(sanitized wide 64)

add_runner(emulated cuda 0 "-I${CMAKE_CURRENT_SOURCE_DIR}/cuda")
target_sources(emulated PRIVATE cuda/emulator.cpp)
