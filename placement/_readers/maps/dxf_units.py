"""The choice of a DXF drawing's unit of length.

The unit in a drawing's header is often left over from a template, so it is checked against the
position of the job.
"""

import numpy as np
from numpy import ndarray

from placement._readers.maps.features import Feature
from placement._readers.source import Source
from placement._site.geodesy.crs import bounds_of, map_unit

_US_FOOT = 1200 / 3937
# These are the metres per unit for the $INSUNITS codes that ezdxf does not convert.
_OTHER_CODES = {8: 2.54e-8, 9: 2.54e-5, 21: _US_FOOT, 22: _US_FOOT / 12, 23: 3 * _US_FOOT}
_OTHER_CODES |= {24: 5280 * _US_FOOT}
_COMMON_UNITS = {"m": 1.0, "feet": 0.3048, "mm": 0.001, "cm": 0.01, "inches": 0.0254, "km": 1000.0}
# CAD templates declare inches (1) or millimetres (4), whatever unit is then drawn in.
_TEMPLATE_CODES = (1, 4)
# Inches or millimetres are plausible if the drawing's numbers, read as metres, would make it wider
# or farther from the origin than any real job.
_WIDEST_JOB = 1e5
_FARTHEST_JOB = 1e8
# This many metres are added to each distance from the region, so that ratios between very small
# distances do not decide the unit.
_DISTANCE_OFFSET = 300.0
# A drawing that is more than this many metres from the region is not at the job's site.
_FAR_DISTANCE = 1e5
# A unit is preferred only if it brings the drawing this many times closer to the region.
_MIN_DISTANCE_RATIO = 10


def choose_unit(
    code: int,
    features: list[Feature],
    crs: str | None,
    region_corners: ndarray | None,
    source: Source,
) -> float:
    """Decide which unit a CAD drawing was drawn in, and return the size of that unit in metres.

    The unit that the drawing declares is normally trusted. In two cases the unit of `crs` is used
    instead, with a note. The first is that this puts the drawing much closer to the work area. The
    second is that a small drawing declares inches or millimetres, as CAD templates do by default.

    Args:
        code: The declared unit, as the code $INSUNITS in the drawing's header, or 0 for none.
        features: The drawing's features, with their coordinates not yet scaled.
        crs: The coordinate system of the drawing, if known.
        region_corners: Two opposite corners of the work area in `crs`. If None, the drawing is
            compared with the area where `crs` is valid.
        source: The file being read, for error messages and notes to the user.

    Raises:
        InputError: If the drawing lies far from the work area, but would lie close in some other
            common unit.
    """
    crs_unit = map_unit(crs)
    declared = metres_per(code) or crs_unit
    vertices = [feature.vertices[:, :2] for feature in features if not feature.fault]
    if not vertices:
        return declared
    boxes = np.array([[xy.min(axis=0) for xy in vertices], [xy.max(axis=0) for xy in vertices]])
    target = bounds_of(crs) if region_corners is None else np.sort(region_corners, axis=0)

    def distance(unit: float) -> float:
        """Return how far the drawing would lie from its expected area, if drawn in `unit`.

        `unit` and the result are in metres. The distance is to the nearest feature. A constant is
        added, so that ratios between very small distances do not decide the unit.
        """
        if target is None:
            return _DISTANCE_OFFSET
        (least, greatest), (lows, highs) = np.multiply(target, crs_unit), boxes * unit
        apart = np.maximum(lows - greatest, least - highs).clip(0)
        return float(np.hypot(*apart.T).min()) + _DISTANCE_OFFSET

    def is_better(unit: float, than: float) -> bool:
        """Return whether the drawing was much more likely drawn in `unit` than in the unit `than`.

        Each unit is given as its size in metres. To win, `unit` must put the drawing near the area
        where it is expected, and much nearer than the other unit does.
        """
        # If the region is near the origin, a small enough unit would move any drawing onto it. So a
        # smaller unit is considered only if the drawing is otherwise far away.
        may_replace = distance(than) > _FAR_DISTANCE or unit > than
        return may_replace and distance(unit) < min(
            distance(than) / _MIN_DISTANCE_RATIO, _FAR_DISTANCE
        )

    corners = boxes.reshape(-1, 2)
    is_small = np.ptp(corners, axis=0).max() < _WIDEST_JOB and abs(corners).max() < _FARTHEST_JOB
    is_template = code in _TEMPLATE_CODES and is_small and not is_better(declared, crs_unit)
    if is_template or is_better(crs_unit, declared):
        source.note(
            f"the drawing's unit is set to {declared:.6g} m, but its size and position suggest the "
            f"unit of the map coordinates ({crs_unit:.6g} m), which was used instead. "
            "If that is wrong, scale the drawing to the unit of the map coordinates.",
            is_doubt=not is_better(crs_unit, declared) or distance(declared) < _FAR_DISTANCE,
        )
        return crs_unit
    if region_corners is not None and distance(declared) > _FAR_DISTANCE:
        for name, unit in _COMMON_UNITS.items():
            if is_better(unit, declared):
                raise source.error(
                    f"with its unit of {declared:.6g} m, the drawing lies "
                    f"{distance(declared) / 1000:,.0f} km from the region, but in {name} it "
                    "would lie near the region. Set the drawing's unit ($INSUNITS) to the unit "
                    "that it was drawn in, or check that the drawing belongs to this job."
                )
    return declared


def metres_per(code: int) -> float | None:
    """Return the size in metres of the unit with this $INSUNITS code, or None if there is none."""
    from ezdxf.units import METER_FACTOR

    per_metre = METER_FACTOR[code] if code in range(len(METER_FACTOR)) else None
    # ezdxf stores units per metre to ten digits or fewer. Rounding the reciprocal to eight digits
    # recovers the exact definition, such as 0.3048 for the foot.
    return float(f"{1 / per_metre:.8g}") if per_metre else _OTHER_CODES.get(code)
