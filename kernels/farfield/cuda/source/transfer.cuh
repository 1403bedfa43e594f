// Passing loads up the tree, and velocities down again.
// Lanes that are not in use are never written, and no sum reads them.
#pragma once

#include "tiles.cuh"

// A box with proxies: a row of `LaunchPlan.boxes`.
struct Box {
  int px, py, pz;
  int first_tile;
  int children[2][2];  // The first and the end tile of each.
};

// A point's share in proxy (a, b, c), given where its weights begin.
INLINE real share(const real *weights, const Box &box, int a, int b, int c) {
  return weights[a * TILE] * weights[(box.px + b) * TILE] * weights[(box.px + box.py + c) * TILE];
}

// Share out the points of a box's children among a block's threads, with half for each child.
template <class Visit>
INLINE void for_points_of_children(const Box &box, const int *fill, Visit visit) {
  const int *child = box.children[threadIdx.x / (THREADS / 2)];
  const int thread = threadIdx.x % (THREADS / 2), lane = thread % TILE;
  for (int tile = child[0] + thread / TILE; tile < child[1]; tile += THREADS / 2 / TILE)
    if (lane < fill[tile]) visit(tile, lane);
}

#define LEVEL_PARAMETERS                                                                     \
  real *first, real *second, real *proxies, ORDER_PARAMETERS, const Box *boxes, const int *fill, \
      const real *weights, int weight_rows, int first_box, int count

// One level of the tree: a block for each of its `count` boxes, and as many again for a second
// vector, with a thread for each proxy.
KERNEL pass_up(LEVEL_PARAMETERS) {
  const Vectors loads = {first, second, proxies, ORDER_ARGUMENTS};
  const bool which = int(blockIdx.x) >= count;
  const Box &box = boxes[first_box + blockIdx.x % count];
  for (int proxy = threadIdx.x; proxy < box.px * box.py * box.pz; proxy += THREADS) {
    const int a = proxy / (box.py * box.pz), b = proxy / box.pz % box.py, c = proxy % box.pz;
    Triple sum = {0, 0, 0};
    for (const int *child : box.children)
      for (int tile = child[0]; tile < child[1]; ++tile) {
        Triple part = {0, 0, 0};
        for (int lane = 0; lane < fill[tile]; ++lane)
          part = part + share(weights + place(tile, weight_rows, lane), box, a, b, c) *
                            load(entry(loads, which, tile, lane));
        sum = sum + part;
      }
    store(entry(loads, which, box.first_tile + proxy / TILE, proxy % TILE), sum, false);
  }
}

// The transpose of `pass_up`, with a thread for each of the children's points.
KERNEL pass_down(LEVEL_PARAMETERS) {
  const Vectors results = {first, second, proxies, ORDER_ARGUMENTS};
  const bool which = int(blockIdx.x) >= count;
  const Box &box = boxes[first_box + blockIdx.x % count];
  for_points_of_children(box, fill, [&](int tile, int lane) {
    Triple sum = {0, 0, 0};
    for (int a = 0, proxy = 0; a < box.px; ++a)
      for (int b = 0; b < box.py; ++b)
        for (int c = 0; c < box.pz; ++c, ++proxy)
          sum = sum + share(weights + place(tile, weight_rows, lane), box, a, b, c) *
                          load(entry(results, which, box.first_tile + proxy / TILE, proxy % TILE));
    store(entry(results, which, tile, lane), sum, true);
  });
}
