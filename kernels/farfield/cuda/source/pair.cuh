// The wall-RPY mobility of one pair of spheres, in units of the reference radius and of 8 pi eta.
//
// (x, y, z) is target i minus source j, and neither sphere overlaps the wall. The symbols are those
// of docs/model.md, and the self term is the case r = 0. For equal spheres the radii are the
// constant 1, and the compiler drops those factors.
#pragma once

#include "tiles.cuh"

// The unbounded fluid's part. c3 is for a turning j, and c3_back for a turning i.
struct Free {
  real c1, c2, c3, c3_back, c4, c5;
};

struct Pair {
  real x, y, z, zi, zj, Z;
  real qi, qj;         // The radii, squared.
  real s, s2, s3, s5;  // Powers of the inverse distance to the source's image.
  Free free;
};

// As `_overlapping` in pair.py.
INLINE Free overlapping(real r, real inverse, real ai, real aj) {
  real per_i = 1 / ai, per_j = 1 / aj, per_larger = ai > aj ? per_i : per_j, per_both = per_i * per_j;
  real sign = aj > ai ? 1 : -1, u = sign * (aj - ai) * inverse;
  if (u > 1) u = 1;
  real v = 1 - u, g = 1 - u * u, t = r * v, g2 = g * g;
  real lens = v * (9 + u * (2 + u)) * t * per_both;
  real cubic = t * t * t * per_both * (5 + u * (15 + u * (3 + u)));
  real c2 = real(0.125) * g2 * per_both * inverse;
  real odd = real(0.25) * sign * u * (3 - u * u), rim = real(3.0 / 16) * r * g2;
  return {real(4.0 / 3) * per_larger - real(1.0 / 24) * lens,
          c2,
          (real(0.5) + odd - rim * per_i) * (per_j * per_j * per_j),
          (real(0.5) - odd - rim * per_j) * (per_i * per_i * per_i),
          per_larger * per_larger * per_larger +
              per_both * (real(1.0 / 64) * cubic * per_both - real(3.0 / 32) * lens),
          real(0.375) * c2 * per_both * (6 - g * r * r * per_both)};
}

INLINE Pair geometry(Triple d, real zi, real zj, real ai, real aj) {
  const real tiny = real(1e-30);  // Keeps 1/r finite at r = 0.
  real Z = zi + zj, qi = ai * ai, qj = aj * aj;
  real planar = d.x * d.x + (d.y * d.y + tiny);
  real r2 = planar + d.z * d.z;
  real inverse = rsqrt(r2), s = rsqrt(planar + Z * Z);
  real s2 = s * s, s3 = s2 * s, r = r2 * inverse;
  // The powers of 1/r overflow only in forms that are not selected.
  real inverse2 = inverse * inverse, inverse3 = inverse2 * inverse;
  bool apart = r2 > (ai + aj) * (ai + aj);
  Free c = {inverse + real(1.0 / 3) * (qi + qj) * inverse3,
            inverse3 - (qi + qj) * inverse2 * inverse3,
            inverse3,
            inverse3,
            real(-0.5) * inverse3,
            real(1.5) * inverse2 * inverse3};
  if (!UNEQUAL) {
    c.c1 = apart ? c.c1 : real(4.0 / 3) - real(0.375) * r;
    c.c2 = apart ? c.c2 : real(0.125) * inverse;
    c.c3 = c.c3_back = apart ? c.c3 : real(0.5) - real(3.0 / 16) * r;
    c.c4 = apart ? c.c4 : 1 + r * (real(5.0 / 64) * r2 - real(27.0 / 32));
    c.c5 = apart ? c.c5 : real(9.0 / 32) * inverse - real(3.0 / 64) * r;
  } else if (!apart) {
    c = overlapping(r, inverse, ai, aj);
  }
  return {d.x, d.y, d.z, zi, zj, Z, qi, qj, s, s2, s3, s3 * s2, c};
}

