"""The writer of `result.json`. Other programs read it, so never rename or remove a key."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from placement import __version__
from placement._assessment.repair_tasks import repair_tasks
from placement._assessment.results import Assessment, Result, Sizing, array_of, scene_of_result
from placement._assessment.simulation import Simulated
from placement._output.chainage import kp_and_offset
from placement._output.exports.deployment import extra_cells
from placement._output.folder import SIGNATURE
from placement._output.text.beacon_tables import box_ins_to_do, rows_to_lay
from placement._output.text.wording import above_bound
from placement._problem.build.extra_columns import REPAIR_HEADING

FORMAT = 1


def result_json(result: Assessment, simulated: Sequence[Simulated] = ()) -> str:
    """Return the text of `result.json` for a result and any simulations of it.

    The text is strict JSON in pure ASCII, so that it survives any pipe or code page.
    """
    search = sizing = None
    datum = scene_of_result(result).frame.datum
    if isinstance(result, Result):
        search = _attributes(result, "seed", "stopped", "custom_loss") | {
            "starts": len(result.starts)
        }
    if isinstance(result, Sizing):
        sizing = _attributes(
            result, "count", "fewer_ruled_out", "attempts", "cheaper_ruled_out", "estimated_count"
        )
    record = {
        "format": FORMAT,
        "version": __version__,
        "generator": SIGNATURE,
        "beacons": _beacon_records(result),
        **_attributes(result, "value", "no_fix_share", "heard_min", "metrics"),
        "worst_points": {
            metric: _position_record(point) for metric, point in result.worst_points.items()
        },
        "bound": result.bound,
        "bound_proven": result.bound_proven,
        "above_bound": above_bound(result),
        **_attributes(
            result, "point_bound", "ring_value", "ring_no_fix_share", "meets_requirement"
        ),
        "requirements": {
            c.name: _attributes(c, "limit", "achieved", "met") for c in result.requirements
        },
        "integrity": result.integrity,
        **_attributes(result, "violations", "warnings", "outages", "drift"),
        **_attributes(result, "budget", "rigid", "pattern", "zones", "margins", "as_laid"),
        **_attributes(result, "box_in_assumed"),
        "dead": _dead_records(result),
        "differences": result.differences,
        "planned": _plan_record(result.planned),
        **_attributes(result, "track", "cost", "acoustics"),
        "to_do": {
            "lay": [result.names[row] for row in rows_to_lay(result)],
            "box_in": box_ins_to_do(result),
        },
        "datum": datum and {"operation": datum.name, **_attributes(datum, "accuracy", "ballpark")},
        "sizing": sizing,
        "simulation": [vars(each) | {"point": _position_record(each.point)} for each in simulated]
        or None,
        "seconds": result.seconds,
        "search": search,
        "scenario": result.problem.model_dump(mode="json", exclude_none=True),
    }
    return json.dumps(_json_safe(record), indent=2, allow_nan=False) + "\n"


def _beacon_records(result: Assessment) -> list[dict[str, Any]]:
    """Return a dictionary for each beacon, with its position, hardware and other columns."""
    named = zip(result.names, result.beacons, strict=True)
    beacons: list[dict[str, Any]] = [
        {"name": name, **_position_record(beacon)} for name, beacon in named
    ]
    if result.lonlat is not None:
        for beacon, (lon, lat) in zip(beacons, result.lonlat, strict=True):
            beacon.update(lon=lon, lat=lat)
    array, columns = array_of(result), dict[str, Any]()
    if along_route := kp_and_offset(array.scene, array.beacons):
        columns["kp"], columns["offset"] = along_route
    columns |= result.specs
    if result.problem.calibration is not None:
        columns["box_in"] = np.array([name in result.box_in for name in result.names])
        columns["baselines"] = array.baselines.sum(axis=1)
        columns |= zip(("sigma_x", "sigma_y", "sigma_depth"), array.errors.T, strict=True)
    if array.scene.is_repair:
        columns[REPAIR_HEADING] = repair_tasks(array)
    return [
        beacon | {key: columns[key][k] for key in columns} | extra_cells(result, beacon["name"])
        for k, beacon in enumerate(beacons)
    ]


def _dead_records(result: Assessment) -> list[dict[str, Any]]:
    """Return a dictionary for each dead beacon, with the keys that a layout's reader needs."""
    frame, records = scene_of_result(result).frame, []
    for name, (x, y) in result.dead.items():
        record = {"name": name, "x": x, "y": y, "depth": None}
        if (lonlat := frame.lonlat(frame.to_metres(np.array([[x, y]])))) is not None:
            record["lon"], record["lat"] = lonlat[0]
        records.append(record | {"status": "dead"} | extra_cells(result, name))
    return records


def _plan_record(planned: dict[str, dict[str, Any]] | None) -> dict[str, Any] | None:
    """Return `Assessment.planned`, with each position as an x, a y and a depth."""
    if planned is None:
        return None
    positions = {name: _position_record(point) for name, point in planned["beacons"].items()}
    return planned | {"beacons": positions}


def _attributes(source: object, *names: str) -> dict[str, Any]:
    """Return the attributes `names` of `source` as a dictionary."""
    return {name: getattr(source, name) for name in names}


def _position_record(point: Iterable[float]) -> dict[str, float]:
    x, y, z = point
    return {"x": x, "y": y, "depth": -z}


def _json_safe(value: Any) -> Any:
    """Convert `value` recursively to JSON types, with None for NaN and infinity, and 0 for -0."""
    if isinstance(value, np.generic):
        value = value.item()
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _json_safe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_safe(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value
