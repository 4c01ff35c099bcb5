"""The paper's layouts and bounds as public functions. Arrays are (x, y, z) in metres, z up."""

import math
from typing import Any

from numpy import ndarray

from placement._constraints.baselines import network_shortfall
from placement._errors import InfeasibleError, InputError
from placement._limits import MAX_BEACONS
from placement._model import closed_forms
from placement._model.bounds import least_at_a_point
from placement._model.parameters import metric_params
from placement._problem.arguments import (
    as_layout,
    as_number,
    as_point,
    as_positive_number,
    as_whole_number,
)
from placement._problem.array import BeaconArray
from placement._problem.build.builder import scene_of
from placement._problem.schema.problem import Problem, Ranging, check_metric, unknowns
from placement._search.patterns import pattern, ring
from placement._search.space import Space
from placement._search.strategies.choice import built_in_strategy

_DEFAULT_RANGING = Ranging()
_ORIGIN = (0.0, 0.0, 0.0)


def polygon_layout(
    count: int, radius: float, center: Any = _ORIGIN, *, rotation: float = 0.0
) -> ndarray:
    """A level, regular polygon (count, 3). With `depth_known` its centre has HDOP 2/√n.

    The first beacon lies `rotation` degrees from east towards north.

    >>> import placement as pl
    >>> pl.polygon_layout(4, 100 * 2**0.5, (0, 0, -30), rotation=45).round()[:2]
    array([[ 100.,  100.,  -30.],
           [-100.,  100.,  -30.]])
    """
    unit = closed_forms.unit_polygon(
        _ring_count(count), math.radians(as_number(rotation, "rotation"))
    )
    return as_point(center, "center") + _length(radius, "radius") * unit


def optimal_ring(count: int, point: Any, z: float = 0.0, *, rotation: float = 0.0) -> ndarray:
    """The ring at level `z`, above or below `point`, that gives it the least GDOP: 3/√n.

    Its radius is √2 times the vertical distance. `rotation` is as in `polygon_layout`.

    >>> import placement as pl
    >>> pl.optimal_ring(4, (0, 0, -2000), rotation=45).round()[0]
    array([2000., 2000.,    0.])
    """
    x, y, level = as_point(point, "point")
    if (z := as_number(z, "z")) == level:
        raise InputError(
            f"z = {z:g} is the point's own level, where ranges say nothing about depth. Give a "
            "level above or below it; or, with depth_known, use polygon_layout."
        )
    return polygon_layout(count, math.sqrt(2) * abs(z - level), (x, y, z), rotation=rotation)


def platonic_layout(count: int, radius: float, center: Any = _ORIGIN) -> ndarray:
    """The Platonic solid with 4, 6, 8, 12 or 20 vertices, each `radius` from `center`.

    The centre has GDOP 3/√n, and √(10/n) with a clock bias.

    >>> import placement as pl
    >>> pl.is_optimal(pl.platonic_layout(12, 500), (0, 0, 0), pl.Ranging(clock_bias=True))
    True
    """
    if as_whole_number(count, "count", 1) not in closed_forms.SOLID_COUNTS:
        raise InputError(
            f"count = {count} fits no Platonic solid. Use one of {closed_forms.SOLID_COUNTS}, or "
            "optimal_ring for any other count."
        )
    return as_point(center, "center") + _length(radius, "radius") * closed_forms.unit_solid(count)


def best_ring(problem: Problem) -> ndarray:
    """The allowed regular ring about the region's centroid that best serves the objective.

    Its radius, rotation and depth are chosen. The layout is (n, 3) in the scenario's own
    coordinates, with any fixed beacons first.

    Raises:
        InfeasibleError: No such ring meets the constraints.

    >>> import placement as pl
    >>> square = pl.load("square")
    >>> round(pl.assess(square, pl.best_ring(square)).value, 3)
    1.542
    """
    scene = scene_of(problem)
    space = Space.of(scene, scene.count())
    if "ring" not in scene.accuracy.reference_patterns:
        raise InputError("Nobody lays a ring for this kind of job. Use best_pattern.")
    if not space.free:
        raise InputError(
            f"All {space.count} beacons are fixed, so none is left for a ring. Raise beacons.count."
        )
    if (layout := ring.best_ring(built_in_strategy(space))) is None:
        raise InfeasibleError(
            f"No regular ring of {space.free} beacons about the region's centre meets the "
            "constraints. Relax them, or use optimize, which is not held to a ring."
        )
    return scene.frame.from_metres(layout)


