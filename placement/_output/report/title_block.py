"""The report's title block: the project, the date, and what positions and depths refer to."""

import os
from contextlib import suppress
from datetime import UTC, date, datetime

from placement._assessment.results import Assessment, scene_of_result
from placement._output.text.file_names import file_names
from placement._output.text.names import shortened
from placement._problem.schema.problem import LOCAL
from placement._problem.schema.project import Project
from placement._site.geodesy.crs import parse_crs

# Longer texts are cut to this many characters, so that the title block leaves room for the rest of
# the first page. The scenario at the end of the report has them in full.
_MAX_TITLE, _MAX_FIELD = 120, 60
_UNNAMED = "unknown"  # pyproj gives this name to a CRS or a projection that has none.


def kind_of(result: Assessment) -> str:
    """Return the kind of document that the report of `result` is."""
    if result.as_laid:
        return "As-laid check"
    return "Repair plan" if scene_of_result(result).is_repair else "Beacon plan"


def project_of(result: Assessment) -> dict[str, str]:
    """Return the text of each `[project]` key on one line, with "" for a key that is not given."""
    return {
        key: shortened(" ".join((text or "").split()), _MAX_TITLE if key == "title" else _MAX_FIELD)
        for key, text in result.problem.project or Project()
    }


def fields_of(result: Assessment) -> dict[str, str]:
    """Return the short fields of the title block that have a value, by their labels."""
    project = project_of(result)
    fields = {
        "Client": project["client"],
        "Number": project["number"],
        "Revision": project["revision"],
        "Author": project["author"],
        "Date": report_date().isoformat(),
    }
    paths = {"Layout": result.source, "Compared with": result.plan_source}
    if result.source is None:
        paths["Array as laid"] = scene_of_result(result).laid_file
    names = file_names(result)
    fields |= {label: shortened(names[path], _MAX_FIELD) for label, path in paths.items() if path}
    return {label: text for label, text in fields.items() if text}


def report_date() -> date:
    """Return today's date, or the UTC date of `SOURCE_DATE_EPOCH` if that is a number of seconds.

    That variable is the usual way to ask a program for output that can be reproduced.
    """
    with suppress(KeyError, ValueError, OverflowError, OSError):
        return datetime.fromtimestamp(int(os.environ["SOURCE_DATE_EPOCH"]), UTC).date()
    return date.today()


def coordinates_text(result: Assessment) -> str:
    """Name the coordinate reference system of x and y, with its projection, datum and unit."""
    named, text = result.problem.site.crs, scene_of_result(result).frame.crs
    if text is None and named not in (None, LOCAL):  # pyproj is not installed to look it up.
        return f"{shortened(named, _MAX_TITLE)}, in metres."
    if text is None:
        return "Local metres, with x east and y north. No projection or datum is given."
    crs = parse_crs(text)
    crs = crs.source_crs if crs.is_bound else crs
    sentences = []
    if crs.name != _UNNAMED:
        sentences.append(f"{crs.name} ({text})" if text.startswith("EPSG:") else crs.name)
    if crs.is_projected:
        method = crs.coordinate_operation.method_name
        sentences.append(f"Projection: {method}")
    else:
        sentences.append("Longitude and latitude, with no projection")
    sentences.append(f"Datum: {crs.datum.name}")
    sentences.append(f"Unit: {crs.axis_info[0].unit_name}")
    return " ".join(f"{shortened(sentence, _MAX_TITLE)}." for sentence in sentences)


def depths_text(result: Assessment) -> str:
    """Say what the depths of `result` are measured from."""
    text = "Metres below the sea surface. No tide or vertical datum is applied"
    if result.problem.site.bathymetry:
        return f"{text}, so the zero of the seabed grid is taken as the surface."
    return f"{text}."
