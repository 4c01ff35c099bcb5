"""The colours and drawing styles that the PNG maps, the report and the planner share."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy import ndarray

from placement._output.figures.views import round_values
from placement._output.text.wording import AZIMUTH_GAP, HEARD, NO_FIX, NO_SPARE_RANGE

# These come from Okabe and Ito's palette, whose colours colour-blind readers can tell apart.
BLUE, GREEN, ORANGE, VERMILION = "#0072b2", "#009e73", "#e69f00", "#d55e00"
INK, CONTOUR, ZONE_NAME = "#222222", "#5f7482", "#b0126a"
GAP, GAP_EDGE = "#c4c4c4", "#d7191c"
SALMON = "#f7b2a0"

# On a map or a route, inf means no fix. So this number stands for a fix with no spare range, whose
# blunder shift is infinite.
UNCHECKED = 1e12

# Evenly spaced samples of viridis (van der Walt and Smith) and ColorBrewer's YlGnBu (Brewer). They
# are listed here so that the report does not have to import matplotlib, which is slow to load.
_VIRIDIS = "440154 482173 433e85 38588c 2d708e 25858e 1e9b8a 2ab07f 52c569 86d549 c2df23 fde725"
_YLGNBU = "eef8b3 c8e9b4 80cebb 40b5c4 1d90c0 225da8 233390"

# A palette has 256 entries: the shades of the scale, followed by five special colours.
_SHADES = 250
_GAP, _GAP_EDGE, _TRANSPARENT, _UNCHECKED, _BEYOND_LIMIT = range(_SHADES, _SHADES + 5)
# Errors grow very large next to a point without a fix, and would use up the whole colour scale. So
# the scale ends at a multiple of the median, or at a multiple of the span from the minimum to a
# high quantile, whichever is lower.
_MAX_MEDIANS, _MAX_SPANS, _SPAN_QUANTILE = 3, 1.5, 0.98
# A scale stretches to a limit of up to this multiple of its top. More would flatten the colours.
_MAX_STRETCH = 2


class Style(NamedTuple):
    """The drawing style of one kind of shape, such as an obstacle. Sizes are in points.

    Attributes:
        label: The text in the legend, or "" for no entry.
        may_hide: Whether the shape could hide the colours of a narrow region, in which case it is
            drawn beneath them.
    """

    label: str
    edge: str = "none"
    fill: str = "none"
    width: float = 0.8
    dashes: tuple[float, ...] = ()
    hatched: bool = False
    may_hide: bool = False
    is_line: bool = False


class Marker(NamedTuple):
    """The drawing style of one kind of point, such as a beacon.

    `symbol` is a matplotlib marker code. The report's map.html has an SVG path for each code.
    """

    label: str
    symbol: str
    fill: str
    edge: str = INK
    size: float = 1.0


LAND = Style("land", INK, "#e6d8b5", width=0.5)
NO_DATA = Style("no seabed data", fill="#f3e3ee")
REGION = Style("", INK)
AREA = Style("allowed area", BLUE, width=1, dashes=(4, 2))
KEEP_OUT = Style("keep-out zone", VERMILION, hatched=True, may_hide=True)
OBSTACLE = Style("obstacle", INK, "#6b6259")
SUNKEN_OBSTACLE = Style(
    "submerged obstacle", "#6b4a1f", "#b07d3c66", dashes=(3, 1.5), may_hide=True
)
BASELINE = Style("baseline", "#7a3fa0aa", width=0.7, may_hide=True, is_line=True)
THIN_BASELINE = Style("thin baseline", GAP_EDGE, width=1.5, dashes=(3, 1.5), is_line=True)
TRACK = Style("", "#8a97a1", width=0.6, may_hide=True, is_line=True)
ZONE = Style("zone", "#e0218a", width=1.6)
DRIFT = Style("drift circle", ORANGE, ORANGE + "33")
LAYING = Style("order of laying (#)", GREEN, width=1.4, dashes=(1, 1.2), is_line=True)
CLOSE_UP = Style("close-up area", INK, dashes=(1.5, 1.5))
DISPLACEMENT = Style("", BLUE, width=1.2, is_line=True)
WIDENED = Style("region, drawn wider than scale", fill="#25858e")
ELLIPSE = Style("95% error ellipse", BLUE, BLUE + "33")
SIGHT = Style("heard throughout the zone", BLUE, is_line=True)
PARTIAL_SIGHT = Style("heard in part of the zone", BLUE, dashes=(2, 2), is_line=True)
REGION_EDGE = Style("edge of the region", INK, width=0.6)
WITHOUT_FIX = Style(NO_FIX, GAP_EDGE, GAP)
WITHOUT_SPARE = Style(NO_SPARE_RANGE, fill=SALMON)
BEYOND_LIMIT = Style("breaks the region's limit", fill=VERMILION)

BEACON = Marker("beacon", "^", ORANGE)
BOXED_IN = Marker("boxed in", "D", "none", size=1.5)
START = Marker("start of track", "o", "#ffffff", size=0.7)
FIXED = Marker("fixed beacon", "s", "#ffffff")
PLANNED = Marker("planned position", "o", "none", BLUE, size=1.3)
MISSING = Marker("planned, but missing", "^", "#ffffff", GAP_EDGE)
CENTRE = Marker("", "o", INK, size=0.15)
POINT_WITHOUT_FIX = Marker(NO_FIX, "X", GAP_EDGE, "#ffffff")
DEAD = Marker("dead beacon", "v", INK, GAP_EDGE)
SMALL_GAP = Marker("small area without a fix", "X", GAP_EDGE, "#ffffff")


@dataclass(frozen=True)
class Scale:
    """A colour scale from `lo` to `hi`, in which darker colours are better.

    Attributes:
        capped: Whether some values lie above `hi`, and so share the last colour.
        counts: Whether the scale counts beacons in whole steps. Otherwise it is continuous.
        limit: The limit to mark, or None. It is a minimum for a count, and otherwise a maximum.
    """

    lo: float
    hi: float
    capped: bool = False
    counts: bool = False
    limit: float | None = None

    @classmethod
    def of(
        cls,
        layer: str,
        values: ndarray,
        span: tuple[float, float] | None = None,
        limit: float | None = None,
    ) -> Self | None:
        """Choose a colour scale for mapping `values`, or return None if none of them is finite.

        Args:
            layer: What the values are: the name of a metric or of an integrity figure.
            values: The values to be coloured.
            span: The lowest and highest value of the scale. By default the scale fits the values,
                leaving out rare, very high ones.
            limit: The limit to mark on the scale and on the map, if any.
        """
        finite = values[values < UNCHECKED]
        if finite.size == 0:
            return None
        if layer == HEARD:
            fewest, most = span or (min(finite.min(), limit or np.inf), finite.max())
            return cls(fewest - 0.5, most + 0.5, counts=True, limit=limit)
        if span:
            return cls(*span, bool(finite.max() > span[1]), limit=limit)
        lo, median, high, most = np.quantile(finite, [0, 0.5, _SPAN_QUANTILE, 1])
        hi = min(most, _MAX_MEDIANS * median, lo + _MAX_SPANS * (high - lo))
        if layer == AZIMUTH_GAP:  # An angle cannot grow without limit, so it needs no cap.
            hi = most
        if limit and hi < limit < _MAX_STRETCH * hi:
            hi = limit
        # Keep a minimum span, or a single value has no scale and rounding looks like a pattern.
        pad = max(1e-3 * hi - (hi - lo), 0) / 2
        return cls(lo - pad, hi + pad, bool(most > hi + pad), limit=limit)

    @property
    def limit_mark(self) -> float | None:
        """The value at which the colour bar shows the limit, or None if it is off the bar."""
        if self.limit is None:
            return None
        mark = self.limit - 0.5 if self.counts else self.limit
        return mark if self.lo <= mark <= self.hi else None

    def breaks_limit(self, values: ndarray) -> ndarray:
        """Return whether each of `values` is a measured value on the wrong side of the limit."""
        if self.limit is None:
            return np.zeros(values.shape, bool)
        if self.counts:
            return values < self.limit
        return (values > self.limit) & (values < UNCHECKED)

    @property
    def colours(self) -> ndarray:
        """The colours of this colour scale, as (shades, 4) RGBA bytes from lowest value up.

        The shades are evenly spaced from `lo` to `hi`.
        """
        steps = min(round(self.hi - self.lo), _SHADES) if self.counts else _SHADES
        stops = np.array([_rgba(stop) for stop in (_YLGNBU if self.counts else _VIRIDIS).split()])
        at = np.linspace(0, 1, steps) if steps > 1 else [0.5]
        channels = [np.interp(at, np.linspace(0, 1, len(stops)), channel) for channel in stops.T]
        return np.transpose(channels).round().astype(np.uint8)

    @property
    def ticks(self) -> list[float]:
        """The round values to label on the colour bar."""
        return round_values(self.lo, self.hi, 6, min_step=1 if self.counts else 0)


def special_styles(scale: Scale | None, values: ndarray, gaps: ndarray) -> list[Style]:
    """List the legend's entries for cells of `values` with no spare range, or beyond the limit.

    `gaps` is the mask of the cells without a fix, to which no limit applies.
    """
    styles = [WITHOUT_SPARE] if (values == UNCHECKED).any() else []
    if scale and (scale.breaks_limit(values) & ~gaps).any():
        styles.append(BEYOND_LIMIT)
    return styles


def paint(scale: Scale | None, values: ndarray, gaps: ndarray) -> tuple[ndarray, ndarray]:
    """Convert a raster of values to a palette image.

    Args:
        scale: The colour scale, or None if no value is finite.
        values: (rows, columns) values, with NaN outside the region and `inf` for no fix.
        gaps: (rows, columns) mask of the cells without a position fix. Each patch of such cells
            gets a red edge, so that a small patch is not overlooked.

    Returns:
        The (rows, columns) palette indices, and the (256, 4) RGBA palette, both as bytes.
    """
    palette = np.zeros((256, 4), np.uint8)
    palette[[_GAP, _GAP_EDGE]] = _rgba(GAP), _rgba(GAP_EDGE)
    palette[[_UNCHECKED, _BEYOND_LIMIT]] = _rgba(SALMON), _rgba(VERMILION)
    # Stripes leave the value visible between them.
    stripes = np.indices(gaps.shape).sum(axis=0) % 6 < 3
    indices = np.where(np.isinf(values), _GAP, _TRANSPARENT).astype(np.uint8)
    if scale is not None:
        colours, finite = scale.colours, np.isfinite(values)
        palette[: len(colours)] = colours
        shares = (values[finite] - scale.lo) / (scale.hi - scale.lo)
        indices[finite] = (shares * len(colours)).clip(0, len(colours) - 1)
        indices[scale.breaks_limit(values) & stripes & ~gaps] = _BEYOND_LIMIT
    indices[values == UNCHECKED] = _UNCHECKED
    indices[gaps & stripes] = _GAP
    has_fix = np.pad(~gaps & ~np.isnan(values), 1)
    beside_fix = has_fix[:-2, 1:-1] | has_fix[2:, 1:-1] | has_fix[1:-1, :-2] | has_fix[1:-1, 2:]
    indices[gaps & beside_fix] = _GAP_EDGE
    return indices, palette


def _rgba(colour: str) -> list[int]:
    return [*bytes.fromhex(colour.removeprefix("#")), 255]
