"""The wording of every scenario key that affects a result, for the table of assumptions."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from placement._assessment.margins import applies
from placement._assessment.results import Assessment, Result, Sizing, array_of, scene_of_result
from placement._output.text.attempts import is_trade_off
from placement._output.text.shape_wording import given_number, shape_text, span_text
from placement._output.text.wording import counted, share_text


class Derived(str):
    """The text of a value that is neither given nor a default, but follows from other inputs."""

    __slots__ = ()


class Key(NamedTuple):
    """How the table of assumptions shows one key of a scenario.

    Attributes:
        label: What the key means, in words.
        value: A format with "{}" for a number or a range, or a function that writes the value.
        unset: The text for a key that has no value, or a function that writes it for a result.
            With "", such a key gets no row.
        applies: Whether the key affects a result. If not, the key gets no row.
    """

    label: str
    value: str | Callable[[Any], str] = "{} m"
    unset: str | Callable[[Assessment], str] = ""
    applies: Callable[[Assessment], bool] = lambda _: True


def _yes_or_no(is_on: bool) -> str:
    return "yes" if is_on else "no"


def _one_of(**texts: str) -> Callable[[str], str]:
    return texts.__getitem__


def _percent(share: float) -> str:
    return f"{given_number(100 * share)}%"


def _file_text(source: Any) -> str:
    """Name a file, with any keys that select a part of it."""
    if isinstance(source, Path):
        return source.name
    choices = [
        f"{key} {' and '.join(value) if isinstance(value, tuple) else value}"
        for key, value in source
        if key != "file" and value
    ]
    return ", ".join([source.file.name, *choices])


def _fixed_text(fixed: Any) -> str:
    return counted(len(fixed), "position") if isinstance(fixed, tuple) else _file_text(fixed)


def _laid_array_text(result: Assessment) -> str:
    """Describe the array that a repair starts from, or return "" for any other result."""
    if not (scene := scene_of_result(result)).is_repair:
        return ""
    source = f", from {scene.laid_file.name}" if scene.laid_file else ""
    return Derived(f"{counted(len(scene.fixed), 'working beacon')} as laid{source}")


def _prior(key: str) -> Callable[[Assessment], str]:
    """Return a function that writes the default error `key` of a beacon's coordinates."""
    return lambda result: f"{given_number(scene_of_result(result).default_hardware(1)[key][0])} m"


def _range_without_key(result: Assessment) -> str:
    reach = scene_of_result(result).ranging.max_range
    return Derived(f"{reach:,.0f} m, from the sonar equation") if reach else "no limit"


def _baseline_range_without_key(result: Assessment) -> str:
    if result.problem.acoustics:
        return Derived("from the sonar equation, with the noise at a beacon")
    return "the same as the range to the vehicle"


def _heard_without_key(result: Assessment) -> str:
    scene = scene_of_result(result)
    rule = ", and every beacon must be in range everywhere" if scene.range_limit < math.inf else ""
    return f"{scene.ranges_needed}{rule}"


def _margin_applies(margin: str) -> Callable[[Assessment], bool]:
    return lambda result: applies(array_of(result), margin)


def _crs_without_key(result: Assessment) -> str:
    has_crs = scene_of_result(result).frame.crs
    return Derived("that of the site's files") if has_crs else "none: plain metres"


def _uses_water(result: Assessment) -> bool:
    """Return whether the absorption comes from a formula, and is not given."""
    acoustics = result.problem.acoustics
    return acoustics is not None and acoustics.absorption is None


def _uses_box_in_count(result: Assessment) -> bool:
    """Return whether the scenario set the number of box-ins, and not a layout or a search."""
    calibration = result.problem.calibration
    has_count = calibration is not None and calibration.box_in == len(result.box_in)
    return has_count and not is_trade_off(result)


def _is_optimized(result: Assessment) -> bool:
    return isinstance(result, Result) and not isinstance(result, Sizing)


def _has_calibration(result: Assessment) -> bool:
    return result.problem.calibration is not None


def _has_grid(result: Assessment) -> bool:
    return result.problem.site.bathymetry is not None


