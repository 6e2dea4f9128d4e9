// Runs kernel calls that arrive on standard input; tests/native/backends.py is the other end.
//
// A call is a name, then each argument as an Argument, followed for a tensor by the bytes that it spans. The
// answer is an error message, and if that is empty, the bytes of each output. Text and bytes follow their
// length.
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <stdexcept>

#include "ops/registry.h"

namespace {

// Memory of exactly the size asked for, so that AddressSanitizer sees any access past its end.
struct Arena {
  std::vector<void*> blocks;

  ~Arena() {
    for (void* block : blocks) free(block);
  }
  // Filled with NaN, so that a kernel which reads before it writes gets a wrong answer.
  static void* allocate(int64_t bytes, void* context) {
    void* block = nullptr;
    if (posix_memalign(&block, 64, bytes)) abort();
    static_cast<Arena*>(context)->blocks.push_back(block);
    return memset(block, 0xFF, bytes);
  }
};

void receive(void* to, size_t bytes) {
  if (fread(to, 1, bytes, stdin) != bytes) exit(0);
}

int64_t receive_length() {
  int64_t length;
  receive(&length, sizeof length);
  return length;
}

void send(const void* from, int64_t bytes) {
  fwrite(&bytes, sizeof bytes, 1, stdout);
  fwrite(from, 1, bytes, stdout);
}

void backwards(int64_t count, void (*work)(int64_t, int64_t, void*), void* state) {
  while (count-- > 0) work(count, count + 1, state);
}

void serve(const bne::Operator& op) {
  Arena arena;
  std::vector<bne::Argument> arguments(op.fields().size());
  std::vector<int64_t> lengths(arguments.size());
  for (size_t index = 0; index < arguments.size(); ++index) {
    receive(&arguments[index], sizeof(bne::Argument));
    if (!is_tensor(op.fields()[index])) continue;
    lengths[index] = receive_length();
    arguments[index].data = Arena::allocate(lengths[index], &arena);
    receive(arguments[index].data, lengths[index]);
  }
  try {
    // Few CUDA threads, so that small tests make each of them loop.
    const int64_t threads = strcmp(bne::kTargets[0].name, "cuda") ? 3 : 256;
    op.call(arguments, {backwards, Arena::allocate, &arena, threads, nullptr});
  } catch (const std::runtime_error& error) {
    return send(error.what(), strlen(error.what()));
  }
  send("", 0);
  for (size_t index = 0; index < arguments.size(); ++index)
    if (op.fields()[index].kind == bne::Kind::kOutput) send(arguments[index].data, lengths[index]);
}

}  // namespace

int main() {
  const auto operators = bne::operators_of(bne::kTargets[0]);
  while (true) {
    std::string name(receive_length(), ' ');
    receive(name.data(), name.size());
    auto op = operators.begin();
    while (op != operators.end() && op->name() != name) ++op;
    if (op == operators.end()) return fprintf(stderr, "No kernel %s: run `make runners`.\n", name.c_str()), 1;
    serve(*op);
    fflush(stdout);
  }
}
