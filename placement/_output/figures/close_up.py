"""The data for a close-up of each zone: its error ellipses, and the beacons heard there."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from numpy import ndarray

from placement._assessment.ellipses import SIGMAS_95, semi_axes, worst_covariances
from placement._output.figures.shading import LEVELS
from placement._problem.array import BeaconArray
from placement._problem.scene import Zone
from placement._site.geometry.region import Prism, Region

_POINTS = 256  # The ellipses' positions are chosen from a sample of a zone that has this size.
_ELLIPSES_ACROSS = 5  # At most about this many ellipses lie across a zone.
# The largest semi-axis is drawn up to this share of the ellipses' spacing, so that none overlap.
_SPACING_SHARE = 0.48
# The error grows without limit beside a gap. So an error over this multiple of the median does not
# set the magnification, or the other ellipses would be too small to see.
_MAX_MEDIANS = 3
_UNIT_CIRCLE = np.array([(math.cos(a), math.sin(a)) for a in np.linspace(0, 2 * math.pi, 49)[:-1]])


@dataclass(frozen=True, eq=False)
class CloseUp:
    """The error ellipses in one zone and the beacons heard there, in ground metres.

    Attributes:
        zone: The zone.
        metric: The horizontal error, "hpa" or "thu", whose worst case the ellipses show.
        centres: The (k, 3) points that have an ellipse. The first has the worst `metric` found.
        axes: The (k, 2, 2) major and minor semi-axes of the 95% ellipses, each as a vector (x, y).
        worst: The value of `metric` at the first of the `centres`, or inf if there is none.
        spacing: The room for each ellipse. No two `centres` are closer than this.
        gaps: (m, 3) points of the zone that have no fix.
        heard_shares: For each beacon, the share of the zone's sample that hears it.
    """

    zone: Zone
    metric: str
    centres: ndarray
    axes: ndarray
    worst: float
    spacing: float
    gaps: ndarray
    heard_shares: ndarray

    @property
    def magnification(self) -> int:
        """The factor by which the ellipses are enlarged: 1, 2 or 5 times a power of ten."""
        if not len(self.centres):
            return 1
        largest = _without_outliers(np.linalg.norm(self.axes[:, 0], axis=1))
        return int(round_down(max(_SPACING_SHARE * self.spacing / largest, 1))) if largest else 1

    @property
    def ellipses(self) -> list[shapely.Polygon]:
        """The ellipses as they are drawn, each enlarged about its centre."""
        outlines = self.centres[:, None, :2] + self.magnification * _UNIT_CIRCLE @ self.axes
        return [*map(shapely.Polygon, outlines)]


def close_ups(array: BeaconArray) -> list[CloseUp]:
    """Compute the close-up of each zone of the layout's scene."""
    return [_close_up(array, zone) for zone in array.scene.zones]


def round_down(value: float) -> float:
    """Return the largest number that is 1, 2 or 5 times a power of ten and is at most `value`.

    >>> round_down(47), round_down(0.1), round_down(999)
    (20.0, 0.1, 500.0)
    """
    power = 10.0 ** math.floor(math.log10(value))
    return max((step * power for step in (2, 5) if step * power <= value), default=power)


def _close_up(array: BeaconArray, zone: Zone) -> CloseUp:
    """Spread ellipses over `zone`, starting from its worst point, and find the beacons heard."""
    metric = "thu" if zone.require.thu or not zone.require.hpa else "hpa"
    points = _sample(zone.region)
    links = array.links(points)
    shares = [array.hears(k, points, links).mean() for k in range(len(array.beacons))]
    values = array.worst_case_at(points, metric, links)

    # Sort the worst points first. Then, of several depths at one position, the worst is chosen.
    order = np.argsort(-values, kind="stable")
    points, values = points[order], values[order]
    has_fix, spacing = np.isfinite(values), np.ptp(points[:, :2], axis=0).max() / _ELLIPSES_ACROSS
    gaps, centres = _spread(points[~has_fix], spacing / 2), points[:0]
    axes, worst = np.zeros((0, 2, 2)), math.inf
    if has_fix.any():
        # No semi-axis exceeds SIGMAS_95 times the HPA, and the THU is larger than the HPA.
        spacing = max(spacing, 2 * SIGMAS_95 * _without_outliers(values[has_fix]))
        centres, worst = _spread(points[has_fix], spacing), float(values[has_fix][0])
        if len(centres) > 1:  # The last point chosen is the nearest to another.
            nearest = np.linalg.norm(centres[:-1, :2] - centres[-1, :2], axis=1).min()
            spacing = min(nearest, 2 * spacing)
        axes = semi_axes(worst_covariances(array, centres, metric))
    return CloseUp(zone, metric, centres, axes, worst, spacing, gaps, np.array(shares))


def _sample(region: Region) -> ndarray:
    """Return (p, 3) points of `region` and its edge. A volume has several depths at each x, y."""
    points = np.vstack([region.sample(_POINTS)[0], region.boundary(_POINTS)])
    if isinstance(region, Prism) and region.is_volume:
        xy = np.unique(points[:, :2], axis=0)
        return np.vstack([region.at(xy, level) for level in np.linspace(0, 1, LEVELS)])
    return points


def _spread(points: ndarray, spacing: float) -> ndarray:
    """Choose from (p, 3) `points` until each is within `spacing` of a chosen one, horizontally.

    The first point is chosen first, and then always the point farthest from those chosen so far. A
    tie goes to the earlier point.
    """
    chosen, apart = [], np.full(len(points), np.inf)
    while len(points) and apart.max() > spacing:
        chosen.append(apart.argmax())
        apart = np.minimum(apart, np.linalg.norm(points[:, :2] - points[chosen[-1], :2], axis=1))
    return points[chosen]


def _without_outliers(errors: ndarray) -> float:
    """Return the largest of `errors`, but at most `_MAX_MEDIANS` times their median."""
    return float(min(errors.max(), _MAX_MEDIANS * np.median(errors)))
