"""Rigid bodies by dense linear algebra. `sizes` are the movers', and fixed spheres follow."""

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from support.plain_lubrication import excess_matrix, far_matrix


def groups(sizes):
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])


def tying(positions, sizes):
    """K: from each mover's velocity and spin about its centre to those of all spheres."""
    parts = [
        np.vstack(
            [
                np.block([[np.eye(3), np.cross(np.eye(3), arm).T], [np.zeros((3, 3)), np.eye(3)]])
                for arm in positions[own] - positions[own].mean(axis=0)
            ]
        )
        for own in groups(sizes)
    ]
    return np.vstack(
        [block_diag(*parts), np.zeros((6 * (len(positions) - sum(sizes)), 6 * len(sizes)))]
    )


def drag(positions, sizes, lubrication, blobs=(), **fluid):
    """Kᵀ R K. Without films, fixed spheres and the movers in `blobs` put no torque on the fluid."""
    acts = np.ones((len(positions), 6), bool)
    if not lubrication:
        acts[sum(sizes) :, 3:] = False
        for mover in blobs:
            acts[groups(sizes)[mover], 3:] = False
    acts, K = acts.ravel(), tying(positions, sizes)
    resistance = np.linalg.inv(far_matrix(positions, **fluid)[np.ix_(acts, acts)])
    if lubrication:
        resistance += excess_matrix(positions, **fluid)
        for own in groups(sizes):  # no films within a body
            rows = (6 * own[:, None] + np.arange(6)).ravel()
            wall = block_diag(*(excess_matrix(positions[[i]], **fluid) for i in own))
            resistance[np.ix_(rows, rows)] -= excess_matrix(positions[own], **fluid) - wall
    return K[acts].T @ resistance @ K[acts]


def mobility(positions, sizes, lubrication, blobs=(), **fluid):
    return np.linalg.pinv(drag(positions, sizes, lubrication, blobs, **fluid), 1e-12, True)


def shifted(positions, sizes, moves):
    """Each mover by three numbers, and turned by three more."""
    positions = positions.copy()
    for own, move in zip(groups(sizes), np.reshape(moves, (-1, 6)), strict=True):
        centre = positions[own].mean(axis=0)
        positions[own] = Rotation.from_rotvec(move[3:]).apply(positions[own] - centre)
        positions[own] += centre + move[:3]
    return positions
