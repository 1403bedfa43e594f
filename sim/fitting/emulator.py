"""A smooth estimate of what runs would give, from the few that were made: a Gaussian process."""

import numpy as np
import scipy

from microrollers.kernels.interface import Array

_LENGTH = 0.5  # of a place, over which the result may bend
_SIZES = (0.05, 0.15, 0.5, 1.5)  # of that bending, relative. The runs choose one.
_FOLLOWS, _FOLLOWS_DOUBT = 0.5, 0.5  # the share of a lone bead's change that the runs are to have


class Emulator:
    """Each point's value is a constant, plus a share of a lone bead's change, plus a smooth rest.

    `places` is (runs, parameters). `values`, their `errors` and a lone bead's `guides` are
    (points, runs).
    """

    def __init__(self, places: Array, values: Array, errors: Array, guides: Array) -> None:
        self._places = places
        self._scales = np.hypot(values, errors).mean(axis=1) + 1e-300
        self._guide_means, self._guide_scales = guides.mean(axis=1), np.abs(guides).mean(axis=1)
        self._guides = self._relative(guides.T).T
        self._means = values.mean(axis=1)
        rests = (values - self._means[:, None]) / self._scales[:, None] - _FOLLOWS * self._guides
        noise = (errors / self._scales[:, None])[:, None] ** 2 * np.eye(len(places))
        noise += 1e-8 * np.eye(len(places))

        def covariances(size: float) -> Array:
            shares = _FOLLOWS_DOUBT**2 * self._guides[:, None] * self._guides[:, :, None]
            return np.asarray(1 + shares + size**2 * _alike(places, places) + noise)

        def likelihood(size: float) -> float:
            pairs = zip(rests, covariances(size), strict=True)
            return sum(
                scipy.stats.multivariate_normal.logpdf(r, cov=c, allow_singular=True)
                for r, c in pairs
            )

        self._size = max(_SIZES, key=likelihood)
        self._inverses = np.linalg.inv(covariances(self._size))
        self._weights = np.einsum("prs,ps->pr", self._inverses, rests)

    def at(self, places: Array, guide: Array) -> Array:
        """The value at each point, where a lone bead has the curve `guide`."""
        rest = np.sum(self._with_runs(places, guide) * self._weights, axis=1)
        return np.asarray(self._means + self._scales * (_FOLLOWS * self._relative(guide) + rest))

    def error_at(self, places: Array, guide: Array) -> Array:
        own = 1 + (_FOLLOWS_DOUBT * self._relative(guide)) ** 2 + self._size**2
        shared = self._with_runs(places, guide)
        known = np.einsum("pr,prs,ps->p", shared, self._inverses, shared)
        return np.asarray(self._scales * np.sqrt(np.maximum(own - known, 0.0)))

    def _with_runs(self, places: Array, guide: Array) -> Array:
        """The covariance of each point's value with each of its runs."""
        shares = _FOLLOWS_DOUBT**2 * self._relative(guide)[:, None] * self._guides
        return np.asarray(1 + shares + self._size**2 * _alike(places[None], self._places))

    def _relative(self, guide: Array) -> Array:
        """A lone bead may stand still where a layer or a body moves."""
        return np.asarray((guide - self._guide_means) / np.maximum(self._guide_scales, 1e-9))


def _alike(first: Array, second: Array) -> Array:
    """Matérn's correlation of order 3/2, which allows a bend such as a step-out's."""
    distances = np.sqrt(3) * scipy.spatial.distance.cdist(first, second) / _LENGTH
    return np.asarray((1 + distances) * np.exp(-distances))
