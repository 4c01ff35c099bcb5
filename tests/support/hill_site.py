"""A seabed with one hill, and the oracle's values where only some beacons are heard."""

import numpy as np
import oracle


def hill(x, y):
    """A seabed 300 m down, with a 120 m hill east of the middle."""
    return -300 + 120 * np.exp(-((x - 150) ** 2 + y**2) / 150**2)


def heard_values(problem, beacons, points, floor=None):
    heard = np.linalg.norm(beacons - points[:, None], axis=2) <= problem.ranging.max_range
    if floor:
        heard &= oracle.in_sight(beacons, points, floor)
    values = oracle.metric(beacons, points, "hdop", problem.ranging, heard)
    return np.where(heard.sum(axis=1) >= problem.ranging.min_heard, values, np.inf)
