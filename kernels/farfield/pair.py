"""The wall-RPY mobility of one pair of spheres, in units of the reference radius and of 8πη.

(x, y, z) is target i minus source j, and neither sphere overlaps the wall. The symbols are those of
docs/model.md. Each function takes scalars or SIMD vectors, and the self term is the case r = 0.

`radii` is (aᵢ, aⱼ), or None for two reference spheres. The compiler then drops every factor of 1.
"""

from typing import Any

from ..runtime.jit import inlined
from ..runtime.simd import any_greater, if_greater, rough_rsqrt, rsqrt

# Keeps 1/r finite at r = 0. Its powers may overflow, but only in the forms that are not selected.
_TINY = 1e-30


@inlined
def radius_of(sizes: Any, sphere: int) -> float:
    """From `Options.sizes`."""
    return 1.0 if sizes is None else sizes[sphere]


@inlined
def geometry(
    x: Any, y: Any, z: Any, zi: Any, zj: Any, radii: Any, rough: bool = False, test: bool = False
) -> Any:
    """The pair, with the inverse distance s to the source's image and the unbounded fluid's c₁…c₅.

    c₃ comes twice: for a turning j, and for a turning i. If `rough`, the inverse distances of
    vectors are good to about 1e-4. `test` looks for an overlap first, which pays in a long formula.
    """
    Z = zi + zj
    planar = x * x + (y * y + _TINY)
    r2 = planar + z * z
    if rough:
        inverse, s = rough_rsqrt(r2), rough_rsqrt(planar + Z * Z)
    else:
        inverse, s = rsqrt(r2), rsqrt(planar + Z * Z)
    qi = qj = 1.0
    if radii is not None:
        qi, qj = radii[0] * radii[0], radii[1] * radii[1]
    r, inverse2 = r2 * inverse, inverse * inverse
    inverse3 = inverse2 * inverse
    c1 = inverse + ((1 / 3) * (qi + qj)) * inverse3
    c2 = inverse3 - ((qi + qj) * inverse2) * inverse3
    c3, c3_back, c4, c5 = inverse3, inverse3, -0.5 * inverse3, 1.5 * inverse2 * inverse3
    if radii is None:
        if not test or any_greater(16.0 * inverse2, r2):
            c1 = if_greater(r2, 4.0, c1, 4 / 3 - (3 / 8) * r)
            c2 = if_greater(r2, 4.0, c2, 0.125 * inverse)
            c3 = c3_back = if_greater(r2, 4.0, c3, 0.5 - (3 / 16) * r)
            c4 = if_greater(r2, 4.0, c4, 1.0 + r * ((5 / 64) * r2 - 27 / 32))
            c5 = if_greater(r2, 4.0, c5, (9 / 32) * inverse - (3 / 64) * r)
    else:
        contact = (radii[0] + radii[1]) * (radii[0] + radii[1])
        if any_greater(contact, r2):  # Seldom, and the forms are too long to work out in vain.
            near = _overlapping(r, inverse, radii[0], radii[1])
            c1, c2 = if_greater(contact, r2, near[0], c1), if_greater(contact, r2, near[1], c2)
            c3 = if_greater(contact, r2, near[2], c3)
            c3_back = if_greater(contact, r2, near[3], c3_back)
            c4, c5 = if_greater(contact, r2, near[4], c4), if_greater(contact, r2, near[5], c5)
    return x, y, z, Z, zi, zj, s, (c1, c2, c3, c3_back, c4, c5), (qi, qj, radii is not None)


