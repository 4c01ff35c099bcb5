"""The 95% error ellipses of the vehicle's horizontal position, in the case that limits judge."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._model.block import in_blocks
from placement._model.parameters import MetricParams
from placement._problem.array import BeaconArray

# An ellipse of this many standard deviations holds 95% of a 2-D normal distribution. Its square is
# the 95% quantile of the chi-squared distribution with two degrees of freedom.
SIGMAS_95 = math.sqrt(-2 * math.log(0.05))


class _Case(NamedTuple):
    """One set of ranges that the vehicle may use at some points.

    Attributes:
        array: The layout, with the margins and any lost beacon of this case.
        rows: The indices (k,) of the points. A point can occur more than once.
        links: The sound paths to those points.
    """

    array: BeaconArray
    rows: ndarray
    links: ndarray


def worst_covariances(array: BeaconArray, points: ndarray, metric: str) -> ndarray:
    """Compute the horizontal covariance at each point, in the case where `metric` is largest.

    The cases are those of `BeaconArray.worst_case_at`: the loss of any one beacon if the objective
    allows for it, the ranges that a margin excludes, and the moment before a ping under dead
    reckoning. Every beacon is at its planned position.

    Args:
        array: The layout.
        points: The vehicle's positions (p, 3), in metres.
        metric: The horizontal error that ranks the cases, "hpa" or "thu".

    Returns:
        The covariances (p, 2, 2) in m², which are NaN at a point without a fix.
    """
    links, model = array.links(points), array.accuracy
    has_fix = np.isfinite(array.worst_case_at(points, metric, links))
    worst, found = np.where(has_fix, -1, np.inf), np.full((len(points), 2, 2), np.nan)
    for case in _with_each_loss(_sets_of_ranges(array, points, links), points):
        params = _worst_moment(case.array, metric)
        values = case.array.values(points[case.rows], params, case.links)
        # Of several values for one point, the largest comes last, and so is the one that is kept.
        worse = np.flatnonzero(np.isfinite(values) & (values > worst[case.rows]))
        if len(worse := worse[values[worse].argsort()]):
            rows, paths = case.rows[worse], _columns(case.links, worse)
            worst[rows] = values[worse]
            found[rows] = model.horizontal_covariances(case.array, points[rows], params, paths)
    return found


def semi_axes(covariances: ndarray) -> ndarray:
    """Convert covariances (p, 2, 2) to the semi-axes (p, 2, 2) of their 95% ellipses, in metres.

    For each ellipse, row 0 is the major semi-axis and row 1 the minor, each as a vector (x, y).
    """
    variances, directions = np.linalg.eigh(covariances)
    lengths = SIGMAS_95 * np.sqrt(variances.clip(min=0))
    return (directions * lengths[:, None]).swapaxes(1, 2)[:, ::-1]


def _worst_moment(array: BeaconArray, metric: str) -> MetricParams:
    """Return the parameters of `metric` at the moment when the error at a point is largest."""
    params = array.params(metric)
    before_ping = array.accuracy.worst_case_params(params)
    return params if before_ping is None else before_ping


def _sets_of_ranges(array: BeaconArray, points: ndarray, links: ndarray) -> Iterator[_Case]:
    """Yield the ranges that the margins allow, and then each larger set that may give a worse fix.

    `links` are the sound paths from `array` to `points`.
    """
    scene, everywhere = array.scene, np.arange(len(points))
    yield _Case(array, everywhere, links)
    if array.accuracy.gains_from_every_range:
        return
    for relaxed in scene.without_margins:
        other = replace(array, scene=relaxed).with_network(array.network)
        paths = other.links(points)
        if relaxed.margins.range == scene.margins.range:
            yield _Case(other, everywhere, paths)
            continue
        # As all the beacons' ranges grow together, a fix changes when one more beacon is heard.
        shares = np.linalg.norm(array.beacons[:, None] - points, axis=2) / other.max_range[:, None]
        last, rows = np.nonzero((shares > scene.range_share) & (shares <= 1))
        if len(rows):
            lifts = paths[:, rows] if len(paths) else np.float32(0)
            cut = np.where(shares[:, rows] <= shares[last, rows], lifts, np.float32(np.nan))
            yield _Case(other, rows, in_blocks(cut))


def _with_each_loss(cases: Iterator[_Case], points: ndarray) -> Iterator[_Case]:
    """Yield each case with every beacon working, and then without each beacon that may fail."""
    for case in cases:
        array = case.array
        yield case._replace(array=array.without_losses())
        if not array.scene.objective.lose:
            continue
        # A filter also uses the ranges from elsewhere on the track.
        receivers = array.accuracy.receiver_positions(points[case.rows])
        for dead, beacon in enumerate(array.beacons):
            if np.linalg.norm(receivers - beacon, axis=1).min() <= array.traced_range:
                yield case._replace(array=array.without(dead))


def _columns(links: ndarray, chosen: ndarray) -> ndarray:
    """Select the sound paths to the points whose indices are `chosen`."""
    return in_blocks(links[:, chosen]) if len(links) else links
