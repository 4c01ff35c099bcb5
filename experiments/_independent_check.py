"""An independent evaluation of a route's plan from the raw files, with no code from `placement`.

Rays are integrated step by step through the cast, and aimed at their targets by the shooting
method. The seabed is sampled along each ray. The calibration and each fix are solved from their
normal equations. The code supports only what the case route-margins needs, such as a depth sensor
and a seabed grid in degrees.
"""

from itertools import combinations

import numpy as np
import pyproj
import shapely
from scipy.interpolate import RegularGridInterpolator

STEPS = 120  # integration steps along each ray
SHOTS = 60  # attempts to aim each ray, with a correction after each
AIM_TOLERANCE = 0.02  # the metres by which a ray may miss its target


class Sea:
    """The seabed and the sound-speed profile, read from a scenario's ESRI grid and its cast."""

    def __init__(self, site):
        lines = site.bathymetry.read_text().splitlines()
        head = {line.split()[0].lower(): float(line.split()[1]) for line in lines[:6]}
        shape = int(head["nrows"]), int(head["ncols"])
        z = np.array(" ".join(lines[6:]).split(), float).reshape(shape)[::-1]
        axes = [
            head[corner] + head["cellsize"] * (np.arange(size) + 0.5)
            for corner, size in zip(("yllcorner", "xllcorner"), shape, strict=True)
        ]
        self._grid = RegularGridInterpolator(axes, z)
        self._degrees = pyproj.Transformer.from_crs(site.crs, 4326).transform
        self._cast = np.loadtxt(site.sound_speed, delimiter=",", skiprows=1).T

    def seabed_z(self, xy):
        """Return the seabed's z in metres at positions `xy` (..., 2) in the scenario's CRS."""
        return self._grid(np.stack(self._degrees(xy[..., 0], xy[..., 1]), axis=-1))

    def rays(self, starts, ends):
        """Trace a ray from each of `starts` (r, 3) to the matching row of `ends` (r, 3).

        Returns:
            Whether each ray reaches its end without touching the seabed, (r,), and each ray's unit
            direction at its start, (r, 3).
        """
        level = ends[:, :2] - starts[:, :2]
        run = np.linalg.norm(level, axis=1)
        aim = (ends[:, 2] - starts[:, 2]) / run
        heights, off_target = np.zeros((STEPS, len(run))), np.ones(len(run), bool)
        for _ in range(SHOTS):
            z, slope, step = starts[off_target, 2], aim[off_target], run[off_target] / STEPS
            for row in heights:
                above, below = (np.interp(-z + down, *self._cast) for down in (-0.5, 0.5))
                bend = (1 + slope**2) * np.log(below / above) * step
                z, slope = z + (slope + bend / 2) * step, slope + bend
                row[off_target] = z
            miss = ends[:, 2] - heights[-1]
            off_target = abs(miss) > AIM_TOLERANCE
            aim = aim + off_target * miss / run
        under = self.seabed_z(starts[:, :2] + np.linspace(0, 1, STEPS + 1)[1:, None, None] * level)
        clear = (heights >= under).all(axis=0) & ~off_target
        return clear, np.column_stack([level / run[:, None], aim]) / np.hypot(1, aim)[:, None]


