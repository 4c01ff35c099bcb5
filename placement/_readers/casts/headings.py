"""Detection of the column headings in a cast's file, and of the quantities and units they name."""

import re
from collections.abc import Container

from placement._readers.casts.block import Block
from placement._readers.tables.cells import read_number
from placement._readers.tables.headings import DECIBARS, METRES_PER_UNIT
from placement._readers.tables.rows import DELIMITERS, GAPS, is_blank, split_line, unwrap_headings

# The first pattern that a heading matches gives its quantity. "other" comes first, so that a
# heading such as "Average sound speed" or "Air pressure" is not taken for a measurement in the
# water.
_QUANTITIES = {
    "other": r"^(?:date|time|scan|index|record|sample|elapsed|lat|lon|batt|dens|sigma|desc)"
    r"|\b(?:avg\w*|average|mean|harmonic|error|std\w*|qc|flag|rate|offset|specific|ship|wind"
    r"|volts?|voltage|diff\w*|air|baro\w*|atmos\w*|internal|oxygen|altim\w*|echo\w*)\b",
    "speed": r"sound(?!ing|er)|snd|\b(?:svp?|svel|svcm|csv|ssp|sos|vos|celerity)\b|^(?:ss\b|s vel)"
    r"|schall|célérité|du son|sonido|suono|geluid|\blyd|ljud|звук|声速|音速",
    "depth": r"\b(?:depths?|dep|depsm|z|elev|elevation)\b|^d\b"
    r"|^(?:tiefe|prof[ou]nd\w+|diepte|dybde?|djup|глубина|深度|水深)\b",
    "pressure": r"\b(?:prs|pres|press|pressure)\b|^(?:p|pr|prdm|prde|dbar)\b",
    "temperature": r"\bte?mp|^t\b|^tv\b",
    "salinity": r"\b(?:p?sal|salin\w*|psu)\b|^s\b",
    "conductivity": r"\bcond|^c\b.*\b[mu]?s c?m\b",
    "velocity": r"\b(?:speed|vel\w*)\b|^(?:c|vp?)\b",
}
# Words that do not change what a heading measures, as in "CTD depth" or "In situ temperature".
_FILLER = re.compile(
    r"ctd|probe|sensor|sea|water|in|situ|of|acoustic|measured|calc\w*|practical|its|deg\w*"
    r"|[cfs]|sec|mp?s"
)
# A unit with a number before it, as in "0.1 m/s", is not matched. Such a unit is scaled, so it is
# inferred from the values.
_SPEED_UNIT = re.compile(r"^\D*?\b([kdcm]?m|ft)(?: ?/ ?s(?:ec)?|ps| ?s-1|_s)\W*$", re.I)
# Kongsberg, CARIS and Sonardyne files have fixed columns without headings. Each key is a pattern
# for a file's header, and its value gives the headings that the format implies.
_IMPLIED_HEADINGS = {
    r"\s*\(\s*SoundVelocity\b|\s*\[SVP_VERSION|\s*\$\w\wS(?:0[016]|1\d)": "depth (m),sound speed",
    r".*\n *\d+[/.-]\d+[/.-]\d+ *\n *\d+:\d+:\d+ *\n.*\n.*\Z": "depth (m),sound speed",
    r"\s*\$\w\wS(?:02|2\d)": "depth (m),-,temperature,salinity",
    r"\s*\$\w\wS(?:03|3\d)": "depth (m),-,temperature,conductivity (S/m)",
    r"\s*\$\w\wS(?:04|4\d)": "pressure (MPa),-,temperature,salinity",
    r"\s*\$\w\wS(?:05|5\d)": "pressure (MPa),-,temperature,conductivity (S/m)",
}
# A header line that names one column, as in "# name 0 = depSM: Depth [salt water, m]".
_NUMBERED = re.compile(r"^\W*(?:name|field|column|col|channel)\s*#?(\d+)\s*[=:]\s*(.*)", re.I)
# A comment sign or a label such as "Columns=" before the headings.
_PREFIX = re.compile(
    r"^\s*(?:(?:[#%*!]+|//|; |\.(?=[a-z]))[ \t]*)?(?:(?:col\w*|fields|units) *[=:] *)?", re.I
)
# Headings of several words, which must stay together when spaces separate the headings.
_PHRASE = re.compile(
    r"\bsound (?:speed|vel\w*)|\bspeed of sound|\b(?:sea|water|calc\w*\.?) (?=[a-z]{2})", re.I
)
# Outside brackets, these signs and words show that a line is a setting or a sentence.
_NOT_A_HEADER = re.compile(r"=|:(?:\s|\d|$)|^(?:against|and|versus|vs|the|with|from)$", re.I)
_UNIT = re.compile(
    rf"\W*(?:{'|'.join(METRES_PER_UNIT | DECIBARS)}|(?:deci|d)?bars|psi[ag]|psu|ppt"
    r"|(?:deg\w*)?\W*[cf])(?:\W*(?:/|per|p)?\W*s(?:ec\w*)?(?:\W*1)?)?\W*",
    re.I,
)
# Headings are sought in this many lines of text, counted upwards from the first row.
_LINES_SEARCHED = 300
# A letter, unless it follows a digit as in a number or a time.
_LETTERS = re.compile(r"(?<!\d)[^\W\d_]")


