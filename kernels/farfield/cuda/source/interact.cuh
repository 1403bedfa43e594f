// The pair loop of both methods.
//
// A block owns one row tile. Its threads form SLICES groups of TILE, one thread for each of the
// row's points. The groups take the row's column tiles in turn, through shared memory, and their
// sums are added at the end.
//
// Where the rows are too few to fill the card, `split` blocks share each. A block then owns only
// TILE / split of the row's points, and `split` threads of a group divide a column tile for each.
#pragma once

#include "pair.cuh"

constexpr int SLICES = THREADS / TILE;

// In shared memory the loads follow a point's components. Their number is odd, which puts the two
// tiles that a warp reads in different banks.
enum { FORCE = POINT, TORQUE = FORCE + 3, SOURCE = (TORQUE + 3) | 1 };
enum Mode { FORCES, FORCES_AND_TORQUES, SPIN, MOTION };

// A mode that does not ask for one of the two leaves it at zero, and the compiler drops it.
struct Motion {
  Triple velocity, spin;
};

INLINE Motion operator+(Motion a, Motion b) { return {a.velocity + b.velocity, a.spin + b.spin}; }

// Consecutive column tiles, seen in one image: a row of `LaunchPlan.runs`.
struct Run {
  int first, count, image;
};

// As in `Layout.blocks`.
enum Window { WHOLE, CLIPPED, FOLDED };

struct Image {
  int nx, ny, window;
};

struct Period {
  real coarse, fine;
};

INLINE Image decode(int image) {
  return {image / 4096 % 4096 - 2048, image % 4096 - 2048, image / (4096 * 4096)};
}

// Whether a separation along one axis, times `sign`, is over half the period.
INLINE bool beyond_half(real sign, real coarse, real fine, Period period) {
  return (sign * coarse - real(0.5) * period.coarse) + (sign * fine - real(0.5) * period.fine) > 0;
}

// The rule for clipped blocks that `Layout.blocks` states, along one axis.
INLINE bool in_window(int n, real coarse, real fine, Period period) {
  real sign = n == 1 || n == -2 ? 1 : -1;
  return n == 0 || beyond_half(sign, coarse, fine, period) == (n == 2 || n == -2);
}

// The image that is nearest, along one axis.
INLINE real nearest(real coarse, real fine, Period period) {
  real sign = coarse > 0 ? 1 : -1;
  return beyond_half(sign, coarse, fine, period) ? -sign : 0;
}

// What some points of a staged tile give to one target: from `first` up to `count`, by `step`.
INLINE Motion tile_sum(Mode mode, Triple coarse, Triple fine, real height, real radius,
                       const real *tile, int first, int count, int step, Image image, Period x,
                       Period y) {
  Motion sum = {};
  for (int k = first; k < count; k += step) {
    const real *source = tile + k;
    Triple d = coarse - load(source + COARSE * TILE), rest = fine - load(source + FINE * TILE);
    if (image.window == CLIPPED &&
        !(in_window(image.nx, d.x, rest.x, x) && in_window(image.ny, d.y, rest.y, y)))
      continue;
    real nx = image.nx, ny = image.ny;
    if (image.window == FOLDED) {
      nx += nearest(d.x, rest.x, x);
      ny += nearest(d.y, rest.y, y);
    }
    d = {d.x + nx * x.coarse, d.y + ny * y.coarse, d.z};
    rest = {rest.x + nx * x.fine, rest.y + ny * y.fine, rest.z};
    Pair pair = geometry(d + rest, height, source[HEIGHT * TILE], radius, radius_of(source));
    Triple force = load(source + FORCE * TILE);
    if (mode != SPIN) sum.velocity = sum.velocity + velocity_from_force(pair, force);
    if (mode >= SPIN) sum.spin = sum.spin + spin_from_force(pair, force);
    if (mode == FORCES) continue;
    Triple torque = load(source + TORQUE * TILE);
    if (mode != SPIN) sum.velocity = sum.velocity + velocity_from_torque(pair, torque);
    if (mode >= SPIN) sum.spin = sum.spin + spin_from_torque(pair, torque);
  }
  return sum;
}

