"""Which files a result becomes."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from placement._assessment.results import Assessment, Sizing, scene_of_result
from placement._assessment.simulation import Simulated
from placement._output.exports.deployment import baselines_csv, baselines_of, beacons_csv
from placement._output.exports.dxf import beacons_dxf
from placement._output.exports.record import result_json
from placement._output.exports.waypoints import beacons_geojson, beacons_gpx, beacons_kml
from placement._output.figures.atlas import Atlas
from placement._output.figures.drafter import Drafter
from placement._output.figures.route import route_of
from placement._output.folder import (
    check_writable,
    remove_stale,
    same_file,
    write_together,
)
from placement._output.text.wording import HEARD
from placement._problem.scene import Scene

_WAYPOINTS = {
    "beacons.geojson": beacons_geojson,
    "beacons.kml": beacons_kml,
    "beacons.gpx": beacons_gpx,
}
_RECORD, _SECOND_RECORD = "result.json", "result-assessed.json"
_OCCASIONAL = ("heard.png", "route.png", "sizing.png", _SECOND_RECORD, *_WAYPOINTS)


def save(result: Assessment, folder: str | os.PathLike[str]) -> list[Path]:
    """Write `report.html`, the tables, the record and the figures, and return their paths.

    Earlier files are replaced only once all the new ones are ready, and those that this result
    has no use for are then removed. A layout file that was assessed is left as it is.

    Args:
        result: What `optimize`, `size` or `assess` returned.
        folder: Where the files go. It is made if need be.

    Raises:
        InputError: The folder cannot be written, or a file that the scenario names is in the way.
    """
    return write_files(result, whole_atlas(result), Path(folder), (), Drafter())


def whole_atlas(result: Assessment) -> Atlas:
    return Atlas(result, [*result.metrics, HEARD])


def write_files(
    result: Assessment, atlas: Atlas, folder: Path, simulated: Sequence[Simulated], drafter: Drafter
) -> list[Path]:
    folder = folder.expanduser()
    names = plan_files(
        scene_of_result(result), folder, result.source, sizing=isinstance(result, Sizing)
    )
    contents = _contents(result, atlas, simulated, drafter)
    written = write_together(folder, {name: contents[name] for name in names if name in contents})
    inputs = [*scene_of_result(result).files, *filter(None, [result.source])]
    remove_stale((folder / name for name in _OCCASIONAL if folder / name not in written), inputs)
    return written


def plan_files(
    scene: Scene, folder: Path, layout: Path | None = None, *, sizing: bool = False
) -> list[str]:
    """The names that `save` may write. Raises what it would, so call it before a long search."""
    names = ["report.html", "beacons.csv", "baselines.csv", "beacons.dxf", _RECORD, "map.png"]
    if not scene.hears_every_beacon:
        names.append("heard.png")
    if scene.route:
        names.append("route.png")
    if sizing:
        names.append("sizing.png")
    if scene.frame.lonlat(scene.region.centre[None]) is not None:
        names += _WAYPOINTS
    if layout is not None:
        # A list of the beacons stays true of this run. A record does not, so it gets a second.
        if same_file(folder / _RECORD, layout):
            names[names.index(_RECORD)] = _SECOND_RECORD
        names = [name for name in names if not same_file(folder / name, layout)]
    check_writable(folder, names, scene.files)
    return names


def _contents(
    result: Assessment, atlas: Atlas, simulated: Sequence[Simulated], drafter: Drafter
) -> dict[str, bytes]:
    charts: dict[str, object] = {}
    if scene_of_result(result).route:
        charts["route.png"] = route_of(result)
    if isinstance(result, Sizing):
        charts["sizing.png"] = result.attempts, result.problem.require, result.count
    maps = ["map.png"] + ["heard.png"] * (result.heard_min < len(result.beacons))
    drafter.order(charts | dict.fromkeys(maps, atlas))

    from placement._output.report.page import report_html  # It loads while the figures are drawn.

    baselines = baselines_of(result)
    shown = {name: partial(drafter.collect, name) for name in charts}
    texts = {
        "report.html": report_html(result, atlas, baselines, simulated, shown),
        "beacons.csv": beacons_csv(result),
        "baselines.csv": baselines_csv(result, baselines),
        "beacons.dxf": beacons_dxf(
            result.names, result.beacons, baselines.pairs, scene_of_result(result).frame.crs
        ),
        **dict.fromkeys((_RECORD, _SECOND_RECORD), result_json(result, simulated)),
    }
    if result.lonlat is not None:
        texts |= {name: writer(result) for name, writer in _WAYPOINTS.items()}
    figures = {name: drafter.collect(name) for name in [*charts, *maps]}
    return figures | {name: text.encode(errors="backslashreplace") for name, text in texts.items()}
