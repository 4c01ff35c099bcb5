"""The three measures of integrity in plain NumPy, as a reference independent of the package."""

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import norm

DELTA = norm.ppf(1 - 0.01 / 2) + norm.ppf(0.8)  # A two-sided test at 1%, with a power of 80%.


def azimuth_gap(offsets):
    """Return the widest angle in degrees between neighbours among `offsets` (m, 3) to beacons."""
    x, y, _ = offsets[np.hypot(offsets[:, 0], offsets[:, 1]) > 0].T
    azimuths = np.sort(np.degrees(np.arctan2(x, y)))
    return np.diff(azimuths, append=azimuths[0] + 360).max() if len(x) else 360.0


def at_point(ranging, offsets, used, coordinates=None, noise=None, rays=None):
    """Compute "heard", "azimuth_gap", "blunder" and "hpa" at one point, or None without a fix.

    Args:
        ranging: The `[ranging]` table.
        offsets: The vectors (n, 3) from the point to the beacons.
        used: A mask (n,) of the beacons that the point hears.
        coordinates: The covariance (3n, 3n) of the beacons' coordinates, or None if exact.
        noise: Each beacon's own `sigma` (n,), or None for that of `ranging`.
        rays: Vectors (n, 3) along which bent rays leave the point, or None for straight rays.
    """
    unknowns = 3 - ranging.depth_known + ranging.clock_bias
    if used.sum() < max(unknowns, ranging.min_heard or 0):
        return None
    r = np.linalg.norm(offsets[used], axis=1)
    u = (offsets if rays is None else rays)[used]
    u = u / np.linalg.norm(u, axis=1, keepdims=True)
    H = np.hstack([u[:, : 3 - ranging.depth_known], np.ones((len(u), int(ranging.clock_bias)))])
    if np.linalg.matrix_rank(H) < unknowns:
        return None
    sigmas = (ranging.sigma if noise is None else noise[used]) + ranging.sigma_per_metre * r
    K = np.linalg.pinv(H / sigmas[:, None]) / sigmas
    R = np.eye(len(u)) - H @ K
    C = np.diag(sigmas**2) + (ranging.sound_speed_sigma / 1500) ** 2 * np.outer(r, r)
    C += ranging.depth_sigma**2 * np.outer(u[:, 2], u[:, 2])
    if coordinates is not None:
        J, kept = block_diag(*u), used.repeat(3)
        C += J @ coordinates[kept][:, kept] @ J.T
    blunder = np.inf
    if len(u) > unknowns and R.diagonal().min() > 1e-9:
        detectable = DELTA * np.sqrt((R @ C @ R.T).diagonal()) / R.diagonal()
        blunder = (np.hypot(K[0], K[1]) * detectable).max()
    return {
        "heard": used.sum(),
        "azimuth_gap": azimuth_gap(offsets[used]),
        "blunder": blunder,
        "hpa": np.sqrt((K @ C @ K.T)[:2, :2].trace()),
    }


def at_points(ranging, beacons, points, heard, coordinates=None, noise=None, lose=0):
    """Compute each figure of `at_point` (p,) at `points` (p, 3), with NaN where there is no fix.

    `heard` (p, n) says which beacons each point hears. With `lose`, a point gets the worst of its
    values with all those beacons and without each of them, and needs a fix in every case.
    """
    found = {
        key: np.full(len(points), np.nan) for key in ("heard", "azimuth_gap", "blunder", "hpa")
    }
    for index, (point, mask) in enumerate(zip(points, heard, strict=True)):
        masks = [mask, *(mask & ~np.eye(len(beacons), dtype=bool)[mask] if lose else ())]
        cases = [at_point(ranging, beacons - point, each, coordinates, noise) for each in masks]
        if None not in cases:
            for key, values in found.items():
                values[index] = (min if key == "heard" else max)(case[key] for case in cases)
    return found


def in_range(beacons, points, reach):
    """Return a mask (p, n) of the beacons within `reach`, one number or (n,), of each point."""
    return np.linalg.norm(beacons - points[:, None], axis=2) <= reach
