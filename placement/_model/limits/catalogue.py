"""Every kind of limit, by its key under `[require]`."""

from placement._model.limits.azimuth_gap import AzimuthGapLimit
from placement._model.limits.base import LimitKind
from placement._model.limits.blunder import BlunderLimit
from placement._model.limits.geometric import GeometricLimit
from placement._model.limits.heard import HeardLimit
from placement._model.limits.position_error import PositionErrorLimit

# Results list their limits in this order.
_KINDS = (
    *map(PositionErrorLimit, ("gpa", "hpa", "vpa", "thu", "tvu")),
    HeardLimit(),
    AzimuthGapLimit(),
    BlunderLimit(),
)
LIMIT_KINDS: dict[str, LimitKind] = {kind.key: kind for kind in _KINDS}


def geometric_kinds() -> list[GeometricLimit]:
    """Return the kinds of limit that apply to the beacons' geometry, not to a position error."""
    return [kind for kind in LIMIT_KINDS.values() if isinstance(kind, GeometricLimit)]
