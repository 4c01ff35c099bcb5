"""The points of a vehicle's track at which the Kalman filter computes the error."""

from dataclasses import dataclass
from functools import cached_property
from math import radians
from typing import Any, Self

import numpy as np
from numpy import ndarray


@dataclass(frozen=True, eq=False)
class Course:
    """A vehicle's track, as k points that are joined by straight steps. The points are its *nodes*.

    The vehicle measures ranges at the nodes called stations. A *leg* is a straight run from a
    station or a turn to the next station or turn, and the filter holds the sensors' biases constant
    along a leg. The other nodes lie inside legs. They only sample the error, and do not change it.

    Attributes:
        points: The nodes' positions (k, 3) in metres, in the order of travel. No two are identical.
        distances: Each node's distance (k,) along the track, in metres.
        is_station: Whether the vehicle measures ranges at each node (k,). Both ends are stations.
        ends_leg: Whether each node (k,) is a station or a turn.
    """

    points: ndarray
    distances: ndarray
    is_station: ndarray
    ends_leg: ndarray

    @classmethod
    def through(cls, stations: ndarray, distances: ndarray) -> Self:
        """Join `stations` (m, 3), at `distances` (m,) along the track, by straight steps."""
        everywhere = np.ones(len(stations), bool)
        return cls(stations, distances, everywhere, everywhere)

    @cached_property
    def station_nodes(self) -> ndarray:
        """The index (m,) of each station among the nodes."""
        return np.flatnonzero(self.is_station)

    @cached_property
    def leg_starts(self) -> ndarray:
        """For each node (k,), the index of the last earlier node that ends a leg, or else 0."""
        latest = np.maximum.accumulate(np.arange(len(self.points)) * self.ends_leg)
        return np.r_[0, latest[:-1]]

    def decays(self, vehicle: Any) -> ndarray:
        """Return the fraction (k,) of a sensor bias that persists over the step to each node.

        `vehicle` is the `[dead_reckoning]` table.
        """
        lengths = (self.distances - self.distances[self.leg_starts]) * self.ends_leg
        return np.exp(-lengths / vehicle.correlation_length)

    def wander(self, vehicle: Any) -> ndarray:
        """Return the covariance (k, 2, 2) in m² that a smoother misses at each node inside a leg.

        With constant biases, the positions at a leg's two ends would explain all of the biases'
        effect between them. In fact the biases vary along the leg, and the result is the covariance
        of the error that this variation adds. It is 0 unless the `[dead_reckoning]` table `vehicle`
        asks for smoothing, because a real-time filter has no later position to rely on.
        """
        found, inside = np.zeros((len(self.points), 2, 2)), np.flatnonzero(~self.ends_leg)
        if not vehicle.smoothed:
            return found
        ends, start = np.flatnonzero(self.ends_leg), self.leg_starts[inside]
        end = ends[np.searchsorted(ends, inside)]
        lengths = self.distances[end] - self.distances[start]
        shares = (self.distances[inside] - self.distances[start]) / lengths
        along = (self.points[end, :2] - self.points[start, :2]) / lengths[:, None]
        across = along[:, ::-1] * [-1, 1]
        variances = bias_bridge_variance(lengths, shares, vehicle.correlation_length)
        for axis in vehicle.scale_sigma * along, radians(vehicle.heading_sigma) * across:
            found[inside] += variances[:, None, None] * axis[:, :, None] * axis[:, None]
        return found


def bias_bridge_variance(lengths: ndarray, shares: Any, correlation_length: float) -> ndarray:
    """Return the variance in m² of an integrated bias, about the line between its two end values.

    The bias is a Gauss–Markov process of variance 1. Let I(s) be its integral over s metres. The
    result is the variance of I(f·Δ) − f·I(Δ), for each Δ in `lengths` and each f in `shares`.
    """

    def of_integral(length: ndarray) -> ndarray:
        ratio = length / correlation_length
        return 2 * correlation_length**2 * (ratio + np.expm1(-ratio))

    rest = 1 - shares
    parts = rest * of_integral(shares * lengths) + shares * of_integral(rest * lengths)
    return (parts - shares * rest * of_integral(lengths)).clip(min=0)
