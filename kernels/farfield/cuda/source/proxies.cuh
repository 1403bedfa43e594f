// The proxies' points and the interpolation weights, as in layout/proxies.py. They are most of a
// layout's bytes, so the card works them out from each box's bounds. A block takes one box.
#pragma once

#include "transfer.cuh"

// A row of `LaunchPlan.extents`. The centre is in two parts, as in `Layout.points`.
struct Extent {
  Triple coarse, fine, half;
  real height, radius;
};

// The table holds the Gauss-Legendre nodes of order 1, then those of order 2, and so on.
INLINE const real *nodes_of(const real *table, int order) { return table + order * (order - 1) / 2; }

KERNEL place_proxies(real *proxy_points, int particle_tiles, const Box *boxes,
                     const Extent *extents, const real *table) {
  const Box &box = boxes[blockIdx.x];
  const Extent &extent = extents[blockIdx.x];
  for (int proxy = threadIdx.x; proxy < box.px * box.py * box.pz; proxy += THREADS) {
    const Triple offset = {extent.half.x * nodes_of(table, box.px)[proxy / (box.py * box.pz)],
                           extent.half.y * nodes_of(table, box.py)[proxy / box.pz % box.py],
                           extent.half.z * nodes_of(table, box.pz)[proxy % box.pz]};
    const int tile = box.first_tile - particle_tiles + proxy / TILE;
    real *point = proxy_points + place(tile, POINT, proxy % TILE);
    store(point + COARSE * TILE, extent.coarse);
    store(point + FINE * TILE, extent.fine + offset);
    point[HEIGHT * TILE] = extent.height + offset.z;
    if (UNEQUAL) point[RADIUS * TILE] = extent.radius;
  }
}

// The Lagrange polynomials along one axis, at an `offset` from the centre.
INLINE void store_polynomials(real *weights, const real *table, int order, real offset, real half) {
  const real *nodes = nodes_of(table, order);
  for (int node = 0; node < order; ++node) {
    real weight = 1;
    for (int other = 0; other < order; ++other)
      if (other != node) weight *= (offset / half - nodes[other]) / (nodes[node] - nodes[other]);
    weights[node * TILE] = weight;
  }
}

// `Layout.weights`, with a thread for each of the children's points.
KERNEL fill_weights(real *weights, int weight_rows, const real *points, const int *fill,
                    const real *proxy_points, int particle_tiles, const Box *boxes,
                    const Extent *extents, const real *table) {
  const Box &box = boxes[blockIdx.x];
  const Extent &extent = extents[blockIdx.x];
  for_points_of_children(box, fill, [&](int tile, int lane) {
    const real *point = point_in(points, proxy_points, particle_tiles, tile, lane);
    const Triple offset =
        (load(point + COARSE * TILE) - extent.coarse) + (load(point + FINE * TILE) - extent.fine);
    real *x = weights + place(tile, weight_rows, lane), *y = x + box.px * TILE;
    store_polynomials(x, table, box.px, offset.x, extent.half.x);
    store_polynomials(y, table, box.py, offset.y, extent.half.y);
    store_polynomials(y + box.py * TILE, table, box.pz, offset.z, extent.half.z);
  });
}
