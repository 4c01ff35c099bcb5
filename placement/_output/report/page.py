"""The assembly of `report.html`, and of a result's notebook view, from their templates."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from placement import __version__
from placement._assessment.results import Assessment, Result, Sizing, array_of, readings_of
from placement._assessment.simulation import Simulated
from placement._output.exports.deployment import Baselines, beacons_csv
from placement._output.figures import colours
from placement._output.figures.atlas import Atlas
from placement._output.figures.drafter import PlotRenderer
from placement._output.figures.shading import LEVELS
from placement._output.report import inputs, title_block
from placement._output.report.cast import cast_plot
from placement._output.report.cover import cover_of
from placement._output.report.drawing import LABEL_WIDTHS, MapDrawing, gradient
from placement._output.report.rasters import Rasters, png_data_uri
from placement._output.report.zones import zone_figures
from placement._output.sheet import Sheet
from placement._output.text import attempts, beacon_tables, laid_tables, losses, tables, wording
from placement._output.text.assumptions import assumptions
from placement._output.text.file_names import file_names
from placement._output.text.names import printable, shortened
from placement._output.text.readings import readings_table
from placement._output.text.text_table import Words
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

TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters |= {"printable": printable, "shortened": shortened, "gradient": gradient}
TEMPLATES.filters["png_data_uri"] = png_data_uri
# Escaping every character keeps a user's text from ending the CSS string or the style sheet.
TEMPLATES.filters["css_text"] = lambda text: "".join(f"\\{ord(each):06x}" for each in text)
TEMPLATES.tests["words"] = lambda cell: isinstance(cell, Words)
TEMPLATES.globals |= {"beacon_tables": beacon_tables, "laid_tables": laid_tables, "losses": losses}
TEMPLATES.globals |= {"tables": tables, "wording": wording, "colours": colours}
TEMPLATES.globals |= {"attempts": attempts, "title_block": title_block}


def report_html(
    result: Assessment,
    atlas: Atlas,
    baselines: Baselines,
    simulated: Sequence[Simulated],
    charts: Mapping[str, Callable[[], bytes]],
    kept_table: bytes | None = None,
) -> str:
    """Return the text of `report.html` for a result.

    Args:
        result: The assessed layout.
        atlas: The result's map data, for every metric and integrity figure.
        baselines: The paths between the beacons.
        simulated: Simulation results to include, if any.
        charts: For each chart's file name, a function that returns its PNG image.
        kept_table: The contents of the `beacons.csv` beside the report, if that file is the layout
            that was assessed, and is therefore not written again.
    """
    array, rasters, heard = array_of(result), Rasters(atlas), atlas.shading.slices[wording.HEARD]
    has_gaps, files = atlas.has_gaps and not result.custom_loss, file_names(result)
    table = kept_table or beacons_csv(result).encode(errors="backslashreplace")
    return TEMPLATES.get_template("page.html").render(
        result=result,
        readings=readings_table(readings_of(result)),
        search=result if isinstance(result, Result) else None,
        is_sizing=isinstance(result, Sizing),
        array=array,
        atlas=atlas,
        has_gaps=has_gaps,
        cover=cover_of(result, has_gaps),
        assumptions=assumptions(result),
        zones=zone_figures(result),
        fingerprint=hashlib.sha256(table).hexdigest()[:_FINGERPRINT_DIGITS],
        cast=array.scene.profile and cast_plot(array.scene.profile),
        meanings=LAYER_DESCRIPTIONS,
        label_widths=LABEL_WIDTHS,
        drawings=[MapDrawing(atlas, index) for index in range(len(atlas.views))],
        slice_drawing=MapDrawing(atlas, None),
        slices=_slice_titles(array.scene.region),
        rasters=rasters,
        pointer=rasters.values | _pointer_data(result, atlas),
        heard_least=min(result.heard_min, int(np.nanmin(heard))),
        heard_most=max(result.heard_min, int(np.nanmax(heard))),
        baselines=baselines,
        simulated=simulated,
        charts=charts,
        command=inputs.command(result, simulated),
        scenario=printable(inputs.scenario_toml(result.problem, files), keep="\n"),
        files=[printable(name) for name in dict.fromkeys(files.values())],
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
