// Lubrication's sparse resistance, with a thread for each sphere. The symbols are those of
// near/modes.py and hydro/films.py.
#pragma once

#include "tiles.cuh"

// Velocity and spin, or force and torque.
struct Six {
  Triple u, w;
};

INLINE Six operator+(Six a, Six b) { return {a.u + b.u, a.w + b.w}; }
INLINE Six operator-(Six a, Six b) { return {a.u - b.u, a.w - b.w}; }
INLINE Six operator*(real s, Six a) { return {s * a.u, s * a.w}; }
INLINE real dot(Triple a, Triple b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
INLINE real dot(Six a, Six b) { return dot(a.u, b.u) + dot(a.w, b.w); }

INLINE Triple cross(Triple a, Triple b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

// A vector holds all the spheres' first triples and then all their second ones. Null is zero.
INLINE Six six_in(const real *vector, int sphere, int count) {
  if (!vector) return {};
  const Triple *triples = reinterpret_cast<const Triple *>(vector);
  return {triples[sphere], triples[count + sphere]};
}

INLINE void store_six(real *vector, int sphere, int count, Six value) {
  Triple *triples = reinterpret_cast<Triple *>(vector);
  triples[sphere] = value.u;
  triples[count + sphere] = value.w;
}

struct Response {
  real along, across, coupling, spin_along, spin_across;
};

INLINE Six mixed_in(Response mode, real back, Triple n, Six motion) {
  return {mode.across * motion.u + (mode.along - mode.across) * dot(n, motion.u) * n +
              mode.coupling * cross(motion.w, n),
          mode.spin_across * motion.w + (mode.spin_along - mode.spin_across) * dot(n, motion.w) * n +
              back * cross(n, motion.u)};
}

INLINE Six respond(Response mode, Triple n, Six motion) {
  return mixed_in(mode, mode.coupling, n, motion);
}

INLINE Six upright(Response mode, Six motion) { return respond(mode, {0, 0, 1}, motion); }

struct Film {
  Triple normal;  // From the pair's second sphere to its first.
  Response together, opposed;
};

// What a film between unequal spheres adds. Equal spheres have a null pointer for these.
struct Mixing {
  Response mode;
  real back, spring_weight;
};

// One end of a film, as a sphere lists them: the stiff ones first.
struct Link {
  int other, film, is_second;
};

// Spheres are numbered in the films' order, and `order` gives the caller's.
#define FILM_PARAMETERS                                                                          \
  const int *__restrict__ order, const int *__restrict__ first_link,                             \
      const Link *__restrict__ links, const Film *__restrict__ films,                            \
      const Mixing *__restrict__ mixing, const Response *__restrict__ wall, int stiff, int count
#define FILM_ARGUMENTS order, first_link, links, films, mixing, wall, stiff, count

INLINE Triple towards_me(const Film &film, Link link) {
  return real(link.is_second ? -1 : 1) * film.normal;
}

INLINE Six film_load(const Film *films, const Mixing *mixing, Link link, Six mine, Six other) {
  const Film &film = films[link.film];
  const Triple n = towards_me(film, link);
  const Six with = {mine.u + other.u, mine.w - other.w};
  const Six against = {mine.u - other.u, mine.w + other.w};
  Six sum = respond(film.together, n, with) + respond(film.opposed, n, against);
  if (mixing) {
    const Mixing &mixed = mixing[link.film];
    Response transposed = mixed.mode;
    transposed.coupling = mixed.back;
    sum = sum + real(link.is_second ? -1 : 1) * (mixed_in(mixed.mode, mixed.back, n, against) +
                                                 mixed_in(transposed, mixed.mode.coupling, n, with));
  }
  return real(0.5) * sum;
}

// One sphere's part of the films' loads, for a motion in the caller's order.
INLINE Six excess(int k, const real *motion, FILM_PARAMETERS) {
  const Six mine = six_in(motion, order[k], count);
  Six sum = upright(wall[k], mine);
  for (const Link *link = links + first_link[k]; link < links + first_link[k + 1]; ++link)
    sum = sum + film_load(films, mixing, *link, mine, six_in(motion, order[link->other], count));
  return sum;
}
