"""The public functions for regular layouts, and for the closed forms of Zhao et al. (2020).

In the formulas, n is the number of beacons. GDOP, HDOP and VDOP are the geometric, horizontal and
vertical dilutions of precision.
"""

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
    """Place beacons at the vertices of a horizontal regular polygon.

    If the vehicle's depth is known, n beacons in this layout give the polygon's centre a
    horizontal dilution of precision (HDOP) of 2/√n, which is the lowest possible.

    Args:
        count: The number of beacons, from 3 to 500.
        radius: The distance from the centre to each beacon, in metres.
        center: The centre's x, y, z in metres, with z up.
        rotation: The direction of the first beacon from the centre, in degrees from east towards
            north. The other beacons follow anticlockwise.

    Returns:
        A (count, 3) array of x, y, z in metres.

    Raises:
        InputError: If `count` is out of range, `radius` is not above 0, or a number is not finite.

    Example:
        >>> import placement as pl
        >>> pl.polygon_layout(4, 100 * 2**0.5, (0, 0, -30), rotation=45).round()[:2]
        array([[ 100.,  100.,  -30.],
               [-100.,  100.,  -30.]])
    """
    unit = closed_forms.unit_polygon(
        _as_ring_count(count), math.radians(as_number(rotation, "rotation"))
    )
    return as_point(center, "center") + _as_length(radius, "radius") * unit


def optimal_ring(count: int, point: Any, z: float = 0.0, *, rotation: float = 0.0) -> ndarray:
    """Place beacons on the horizontal ring that gives one point the lowest possible GDOP.

    The ring is centred directly above or below the point, and its radius is √2 times the vertical
    distance to the point. With n beacons and no clock bias, the point's geometric dilution of
    precision (GDOP) is then 3/√n.

    Args:
        count: The number of beacons, from 3 to 500.
        point: The vehicle's x, y, z in metres, with z up.
        z: The z of the ring, in metres. The default is the sea surface.
        rotation: The direction of the first beacon from the centre, in degrees from east towards
            north. The other beacons follow anticlockwise.

    Returns:
        A (count, 3) array of x, y, z in metres.

    Raises:
        InputError: If `z` equals the point's z, `count` is out of range, or a number is not finite.

    Example:
        >>> import placement as pl
        >>> pl.optimal_ring(4, (0, 0, -2000), rotation=45).round()[0]
        array([2000., 2000.,    0.])
    """
    x, y, level = as_point(point, "point")
    if (z := as_number(z, "z")) == level:
        raise InputError(
            f"z = {z:g} is the point's own level, and ranges from that level cannot fix the "
            "point's depth. Give a z above or below the point. If the depth is known, use "
            "polygon_layout instead."
        )
    return polygon_layout(count, math.sqrt(2) * abs(z - level), (x, y, z), rotation=rotation)


def platonic_layout(count: int, radius: float, center: Any = _ORIGIN) -> ndarray:
    """Place beacons at the vertices of a Platonic solid.

    With n beacons, the geometric dilution of precision (GDOP) at the solid's centre is 3/√n, or
    √(10/n) if the fix also solves for a clock bias. Both values are the lowest possible.

    Args:
        count: The number of beacons: 4 (tetrahedron), 6 (octahedron), 8 (cube), 12 (icosahedron)
            or 20 (dodecahedron).
        radius: The distance from the centre to each beacon, in metres.
        center: The centre's x, y, z in metres, with z up.

    Returns:
        A (count, 3) array of x, y, z in metres.

    Raises:
        InputError: If no solid has `count` vertices, `radius` is not above 0, or a number is not
            finite.

    Example:
        >>> import placement as pl
        >>> pl.is_optimal(pl.platonic_layout(12, 500), (0, 0, 0), pl.Ranging(clock_bias=True))
        True
    """
    if as_whole_number(count, "count", 1) not in closed_forms.SOLID_COUNTS:
        raise InputError(
            f"count = {count} fits no Platonic solid. Use one of {closed_forms.SOLID_COUNTS}. "
            "For any other count from 3 up, use optimal_ring."
        )
    return as_point(center, "center") + _as_length(radius, "radius") * closed_forms.unit_solid(
        count
    )