// The form that the translation and the rotation block share.
INLINE Triple apply(const Pair &p, real alpha, real beta, real upper, real lower, real zz,
                    Triple load) {
  real along = p.x * load.x + p.y * load.y;
  real radial = beta * along + upper * load.z;
  return {alpha * load.x + p.x * radial, alpha * load.y + p.y * radial,
          lower * along + zz * load.z};
}

INLINE Triple velocity_from_force(const Pair &p, Triple force) {
  real heights = p.zi * p.zj, Z2 = p.Z * p.Z, e = Z2 * p.s2;
  // Faxen's operator acts on each sphere, so the wall's part is linear in qi and in qj.
  real q = real(0.5) * (p.qi + p.qj), qs2 = p.qi * p.qj * p.s2;
  real qe = (p.qj * p.zi + p.qi * p.zj) * p.Z * p.s2;
  // H = h s^5, and A and E share most of their terms with it.
  real h = (6 * heights + 2 * q) - 10 * qe + qs2 * (real(70.0 / 3) * e - 10);
  real common = p.free.c1 - p.s, direct = p.free.c2 - p.s3;
  real alpha = common + p.s3 * (2 * qe - (2 * heights + real(2.0 / 3) * q) +
                                qs2 * (real(2.0 / 3) - real(10.0 / 3) * e));
  real beta = direct + (h + real(20.0 / 3) * qs2) * p.s5;
  real ZH = p.Z * (h * p.s5), w = direct * p.z;
  real vertical = 2 * heights - (Z2 + real(2.0 / 3) * q) - 2 * qe + qs2 * (10 * e - 2);
  real zz = common + p.free.c2 * (p.z * p.z) + p.s3 * vertical - p.Z * ZH;
  if (!UNEQUAL) return apply(p, alpha, beta, w - ZH, w + ZH, zz, force);
  real skew = 2 * (p.qi - p.qj) * p.s5;
  return apply(p, alpha, beta, w - ZH + skew * p.zi, w + ZH + skew * p.zj, zz + skew * p.z * p.Z,
               force);
}

// Q, P + c3 z, c3 - s^3 and c3 - K.
struct Coupling {
  real Q, shear, swirl, lift;
};

// `height` and `q` are those of the sphere that translates, which is `z` above the other.
INLINE Coupling coupling(const Pair &p, real c3, real height, real q, real z) {
  real Q = p.s5 * (10 * (q * p.Z * p.s2) - 6 * height);
  real direct = c3 - p.s3;
  return {Q, 2 * (q * p.Z * p.s5) + z * direct, direct, direct - 2 * q * p.s5 + p.Z * Q};
}

INLINE Triple velocity_from_torque(const Pair &p, Triple torque) {
  Coupling c = coupling(p, p.free.c3, p.zi, p.qi, p.z);
  real across = p.y * torque.x - p.x * torque.y;
  real radial = c.Q * across, turn = c.swirl * torque.z;
  return {p.x * radial + c.shear * torque.y - p.y * turn,
          p.y * radial - c.shear * torque.x + p.x * turn, c.lift * across};
}

// The transpose of `velocity_from_torque`, for the pair as j sees it.
INLINE Triple spin_from_force(const Pair &p, Triple force) {
  Coupling c = coupling(p, p.free.c3_back, p.zj, p.qj, -p.z);
  real across = c.Q * (p.x * force.x + p.y * force.y) - c.lift * force.z;
  return {p.y * across - c.shear * force.y, c.shear * force.x - p.x * across,
          c.swirl * (p.y * force.x - p.x * force.y)};
}

INLINE Triple spin_from_torque(const Pair &p, Triple torque) {
  real c4 = p.free.c4, c5 = p.free.c5;
  real J = real(1.5) * (p.Z * p.s5);
  real F = real(3.5) * p.s3 - 4 * (J * p.Z);
  real w = c5 * p.z;
  real zz = c4 + w * p.z + real(0.5) * p.s3 - J * p.Z;
  return apply(p, c4 + F, c5 - real(4.5) * p.s5, w - J, w + J, zz, torque);
}