def words_of(text: str) -> str:
    """Return the words of `text` in lower case, separated by spaces and without digits.

    For example, "SoundSpeed_mps" becomes "sound speed mps", and "sv1" becomes "sv".
    """
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=^CTD)(?=[A-Z])", " ", text[:200])
    return " ".join(re.findall(r"[^\W\d_]+", text.lower().replace("µ", "u").replace("μ", "u")))


def quantity_of(heading: str) -> str | None:
    """Return the quantity that a column heading names, or None if the heading is not known.

    The result is a key of `_QUANTITIES`, such as "depth". "speed" is a sound speed, whereas
    "velocity" is a speed that the heading does not tie to sound. "other" is a known quantity that
    is not needed for a sound speed profile.
    """
    name = words_of(re.split(r"[(\[;]", heading)[0]) or words_of(heading)
    if name == "c":  # Only the unit tells whether "C" is conductivity, Celsius or celerity.
        name = words_of(heading)
    named = next((key for key, pattern in _QUANTITIES.items() if re.search(pattern, name)), None)
    if named in (None, "velocity") and speed_unit_in(heading):
        return "velocity"
    is_volts = re.search(r"[(\[] *m?V *[)\]]", heading)
    return "other" if is_volts or (named == "velocity" and not is_unqualified(heading)) else named


def is_unqualified(heading: str) -> bool:
    """Return whether a heading names one quantity without words that could change its meaning.

    "Depth (m)" and "CTD depth" are unqualified, but "Mixed layer depth" is not.
    """
    # Sea-Bird writes a code before the name, and details after a comma.
    words = words_of(re.split(r"[(\[;,]", heading)[0].rpartition(":")[2]).split()
    named = {
        next((key for key, pattern in _QUANTITIES.items() if re.search(pattern, word)), None)
        for word in words
        if not (_FILLER.fullmatch(word) or units_in(word))
    }
    return None not in named and len(named - {"velocity"}) <= 1


def units_in(text: str) -> list[str]:
    """Return the units of length or pressure that `text` names, in lower case."""
    text = text.replace("(')", "(ft)")
    words = re.sub(r"\b(psi)[ag]\b|(?<=bar)s\b", r"\1", re.sub(r"[\W\d_]+", " ", text).lower())
    found = [*words.split(), *words_of(text).split()]
    return [word for word in found if word in METRES_PER_UNIT or word in DECIBARS]


def speed_unit_in(heading: str) -> str | None:
    """Return the unit of speed at the end of a heading, such as "ft/s", or None."""
    found = _SPEED_UNIT.search(re.split(r"[(\[;]|_(?!s$)", heading)[-1])
    return found and f"{found[1].lower()}/s"