def best_ring(problem: Problem) -> ndarray:
    """Find the best regular ring of beacons around the centroid of a problem's region.

    The ring's radius, rotation and depth are tuned to minimise the problem's objective within its
    constraints. The ring is a reference layout, which shows how much `optimize` gains.

    Args:
        problem: The job. Its `beacons.count` gives the number of beacons, including fixed ones.

    Returns:
        An (n, 3) array of x, y, z in the scenario's coordinates, with z up in metres. Any fixed
        beacons come first, and the other beacons form the ring.

    Raises:
        InputError: If the problem has no `beacons.count`, has only fixed beacons, or uses dead
            reckoning.
        InfeasibleError: If no ring was found that meets the constraints.

    Example:
        >>> import placement as pl
        >>> square = pl.load("square")
        >>> round(pl.assess(square, pl.best_ring(square)).value, 3)
        1.542
    """
    scene = scene_of(problem)
    space = Space.of(scene, scene.count())
    if "ring" not in scene.accuracy.reference_patterns:
        raise InputError(
            "A ring is not a reference layout for this kind of job. Use best_pattern instead."
        )
    if not space.free:
        raise InputError(
            f"All {space.count} beacons are fixed, so none is left for a ring. Raise beacons.count."
        )
    if (layout := ring.best_ring(built_in_strategy(space))) is None:
        raise InfeasibleError(
            f"No regular ring of {space.free} beacons around the region's centre was found that "
            "meets the constraints. Relax the constraints, or use optimize, which is not "
            "restricted to rings."
        )
    return scene.frame.from_metres(layout)


def best_pattern(problem: Problem) -> ndarray:
    """Find the best regular pattern of beacons for a problem, such as a ladder or a lattice.

    The pattern is a reference layout, of the kind that a surveyor would draw by hand. Its spacing
    and offset are tuned to minimise the problem's objective. The kind of pattern depends on the
    job:

    - Along a corridor, it is a ladder: two rows of beacons, either paired or staggered.
    - Under dead reckoning, it is a staggered row along the track, which may start with a pair.
    - Otherwise, it is a square or triangular lattice.

    Args:
        problem: The job. Its `beacons.count` gives the number of beacons, including fixed ones.

    Returns:
        An (n, 3) array of x, y, z in the scenario's coordinates, with z up in metres. Any fixed
        beacons come first. Pass the array to `assess` to choose the beacons to box in.

    Raises:
        InputError: If the problem has no `beacons.count`, or has only fixed beacons.
        InfeasibleError: If no pattern was found that meets the constraints.

    Example:
        >>> import placement as pl
        >>> pl.best_pattern(pl.load("square")).shape
        (4, 3)
    """
    scene = scene_of(problem)
    strategy = built_in_strategy(Space.of(scene, scene.count()))
    if not strategy.space.free:
        raise InputError(
            f"All {scene.count()} beacons are fixed, so none is left for a pattern. "
            "Raise beacons.count."
        )
    found = pattern.best_pattern(strategy)
    if found is None or network_shortfall(BeaconArray(scene, found[1])):
        raise InfeasibleError(
            f"No ladder or lattice of {strategy.space.free} beacons was found that meets the "
            "constraints. Relax the constraints, or use optimize, which is not restricted to "
            "regular patterns."
        )
    return scene.frame.from_metres(found[1])


def point_bound(count: int, metric: str = "gdop", ranging: Ranging = _DEFAULT_RANGING) -> float:
    """Return the lowest value that a metric can have at any point, with `count` beacons.

    With n beacons, HDOP is at least 2/√n. GDOP is at least 3/√n, or √(10/n) with a clock bias. For
    an error in metres, the bound takes the range noise at `ranging.min_range`, where the noise is
    lowest.

    Args:
        count: The number of beacons, 1 or more.
        metric: A dilution of precision ("gdop", "pdop", "hdop", "vdop" or "tdop"), a 1-sigma
            error ("gpa", "hpa" or "vpa"), or a 95% error ("thu" or "tvu").
        ranging: The range noise, and the unknowns that a fix solves for. The default has 1 m of
            noise, and solves for x, y and z.

    Returns:
        The lower bound, which is in metres for an error and has no unit for a dilution of
        precision. It is `inf` if `count` beacons are too few for a fix.

    Raises:
        InputError: If an argument is invalid, or the metric is not defined under `ranging`.

    Example:
        >>> import placement as pl
        >>> pl.point_bound(4), pl.point_bound(4, "hdop")
        (1.5, 1.0)
    """
    check_metric(metric, _as_ranging(ranging))
    if as_whole_number(count, "count", 1) < max(unknowns(ranging), ranging.min_heard or 0):
        return math.inf
    return least_at_a_point(metric_params(metric, ranging), int(count), ranging.min_range)


