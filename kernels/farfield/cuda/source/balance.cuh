// The steps of hydro/balance.py, and the sparse solve of hydro/preconditioner.py.
#pragma once

#include "films.cuh"
#include "vectors.cuh"

// `own` and `inverses` are the preconditioner's tiles. With no springs, their strengths are zero.
#define LOCAL_PARAMETERS                                                                  \
  const real *__restrict__ own, const real *__restrict__ inverses, real along, real across, \
      FILM_PARAMETERS

INLINE Response own_mode(const real *own, int k, int which) {
  const real *first = own + place(k / TILE, 20, k % TILE) + 5 * which * TILE;
  return {first[0], first[TILE], first[2 * TILE], first[3 * TILE], first[4 * TILE]};
}

INLINE Six spring_load(const Film *films, const Mixing *mixing, int film, real along, real across,
                       Six mine, Six other) {
  const real weight = mixing ? mixing[film].spring_weight : 1;
  const Triple n = films[film].normal, stretch = real(0.5) * weight * (mine.u - other.u);
  return {across * stretch + (along - across) * dot(n, stretch) * n, {}};
}

INLINE Triple three_rows(const real *first, Six v) {
  return {dot(Six{load(first), load(first + 3 * TILE)}, v),
          dot(Six{load(first + 6 * TILE), load(first + 9 * TILE)}, v),
          dot(Six{load(first + 12 * TILE), load(first + 15 * TILE)}, v)};
}

INLINE Six inverse_times(const real *inverses, int k, Six v) {
  const real *first = inverses + place(k / TILE, 36, k % TILE);
  return {three_rows(first, v), three_rows(first + 18 * TILE, v)};
}

// The state of the conjugate gradients is three vectors in the films' order.
enum { LEFT, RESPONSE, CARRIED };
// Their sums are three numbers from the launch before, then the size and the curvature in parts.
enum { LAST_SIZE, LAST_STEP, FIRST_SIZE, PARTS };

INLINE Six part_in(const real *state, int part, int k, int count) {
  return six_in(state + size_t(6) * part * count, k, count);
}

INLINE void store_in(real *state, int part, int k, int count, Six value) {
  store_six(state + size_t(6) * part * count, k, count, value);
}

// Start from the motion that is prescribed, with what it leaves of the equations.
KERNEL begin_locally(real *motion, real *direction, real *state, const real *flow,
                     const real *applied, const real *prescribed, LOCAL_PARAMETERS) {
  const int k = thread_in_grid();
  if (k >= count) return;
  const Six start = six_in(prescribed, order[k], count), felt = six_in(flow, order[k], count);
  Six pull = upright(own_mode(own, k, along ? 2 : 0), felt - start);
  pull = pull + six_in(applied, order[k], count);
  if (prescribed) pull = pull - excess(k, prescribed, FILM_ARGUMENTS);
  for (const Link *link = links + first_link[k]; link < links + first_link[k + 1]; ++link)
    if (along && link->film < stiff)
      pull = pull + spring_load(films, mixing, link->film, along, across, felt,
                                six_in(flow, order[link->other], count));
  store_six(motion, order[k], count, start);
  store_six(direction, k, count, {});
  store_in(state, LEFT, k, count, pull);
  store_in(state, RESPONSE, k, count, {});
  store_in(state, CARRIED, k, count, {});
}

