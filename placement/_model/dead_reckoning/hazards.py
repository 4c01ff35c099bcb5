"""Checks for parts of a track that hear no beacon, or where the predicted error may mislead."""

import numpy as np
from numpy import ndarray

# The position estimate cannot tell which side of the track a beacon is on if the beacon is nearer
# to the track than this many times the position error.
_SIGMAS = 3
# A stretch of track counts as straight if it strays from a line by less than this fraction of its
# length. Ranges along such a stretch do not show which side a beacon is on.
_STRAIGHT = 1e-3


def longest_without_range(heard: ndarray, distances: ndarray) -> tuple[float, float]:
    """Find the longest stretch of a vehicle's track on which no beacon is heard.

    The result is the distances along the track, in metres, at which the stretch begins and ends. It
    extends from the last track point that hears a beacon to the next such point, or to an end of
    the track. If every point hears a beacon, it is the longest step between two points.

    Args:
        heard: Whether each beacon is heard at each track point (n, m).
        distances: Each point's distance (m,) along the track, in metres.
    """
    ranged = np.r_[0, np.flatnonzero(heard.any(axis=0)), len(distances) - 1]
    # Equal steps differ by rounding alone, and the first of them is wanted.
    k = np.diff(distances[ranged]).round(6).argmax()
    return float(distances[ranged[k]]), float(distances[ranged[k + 1]])


def find_side_ambiguity(
    heard: ndarray, stations: ndarray, beacons: ndarray, before: ndarray
) -> tuple[int, int] | None:
    """Find the first stretch of a vehicle's track that could be confused with its mirror image.

    On a straight stretch that hears only one beacon, the ranges do not show which side of the track
    the beacon is on. Usually the vehicle knows its position well enough to tell. So such a stretch
    is reported in only two cases. Either the beacon is close to the track compared with the
    position error, or no other beacon is heard anywhere on the track.

    Args:
        heard: Whether each beacon is heard at each of the `stations` (n, m).
        stations: The points (m, 3) of the track at which ranges are measured, in metres.
        beacons: The beacons' positions (n, 3), in metres.
        before: The horizontal error (m,) before each station's ranges, in metres.

    Returns:
        The indices of the beacon and of the stretch's first station, or None if there is no such
        stretch.
    """
    only_beacon = np.where(heard.sum(axis=0) == 1, heard.argmax(axis=0), -1)
    no_other_is_heard = heard.any(axis=1).sum() == 1
    for stretch in np.split(np.arange(len(only_beacon)), np.flatnonzero(np.diff(only_beacon)) + 1):
        # Horizontal positions are complex numbers here, so dividing by the chord rotates and scales
        # the stretch onto the real axis.
        xy, beacon = stations[stretch, :2] @ [1, 1j], only_beacon[stretch[0]]
        if beacon < 0 or not (chord := xy[-1] - xy[0]):
            continue
        across = ((np.append(xy, beacons[beacon, :2] @ [1, 1j]) - xy[0]) / chord).imag
        is_close = abs(across[-1] * chord) < _SIGMAS * before[stretch[0]]
        if abs(across[:-1]).max() < _STRAIGHT and (is_close or no_other_is_heard):
            return int(beacon), int(stretch[0])
    return None


def find_nonlinear_range(
    heard: ndarray, ranges: ndarray, noise: ndarray, before: ndarray
) -> tuple[int, int] | None:
    """Find the range whose linearisation error is largest relative to the range's noise.

    A position error e across the ray lengthens a range r by about e² / (2r). The linear model
    leaves that term out.

    Args:
        heard: Whether each of n beacons is heard at each of m stations (n, m). A station is a point
            of the vehicle's track at which ranges are measured.
        ranges: The distances (n, m) from the beacons to the stations, in metres.
        noise: The standard deviation (n, m) of each range, in metres.
        before: The horizontal error (m,) before each station's ranges, in metres.

    Returns:
        The indices of the beacon and the station, or None if e² / (2r) never exceeds the noise.
    """
    nonlinearity = heard * before**2 / (2 * ranges.clip(min=1e-9) * noise)
    beacon, station = np.unravel_index(nonlinearity.argmax(), nonlinearity.shape)
    return (int(beacon), int(station)) if nonlinearity.max() > 1 else None
