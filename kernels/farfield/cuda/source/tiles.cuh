// Numbers, and how they are stored: arrays have the shape (tiles, components, TILE).
#pragma once

// A constant that is no integer is written real(...), or it would bring in double arithmetic.
typedef REAL real;

#define KERNEL extern "C" __global__ void __launch_bounds__(THREADS)
#define INLINE __device__ __forceinline__

struct Triple {
  real x, y, z;
};

INLINE Triple operator+(Triple a, Triple b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
INLINE Triple operator-(Triple a, Triple b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
INLINE Triple operator*(real s, Triple a) { return {s * a.x, s * a.y, s * a.z}; }

// Where the first component of one point is. The others follow at intervals of TILE.
INLINE size_t place(int tile, int components, int lane) {
  return size_t(tile) * components * TILE + lane;
}

INLINE Triple load(const real *first) { return {first[0], first[TILE], first[2 * TILE]}; }

INLINE void store(real *first, Triple value) {
  first[0] = value.x;
  first[TILE] = value.y;
  first[2 * TILE] = value.z;
}

// The components of `Layout.points`.
enum { COARSE = 0, FINE = 3, HEIGHT = 6, RADIUS = 7, POINT = 7 + UNEQUAL };

INLINE real radius_of(const real *point) { return UNEQUAL ? point[RADIUS * TILE] : real(1); }

// The particles' points come from the host. Those of the proxies are made on the card.
INLINE const real *point_in(const real *points, const real *proxy_points, int particle_tiles,
                            int tile, int lane) {
  return tile < particle_tiles ? points + place(tile, POINT, lane)
                               : proxy_points + place(tile - particle_tiles, POINT, lane);
}

// One or two vectors, such as forces and torques, seen as tiles. The particles' part is an (N, 3)
// array in the caller's order, which saves the launches that would copy it into tiles and back.
struct Vectors {
  real *first, *second;
  real *proxies;        // (tiles of proxies, 6, TILE), for both.
  const int *members;   // The particle in each lane of the particles' tiles.
  const real *damping;  // Its H0, or null to leave the wall's damping out.
  int particle_tiles;
};

#define ORDER_PARAMETERS \
  const int *__restrict__ members, const real *__restrict__ damping, int particle_tiles
#define ORDER_ARGUMENTS members, damping, particle_tiles

// Where one point's three numbers are, and the factor on what goes in or comes out.
struct Entry {
  real *x;
  int stride;
  real h0;
};

INLINE Entry entry(const Vectors &vectors, bool second, int tile, int lane) {
  const int proxy_tile = tile - vectors.particle_tiles, slot = tile * TILE + lane;
  if (proxy_tile >= 0)
    return {vectors.proxies + place(proxy_tile, 6, lane) + second * 3 * TILE, TILE, 1};
  return {(second ? vectors.second : vectors.first) + 3 * vectors.members[slot], 1,
          vectors.damping ? vectors.damping[slot] : real(1)};
}

INLINE Triple load(Entry at) { return at.h0 * Triple{at.x[0], at.x[at.stride], at.x[2 * at.stride]}; }

INLINE void store(Entry at, Triple value, bool add) {
  value = at.h0 * value;
  if (add) value = value + load(Entry{at.x, at.stride, 1});
  at.x[0] = value.x;
  at.x[at.stride] = value.y;
  at.x[2 * at.stride] = value.z;
}

INLINE int thread_in_grid() { return blockIdx.x * THREADS + threadIdx.x; }