// One iteration, arranged after Chronopoulos and Gear so that it is one launch. A sphere works out
// its neighbours' new residuals for itself. Launch 0 takes no step, and those after the last one
// that is needed do nothing.
KERNEL step_locally(real *motion, real *direction, real *state, real *sums, const real *before,
                    const real *sums_before, real enough, int number, LOCAL_PARAMETERS) {
  real step = 0, keep = 0;
  if (number) {
    const bool has_ended = number > 1 && sums_before[LAST_STEP] == 0;
    const real size = has_ended ? 0 : whole(sums_before + PARTS, gridDim.x);
    const real first = number > 1 ? sums_before[FIRST_SIZE] : size;
    if (size > enough * enough * first) {
      real curvature = whole(sums_before + PARTS + gridDim.x, gridDim.x);
      if (number > 1) {
        keep = size / sums_before[LAST_SIZE];
        curvature -= keep * size / sums_before[LAST_STEP];
      }
      if (curvature > 0) step = size / curvature;
    }
    if (thread_in_grid() == 0) sums[LAST_SIZE] = size, sums[LAST_STEP] = step, sums[FIRST_SIZE] = first;
    if (step == 0) return;
  }
  const auto carried = [&](int k) {
    return part_in(before, RESPONSE, k, count) + keep * part_in(before, CARRIED, k, count);
  };
  const auto left = [&](int k) { return part_in(before, LEFT, k, count) - step * carried(k); };

  real size = 0, curvature = 0;
  for (int k = thread_in_grid(); k < count; k += gridDim.x * THREADS) {
    const Six along_it = inverse_times(inverses, k, part_in(before, LEFT, k, count)) +
                         keep * six_in(direction, k, count);
    store_six(direction, k, count, along_it);
    store_six(motion, order[k], count, six_in(motion, order[k], count) + step * along_it);
    const Six search = inverse_times(inverses, k, left(k));
    Six response = upright(own_mode(own, k, along ? 3 : 1), search);
    for (const Link *link = links + first_link[k]; link < links + first_link[k + 1]; ++link) {
      if (link->film >= stiff) break;
      const Six other = inverse_times(inverses, link->other, left(link->other));
      response = response + film_load(films, mixing, *link, search, other) +
                 spring_load(films, mixing, link->film, along, across, search, other);
    }
    size += dot(left(k), search);
    curvature += dot(response, search);
    store_in(state, LEFT, k, count, left(k));
    store_in(state, RESPONSE, k, count, response);
    store_in(state, CARRIED, k, count, carried(k));
  }
  store_part(sums + PARTS, size);
  store_part(sums + PARTS + gridDim.x, curvature);
}

// The loads that go with a motion, and the torques that hold a spin. With no films, `order` is
// null and the motion is only what is prescribed.
KERNEL exert(real *loads, real *motion, const real *flow, const real *applied,
             const real *prescribed, const Response *lone, const Triple *stiffness,
             FILM_PARAMETERS) {
  const int k = thread_in_grid();
  if (k >= count) return;
  const int sphere = order ? order[k] : k;
  Six exerted = six_in(applied, sphere, count);
  if (order)
    exerted = exerted - excess(k, motion, FILM_ARGUMENTS);
  else
    store_six(motion, sphere, count, six_in(prescribed, sphere, count));
  if (stiffness) {
    const Six lag = six_in(motion, sphere, count) - six_in(flow, sphere, count);
    const Triple slow = (lag - upright(lone[sphere], exerted)).w, s = stiffness[sphere];
    exerted.w = exerted.w + Triple{s.x * slow.x, s.y * slow.y, s.z * slow.z};
  }
  store_six(loads, sphere, count, exerted);
}

// Fixed spheres that share a dense resistance matrix.
struct Block {
  int first_sphere, rows, first_entry;
};

// The loads that hold them still in a flow, with a block of threads for each block of spheres.
KERNEL hold_still(real *loads, const real *flow, const Block *blocks, const real *matrices,
                  int components, int count) {
  const Block block = blocks[blockIdx.x];
  const auto where = [&](int row) {
    const int component = row % components;
    return 3 * (component / 3 * count + block.first_sphere + row / components) + component % 3;
  };
  for (int row = threadIdx.x; row < block.rows; row += THREADS) {
    real sum = 0;
    for (int column = 0; column < block.rows; ++column)
      sum += matrices[block.first_entry + column * block.rows + row] * flow[where(column)];
    loads[where(row)] = -sum;
  }
}

// Turn the first `known` numbers of a product into the residual. A motion that is not `kept` is set
// right instead.
KERNEL mismatch(real *product, real *motion, const real *slip, const real *kept, int known,
                int size) {
  const int k = thread_in_grid();
  if (k >= size) return;
  const real found = (k < known ? product[k] : 0) + (slip ? slip[k] : 0);
  if (kept && kept[k] == 0) motion[k] = found;
  product[k] = motion[k] - found;
}
