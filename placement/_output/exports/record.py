"""`result.json`. Other programs read it: add keys, but never rename or remove one."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from placement import __version__
from placement._assessment.results import Assessment, Result, Sizing, array_of, scene_of_result
from placement._assessment.simulation import Simulated
from placement._output.folder import SIGNATURE
from placement._output.text.wording import above_bound

FORMAT = 1


def result_json(result: Assessment, simulated: Sequence[Simulated] = ()) -> str:
    """The result as strict JSON. It is pure ASCII, so that it survives any pipe or code page."""
    search = sizing = None
    datum = scene_of_result(result).frame.datum
    if isinstance(result, Result):
        search = _some(result, "seed", "stopped", "custom_loss") | {"starts": len(result.starts)}
    if isinstance(result, Sizing):
        sizing = _some(result, "count", "fewer_ruled_out", "attempts")
    record = {
        "format": FORMAT,
        "version": __version__,
        "generator": SIGNATURE,
        "beacons": _beacons(result),
        **_some(result, "value", "no_fix_share", "heard_min", "metrics"),
        "worst_points": {metric: _place(point) for metric, point in result.worst_points.items()},
        "bound": result.bound,
        "bound_proven": result.bound_proven,
        "above_bound": above_bound(result),
        **_some(result, "point_bound", "ring_value", "ring_no_fix_share", "meets_requirement"),
        "requirements": {c.name: _some(c, "limit", "achieved", "met") for c in result.requirements},
        **_some(result, "violations", "warnings", "outages", "drift"),
        **_some(result, "budget", "rigid", "pattern", "zones", "margins", "as_laid", "track"),
        "datum": datum and {"operation": datum.name, **_some(datum, "accuracy", "ballpark")},
        "sizing": sizing,
        "simulation": [vars(each) | {"point": _place(each.point)} for each in simulated] or None,
        "seconds": result.seconds,
        "search": search,
        "scenario": result.problem.model_dump(mode="json", exclude_none=True),
    }
    return json.dumps(_strict(record), indent=2, allow_nan=False) + "\n"


def _beacons(result: Assessment) -> list[dict[str, Any]]:
    named = zip(result.names, result.beacons, strict=True)
    beacons: list[dict[str, Any]] = [{"name": name, **_place(beacon)} for name, beacon in named]
    if result.lonlat is not None:
        for beacon, (lon, lat) in zip(beacons, result.lonlat, strict=True):
            beacon.update(lon=lon, lat=lat)
    columns = dict(result.specs)
    if result.problem.calibration is not None:
        array = array_of(result)
        columns["box_in"] = np.array([name in result.box_in for name in result.names])
        columns["baselines"] = array.baselines.sum(axis=1)
        columns |= zip(("sigma_x", "sigma_y", "sigma_depth"), array.errors.T, strict=True)
    return [beacon | {key: columns[key][k] for key in columns} for k, beacon in enumerate(beacons)]


def _some(source: object, *attributes: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in attributes}


def _place(point: Iterable[float]) -> dict[str, float]:
    x, y, z = point
    return {"x": x, "y": y, "depth": -z}


def _strict(value: Any) -> Any:
    """The same in JSON's own types: no fix is null, and no zero has a sign."""
    if isinstance(value, np.generic):
        value = value.item()
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value
