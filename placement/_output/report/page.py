"""The assembly of `report.html`, and of a result's notebook view, from their templates."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np

from placement import __version__
from placement._assessment.results import Assessment, Check, Result, array_of
from placement._assessment.simulation import Simulated
from placement._output.exports.deployment import Baselines, beacons_csv
from placement._output.figures import colours
from placement._output.figures.atlas import Atlas
from placement._output.figures.drafter import PlotRenderer
from placement._output.figures.labels import shortened
from placement._output.figures.shading import LEVELS
from placement._output.report import inputs
from placement._output.report.cast import cast_plot
from placement._output.report.drawing import Drawing, gradient
from placement._output.report.rasters import Rasters, png_data_uri
from placement._output.sheet import Sheet
from placement._output.text import beacon_tables, laid_tables, losses, tables, wording
from placement._output.text.findings import findings, leading
from placement._output.text.names import printable
from placement._problem.schema.problem import INTEGRITY_KEYS
from placement._site.geometry.region import Drape, Prism, Region

_FINGERPRINT_DIGITS = 12  # The length of the hash that ties a signed report to its beacons.csv.

LAYER_DESCRIPTIONS = {
    "gdop": "Dilution of precision: the factor from range error to the error in all unknowns.",
    "pdop": "Dilution of precision: the factor from range error to position error.",
    "hdop": "Dilution of precision: the factor from range error to horizontal error.",
    "vdop": "Dilution of precision: the factor from range error to depth error.",
    "tdop": "Dilution of precision: the factor from range error to the error in the clock offset.",
    "gpa": "The position error in metres (1σ).",
    "hpa": "The horizontal position error in metres (1σ).",
    "vpa": "The depth error in metres (1σ).",
    "thu": "The horizontal position error in metres, at 95% confidence.",
    "tvu": "The depth error in metres, at 95% confidence.",
    wording.HEARD: "The number of beacons that are in range and have a clear path.",
    wording.AZIMUTH_GAP: (
        "The widest horizontal angle between neighbouring beacons heard. A point with a gap over "
        "180° is outside the array."
    ),
    wording.BLUNDER: (
        "The horizontal shift, in metres, from the smallest error in one range that the tracker "
        "detects with a probability of 80%, for the worst range."
    ),
}
_ERROR_KINDS = {
    "gpa": ("position", "1σ"),
    "hpa": ("horizontal", "1σ"),
    "vpa": ("depth", "1σ"),
    "thu": ("horizontal", "95%"),
    "tvu": ("depth", "95%"),
}

TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters |= {"printable": printable, "shortened": shortened, "gradient": gradient}
TEMPLATES.filters["png_data_uri"] = png_data_uri
TEMPLATES.globals |= {"beacon_tables": beacon_tables, "laid_tables": laid_tables, "losses": losses}
TEMPLATES.globals |= {"tables": tables, "wording": wording, "colours": colours}


class _Tile(NamedTuple):
    """One of the boxes at the top of the report, which shows a key value in large type."""

    title: str
    value: str
    note: str
    failed: bool = False


def report_html(
    result: Assessment,
    atlas: Atlas,
    baselines: Baselines,
    simulated: Sequence[Simulated],
    charts: Mapping[str, Callable[[], bytes]],
) -> str:
    """Return the text of `report.html` for a result.

    Args:
        result: The assessed layout.
        atlas: The result's map data, for every metric and integrity figure.
        baselines: The paths between the beacons.
        simulated: Simulation results to include, if any.
        charts: For each chart's file name, a function that returns its PNG image.
    """
    array, rasters, heard = array_of(result), Rasters(atlas), atlas.shading.slices[wording.HEARD]
    has_gaps = atlas.has_gaps and not result.custom_loss
    return TEMPLATES.get_template("page.html").render(
        result=result,
        search=result if isinstance(result, Result) else None,
        array=array,
        atlas=atlas,
        has_gaps=has_gaps,
        leading=leading(result),
        findings=findings(result, without=["hours", "order"]),
        fingerprint=hashlib.sha256(
            beacons_csv(result).encode(errors="backslashreplace")
        ).hexdigest()[:_FINGERPRINT_DIGITS],
        cast=array.scene.profile and cast_plot(array.scene.profile),
        meanings=LAYER_DESCRIPTIONS,
        tiles=_tiles(result, has_gaps),
        drawings=[Drawing(atlas, index) for index in range(len(atlas.views))],
        slice_drawing=Drawing(atlas, None),
        slices=_slice_titles(array.scene.region),
        rasters=rasters,
        pointer=rasters.values | _pointer_data(result, atlas),
        heard_least=min(result.heard_min, int(np.nanmin(heard))),
        heard_most=max(result.heard_min, int(np.nanmax(heard))),
        baselines=baselines,
        simulated=simulated,
        charts=charts,
        command=inputs.command(result, simulated),
        scenario=printable(inputs.scenario_toml(result.problem), keep="\n"),
        version=__version__,
    )


def notebook_page(result: Assessment, summary: str) -> str:
    """Return the HTML that a notebook shows for a result: `summary`, the tables and a map."""
    renderer = PlotRenderer()
    renderer.submit({"map.png": Atlas(result, [result.problem.objective.metric])})
    picture = png_data_uri(renderer.collect("map.png"))
    return TEMPLATES.get_template("notebook.html").render(
        result=result, summary=summary, map=picture
    )


def _tiles(result: Assessment, has_gaps: bool) -> list[_Tile]:
    """Build the boxes of key values at the top of the report, such as worst error and coverage.

    A last box compares the layout with the best possible, or with a regular layout. `has_gaps` says
    whether the map shows a point without a position fix.
    """
    checks = {check.name: check for check in result.requirements}
    tiles = [_error_tile(result, m, checks.get(m)) for m in wording.main_error_metrics(result)]
    tiles += [_integrity_tile(result, checks[key]) for key in INTEGRITY_KEYS if key in checks]
    coverage = checks["coverage"]
    note = f"of the region has a fix; {wording.share_text(coverage.limit)} required"
    achieved = wording.coverage_text(coverage.achieved, has_gaps, coverage.limit)
    if array_of(result).scene.ranges_needed:  # Dead reckoning gives a position everywhere.
        tiles.append(_Tile("Coverage", achieved, note, not coverage.met))
    if track := result.track:
        run, note = track["longest_without_range"], f"on a track of {track['length']:,.0f} m"
        tiles.append(_Tile("Longest run without a range", f"{run:,.0f} m", note))
    if (share := wording.excess_over_tight_bound(result)) is not None and result.bound_proven:
        beacons = wording.counted(len(result.beacons), "beacon")
        note = f"{wording.objective_name(result)} above the best possible with {beacons}"
        tiles.append(_Tile("Gap to the best possible", f"≤ {wording.rounded_up(share)}", note))
    elif (gain := wording.gain_over_reference(result)) is not None:
        note = f"{wording.objective_name(result)} than with the best {gain[0]} found"
        tiles.append(_Tile("Against a regular layout", wording.change_text(gain[1]), note))
    return tiles


def _error_tile(result: Assessment, metric: str, check: Check | None) -> _Tile:
    """Build the box at the top of the report that shows the worst value of the error `metric`.

    `check` holds the limit on that metric and whether it is met, or is None if there is no limit.
    """
    statistics, (kind, level) = result.metrics[metric], _ERROR_KINDS[metric]
    notes = [f"{metric.upper()}, {level}"]
    if result.drift:
        notes.append("with drift" if check else "without drift")
    if math.isfinite(statistics["mean"]):
        notes.append(f"mean {wording.metric_text(metric, statistics['mean'])}")
    if check:
        notes.append(f"limit {check.limit:g} m")
    worst, limit = (check.achieved, check.limit) if check else (statistics["max"], None)
    value = wording.metric_text(metric, worst, limit, has_fix=result.no_fix_share < 1)
    return _Tile(f"Worst {kind} error", value, " · ".join(notes), bool(check and not check.met))


def _integrity_tile(result: Assessment, check: Check) -> _Tile:
    """Build the box at the top of the report for the limit on integrity that `check` holds."""
    key, has_fix = check.name, result.no_fix_share < 1
    value = wording.metric_text(key, check.achieved, check.limit, has_fix=has_fix)
    note = wording.limit_caption(key, check.limit)
    return _Tile(wording.worst_name(key).capitalize(), value, note, not check.met)


def _slice_titles(region: Region) -> list[str]:
    """Return a title for each depth slice of a volume, or an empty list for other regions."""
    if not (isinstance(region, Prism) and region.is_volume):
        return []
    levels = np.linspace(region.top, region.bottom, LEVELS)
    if isinstance(region, Drape):
        return [f"{altitude:z.5g} m above the seabed" for altitude in levels]
    return [f"{-z:z.5g} m deep" for z in levels]


def _pointer_data(result: Assessment, atlas: Atlas) -> dict[str, Any]:
    """Return the data that the report's script needs to describe the map point under the mouse.

    The data are the beacons' names and positions, and the format of the coordinates.
    """
    sheet = Sheet.of(result)
    return {
        "headings": sheet.headings,
        "decimals": sheet.decimals(beacon_tables.metre_decimals(result) - 1),
        "names": [printable(name) for name in result.names],
        "beacons": atlas.beacons.tolist(),
    }
