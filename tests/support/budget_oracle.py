"""The whole error in NumPy, one point and one measurement at a time, apart from the package."""

from itertools import combinations

import numpy as np
from scipy.optimize import brentq


def coordinates(problem, beacons, boxed=(), clear=None):
    """Σ (3n, 3n), from the normal equations. `clear` (n, n) says which paths are open."""
    count, ranging, calibration = len(beacons), problem.ranging, problem.calibration
    priors = np.tile([*[problem.beacons.position_sigma] * 2, problem.beacons.depth_sigma], count)
    if calibration is None:
        return np.diag(priors**2.0)
    rows = list(np.diag(1 / np.append(priors, max(ranging.sound_speed_sigma / 1500, 1e-12))))
    for i in boxed:
        rows += list(np.eye(3 * count + 1)[3 * i : 3 * i + 2] / calibration.box_in_sigma)
    for i, j in combinations(range(count), 2):
        length = np.linalg.norm(beacons[i] - beacons[j])
        if length <= ranging.max_range and (clear is None or clear[i, j]):
            row = np.zeros((count, 3))
            row[i], row[j] = (beacons[i] - beacons[j]) / length, (beacons[j] - beacons[i]) / length
            noise = calibration.sigma or ranging.sigma + ranging.sigma_per_metre * length
            rows.append(np.append(row, length) / noise)
    return np.linalg.inv(np.transpose(rows) @ rows)[:-1, :-1]


def covariance(ranging, beacons, point, sigma, heard):
    """C at one point, from the beacons `heard` (n,); None if they are too few."""
    if heard.sum() < max(3 - ranging.depth_known + ranging.clock_bias, ranging.min_heard or 0):
        return None
    r = np.linalg.norm(beacons - point, axis=1)
    u = (beacons - point) / r[:, None]
    H = np.column_stack(
        [u[:, : 3 - ranging.depth_known], np.ones((len(u), ranging.clock_bias + 0))]
    )
    W = np.diag(heard / (ranging.sigma + ranging.sigma_per_metre * r) ** 2)
    D = np.linalg.inv(H.T @ W @ H)
    K, J = D @ H.T @ W, np.zeros((len(u), 3 * len(u)))
    for i, direction in enumerate(u):
        J[i, 3 * i : 3 * i + 3] = direction
    M = J @ sigma @ J.T + (ranging.sound_speed_sigma / 1500) ** 2 * np.outer(r, r)
    return D + K @ (M + ranging.depth_sigma**2 * np.outer(u[:, 2], u[:, 2])) @ K.T


def radius_95(plan):
    """By integrating the normal density round the ellipse."""
    minor, major = np.linalg.eigvalsh(plan)
    angles = (np.arange(200) + 0.5) * np.pi / 400
    spread = major * np.cos(angles) ** 2 + minor * np.sin(angles) ** 2
    return brentq(lambda r: np.exp(-r * r / 2 / spread).mean() - 0.05, 0, 3 * major**0.5)


def metric(name, ranging, C):
    if C is None:
        return np.inf
    level = C[0, 0] + C[1, 1]
    upright = ranging.depth_sigma**2 if ranging.depth_known else C[2, 2]
    if name == "thu":
        return radius_95(C[:2, :2])
    variance = {"gpa": level + upright, "hpa": level, "vpa": upright, "tvu": 1.96**2 * upright}
    return np.sqrt(variance[name])