# The heading of each table of a scenario, in the report's order, and the text if it is absent.
TABLES = {
    "region": ("Work area", ""),
    "require": ("Limits over the whole region", ""),
    "zones": ("Zones with their own limits", ""),
    "site": ("Site", ""),
    "ranging": ("Ranging", ""),
    "acoustics": ("Acoustic levels", ""),
    "dead_reckoning": ("Dead reckoning", ""),
    "beacons": ("Beacons", ""),
    "calibration": ("Calibration", "none: the beacons' coordinates are not adjusted"),
    "margins": ("Margins", "none is kept in reserve"),
    "objective": ("Objective", ""),
    "cost": ("Vessel time", ""),
}
TABLES_WITHOUT_EFFECT = ("format", "project")

KEYS = {
    "region": Key("Where the vehicle works", shape_text),
    "zones": Key("Zone", shape_text),
    "require.gpa": Key("Largest position error, GPA (1σ)"),
    "require.hpa": Key("Largest horizontal error, HPA (1σ)"),
    "require.vpa": Key("Largest depth error, VPA (1σ)"),
    "require.thu": Key("Largest horizontal error, THU (95%)"),
    "require.tvu": Key("Largest depth error, TVU (95%)"),
    "require.heard": Key("Fewest beacons heard where there is a fix", "{}"),
    "require.azimuth_gap": Key("Widest angle between neighbouring beacons heard", "{}°"),
    "require.blunder": Key("Largest shift from one undetected bad range"),
    "require.coverage": Key("Least share of the region with a fix", share_text),
    "require.enforce": Key(
        "The search treats the limits as constraints",
        _yes_or_no,
        "if there are zones or limits on integrity",
        _is_optimized,
    ),
    "site.crs": Key("Coordinate reference system", str, _crs_without_key),
    "site.datum_shift": Key("Datum shift", " and ".join),
    "site.bathymetry": Key("Seabed grid", _file_text),
    "site.seabed_depth": Key(
        "Depth of a level seabed",
        unset="none: no seabed blocks sound",
        applies=lambda result: not _has_grid(result),
    ),
    "site.bathymetry_crs": Key("Coordinate reference system of the grid", str),
    "site.bathymetry_positive": Key(
        "The grid's values are",
        _one_of(up="elevations", down="depths"),
        "depths or elevations, as inferred from the file",
        _has_grid,
    ),
    "site.bathymetry_unit": Key(
        "Unit of the grid's values", str, "that of the file or its CRS, or else metres", _has_grid
    ),
    "site.sound_speed": Key("Sound-speed cast", _file_text, "none: sound paths are straight"),
    "site.obstacles": Key("Obstacle", shape_text),
    "site.encoding": Key("Code page of the input tables", str),
    "ranging.max_range": Key("Greatest slant range to the vehicle", unset=_range_without_key),
    "ranging.min_range": Key("Least distance from a beacon to the region"),
    "ranging.min_heard": Key("Beacons that must be heard for a position", "{}", _heard_without_key),
    "ranging.sigma": Key("Noise of a range (1σ)"),
    "ranging.sigma_per_metre": Key("Growth of that noise with range (1σ)", "{} m per metre"),
    "ranging.sound_speed_sigma": Key("Error of the sound speed (1σ)", "{} m/s"),
    "ranging.depth_known": Key("The vehicle has a depth sensor", _yes_or_no),
    "ranging.depth_sigma": Key(
        "Error of the vehicle's depth sensor (1σ)",
        applies=lambda result: result.problem.ranging.depth_known,
    ),
    "ranging.clock_bias": Key("Each fix also solves for a clock offset", _yes_or_no),
    "acoustics.frequency": Key("Frequency", "{} kHz"),
    "acoustics.source_level": Key("Source level", "{} dB re 1 µPa at 1 m"),
    "acoustics.noise_level": Key("Noise at the vehicle, in the receiver's band", "{} dB re 1 µPa"),
    "acoustics.beacon_noise_level": Key(
        "Noise at a beacon", "{} dB re 1 µPa", "the same as at the vehicle"
    ),
    "acoustics.detection_threshold": Key("Detection threshold", "{} dB"),
    "acoustics.temperature": Key("Water temperature", "{} °C", "4 °C", _uses_water),
    "acoustics.salinity": Key("Salinity", "{}‰", "35‰", _uses_water),
    "acoustics.ph": Key("pH of the water", "{}", "8", _uses_water),
    "acoustics.absorption": Key(
        "Absorption", "{} dB/km", Derived("by the formula of Francois and Garrison (1982)")
    ),
    "dead_reckoning.scale_sigma": Key("Error of the distance travelled (1σ)", _percent),
    "dead_reckoning.heading_sigma": Key("Error of the heading (1σ)", "{}°"),
    "dead_reckoning.correlation_length": Key("Distance over which sensor errors persist"),
    "dead_reckoning.random_walk": Key("Random walk in each of x and y (1σ)", "{} m per √m"),
    "dead_reckoning.start_sigma": Key("Error of x and of y before the first range (1σ)"),
    "dead_reckoning.spacing": Key("Greatest distance between interrogations"),
    "dead_reckoning.smoothed": Key("Errors are those after post-processing", _yes_or_no),
    "dead_reckoning.line_spacing": Key("Distance between survey lines"),
    "dead_reckoning.bearing": Key(
        "Direction of the first survey line",
        "{}° from north",
        "along the length of the region",
        lambda result: getattr(result.problem.dead_reckoning, "line_spacing", None) is not None,
    ),
    "beacons.count": Key("Number of beacons, with any fixed ones", "{}", applies=_is_optimized),
    "beacons.depth": Key("Planned depth"),
    "beacons.height": Key("Planned height above the seabed"),
    "beacons.fixed": Key("Beacons already in place", _fixed_text, _laid_array_text),
    "beacons.drift": Key("Greatest distance of a beacon from its planned position"),
    "beacons.position_sigma": Key(
        "Error of a beacon's x and y as laid (1σ)",
        unset=_prior("position_sigma"),
    ),
    "beacons.depth_sigma": Key(
        "Error of a beacon's depth as laid (1σ)", unset=_prior("depth_sigma")
    ),
    "beacons.min_separation": Key("Least distance between two beacons"),
    "beacons.max_separation": Key("Greatest distance between two beacons"),
    "beacons.max_slope": Key("Steepest seabed under a beacon", "{}°", "no limit", _has_grid),
    "beacons.area": Key("Area in which beacons may be laid", shape_text),
    "beacons.keep_out": Key("Keep-out zone", shape_text),
    "calibration.box_in": Key("Beacons boxed in", "{}", applies=_uses_box_in_count),
    "calibration.box_in_sigma": Key("Error of a box-in in each of x and y (1σ)"),
    "calibration.sigma": Key("Error of a baseline (1σ)", unset="the same as the noise of a range"),
    "calibration.min_baselines": Key(
        "Fewest baselines at each beacon",
        "{}",
        lambda result: str(scene_of_result(result).min_baselines(len(result.names))),
    ),
    "calibration.max_range": Key("Longest baseline", unset=_baseline_range_without_key),
    "margins.range": Key(
        "Share of every range kept in reserve", _percent, applies=_margin_applies("range")
    ),
    "margins.clearance": Key(
        "Least height of a sound path above the seabed or an obstacle",
        applies=_margin_applies("clearance"),
    ),
    "margins.redundancy": Key(
        "Least redundancy number of a baseline", "{}", applies=_margin_applies("redundancy")
    ),
    "objective.metric": Key("Measure of error to minimise", str.upper),
    "objective.reduce": Key(
        "Statistic over the region", _one_of(mean="the mean", worst="the worst value")
    ),
    "objective.lose": Key("Beacons that may fail after any calibration", "{}"),
    "cost.lay": Key("Laying a beacon", "{} h"),
    "cost.recover": Key("Recovering a beacon", "{} h"),
    "cost.box_in": Key("A box-in", "{} h", applies=_has_calibration),
    "cost.baseline": Key("Measuring a baseline", "{} h", applies=_has_calibration),
    "cost.speed": Key("Speed between beacons", "{} knots", "none: transit is not counted"),
}


def value_of(key: Key, value: Any) -> str:
    """Write the `value` that a scenario gives to `key`, with its unit."""
    return key.value.format(span_text(value)) if isinstance(key.value, str) else key.value(value)
