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
  jmp_buf place;
  bool started, finished;
  alignas(16) char stack[1 << 16];
};

static Fiber fibers[1024], *running;
static jmp_buf scheduler;
static sigjmp_buf escape;
static const Kernel *kernel;
static const char *arguments;

// Unlike swapcontext, these jumps make no system call.
static void yield() {
  if (!_setjmp(running->place)) _longjmp(scheduler, 1);
}

static void serve() {
  for (;;) {
    kernel->run(arguments);
    running->finished = true;
    yield();
  }
}

static void resume(Fiber &fiber) {
  running = &fiber;
  if (_setjmp(scheduler)) return;
  if (fiber.started) _longjmp(fiber.place, 1);
  fiber.started = true;
  ucontext_t start;
  getcontext(&start);
  start.uc_stack = {fiber.stack, 0, sizeof fiber.stack};
  makecontext(&start, serve, 0);
  setcontext(&start);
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
  Machine &machine = *program.machine;
  machine.blocks.x = blocks;
  machine.barrier = yield;
  const auto threads = sequence(program.threads, order);
  for (unsigned block : sequence(blocks, order)) {
    machine.block.x = block;
    memset(program.shared_begin, 0xff, program.shared_end - program.shared_begin);
    for (unsigned finished = 0; finished < program.threads;) {
      if (finished) return "some threads ended while others waited at a barrier";
      for (unsigned thread : threads) {
        machine.thread.x = thread;
        fibers[thread].finished = false;
        resume(fibers[thread]);
        finished += fibers[thread].finished;
      }
    }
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