def best_pattern(problem: Problem) -> ndarray:
    """The best rule-of-thumb layout: a ladder along a corridor, or else a lattice.

    The ladder is paired or staggered, and the lattice square or triangular. Under dead reckoning it
    is a staggered row along the track, which may start with a pair. Its spacing and offset
    are tuned to the objective. The layout is (n, 3) in the scenario's own coordinates, with any
    fixed beacons first; `assess` chooses its box-ins.

    Raises:
        InfeasibleError: No such layout meets the constraints.

    >>> import placement as pl
    >>> pl.best_pattern(pl.load("square")).shape
    (4, 3)
    """
    scene = scene_of(problem)
    strategy = built_in_strategy(Space.of(scene, scene.count()))
    if not strategy.space.free:
        raise InputError(f"All {scene.count()} beacons are fixed. Raise beacons.count.")
    found = pattern.best_pattern(strategy)
    if found is None or network_shortfall(BeaconArray(scene, found[1])):
        raise InfeasibleError(
            f"No ladder or lattice of {strategy.space.free} beacons meets the constraints. Relax "
            "them, or use optimize, which is not held to a pattern."
        )
    return scene.frame.from_metres(found[1])


def point_bound(count: int, metric: str = "gdop", ranging: Ranging = _DEFAULT_RANGING) -> float:
    """The value that `count` beacons cannot beat at any point; `inf` if too few for a fix.

    HDOP is at least 2/√n. GDOP is at least 3/√n, or √(10/n) with a clock bias. Errors in metres
    take the noise at `min_range`.

    >>> import placement as pl
    >>> pl.point_bound(4), pl.point_bound(4, "hdop")
    (1.5, 1.0)
    """
    check_metric(metric, _ranging(ranging))
    if as_whole_number(count, "count", 1) < max(unknowns(ranging), ranging.min_heard or 0):
        return math.inf
    return least_at_a_point(metric_params(metric, ranging), int(count), ranging.min_range)


def ring_dop(count: int, radius: float, height: float, metric: str = "gdop") -> float:
    """`gdop`, `hdop` or `vdop` at `height` above or below the centre of a regular ring.

    In the ring's own plane only HDOP is finite, and it needs `depth_known`.

    >>> import placement as pl
    >>> round(pl.ring_dop(4, 2000 * 2**0.5, 1000, "hdop"), 4)
    1.0607
    """
    dops = closed_forms.on_ring_axis(
        _ring_count(count), _length(radius, "radius"), as_number(height, "height")
    )
    if not isinstance(metric, str) or metric not in dops:
        raise InputError(f"metric = {metric!r} has no closed form. Use one of: {', '.join(dops)}.")
    return dops[metric]


def is_optimal(
    beacons: Any, point: Any, ranging: Ranging = _DEFAULT_RANGING, *, tolerance: float = 1e-3
) -> bool:
    """Whether a layout reaches the GDOP of `point_bound` at a point. Many layouts do.

    It does if HᵀH is a multiple of the identity. With a clock bias the directions must also sum
    to zero, and with `depth_known` they must be level. `tolerance` is for each entry of HᵀH / n.

    >>> import placement as pl
    >>> pl.is_optimal([[900, 0, 0], [0, 50, 0], [0, 0, -7]], (0, 0, 0))
    True
    """
    offsets = as_layout(beacons) - as_point(point, "point")
    miss = closed_forms.distance_from_optimal(offsets, metric_params("gdop", _ranging(ranging)))
    return miss <= as_positive_number(tolerance, "tolerance") and len(offsets) >= (
        ranging.min_heard or 0
    )


def _length(value: Any, name: str) -> float:
    return as_positive_number(as_number(value, name), name)


def _ring_count(count: Any) -> int:
    if as_whole_number(count, "count", 3) > MAX_BEACONS:
        raise InputError(f"count = {count} is over the limit of {MAX_BEACONS} beacons. Use fewer.")
    return int(count)


def _ranging(ranging: Any) -> Ranging:
    if not isinstance(ranging, Ranging):
        raise InputError(f"ranging = {ranging!r} must be a pl.Ranging, such as problem.ranging.")
    return ranging
