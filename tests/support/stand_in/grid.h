// Running a grid on one host thread. Each CUDA thread is a fiber that runs until its next barrier,
// so one thread gets as far ahead of the others as a card could ever let it.
#pragma once

#include <setjmp.h>
#include <signal.h>
#include <ucontext.h>

#include <algorithm>
#include <cstring>
#include <numeric>
#include <random>

#include "device.h"

namespace grid {

enum Order { FORWARD, BACKWARD, SHUFFLED };

struct Fiber {
  void *place[5];  // For __builtin_setjmp, which is several times as fast as the library's.
  Fiber *next;
  unsigned thread;
  bool started;
};

// The odd length keeps the tops of the stacks out of each other's sets in the CPU's cache.
alignas(64) static char stacks[1024][(1 << 16) + 3 * 64];
static Fiber fibers[1024], scheduler, *running;
static unsigned finished;
static sigjmp_buf escape;
static Machine *machine;
static const Kernel *kernel;
static const char *arguments;

static void serve();

__attribute__((noinline)) static void start(Fiber &fiber) {
  fiber.started = true;
  ucontext_t context;
  getcontext(&context);
  context.uc_stack = {stacks[fiber.thread], 0, sizeof *stacks};
  makecontext(&context, serve, 0);
  setcontext(&context);
}

__attribute__((noinline)) static void resume(Fiber &fiber) {
  running = &fiber;
  machine->thread.x = fiber.thread;
  if (!fiber.started) start(fiber);
  __builtin_longjmp(fiber.place, 1);
}

// The scheduler and the threads form a ring, so one round brings every thread to its next barrier.
static void yield() {
  if (!__builtin_setjmp(running->place)) resume(*running->next);
}

static void serve() {
  for (;;) {
    kernel->run(arguments);
    ++finished;
    yield();
  }
}

static std::vector<unsigned> sequence(unsigned count, long order) {
  static std::minstd_rand random;
  std::vector<unsigned> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  if (order == BACKWARD) std::reverse(numbers.begin(), numbers.end());
  if (order == SHUFFLED) std::shuffle(numbers.begin(), numbers.end(), random);
  return numbers;
}

static const char *run_blocks(const Program &program, unsigned blocks, long order) {
  machine = program.machine;
  machine->blocks.x = blocks;
  machine->barrier = yield;
  Fiber *last = running = &scheduler;
  for (unsigned thread : sequence(program.threads, order)) {
    last = last->next = &fibers[thread];
    last->thread = thread;
  }
  last->next = &scheduler;
  scheduler.started = true;
  for (unsigned block : sequence(blocks, order)) {
    machine->block.x = block;
    memset(program.shared_begin, 0xff, program.shared_end - program.shared_begin);
    for (finished = 0; !finished;) yield();
    if (finished < program.threads) return "some threads ended while others waited at a barrier";
  }
  return nullptr;
}

// What went wrong, or null. A stray access ends the launch, as on a card, and not the process.
static const char *run(const Program &program, const Kernel &chosen, const char *values,
                       unsigned blocks, long order) {
  kernel = &chosen;
  arguments = values;
  const int signals[] = {SIGSEGV, SIGILL, SIGTRAP};
  struct sigaction trap = {}, usual[3];
  trap.sa_handler = [](int) { siglongjmp(escape, 1); };
  trap.sa_flags = SA_NODEFER;
  for (int k = 0; k < 3; ++k) sigaction(signals[k], &trap, &usual[k]);
  const char *volatile fault = "an access out of bounds";
  if (!sigsetjmp(escape, 0)) fault = run_blocks(program, blocks, order);
  for (int k = 0; k < 3; ++k) sigaction(signals[k], &usual[k], nullptr);
  if (fault)
    for (Fiber &fiber : fibers) fiber.started = false;
  return fault;
}

}  // namespace grid