#define PAIR_PARAMETERS                                                                      \
  real *first, real *second, real *proxy_results, real *forces, real *torques,               \
      real *proxy_loads, ORDER_PARAMETERS, const real *__restrict__ points,                  \
      const real *__restrict__ proxy_points, const int *__restrict__ fill,                   \
      const real *__restrict__ period, const Run *__restrict__ runs,                         \
      const int *__restrict__ first_run, const int *__restrict__ lengths, int split,         \
      int first_row, int begin, int end
#define PAIR_ARGUMENTS                                                                 \
  first, second, proxy_results, forces, torques, proxy_loads, ORDER_ARGUMENTS, points, \
      proxy_points, fill, period, runs, first_run, lengths, split, first_row, begin, end

// One target's sum of a triple, of which each slice's staged tile has `split` parts from `offset`.
INLINE Triple add_slices(const real (*staged)[SOURCE * TILE], int offset, int split) {
  Triple sum = {};
  for (int part = 0; part < split; ++part)
    for (int slice = 0; slice < SLICES; ++slice) sum = sum + load(&staged[slice][offset + part]);
  return sum;
}

// Sum over the stretch from `begin` to `end` of each row's list of column tiles. The stretch that
// begins at 0 sets the result, and the later ones add to it.
INLINE void interact(Mode mode, PAIR_PARAMETERS) {
  const Vectors loads = {forces, torques, proxy_loads, ORDER_ARGUMENTS};
  const Vectors results = {first, second, proxy_results, ORDER_ARGUMENTS};
  __shared__ real staged[SLICES][SOURCE * TILE];
  const int lane = threadIdx.x % TILE, slice = threadIdx.x / TILE, part = lane % split;
  const int row = first_row + blockIdx.x / split, own = (blockIdx.x % split * TILE + lane) / split;
  const bool is_target = own < fill[row];
  const real *target = point_in(points, proxy_points, particle_tiles, row, is_target ? own : 0);
  const Triple coarse = load(target + COARSE * TILE), fine = load(target + FINE * TILE);
  const real height = target[HEIGHT * TILE], radius = radius_of(target);
  const Period x = {period[0], period[1]}, y = {period[2], period[3]};
  if (lengths[row] < end) end = lengths[row];

  real *mine = &staged[slice][lane];
  const Run *run = runs + first_run[row];
  int skip = begin + slice;  // Tiles between the start of `run` and this slice's next one.
  Motion sum = {};
  for (int turn = begin; turn < end; turn += SLICES, skip += SLICES) {
    int count = 0, image = 0;
    if (turn + slice < end) {
      for (; skip >= run->count; ++run) skip -= run->count;
      const int column = run->first + skip;
      count = fill[column];
      image = run->image;
      if (lane < count) {
        const real *source = point_in(points, proxy_points, particle_tiles, column, lane);
        for (int k = 0; k < POINT; ++k) mine[k * TILE] = source[k * TILE];
        store(mine + FORCE * TILE, load(entry(loads, false, column, lane)));
        if (mode != FORCES) store(mine + TORQUE * TILE, load(entry(loads, true, column, lane)));
      }
    }
    __syncthreads();
    if (is_target)
      sum = sum + tile_sum(mode, coarse, fine, height, radius, staged[slice], part, count, split,
                           decode(image), x, y);
    __syncthreads();
  }

  if (mode != SPIN) store(mine, sum.velocity);
  if (mode >= SPIN) store(mine + 3 * TILE, sum.spin);
  __syncthreads();
  if (slice != 0 || part != 0 || !is_target) return;
  if (mode != SPIN)
    store(entry(results, false, row, own), add_slices(staged, lane, split), begin > 0);
  if (mode >= SPIN)
    store(entry(results, mode == MOTION, row, own), add_slices(staged, 3 * TILE + lane, split),
          begin > 0);
}

KERNEL velocity_of_forces(PAIR_PARAMETERS) { interact(FORCES, PAIR_ARGUMENTS); }
KERNEL velocity_of_loads(PAIR_PARAMETERS) { interact(FORCES_AND_TORQUES, PAIR_ARGUMENTS); }
KERNEL spin_of_loads(PAIR_PARAMETERS) { interact(SPIN, PAIR_ARGUMENTS); }
KERNEL motion_of_loads(PAIR_PARAMETERS) { interact(MOTION, PAIR_ARGUMENTS); }