def find_headings(block: Block, named: list[str]) -> list[str]:
    """Find the heading of each column in the lines above a cast's rows.

    The headings come from numbered header lines, from the line that looks most like a row of
    headings, or from a known file format. Units on the line below the headings are appended in
    brackets.

    Args:
        block: The rows and the lines above them.
        named: Lower-case headings that the scenario names. They count as known headings.

    Returns:
        One heading for each column, which is empty if the file gives none.
    """
    above = list(block.above)
    unwrap_headings(above)
    numbered = {int(m[1]): m[2].strip() for m in map(_NUMBERED.match, above) if m}
    if len(numbered) == block.width:
        return [numbered[number] for number in sorted(numbered)]
    lines = [line for line in above if not is_blank(line)]
    text_lines = [index for index, line in enumerate(lines) if _LETTERS.search(line)]
    best, best_score = [""] * block.width, 0.0
    for index in text_lines[-_LINES_SEARCHED:]:
        line = lines[index]
        for cells in _possible_splits(line, block):
            units = [
                u
                for u in _possible_splits("".join(lines[index + 1 : index + 2]), block)
                if _are_units(u)
            ]
            known = _count_known(cells, named)
            # The line just above the rows counts as the headings even if none of its words is
            # known, because it may be in another language.
            is_last = index + 1 + bool(units) == len(lines)
            score = 0.25 if _are_units(cells) else known + is_last / 2
            if score >= best_score and (known >= 2 or is_last):
                pairs = zip(cells, units[0] if units else [""] * block.width, strict=True)
                best, best_score = (
                    [f"{c} ({u.strip('()[] ')})" if u else c for c, u in pairs],
                    score,
                )
                break
    if best_score < 2:
        for pattern, headings in _IMPLIED_HEADINGS.items():
            if re.match(pattern, "\n".join(block.above), re.I):
                padded = headings.split(",") + [""] * block.width
                return padded[: block.width]
    return best


def _count_known(cells: list[str], named: Container[str] = ()) -> int:
    """Count the `cells` of a line that are recognized as headings in a sound speed cast's file.

    A cell counts if it names a useful quantity, such as depth, or is among the headings that the
    user `named`.
    """
    return sum(quantity_of(cell) not in (None, "other") or cell.lower() in named for cell in cells)


def _possible_splits(line: str, block: Block) -> list[list[str]]:
    """Return every way to split a header line into one heading for each column of `block`."""
    line, found = _PREFIX.sub("", line, count=1), []
    # If spaces separate the cells, a leading date and time may have one heading more or fewer than
    # they have cells. Such rows do not start with a number.
    first_number = next(
        k for k, cell in enumerate([*block.rows[0].cells, "0"]) if read_number(cell)
    )
    for delimiter in dict.fromkeys((block.delimiter, " - ", *DELIMITERS)):
        if delimiter == " ":
            joined = _PHRASE.sub(lambda phrase: phrase[0].replace(" ", "_"), line)
            cells = re.findall(r"[(\[][^)\]]*[)\]]|\S+", joined)
            if not _are_units(cells):
                cells = split_line(re.sub(r"\s+(?=[(\[])", " ", joined), " ")
            cells = [cell.replace("_", " ") if cell not in line else cell for cell in cells]
        else:
            cells = line.split(delimiter) if delimiter == " - " else split_line(line, delimiter)
        has_row_delimiter = delimiter == block.delimiter and delimiter not in GAPS
        while len(cells) > block.width and (not cells[-1] or has_row_delimiter):
            cells.pop()
        if block.delimiter in GAPS and first_number and abs(len(cells) - block.width) == 1:
            cells = ["", "", *cells][-block.width :]
        words = [
            cell
            for cell in cells
            if not (read_number(cell) or _NOT_A_HEADER.search(re.sub(r"[(\[].*", "", cell)))
        ]
        # If the line has the rows' own delimiter and two known headings, accept its other cells as
        # headings too, whatever they hold.
        is_sure = has_row_delimiter and _count_known(words) >= 2
        if len(cells) == block.width and (is_sure or words == cells):
            found.append([cell.strip() for cell in cells])
    return found


def _are_units(cells: list[str]) -> bool:
    """Return whether the cells of a header line are units, such as "m" and "m/s", not names."""
    is_named = any(quantity_of(cell) in ("depth", "speed", "temperature") for cell in cells)
    return not is_named and sum(bool(_UNIT.fullmatch(cell)) for cell in cells) >= 2