def evaluate_landing(problem, planned, boxed, range_share, lowered, rng, size=3000):
    """Evaluate a plan for one random landing of its beacons.

    Args:
        problem: The problem, whose region is a corridor and whose zones are discs.
        planned: The beacons' planned positions, (n, 3).
        boxed: Whether each beacon is boxed in, (n,).
        range_share: The fraction of `max_range` that the beacons really reach.
        lowered: The metres by which each stand is lower than planned.
        rng: The random generator for the landing and for the points.
        size: The number of random points on the route. Each zone gets a tenth as many.

    Returns:
        A dictionary. "worst" maps "route" and each zone's name to its worst THU in metres.
        "coverage" is the lowest share of points with a fix in any of those areas. "baselines" is
        the fewest baselines of any beacon, and "redundancy" is the lowest redundancy number.
    """
    sea, count, reach = Sea(problem.site), len(planned), range_share * problem.ranging.max_range
    xy = planned[:, :2] + _in_discs(problem.beacons.drift, count, rng)
    beacons = np.column_stack([xy, sea.seabed_z(xy) + problem.beacons.height - lowered])
    pairs = np.array([*combinations(range(count), 2)])
    pairs = pairs[np.linalg.norm(np.subtract(*beacons[pairs.T]), axis=1) <= reach]
    pairs = pairs[sea.rays(*beacons[pairs.T])[0]]
    covariance, redundancy = _calibrate(problem, beacons, pairs, boxed)
    route = shapely.LineString(problem.region.path)
    along = shapely.line_interpolate_point(route, rng.random(size), normalized=True)
    positions = {
        "route": shapely.get_coordinates(along) + _in_discs(problem.region.width / 2, size, rng)
    }
    positions |= {z.name: z.center + _in_discs(z.radius, size // 10, rng) for z in problem.zones}
    errors = {}
    for name, xy in positions.items():
        points = np.column_stack([xy, sea.seabed_z(xy) + problem.region.altitude[0]])
        errors[name] = _thu_at(problem.ranging, sea, beacons, covariance, points, reach)
    return {
        "worst": {name: found[found < np.inf].max() for name, found in errors.items()},
        "coverage": min(np.isfinite(found).mean() for found in errors.values()),
        "baselines": np.bincount(pairs.ravel(), minlength=count).min(),
        "redundancy": redundancy.min(),
    }


def _in_discs(radius, size, rng):
    """Return `size` uniformly random offsets (size, 2) within a disc of the given radius."""
    positions = radius * np.sqrt(rng.random(size)) * np.exp(2j * np.pi * rng.random(size))
    return np.column_stack([positions.real, positions.imag])


def _calibrate(problem, beacons, pairs, boxed):
    """Solve the calibration from the baselines between `pairs` of beacons, with the default priors.

    Returns:
        The covariance (3n, 3n) of the beacons' coordinates, and each baseline's redundancy number.
    """
    rows = np.zeros((len(pairs), beacons.size + 1))
    for row, (i, j) in zip(rows, pairs, strict=True):
        row[-1] = np.linalg.norm(beacons[i] - beacons[j])
        row[3 * i : 3 * i + 3] = (beacons[i] - beacons[j]) / row[-1]
        row[3 * j : 3 * j + 3] = -row[3 * i : 3 * i + 3]
    rows /= problem.ranging.sigma
    weights = (
        np.array([5, 5, 0.1]) ** -2
        + np.outer(boxed, [1, 1, 0]) / problem.calibration.box_in_sigma**2
    )
    priors = np.append(weights, (1500 / problem.ranging.sound_speed_sigma) ** 2)
    covariance = np.linalg.inv(rows.T @ rows + np.diag(priors))
    return covariance[:-1, :-1], 1 - np.einsum("ij,jk,ik->i", rows, covariance, rows)


def _thu_at(ranging, sea, beacons, covariance, points, reach):
    """Return the radius that holds 95% of fixes at each point, or inf where there is no fix.

    `covariance` is the (3n, 3n) covariance of the beacons' coordinates.
    """
    ranges = np.linalg.norm(beacons - points[:, None], axis=2)
    point, beacon = np.nonzero(ranges <= reach)
    clear, directions = sea.rays(points[point], beacons[beacon])
    u = np.zeros((*ranges.shape, 3))
    u[point, beacon] = directions * clear[:, None]
    fix = u.any(axis=2).sum(axis=1) >= ranging.min_heard
    u, ranges = u[fix], ranges[fix]
    gain = np.linalg.solve(u[..., :2].mT @ u[..., :2], u[..., :2].mT)
    by_beacon = (gain[..., None] * u[:, None]).reshape(len(u), 2, -1)
    shared = gain @ np.dstack(
        [ranges * ranging.sound_speed_sigma / 1500, u[..., 2] * ranging.depth_sigma]
    )
    horizontal = (
        ranging.sigma**2 * gain @ gain.mT
        + by_beacon @ covariance @ by_beacon.mT
        + shared @ shared.mT
    )
    # Bisect on the radius r. The chance of an error beyond r is the mean over directions of
    # exp(−r² / 2s), where s = λ₁ sin²θ + λ₂ cos²θ for the covariance's eigenvalues λ₁ and λ₂.
    angles = (np.arange(60) + 0.5) * np.pi / 120
    spread = np.linalg.eigvalsh(horizontal) @ [np.sin(angles) ** 2, np.cos(angles) ** 2]
    low, high = np.zeros(len(u)), 3 * np.sqrt(spread.max(axis=1))
    for _ in range(30):
        middle = (low + high) / 2
        holds = np.exp(-(middle[:, None] ** 2) / (2 * spread)).mean(axis=1) < 0.05
        low, high = np.where(holds, low, middle), np.where(holds, middle, high)
    errors = np.full(len(points), np.inf)
    errors[fix] = high
    return errors
