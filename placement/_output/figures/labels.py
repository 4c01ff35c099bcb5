"""The positioning of names on a map, so that each name covers as little as possible."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy import ndarray

from placement._output.figures.views import View
from placement._output.text.names import shortened

_MAX_LABELS_WITH_DEPTH = 12  # With more beacons, labels that give a depth would not fit.
_MAX_NUMBERED = 20  # Of more new beacons than this, only the first and the last are numbered.

# These lengths are in multiples of the font size.
_SHARED_LABEL_DISTANCE = 1.0
_MARKER_RADIUS, _RING_RADIUS = 0.6, 0.9
# The gaps that a label may leave to its anchor, each with its cost. The wider gaps need a leader
# line, which is about as bad as lying across two lines. A cost is a share of the label's area.
_COST_BY_GAP = {1.1: 0, 2.6: 0.3, 4.4: 0.4}
_LINE_COST = 0.16  # This is the cost of each line that a label lies across.
_UNCLEAR_COST = 0.6  # A label that might name another point is worse than one with a leader.
_LEADER_SAMPLES = 6  # This many points of a leader lie closer together than a marker is wide.
_HIDDEN_COST = 2  # A label that is partly hidden is worse than any label that can be read.
# The directions from its anchor in which a label may lie, in order of preference.
_SIDES = np.array(
    [(0, 1), (0, -1), (1, 0), (-1, 0), *((x, y) for x in (1, -1, 0.5, -0.5) for y in (1, -1))]
)
_MAX_OVERHANG = 1.5  # A label that reached further beyond a side of the map could leave the page.
_MAX_LINES = 1000  # Labels ignore any further lines, because they could not lie clear of so many.
# A label is left out if more than this share of it would be hidden.
_MAX_HIDDEN_SHARE = 0.12


@dataclass(frozen=True, eq=False)
class Label:
    """A piece of text positioned on a map.

    Attributes:
        index: The index of the anchor: the map point, of a beacon or a zone, that the text names.
        offset: (2,) distance east and north from the anchor to the text's centre, in font sizes.
        leader: The same distance to the end of a line that joins the anchor to the text, or None if
            the text is close enough to need no line.
    """

    index: int
    text: str
    offset: ndarray
    leader: ndarray | None


def label_texts(names: Sequence[str], depths: ndarray, order: Sequence[int]) -> list[str]:
    """Return the text that labels each beacon on a map: its shortened name, and perhaps its depth.

    Depths are shown only if there are few beacons, and they are not all at the same depth. `order`
    holds the indices of the beacons to number, in the order of laying.
    """
    with_depth = len(depths) <= _MAX_LABELS_WITH_DEPTH and np.ptp(depths) > 0.01
    texts = [
        shortened(name) + (f" ({round(depth, 1):z.5g} m)" if with_depth else "")
        for name, depth in zip(names, depths, strict=True)
    ]
    for place, row in enumerate(order, 1):
        if len(order) <= _MAX_NUMBERED or place in (1, len(order)):
            texts[row] = f"#{place} {texts[row]}"
    return texts


def place_labels(
    xy: ndarray,
    texts: Sequence[str],
    view: View,
    width: float,
    rings: ndarray,
    avoid: shapely.Geometry,
    lines: Sequence[shapely.Geometry],
    deferred: int = 0,
) -> list[Label]:
    """Position text labels beside points on a map, so that they cover as little as possible.

    Each label in turn takes the best side of its point. If every side is poor, the label moves
    further out, and gets a leader line. Points that coincide share one label. A label that would
    still overlap other labels or markers too much is left out.

    Args:
        xy: The (k, 2) points to label, in map coordinates.
        texts: The text for each point.
        view: The rectangle that the map shows.
        width: The width of the view, in multiples of the font size.
        rings: The (m, 2) positions of other markers, which labels must not cover.
        avoid: Shapes that labels should stay off where possible.
        lines: Lines that labels should not lie across where possible.
        deferred: How many of the first points take their turn after all the others.
    """
    page = _Page(view, width, avoid, lines)
    spots, visible = page.in_font_sizes(xy), np.flatnonzero(view.holds(xy))
    page.occupy(spots[visible], _MARKER_RADIUS)
    page.occupy(page.in_font_sizes(rings), _RING_RADIUS)
    labels = []
    for group in sorted(_group_coincident(spots, visible), key=lambda group: group[-1] < deferred):
        rows, spot = [texts[index] for index in group], spots[group[0]]
        rows = rows if len(rows) <= 3 else [rows[0], f"and {len(rows) - 1} more"]
        half = np.array([max(map(_text_width, rows)), 1.2 * len(rows)]) / 2
        # Among equally free sides, prefer the side away from the middle, where the region is.
        sides = _SIDES * (1 if spot[1] >= page.size[1] / 2 else -1)
        least, label = np.inf, None
        for gap, extra_cost in _COST_BY_GAP.items():
            if least <= extra_cost:
                break
            offsets = sides * (half + gap)
            leaders = np.clip(0, offsets - half, offsets + half)
            if extra_cost:
                is_unclear = page.is_obstructed(spot, leaders)
            else:
                is_unclear = _is_nearer_another(offsets, half, np.delete(spots, group, 0) - spot)
            costs = page.costs(spot + offsets, half) + extra_cost + _UNCLEAR_COST * is_unclear
            if extra_cost:  # A label does not move further out only to be partly hidden.
                costs[costs > _HIDDEN_COST] = np.inf
            if costs[best := costs.round(2).argmin()] < least:
                least, leader = costs[best], leaders[best] if extra_cost else None
                label = Label(group[0], "\n".join(rows), offsets[best], leader)
        if label:
            page.occupy(spot + label.offset, half)
            labels.append(label)
    return sorted(labels, key=lambda label: label.index)


class _Page:
    """What a map already shows, measured in font sizes from the map's south-west corner.

    The arguments are those of `place_labels`.
    """

    def __init__(
        self, view: View, width: float, avoid: shapely.Geometry, lines: Sequence[shapely.Geometry]
    ) -> None:
        self._view, self.size = view, width * np.array([1, view.aspect])
        self._occupied = np.zeros((0, 4))
        self._shapes = shapely.transform(avoid, self.in_font_sizes).simplify(0.1)
        parts = shapely.get_parts(lines)
        parts = shapely.transform(parts[:_MAX_LINES], self.in_font_sizes)
        self._lines = shapely.STRtree(shapely.simplify(parts, 0.1))

    def in_font_sizes(self, xy: ndarray) -> ndarray:
        """Convert map positions to this page's coordinates."""
        return self._view.shares(xy) * self.size

    def occupy(self, centres: ndarray, half: float | ndarray) -> None:
        """Keep labels off the boxes that reach `half` from each of `centres`, in x and in y."""
        self._occupied = np.vstack([self._occupied, np.hstack([centres - half, centres + half])])

    def is_obstructed(self, start: ndarray, steps: ndarray) -> ndarray:
        """Return whether each line from `start` along `steps` (k, 2) meets a label or a marker.

        The markers at `start` itself do not count.
        """
        lo, hi = self._occupied[:, :2], self._occupied[:, 2:]
        others = ~((lo <= start) & (start <= hi)).all(axis=1)
        points = start + np.linspace(0, 1, _LEADER_SAMPLES)[:, None, None, None] * steps[:, None]
        return ((lo[others] < points) & (points < hi[others])).all(axis=3).any(axis=(0, 2))

    def costs(self, centres: ndarray, half: ndarray) -> ndarray:
        """Rate a label of half-size `half` (2,) at each of `centres` (k, 2). Lower is better.

        The cost is inf where the label would overlap other labels or markers too much, or would
        reach too far beyond a side of the map.
        """
        boxes, area = np.hstack([centres - half, centres + half]), 4 * half.prod()
        covered = _overlap(boxes, self._occupied) / area
        outside = 1 - _overlap(boxes, np.array([[0, 0, *self.size]])) / area
        costs = covered + outside + _HIDDEN_COST * (covered + outside > _MAX_HIDDEN_SHARE)
        overhang = np.maximum(-boxes[:, 0], boxes[:, 2] - self.size[0])
        is_free = (covered <= _MAX_HIDDEN_SHARE) & (overhang <= _MAX_OVERHANG)
        free = np.flatnonzero(is_free)
        clipped = [shapely.clip_by_rect(self._shapes, *box) for box in boxes[free]]
        costs[free] += shapely.area(clipped) / area
        crossed = self._lines.query(shapely.box(*boxes[free].T), predicate="intersects")[0]
        costs[free] += np.minimum(_LINE_COST * np.bincount(crossed, minlength=len(free)), 1)
        return np.where(is_free, costs, np.inf)


