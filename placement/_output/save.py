"""`save`, which decides which files a result needs and writes them."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from placement._assessment.results import Assessment, Sizing, scene_of_result
from placement._assessment.simulation import Simulated
from placement._output.exports.deployment import baselines_csv, baselines_of, beacons_csv
from placement._output.exports.record import result_json
from placement._output.exports.site_drawing import result_dxf
from placement._output.exports.waypoints import beacons_geojson, beacons_gpx, beacons_kml
from placement._output.figures.atlas import Atlas
from placement._output.figures.drafter import PlotRenderer
from placement._output.figures.route import route_of
from placement._output.figures.shading import integrity_layers
from placement._output.figures.sizing_data import sizing_chart_of
from placement._output.folder import (
    check_writable,
    remove_stale,
    same_file,
    write_together,
)
from placement._problem.scene import Scene

_WAYPOINT_WRITERS = {
    "beacons.geojson": beacons_geojson,
    "beacons.kml": beacons_kml,
    "beacons.gpx": beacons_gpx,
}
_RECORD, _SECOND_RECORD = "result.json", "result-assessed.json"
# Only some runs write these files, so a run deletes the copies that an earlier run left.
_OPTIONAL_FILES = ("heard.png", "route.png", "sizing.png", _SECOND_RECORD, *_WAYPOINT_WRITERS)


def save(result: Assessment, folder: str | os.PathLike[str]) -> list[Path]:
    """Write a result's report, tables and plots to a folder.

    The files are those that the command writes, such as `report.html`, `beacons.csv`,
    `result.json` and `map.png`. See docs/command.md#output-files for the full list.

    Existing files are replaced only when all the new files are ready. Optional files from an
    earlier run, such as `sizing.png`, are deleted if this result does not need them. The layout
    file that was assessed is never changed.

    Args:
        result: The value returned by `optimize`, `size` or `assess`.
        folder: The output folder. It is created if it does not exist.

    Returns:
        The paths of the files written, with `report.html` first.

    Raises:
        InputError: The folder cannot be written, or an output file would overwrite an input file
            that the scenario names.

    Example:
        >>> import tempfile
        >>> import placement as pl
        >>> corners = [(x, y, 0) for x in (-2000, 2000) for y in (-2000, 2000)]
        >>> result = pl.assess(pl.load("square"), corners, bound=False, compare=False)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     paths = pl.save(result, folder)
        >>> [path.name for path in paths[:2]]
        ['report.html', 'beacons.csv']
    """
    return write_files(result, full_atlas(result), Path(folder), (), PlotRenderer())


def full_atlas(result: Assessment) -> Atlas:
    """Compute the map data for every metric of a result, and for its integrity figures."""
    return Atlas(result, [*result.metrics, *integrity_layers(scene_of_result(result))])


def write_files(
    result: Assessment,
    atlas: Atlas,
    folder: Path,
    simulated: Sequence[Simulated],
    renderer: PlotRenderer,
) -> list[Path]:
    """Write a result's files to `folder`, delete outdated optional files, and return the paths.

    Args:
        result: The assessed layout.
        atlas: The result's map data, for every metric and integrity figure.
        folder: The output folder.
        simulated: Simulation results to include in the report and in `result.json`.
        renderer: The object that draws the plots, in this process or in a second one.
    """
    folder = folder.expanduser()
    names = check_output_files(
        scene_of_result(result),
        folder,
        result.source,
        result.plan_source,
        sizing=isinstance(result, Sizing),
    )
    kept_table = None if "beacons.csv" in names else (folder / "beacons.csv").read_bytes()
    contents = _file_contents(result, atlas, simulated, renderer, kept_table)
    written = write_together(folder, {name: contents[name] for name in names if name in contents})
    inputs = [*scene_of_result(result).files, *filter(None, [result.source, result.plan_source])]
    remove_stale(
        (folder / name for name in _OPTIONAL_FILES if folder / name not in written), inputs
    )
    return written


def check_output_files(
    scene: Scene,
    folder: Path,
    layout: Path | None = None,
    plan: Path | None = None,
    *,
    sizing: bool = False,
) -> list[str]:
    """Check that a run's output files can be written, and return their names.

    Call this before a long search, so that a bad output folder is reported at once.

    Args:
        scene: The problem being solved, which determines the optional files to be written.
        folder: The output folder.
        layout: The input file of beacon positions, if any. An output that would overwrite this file
            is left out or renamed.
        plan: The file of the plan that the layout is compared with, which is an input to keep.
        sizing: Whether the run is a search for the smallest plan, which also writes `sizing.png`.

    Raises:
        InputError: A file cannot be written, or would overwrite an input of the scenario.
    """
    names = ["report.html", "beacons.csv", "baselines.csv", "beacons.dxf", _RECORD, "map.png"]
    if not scene.hears_every_beacon:
        names.append("heard.png")
    if scene.route:
        names.append("route.png")
    if sizing:
        names.append("sizing.png")
    if scene.frame.lonlat(scene.region.centre[None]) is not None:
        names += _WAYPOINT_WRITERS
    if layout is not None:
        # The layout file is never overwritten. A list of beacons is still correct for this run, but
        # an old result.json is not, so the new record gets another name.
        if same_file(folder / _RECORD, layout):
            names[names.index(_RECORD)] = _SECOND_RECORD
        names = [name for name in names if not same_file(folder / name, layout)]
    check_writable(folder, names, [*scene.files, *filter(None, [plan])])
    return names


def _file_contents(
    result: Assessment,
    atlas: Atlas,
    simulated: Sequence[Simulated],
    renderer: PlotRenderer,
    kept_table: bytes | None,
) -> dict[str, bytes]:
    """Return the bytes of every file that the result can produce, by file name.

    `kept_table` holds the folder's `beacons.csv` if that file is an input, and is otherwise None.
    """
    charts: dict[str, object] = {}
    if scene_of_result(result).route:
        charts["route.png"] = route_of(result)
    if isinstance(result, Sizing):
        charts["sizing.png"] = sizing_chart_of(result)
    maps = ["map.png"]
    if result.heard_min < len(result.beacons):
        maps.append("heard.png")
    renderer.submit(charts | dict.fromkeys(maps, atlas))

    # Import the report here, so that it loads while a second process draws the plots.
    from placement._output.report.page import report_html

    baselines = baselines_of(result)
    chart_images = {name: partial(renderer.collect, name) for name in charts}
    texts = {
        "report.html": report_html(result, atlas, baselines, simulated, chart_images, kept_table),
        "beacons.csv": beacons_csv(result),
        "baselines.csv": baselines_csv(result, baselines),
        "beacons.dxf": result_dxf(result, baselines.pairs),
        **dict.fromkeys((_RECORD, _SECOND_RECORD), result_json(result, simulated)),
    }
    if result.lonlat is not None:
        texts |= {name: writer(result) for name, writer in _WAYPOINT_WRITERS.items()}
    images = {name: renderer.collect(name) for name in [*charts, *maps]}
    return images | {name: text.encode(errors="backslashreplace") for name, text in texts.items()}
