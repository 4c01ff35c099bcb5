"""The check that a title above a table names no unit that the table's headings leave out."""

import re
from collections.abc import Sequence

from placement._readers.source import Source
from placement._readers.tables.headings import (
    METRES_PER_UNIT,
    SPECS,
    VERTICALS,
    Heading,
)
from placement._readers.text import excerpt

_UNITS = "|".join([*METRES_PER_UNIT, "inch(?:es)?", "miles?"])
# A unit follows "in" or "units", or else an opening bracket, a colon or an equals sign.
_UNIT = re.compile(
    r"(?:(?P<word>\bin\s+|\bunits?\W*)|[(\[:=]\s*)(?:(?:us|survey|international|nautical)\s)*"
    rf"(?P<unit>{_UNITS})\b[)\]]?",
    re.I,
)
# The words before a unit say which columns have that unit. A length along the route has no column.
_SUBJECTS = {
    r"depths?|elev\w*|heights?|altitudes?|soundings?|z": VERTICALS,
    r"eastings?|northings?|x|y|xy": ("x", "y"),
    r"coord\w*|positions?|grid": ("x", "y"),
    r"sigmas?|ranges?|errors?|accuracy|uncertaint\w+": SPECS[1:],
    r"kps?|chainages?|distances?|offsets?|lengths? along": (),
}


def check_title_units(title: str, line: int, headings: Sequence[Heading], source: Source) -> None:
    """Refuse a table whose `title` gives a unit other than metres to a column without a unit.

    A title such as "Depths in cm" concerns only the columns that it names. A title that names no
    column, such as "Units: feet", concerns every coordinate.

    Args:
        title: One line of text above the header.
        line: The number of that line, counted from 1.
        headings: The table's headings. A column that is not read has no role.
        source: The file being read, for the error.
    """
    start = 0
    for found in _UNIT.finditer(title):
        before, start = title[start : found.start()], found.end()
        if METRES_PER_UNIT.get(found["unit"].lower()) == 1:
            continue
        subjects = [
            roles
            for words, roles in _SUBJECTS.items()
            if re.search(rf"\b({words})\b", before, re.I)
        ]
        if not subjects and found["word"]:
            subjects = [("x", "y", *VERTICALS)]
        concerned = {role for roles in subjects for role in roles}
        if bare := [h.text for h in headings if h.role in concerned and h.scale is None]:
            raise source.error(
                f"the title says {excerpt(found[0])}, but the column {excerpt(bare[0])} has no "
                "unit, and a unit is never taken from a title. Put the unit in each heading, as in "
                "depth (ft) or x (m).",
                line,
            )