def ring_dop(count: int, radius: float, height: float, metric: str = "gdop") -> float:
    """Return the dilution of precision (DOP) at a point on the axis of a regular ring of beacons.

    For n beacons at a slant range s from the point, HDOP = 2s / (radius · √n) and
    VDOP = s / (|height| · √n). GDOP is √(HDOP² + VDOP²). The fix has no clock bias.

    Args:
        count: The number of beacons in the ring, from 3 to 500.
        radius: The ring's radius, in metres.
        height: The point's distance above or below the ring's centre, in metres.
        metric: "gdop" (geometric), "hdop" (horizontal) or "vdop" (vertical).

    Returns:
        The dilution of precision, which has no unit. At a height of 0, GDOP and VDOP are `inf`,
        and the HDOP holds only if the vehicle's depth is known.

    Raises:
        InputError: If `metric` is not one of the three, `count` is out of range, `radius` is not
            above 0, or a number is not finite.

    Example:
        >>> import placement as pl
        >>> round(pl.ring_dop(4, 2000 * 2**0.5, 1000, "hdop"), 4)
        1.0607
    """
    dops = closed_forms.on_ring_axis(
        _as_ring_count(count), _as_length(radius, "radius"), as_number(height, "height")
    )
    if not isinstance(metric, str) or metric not in dops:
        raise InputError(f"metric = {metric!r} has no closed form. Use one of: {', '.join(dops)}.")
    return dops[metric]


def is_optimal(
    beacons: Any, point: Any, ranging: Ranging = _DEFAULT_RANGING, *, tolerance: float = 1e-3
) -> bool:
    """Test whether a layout gives one point the lowest possible GDOP, that of `point_bound`.

    Let each row of H be the unit vector from the point to one of the n beacons. The layout is
    optimal if HᵀH is a multiple of the identity matrix. With a clock bias, the unit vectors must
    also sum to zero. With a known depth, they must be horizontal. Many layouts pass this test.

    Args:
        beacons: An (n, 3) list, array or tensor of x, y, z in metres, with z up.
        point: The vehicle's x, y, z in metres.
        ranging: The unknowns that a fix solves for, which are x, y and z by default. If
            `min_heard` is set, the point must also hear that many beacons, and beacons beyond
            `max_range` are not heard.
        tolerance: The most by which any entry of HᵀH / n may differ from its optimal value.

    Returns:
        True if the layout is optimal for the point, within the tolerance.

    Raises:
        InputError: If an array has the wrong shape, or another argument is invalid.

    Example:
        >>> import placement as pl
        >>> pl.is_optimal([[900, 0, 0], [0, 50, 0], [0, 0, -7]], (0, 0, 0))
        True
    """
    offsets = as_layout(beacons) - as_point(point, "point")
    params = metric_params("gdop", _as_ranging(ranging))
    deviation = closed_forms.distance_from_optimal(offsets, params)
    has_enough_beacons = len(offsets) >= (ranging.min_heard or 0)
    return deviation <= as_positive_number(tolerance, "tolerance") and has_enough_beacons


def _as_length(value: Any, name: str) -> float:
    """Return the argument `name` as a float, checking that it is finite and above 0."""
    return as_positive_number(as_number(value, name), name)


def _as_ring_count(count: Any) -> int:
    """Return `count` as an int, checking that it is from 3 to `MAX_BEACONS`."""
    if as_whole_number(count, "count", 3) > MAX_BEACONS:
        raise InputError(f"count = {count} is over the limit of {MAX_BEACONS} beacons. Use fewer.")
    return int(count)


def _as_ranging(ranging: Any) -> Ranging:
    if not isinstance(ranging, Ranging):
        raise InputError(f"ranging = {ranging!r} must be a pl.Ranging, such as problem.ranging.")
    return ranging
