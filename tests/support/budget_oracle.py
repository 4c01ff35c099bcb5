"""The whole-error model in plain NumPy, as a reference that is independent of the package."""

from itertools import combinations

import numpy as np
from scipy.optimize import brentq


def coordinates(problem, beacons, boxed=(), clear=None):
    """Compute the covariance Σ (3n, 3n) of the beacons' coordinates from the normal equations.

    `boxed` lists the indices of the boxed-in beacons. `clear` (n, n) says which paths between
    beacons are not blocked.
    """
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
    """Compute the covariance of a fix at one point, or return None if it hears too few beacons.

    `sigma` (3n, 3n) is the covariance of the beacons' coordinates. `heard` (n,) says which beacons
    the point hears.
    """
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


def radius_95(horizontal_covariance):
    """Compute the radius that holds 95% of a 2-D normal distribution, by numerical integration."""
    minor, major = np.linalg.eigvalsh(horizontal_covariance)
    angles = (np.arange(200) + 0.5) * np.pi / 400
    spread = major * np.cos(angles) ** 2 + minor * np.sin(angles) ** 2
    return brentq(lambda r: np.exp(-r * r / 2 / spread).mean() - 0.05, 0, 3 * major**0.5)


def metric(name, ranging, C):
    """Compute the metric `name` in metres from the covariance `C`, or return inf if `C` is None."""
    if C is None:
        return np.inf
    horizontal = C[0, 0] + C[1, 1]
    vertical = ranging.depth_sigma**2 if ranging.depth_known else C[2, 2]
    if name == "thu":
        return radius_95(C[:2, :2])
    variance = {
        "gpa": horizontal + vertical,
        "hpa": horizontal,
        "vpa": vertical,
        "tvu": 1.96**2 * vertical,
    }
    return np.sqrt(variance[name])
