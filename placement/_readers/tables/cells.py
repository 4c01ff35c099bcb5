"""Parsers for one cell: numbers, angles, yes or no, and names, as people write them."""

import math
import re
import unicodedata
from typing import NamedTuple

from placement._readers.tables.headings import METRES_PER_UNIT

# Typographic signs are replaced by their plain forms, and invisible characters are deleted.
_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("’‘′´", "'")
    | dict.fromkeys("”“″", '"')
    | dict.fromkeys("º˚ø¡", "°")  # ø and ¡ are misread degree signs of DOS and Mac code pages.
    | dict.fromkeys("\u200b\u200e\u200f\u2060")
)
_LONGEST_NUMBER = 400  # Characters. This limits the time spent on a very long cell.
_YES = ("yes", "y", "true", "t", "1", "x", "✓", "✔", "ja", "oui", "si", "sí", "wahr", "vrai")
_NO = ("no", "n", "false", "f", "0", "nein", "nei", "non", "falsch", "faux")
NOT_GIVEN = ("", "-", "--", "n/a", "na", "none", "null", "default")
"""The texts that mean "no value", in the form that `tidy` returns."""
NOT_A_NUMBER = re.compile(r"(?<![\w.])(?:[-+]?(?:nan|inf|1\.#[a-z]+0*)|#?n/?a|null)(?![\w.])", re.I)
"""The words that programs write in place of a number."""


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Compile a pattern for numbers with the given decimal mark and thousands separator.

    A space or an apostrophe may also separate thousands. Indian grouping (12,34,567) matches too.
    """
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?![,\d])"
    return re.compile(
        rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?"
    )


_WITH_POINT = _number_pattern(".", ",")
_WITH_COMMA = _number_pattern(",", ".")
# This matches the degrees, the minutes or the seconds of an angle.
_PART = r"(\d+(?:[.,]\d+)?)"
# The groups are: a leading hemisphere, a sign, degrees, minutes, seconds, a trailing hemisphere.
_ANGLE = re.compile(
    rf"([nsew]?) *([-+]?){_PART}(?:(?: *[°d:] *| +|-){_PART}(?:(?: *[':] *| +|-){_PART})?)?"
    r"""(?:[ °'"]|deg)*([nsew]?)"""
)
_EXCEL_TEXT = re.compile(r'="(.*)"')
# A leading apostrophe stops a spreadsheet from running a name as a formula. The pattern includes
# the line feed because decoding has already turned each carriage return into a line feed.
_FORMULA_GUARD = re.compile(r"\A'(?=[-=+@\t\r\n'])")


class Readings(NamedTuple):
    """The two possible values of a cell: "1,345" may mean 1345 or 1.345."""

    point: float | None
    """The value if a point is the decimal mark, or None if the cell cannot be read that way."""
    comma: float | None
    """The value if a comma is the decimal mark, or None if the cell cannot be read that way."""
    scale: float | None = None
    """Metres per unit, if the cell names a unit of length."""


def read_number(cell: str) -> Readings | None:
    """Parse a table cell as a number, both with "." and with "," as the decimal mark.

    The result holds both values. A unit after the number, as in "30 ft", is not applied: its size
    in metres is returned in the result's `scale`. Return None if the cell holds no finite number.
    """
    if len(cell) > _LONGEST_NUMBER:
        return None
    text, scale = tidy(cell), None
    if text[-1:].isalpha():
        digits = text.rstrip("abcdefghijklmnopqrstuvwxyz")
        scale = METRES_PER_UNIT.get(text[len(digits) :])
        if scale is None:
            return None
        text = digits.rstrip()
    # Accounting formats put a negative number in brackets, or put its sign last.
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    bare = text.replace(" ", "").replace("'", "")
    point = comma = None
    if _WITH_POINT.fullmatch(text):
        point = float(bare.replace(",", ""))
    if _WITH_COMMA.fullmatch(text) and bare.count(",") <= 1:
        comma = float(bare.replace(".", "").replace(",", "."))
    values = [value for value in (point, comma) if value is not None]
    return Readings(point, comma, scale) if values and all(map(math.isfinite, values)) else None


def read_angle(cell: str, hemispheres: str, default_sign: float = 1.0) -> float | None:
    """Parse a longitude or latitude such as "-45.51" or "45°30.6'S" into signed degrees.

    Args:
        cell: The text of the angle.
        hemispheres: The letters allowed, with the positive hemisphere first: "ns" or "ew".
        default_sign: The sign of an angle that gives no hemisphere of its own. Use -1 for a column
            whose heading says west or south.

    Returns:
        The angle in degrees, or None if the cell is not a valid angle.
    """
    text = tidy(cell[:_LONGEST_NUMBER])
    found = _ANGLE.fullmatch(text)
    if not found:
        number = read_number(text)
        if number and re.search(r"\de[-+]?\d", text):
            return default_sign * (number.point or number.comma or 0.0)
        return None
    before, sign, *parts, after = found.groups()
    letter = before + after
    degrees, *fractions = values = [float(part.replace(",", ".")) for part in parts if part]
    if (
        letter not in ("", *hemispheres)
        or any(fraction > 60 for fraction in fractions)
        or not all(value.is_integer() for value in values[:-1])
        or (sign == "-" and letter == hemispheres[0])
    ):
        return None
    degrees += sum(fraction / 60**power for power, fraction in enumerate(fractions, 1))
    if sign == "-" or letter == hemispheres[1]:
        return -degrees
    return degrees if letter else default_sign * degrees


def read_yes_no(cell: str) -> float | None:
    """Return 1 for a cell that means yes, 0 for a cell that means no, and otherwise None."""
    word = tidy(cell).removesuffix(".0")
    if word in _YES:
        return 1.0
    return 0.0 if word in _NO else None


def read_name(cell: str) -> str:
    """Return the name in a cell, without the marks that make a spreadsheet treat it as text.

    The marks are a wrapper such as ="007", and the apostrophe in front of a name such as '=A.
    """
    found = _EXCEL_TEXT.fullmatch(cell)
    return found[1] if found else _FORMULA_GUARD.sub("", cell)


def as_text(value: object) -> str:
    """Format a value from a workbook, a map or JSON. 8.0 gives "8", and None and NaN give ""."""
    if isinstance(value, float):  # Spreadsheets show 15 digits, and store whole numbers as floats.
        return "" if math.isnan(value) else f"{value:.15g}"
    return "" if value is None else str(value)


def tidy(cell: str) -> str:
    """Normalize a cell's text so that it can be parsed as a number or compared with known words.

    The result is stripped and in lower case. Typographic signs and full-width digits become ASCII,
    and a spreadsheet's marks for text, as in ="12" or '12, are removed.
    """
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_LOOKALIKES))
    if cell.startswith(("=", "'")):
        cell = cell.removeprefix("=").strip("'\"")
    return cell.strip().lower()
