// The vector operations of Lanczos and GMRES.
//
// An inner product is left in parts, one for each block. The launch that needs it adds them up, so
// the host does not wait in between.
#pragma once

#include "tiles.cuh"

// target = a A + b B + c C + d D. The arrays may be the same, and all but A may be null.
KERNEL combine(real *target, const real *A, const real *B, const real *C, const real *D, real a,
               real b, real c, real d, int size) {
  const int k = thread_in_grid();
  if (k < size)
    target[k] = a * A[k] + (B ? b * B[k] : 0) + (C ? c * C[k] : 0) + (D ? d * D[k] : 0);
}

// target = factors * source, number by number. The two vectors may be the same.
KERNEL rescale(real *target, const real *source, const real *factors, int size) {
  const int k = thread_in_grid();
  if (k < size) target[k] = factors[k] * source[k];
}

// The sum over a block's threads, for each of them.
INLINE real block_sum(real value) {
  __shared__ real partial[THREADS];
  partial[threadIdx.x] = value;
  for (unsigned half = THREADS / 2; half > 0; half /= 2) {
    __syncthreads();
    if (threadIdx.x < half) partial[threadIdx.x] += partial[threadIdx.x + half];
  }
  __syncthreads();
  const real sum = partial[0];
  __syncthreads();
  return sum;
}

INLINE real whole(const real *parts, unsigned count) {
  real sum = 0;
  for (unsigned k = threadIdx.x; k < count; k += THREADS) sum += parts[k];
  return block_sum(sum);
}

INLINE void store_part(real *parts, real value) {
  const real sum = block_sum(value);
  if (threadIdx.x == 0) parts[blockIdx.x] = sum;
}

// Take a multiple of `unit`, if any, from the target, and find what is left times `next`. The
// multiple is the inner product whose parts lie just before `parts`.
KERNEL project(real *parts, real *target, const real *next, const real *unit, int size) {
  const real multiple = unit ? whole(parts - gridDim.x, gridDim.x) : 0;
  real sum = 0;
  for (int k = thread_in_grid(); k < size; k += gridDim.x * THREADS) {
    if (unit) target[k] -= multiple * unit[k];
    sum += target[k] * next[k];
  }
  store_part(parts, sum);
}

// A block for each inner product, of which each has `count` parts.
KERNEL add_up(real *totals, const real *parts, int count) {
  const real sum = whole(parts + blockIdx.x * count, count);
  if (threadIdx.x == 0) totals[blockIdx.x] = sum;
}

// A whole step of Lanczos's recurrence by one block, for vectors so short that launches would take
// the time. It leaves `newest` of unit length. `oldest` may be null.
KERNEL orthogonalise(real *totals, real *newest, const real *last, const real *oldest, real overlap,
                     int size) {
  real sum = 0;
  for (int k = threadIdx.x; k < size; k += THREADS) {
    if (oldest) newest[k] -= overlap * oldest[k];
    sum += newest[k] * last[k];
  }
  const real along = block_sum(sum);
  sum = 0;
  for (int k = threadIdx.x; k < size; k += THREADS) {
    newest[k] -= along * last[k];
    sum += newest[k] * newest[k];
  }
  const real square = block_sum(sum), scale = square > 0 ? 1 / sqrt(square) : 0;
  for (int k = threadIdx.x; k < size; k += THREADS) newest[k] *= scale;
  if (threadIdx.x == 0) totals[0] = along, totals[1] = square;
}
