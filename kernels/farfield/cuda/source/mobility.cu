// Every kernel of the GPU back end. The compiler is given REAL, TILE, THREADS and MAX_ORDER, and
// UNEQUAL, which is 1 if each sphere has its own radius and 0 if all have the reference.
//
// Each sum is gathered by one block in a fixed order, with no atomics, so that a run can be
// repeated bit for bit.

#include "balance.cuh"
#include "interact.cuh"
#include "lattice.cuh"
#include "proxies.cuh"
#include "transfer.cuh"
#include "vectors.cuh"
