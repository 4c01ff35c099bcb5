"""Working out a problem's greatest ranges, to the vehicle and between beacons, from its tables."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from placement._errors import Doubt, InputError
from placement._problem.schema.problem import Problem, Ranging
from placement._problem.sonar import Sonar, range_in_metres
from placement._site.acoustics.transmission import seawater_absorption
from placement._site.geometry.region import Region
from placement._site.terrain.seabed import Grid, surface_at

# This many points give the seabed's mean depth far better than the absorption needs.
_DEPTH_POINTS = 1024
# Francois and Garrison's formula is stated to be accurate to about 5% between these values.
_VALID_WATER = {
    "temperature": (-2, 22, "°C"),
    "salinity": (30, 35, "parts per thousand"),
    "depth": (0, 3500, "m"),
}
# Hot fresh water at great depth absorbs less than any real water.
_LEAST_ABSORBING_WATER = {"temperature": 40, "salinity": 0, "depth": 10_000, "ph": 7}
# Few transponders reach 10 km, so a range beyond this many metres suggests a wrong level.
_LONG_RANGE = 15_000
_IMPOSSIBLE_RANGE = 1e6  # No direct path is this many metres long.
_NOISE_ADVICE = (
    "A noise level must cover the receiver's whole band, so add 10·log₁₀(bandwidth in Hz) to a "
    "level that is given per hertz."
)


class Ranges(NamedTuple):
    """A problem's greatest ranges, wherever in the scenario they come from.

    Attributes:
        ranging: The `[ranging]` table, with the `max_range` that `[acoustics]` gives filled in.
        baseline_range: The greatest range between two beacons in metres, or None if baselines have
            the same range as the vehicle.
        sonar: The sonar equation, or None without `[acoustics]`.
    """

    ranging: Ranging
    baseline_range: float | None
    sonar: Sonar | None


def ranges_of(
    problem: Problem, flat: Region, read_seabed: Callable[[], Grid | None], notes: list[str]
) -> Ranges:
    """Work out the greatest range from a beacon to the vehicle, and to another beacon.

    Args:
        problem: The problem.
        flat: The region in which the vehicle works, without its depths.
        read_seabed: A function that reads the seabed under the region. It is called only if the
            absorption depends on the seabed's depth.
        notes: The messages for the user, to which any doubts about `[acoustics]` are added.

    Raises:
        InputError: If the range from `[acoustics]` is impossibly long, or is not above `min_range`.
    """
    given = problem.calibration.max_range if problem.calibration else None
    if (table := problem.acoustics) is None:
        return Ranges(problem.ranging, given, None)
    depth = _planned_depth(problem, flat, read_seabed) if table.absorption is None else 0.0
    sonar = Sonar(table, depth)
    max_range, baseline_range = sonar.max_range, given or sonar.baseline_range
    longest = max_range if given else baseline_range or max_range
    gives = f"[acoustics] gives a range of {range_in_metres(longest)}"
    if longest > _IMPOSSIBLE_RANGE:
        raise InputError(f"{gives}, which no beacon has. Check the levels. {_NOISE_ADVICE}")
    if max_range <= (min_range := problem.ranging.min_range):
        raise InputError(
            f"[acoustics] gives the vehicle a range of {range_in_metres(max_range)}, which must be "
            f"more than ranging.min_range = {min_range:g}. Lower min_range, or correct the levels."
        )
    if longest > _LONG_RANGE:
        notes.append(Doubt(f"{gives}, which few beacons reach. Check the levels. {_NOISE_ADVICE}"))
    notes += map(Doubt, _absorption_doubts(sonar))
    return Ranges(problem.ranging.replace(max_range=max_range), baseline_range, sonar)


def _planned_depth(problem: Problem, flat: Region, read_seabed: Callable[[], Grid | None]) -> float:
    """Return the beacons' mean depth in metres, as far as it is known before any layout exists.

    That depth is the middle of `beacons.depth`, or else `beacons.height` above the mean seabed
    under the region `flat`. It ignores the count and the fixed beacons, so that every layout of one
    job has the same ranges.
    """
    if problem.beacons.depth is not None:
        return sum(problem.beacons.depth) / 2
    seabed = read_seabed()
    assert seabed is not None and problem.beacons.height is not None
    points, weights = flat.sample(_DEPTH_POINTS)
    depths = -surface_at(seabed, points)[:, 0]
    is_wet = (depths > 0) & (weights > 0)
    if not is_wet.any():
        return 0.0
    mean = float(np.average(depths[is_wet], weights=weights[is_wet]))
    return max(mean - problem.beacons.height, 0.0)


def _absorption_doubts(sonar: Sonar) -> Iterator[str]:
    """Yield a message for each reason to doubt the absorption that `sonar` uses."""
    table = sonar.table
    if table.absorption is not None:
        if table.frequency and 0 < table.absorption < seawater_absorption(
            table.frequency, **_LEAST_ABSORBING_WATER
        ):
            yield (
                f"acoustics.absorption = {table.absorption:g} dB/km is less than any water has at "
                f"{table.frequency:g} kHz. If the value is in dB/m, multiply it by 1,000."
            )
        return
    values = sonar.water | {"depth": sonar.depth}
    if table.temperature is None:
        yield (
            f"acoustics.temperature is not given, so the absorption is that of water at "
            f"{values['temperature']:g} °C. Add the temperature at the beacons."
        )
    outside = [
        f"the {key} of {values[key]:,.5g} {unit} is outside {least:,} to {most:,}"
        for key, (least, most, unit) in _VALID_WATER.items()
        if not least <= values[key] <= most
    ]
    if outside:
        yield (
            "The formula for the absorption is used beyond the conditions for which its accuracy "
            f"of about 5% is stated: {', and '.join(outside)}. If you have a measured value, give "
            "acoustics.absorption in place of temperature, salinity and ph."
        )
