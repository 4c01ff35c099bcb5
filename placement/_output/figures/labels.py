"""The positioning of names on a map, so that each name covers as little as possible."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy import ndarray

from placement._output.figures.views import View
from placement._output.text.names import printable

# These two limits keep labels short enough to fit on the map.
_MAX_LABELS_WITH_DEPTH = 12
_MAX_NAME_LENGTH = 20
_MAX_NUMBERED = 20  # Of more new beacons than this, only the first and the last are numbered.

# These lengths are in multiples of the font size.
_SHARED_LABEL_DISTANCE = 1.0
_MARKER_RADIUS, _RING_RADIUS = 0.6, 0.9
_LABEL_GAP = 0.85
# The directions from its anchor in which a label may lie, in order of preference.
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
# A label is left out if more than this share of it would be hidden.
_MAX_HIDDEN_SHARE = 0.12


@dataclass(frozen=True, eq=False)
class Label:
    """A piece of text positioned on a map.

    Attributes:
        index: The index of the anchor: the map point, of a beacon or a zone, that the text names.
        offset: (2,) distance east and north from the anchor to the text's centre, in font sizes.
    """

    index: int
    text: str
    offset: ndarray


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


def shortened(name: str, longest: int = _MAX_NAME_LENGTH) -> str:
    """Return `name` made printable, and cut with an ellipsis to at most `longest` characters."""
    name = printable(name)
    return name if len(name) <= longest else name[: longest - 1] + "…"


def place_labels(
    xy: ndarray,
    texts: Sequence[str],
    view: View,
    width: float,
    worst: ndarray | None,
    avoid: shapely.Geometry,
) -> list[Label]:
    """Position text labels beside points on a map, so that they cover as little as possible.

    Each label in turn takes the best side of its point. Points that coincide share one label. A
    label that would overlap other labels or markers too much is left out.

    Args:
        xy: The (k, 2) points to label, in map coordinates.
        texts: The text for each point.
        view: The rectangle that the map shows.
        width: The width of the view, in multiples of the font size.
        worst: The position of the marker of the worst value, which labels must not cover, or None.
        avoid: Shapes that labels should stay off where possible.
    """
    frame = width * np.array([1, view.aspect])
    spots, visible = view.shares(xy) * frame, np.flatnonzero(view.holds(xy))
    occupied = np.hstack([spots[visible] - _MARKER_RADIUS, spots[visible] + _MARKER_RADIUS])
    if worst is not None:
        ring = view.shares(worst) * frame
        occupied = np.vstack([occupied, np.r_[ring - _RING_RADIUS, ring + _RING_RADIUS]])
    shapes = shapely.transform(avoid, lambda points: view.shares(points) * frame).simplify(0.1)
    labels = []
    for group in _group_coincident(spots, visible):
        lines, spot = [texts[index] for index in group], spots[group[0]]
        lines = lines if len(lines) <= 3 else [lines[0], f"and {len(lines) - 1} more"]
        half = np.array([max(map(_text_width, lines)), 1.2 * len(lines)]) / 2
        # Among equally free sides, prefer the side away from the middle, where the region is.
        offsets = _SIDES * (half + _LABEL_GAP) * (1 if spot[1] >= frame[1] / 2 else -1)
        boxes = np.hstack([spot + offsets - half, spot + offsets + half])
        area = 4 * half.prod()
        covered = _overlap(boxes, occupied) / area
        outside = 1 - _overlap(boxes, np.array([[0, 0, *frame]])) / area
        cost = covered + outside + (covered + outside > _MAX_HIDDEN_SHARE)
        cost += shapely.area([shapely.clip_by_rect(shapes, *box) for box in boxes]) / area
        best = cost.round(2).argmin()
        if covered[best] <= _MAX_HIDDEN_SHARE:
            occupied = np.vstack([occupied, boxes[best]])
            labels.append(Label(group[0], "\n".join(lines), offsets[best]))
    return labels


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
