// What CUDA source needs in order to compile for the host, and what it offers the stand-in driver.
#pragma once

#include <cstddef>
#include <vector>

// The state of the thread that is running.
struct Machine {
  struct {
    unsigned x;
  } thread, block, blocks;
  void (*barrier)();
  long roots;  // Inverse square roots taken, which is two for each pair.
};

struct Parameter {
  size_t offset;
  bool is_pointer;
};

struct Kernel {
  const char *name;
  void (*run)(const char *arguments);
  std::vector<Parameter> parameters;
  size_t size;  // Of all the parameters, in bytes.
};

struct Program {
  Machine *machine;
  std::vector<Kernel> kernels;
  unsigned threads;
  char *shared_begin, *shared_end;
};
