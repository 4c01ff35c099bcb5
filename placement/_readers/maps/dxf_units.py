"""A drawing's unit. Its header is often a template's, so it is checked against the job's place."""

import numpy as np
from numpy import ndarray

from placement._readers.maps.features import Feature
from placement._readers.source import Source
from placement._site.geodesy.crs import bounds_of, map_unit

_US_FOOT = 1200 / 3937
# Metres per unit, for the codes of $INSUNITS that ezdxf does not convert.
_OTHER_CODES = {8: 2.54e-8, 9: 2.54e-5, 21: _US_FOOT, 22: _US_FOOT / 12, 23: 3 * _US_FOOT}
_OTHER_CODES |= {24: 5280 * _US_FOOT}
_USUAL = {"m": 1.0, "feet": 0.3048, "mm": 0.001, "cm": 0.01, "inches": 0.0254, "km": 1000.0}
# Templates say inches or millimetres whatever is drawn. That is believed of a drawing that would
# otherwise be wider, or farther out, than any job in metres.
_TEMPLATE_CODES, _WIDEST_JOB, _FARTHEST_JOB = (1, 4), 1e5, 1e8
# In metres, what is on the job and what is far from it; and how much nearer a unit must bring it.
_ON_THE_JOB, _FAR, _NEARER = 300.0, 1e5, 10


def settle_unit(
    code: int, features: list[Feature], crs: str | None, job: ndarray | None, source: Source
) -> float:
    """Metres per unit of a drawing with this $INSUNITS. `features` are in its own numbers."""
    own = map_unit(crs)
    declared = metres_per(code) or own
    places = [feature.vertices[:, :2] for feature in features if not feature.fault]
    if not places:
        return declared
    boxes = np.array([[xy.min(axis=0) for xy in places], [xy.max(axis=0) for xy in places]])
    around = bounds_of(crs) if job is None else np.sort(job, axis=0)

    def gap(unit: float) -> float:
        """Metres from the job to the nearest feature; without a job, from the area of the CRS."""
        if around is None:
            return _ON_THE_JOB
        (least, greatest), (lows, highs) = np.multiply(around, own), boxes * unit
        apart = np.maximum(lows - greatest, least - highs).clip(0)
        return float(np.hypot(*apart.T).min()) + _ON_THE_JOB

    def is_better(unit: float, than: float) -> bool:
        # Near the origin, a small enough unit would put anything on the job.
        is_off = gap(than) > _FAR or unit > than
        return is_off and gap(unit) < min(gap(than) / _NEARER, _FAR)

    corners = boxes.reshape(-1, 2)
    is_small = np.ptp(corners, axis=0).max() < _WIDEST_JOB and abs(corners).max() < _FARTHEST_JOB
    is_template = code in _TEMPLATE_CODES and is_small and not is_better(declared, own)
    if is_template or is_better(own, declared):
        source.note(
            f"its unit is set to {declared:.6g} m, but by its size and its place it was read in "
            "the scenario's. If that is wrong, scale it.",
            is_doubt=not is_better(own, declared) or gap(declared) < _FAR,
        )
        return own
    for name, unit in _USUAL.items() if job is not None and gap(declared) > _FAR else ():
        if is_better(unit, declared):
            raise source.error(
                f"in its unit of {declared:.6g} m it lies {gap(declared) / 1000:,.0f} km from the "
                f"region, but in {name} it would lie near it. Set the drawing's unit ($INSUNITS) "
                "to the one that it is drawn in, or check that it is this job's."
            )
    return declared


def metres_per(code: int) -> float | None:
    """The unit that a code of $INSUNITS stands for; None if it is no unit."""
    from ezdxf.units import METER_FACTOR

    per_metre = METER_FACTOR[code] if code in range(len(METER_FACTOR)) else None
    # Its table has ten digits or fewer, and the definitions are exact in eight.
    return float(f"{1 / per_metre:.8g}") if per_metre else _OTHER_CODES.get(code)