@inlined
def _overlapping(r: Any, inverse: Any, ai: Any, aj: Any) -> Any:
    """c₁…c₅ of Zuk, Wajnryb, Mizerski and Szymczak, J. Fluid Mech. 741, R5 (2014).

    Each is written as its value for one sphere inside the other, plus terms that vanish there. So
    one form serves both cases, and keeps its digits at any ratio of the radii.
    """
    per_i, per_j = rsqrt(ai * ai), rsqrt(aj * aj)
    signed = (aj - ai) * inverse
    signed = if_greater(signed, 1.0, 1.0, if_greater(-1.0, signed, -1.0, signed))
    u = if_greater(signed, 0.0, signed, 0.0 - signed)
    per_larger, per_both = if_greater(ai, aj, per_i, per_j), per_i * per_j
    v, g = 1.0 - u, 1.0 - u * u
    t, g2 = r * v, g * g  # t is how far the smaller sphere sticks out.
    lens = v * (9.0 + u * (2.0 + u)) * t * per_both
    cubic = t * t * t * per_both * (5.0 + u * (15.0 + u * (3.0 + u)))
    c1 = (4 / 3) * per_larger - (1 / 24) * lens
    c2 = (0.125 * g2 * per_both) * inverse
    c4 = per_larger * per_larger * per_larger + per_both * (
        (1 / 64) * cubic * per_both - (3 / 32) * lens
    )
    c5 = (3 / 8) * c2 * per_both * (6.0 - g * r * r * per_both)
    odd, rim = 0.25 * signed * (3.0 - signed * signed), (3 / 16) * r * g2
    c3 = (0.5 + odd - rim * per_i) * (per_j * per_j * per_j)
    c3_back = (0.5 - odd - rim * per_j) * (per_i * per_i * per_i)
    return c1, c2, c3, c3_back, c4, c5


@inlined
def translation(pair: Any) -> Any:
    """The block from force to velocity, as (α, β, w − ZH, w + ZH, M_zz)."""
    _, _, z, Z, zi, zj, s, free, (qi, qj, is_unequal) = pair
    c1, c2 = free[0], free[1]
    s2 = s * s
    s3 = s2 * s
    s5 = s3 * s2
    p = zi * zj
    Z2 = Z * Z
    e = Z2 * s2
    # Faxén's operator acts on each sphere, so the wall's part is linear in qᵢ = aᵢ² and in qⱼ.
    q, qe, qs2 = 0.5 * (qi + qj), ((qi * zj + qj * zi) * Z) * s2, (qi * qj) * s2
    # H = h·s⁵, and A and E share most of their terms with it.
    h = (6.0 * p + 2.0 * q) - 10.0 * qe + qs2 * ((70 / 3) * e - 10.0)
    shared = c1 - s
    alpha = shared + s3 * (2.0 * qe - (2.0 * p + (2 / 3) * q) + qs2 * (2 / 3 - (10 / 3) * e))
    direct = c2 - s3
    ZH = Z * (h * s5)
    beta = direct + (h + (20 / 3) * qs2) * s5
    w = direct * z
    vertical = 2.0 * p - (Z2 + (2 / 3) * q) - 2.0 * qe + qs2 * (10.0 * e - 2.0)
    upper, lower, zz = w - ZH, w + ZH, shared + c2 * (z * z) + s3 * vertical - Z * ZH
    if is_unequal:
        skew = (2.0 * (qi - qj)) * s5
        upper, lower, zz = upper + skew * zi, lower + skew * zj, zz + skew * (z * Z)
    return alpha, beta, upper, lower, zz


@inlined
def add_product(pair: Any, block: Any, force: Any, velocity: Any) -> Any:
    """Add to the velocity of i what a force on j gives it."""
    x, y = pair[0], pair[1]
    alpha, beta, upper, lower, zz = block
    fx, fy, fz = force
    along = x * fx + y * fy
    radial = beta * along + upper * fz
    return (
        velocity[0] + alpha * fx + x * radial,
        velocity[1] + alpha * fy + y * radial,
        velocity[2] + lower * along + zz * fz,
    )


@inlined
def add_transposed(pair: Any, block: Any, force: Any, velocity: Any) -> Any:
    """Add to the velocity of j what a force on i gives it: the transposed block."""
    alpha, beta, upper, lower, zz = block
    return add_product(pair, (alpha, beta, lower, upper, zz), force, velocity)


@inlined
def swapped(pair: Any) -> Any:
    """The same pair seen from j."""
    x, y, z, Z, zi, zj, s, (c1, c2, c3, c3_back, c4, c5), (qi, qj, is_unequal) = pair
    free = c1, c2, c3_back, c3, c4, c5
    return 0.0 - x, 0.0 - y, 0.0 - z, Z, zj, zi, s, free, (qj, qi, is_unequal)