def _is_nearer_another(offsets: ndarray, half: ndarray, others: ndarray) -> ndarray:
    """Return whether a label at each of `offsets` (k, 2) would seem to name another point.

    The label has the half-size `half`. Its own point is at (0, 0), and the rest at `others` (m, 2).
    """
    apart = abs(np.vstack([[0, 0], others]) - offsets[:, None])
    to_edge = np.linalg.norm((apart - half).clip(min=0), axis=2)
    # Of two points that are equally far from the label's edge, it names the one nearer its centre.
    return (to_edge + np.linalg.norm(apart, axis=2) / 10).argmin(axis=1) > 0


def _text_width(line: str) -> float:
    """Estimate the width of a line of text in font sizes, before the text is drawn."""
    return 0.3 + sum(1 if unicodedata.east_asian_width(c) in "WF" else 0.62 for c in line)


def _overlap(boxes: ndarray, others: ndarray) -> ndarray:
    """Return the area of each box (x0, y0, x1, y1) that overlaps `others`, summed over them."""
    lo = np.maximum(boxes[:, None, :2], others[:, :2])
    hi = np.minimum(boxes[:, None, 2:], others[:, 2:])
    return (hi - lo).clip(min=0).prod(axis=2).sum(axis=1)


def _group_coincident(spots: ndarray, indices: ndarray) -> list[list[int]]:
    """Group the points that are close enough together to share one label on a map.

    `spots` holds the points' positions, and `indices` selects those to group. Each group is
    returned as a list of indices.
    """
    groups = []
    while len(indices):
        near = np.linalg.norm(spots[indices] - spots[indices[0]], axis=1) < _SHARED_LABEL_DISTANCE
        groups.append(indices[near].tolist())
        indices = indices[~near]
    return groups
