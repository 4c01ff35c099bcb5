"""The report's contents, handed to its templates."""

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
from placement._output.figures.drafter import Drafter
from placement._output.figures.labels import shortened
from placement._output.figures.shading import LEVELS
from placement._output.report import inputs
from placement._output.report.cast import cast_plot
from placement._output.report.drawing import Drawing, gradient
from placement._output.report.rasters import Rasters, png_address
from placement._output.sheet import Sheet
from placement._output.text import tables, wording
from placement._output.text.findings import findings, leading
from placement._output.text.names import printable
from placement._site.geometry.region import Drape, Prism, Region

_FINGERPRINT_DIGITS = 12

MEANINGS = {
    "gdop": "How much the geometry multiplies the ranging error, over all the unknowns.",
    "pdop": "How much the geometry multiplies the ranging error, in position.",
    "hdop": "How much the geometry multiplies the ranging error, horizontally.",
    "vdop": "How much the geometry multiplies the ranging error, in depth.",
    "tdop": "How much the geometry multiplies the ranging error, in the clock's offset.",
    "gpa": "The position error in metres (1σ).",
    "hpa": "The horizontal error in metres (1σ).",
    "vpa": "The error in depth, in metres (1σ).",
    "thu": "The horizontal radius that holds 95% of fixes, in metres.",
    "tvu": "The vertical distance that holds 95% of fixes, in metres.",
    wording.HEARD: "How many beacons the vehicle hears.",
}
_ERRORS = {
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
TEMPLATES.filters["png_address"] = png_address
TEMPLATES.globals |= {"tables": tables, "wording": wording, "colours": colours}


class _Tile(NamedTuple):
    title: str
    figure: str
    note: str
    failed: bool = False


def report_html(
    result: Assessment,
    atlas: Atlas,
    baselines: Baselines,
    simulated: Sequence[Simulated],
    charts: Mapping[str, Callable[[], bytes]],
) -> str:
    """`charts` give PNG images, by their files' names."""
    array, rasters, heard = array_of(result), Rasters(atlas), atlas.shading.slices[wording.HEARD]
    has_gaps = atlas.has_gaps and not result.custom_loss
    return TEMPLATES.get_template("page.html").render(
        result=result,
        search=result if isinstance(result, Result) else None,
        array=array,
        atlas=atlas,
        has_gaps=has_gaps,
        leading=leading(result),
        findings=findings(result),
        fingerprint=hashlib.sha256(
            beacons_csv(result).encode(errors="backslashreplace")
        ).hexdigest()[:_FINGERPRINT_DIGITS],
        cast=array.scene.profile and cast_plot(array.scene.profile),
        meanings=MEANINGS,
        tiles=_tiles(result, has_gaps),
        drawings=[Drawing(atlas, index) for index in range(len(atlas.views))],
        slice_drawing=Drawing(atlas, None),
        slices=_slice_titles(array.scene.region),
        rasters=rasters,
        pointer=rasters.values | _for_the_pointer(result, atlas),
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
    drafter = Drafter()
    drafter.order({"map.png": Atlas(result, [result.problem.objective.metric])})
    picture = png_address(drafter.collect("map.png"))
    return TEMPLATES.get_template("notebook.html").render(
        result=result, summary=summary, map=picture
    )


def _tiles(result: Assessment, has_gaps: bool) -> list[_Tile]:
    """The few figures that the verdict rests on."""
    checks = {check.name: check for check in result.requirements}
    tiles = [_error_tile(result, m, checks.get(m)) for m in wording.lead_metrics(result)]
    coverage = checks["coverage"]
    needed = f"of the region has a fix; {wording.share_text(coverage.limit)} required"
    achieved = wording.coverage_text(coverage.achieved, has_gaps, coverage.limit)
    if array_of(result).scene.ranges_needed:  # If not, every point has a position.
        tiles.append(_Tile("Coverage", achieved, needed, not coverage.met))
    if track := result.track:
        run, note = track["longest_without_range"], f"of a track of {track['length']:,.0f} m"
        tiles.append(_Tile("Longest run without a range", f"{run:,.0f} m", note))
    if (share := wording.tight_bound(result)) is not None and result.bound_proven:
        note = f"the best possible with {wording.counted(len(result.beacons), 'beacon')}"
        tiles.append(_Tile("From the best", f"≤ {wording.rounded_up(share)}", f"above {note}"))
    elif (gain := wording.gain_on_pattern(result)) is not None:
        note = f"{wording.objective_name(result)}, against the best {gain[0]}"
        tiles.append(_Tile("Beside a rule of thumb", wording.change_text(gain[1]), note))
    return tiles


def _error_tile(result: Assessment, metric: str, check: Check | None) -> _Tile:
    figures, (kind, level) = result.metrics[metric], _ERRORS[metric]
    notes = [f"{metric.upper()}, {level}"]
    notes += ["with drift" if check else "without drift"] * bool(result.drift)
    if math.isfinite(figures["mean"]):
        notes.append(f"mean {wording.metric_text(metric, figures['mean'])}")
    notes += [f"limit {check.limit:g} m"] if check else []
    worst, limit = (check.achieved, check.limit) if check else (figures["max"], None)
    figure = wording.metric_text(metric, worst, limit, has_fix=result.no_fix_share < 1)
    return _Tile(f"Worst {kind} error", figure, " · ".join(notes), bool(check and not check.met))


def _slice_titles(region: Region) -> list[str]:
    if not (isinstance(region, Prism) and region.is_volume):
        return []
    levels = np.linspace(region.top, region.bottom, LEVELS)
    if isinstance(region, Drape):
        return [f"{altitude:z.5g} m above the seabed" for altitude in levels]
    return [f"{-z:z.5g} m deep" for z in levels]


def _for_the_pointer(result: Assessment, atlas: Atlas) -> dict[str, Any]:
    sheet = Sheet.of(result)
    return {
        "headings": sheet.headings,
        "decimals": sheet.decimals(tables.metre_decimals(result) - 1),
        "names": [printable(name) for name in result.names],
        "beacons": atlas.beacons.tolist(),
    }