@inlined
def coupling(pair: Any) -> Any:
    """The block from torque to velocity, as (Q, P + c₃z, c₃ − s³, c₃ − K)."""
    _, _, z, Z, zi, _, s, free, (qi, _, _) = pair
    s2 = s * s
    s3 = s2 * s
    s5 = s3 * s2
    Q = s5 * (10.0 * ((qi * Z) * s2) - 6.0 * zi)
    direct = free[2] - s3
    return Q, 2.0 * ((qi * Z) * s5) + z * direct, direct, direct - (2.0 * qi) * s5 + Z * Q


@inlined
def velocity_from_torque(pair: Any, torque: Any, velocity: Any) -> Any:
    """Add to the velocity of i what a torque on j gives it."""
    return add_from_torque(pair, coupling(pair), torque, velocity)


@inlined
def add_from_torque(pair: Any, block: Any, torque: Any, velocity: Any) -> Any:
    x, y = pair[0], pair[1]
    Q, shear, swirl, lift = block
    tx, ty, tz = torque
    across = y * tx - x * ty
    radial = Q * across
    turn = swirl * tz
    return (
        velocity[0] + x * radial + shear * ty - y * turn,
        velocity[1] + y * radial - shear * tx + x * turn,
        velocity[2] + lift * across,
    )


@inlined
def spin_from_force(pair: Any, force: Any, spin: Any) -> Any:
    """Add to the angular velocity of j what a force on i gives it: the last one, transposed."""
    return add_from_force(pair, coupling(pair), force, spin)


@inlined
def add_from_force(pair: Any, block: Any, force: Any, spin: Any) -> Any:
    x, y = pair[0], pair[1]
    Q, shear, swirl, lift = block
    fx, fy, fz = force
    across = Q * (x * fx + y * fy) + lift * fz
    return (
        spin[0] + y * across - shear * fy,
        spin[1] - x * across + shear * fx,
        spin[2] + swirl * (x * fy - y * fx),
    )


@inlined
def rotation(pair: Any) -> Any:
    """The block from torque to angular velocity, in the form that `add_product` takes."""
    _, _, z, Z, _, _, s, free, _ = pair
    c4, c5 = free[4], free[5]
    s2 = s * s
    s3 = s2 * s
    s5 = s3 * s2
    J = 1.5 * (Z * s5)
    F = 3.5 * s3 - 4.0 * (J * Z)
    w = c5 * z
    return c4 + F, c5 - 4.5 * s5, w - J, w + J, c4 + w * z + 0.5 * s3 - J * Z


@inlined
def matrix(pair: Any) -> Any:
    """The rows of the whole block, from force and torque on j to velocity and spin of i."""
    x, y = pair[0], pair[1]
    moved, turned = rows(x, y, translation(pair)), rows(x, y, rotation(pair))
    by_torque = torque_rows(x, y, coupling(pair))
    return joined(moved, turned, by_torque, torque_rows(0.0 - x, 0.0 - y, coupling(swapped(pair))))


@inlined
def joined(moved: Any, turned: Any, by_torque: Any, back: Any) -> Any:
    return (
        moved[0] + by_torque[0],
        moved[1] + by_torque[1],
        moved[2] + by_torque[2],
        _column(back, 0) + turned[0],
        _column(back, 1) + turned[1],
        _column(back, 2) + turned[2],
    )


@inlined
def rows(x: Any, y: Any, block: Any) -> Any:
    """Those of a `translation` or a `rotation`."""
    alpha, beta, upper, lower, zz = block
    return (
        (alpha + beta * x * x, beta * x * y, upper * x),
        (beta * x * y, alpha + beta * y * y, upper * y),
        (lower * x, lower * y, zz),
    )


@inlined
def _column(block: Any, k: int) -> Any:
    return block[0][k], block[1][k], block[2][k]


@inlined
def torque_rows(x: Any, y: Any, block: Any) -> Any:
    """Those of a `coupling`."""
    Q, shear, swirl, lift = block
    return (
        (Q * x * y, shear - Q * x * x, 0.0 - swirl * y),
        (Q * y * y - shear, 0.0 - Q * x * y, swirl * x),
        (lift * y, 0.0 - lift * x, 0.0 * x),
    )
