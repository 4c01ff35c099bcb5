"""The wording by which a remark names a unit, a format of angles, or a level for depths."""

import math
import re
from collections.abc import Iterator

from placement._readers.evidence import Claim, Strength, Topic
from placement._readers.tables.headings import (
    ANGLES,
    DECIBARS,
    METRES_PER_UNIT,
    SPECS,
    VERTICALS,
)

_DEPTHS = r"depths?|wd|soundings?|tiefen?|prof[ou]nd\w+|diepte\w*|dybde\w*|djup\w*|глубин\w+"
# The words before a unit say which columns have that unit.
_SUBJECTS = {
    _DEPTHS: ("depth", "z"),
    r"elev\w*|heights?|altitudes?": ("z", "height"),
    r"vertical|bathymetry|z": VERTICALS,
    r"eastings?|northings?|x|y|xy|coord\w*|koord\w*|positions?|grid|horizontal": ("x", "y"),
    r"xyz": ("x", "y", *VERTICALS),
    r"press?|pressures?": ("pressure",),
}
_ERRORS = re.compile(r"\b(?:sigmas?|ranges?|errors?|accurac\w+|uncertaint\w+)\b", re.I)
# With one of these words, a unit or a level is not that of the depths, even if it names a depth.
_OTHER_DEPTH = re.compile(
    r"\b(?:offsets?|spacing|interval|resolution|precision|tolerances?|rat(?:ed|ing)|burial|buried"
    r"|cover|penetration|nearest)\b",
    re.I,
)
# These words name something that no reader uses, unless a depth is named too.
_OTHER_SUBJECT = re.compile(
    rf"{_OTHER_DEPTH.pattern}|\b(?:kps?|chainages?|distances?|lengths?|widths?|diameters?|radius"
    r"|size|draft|draught|tides?|waves?|swell|wind|air|speed|antenna|mast|cable|tether|altimeter"
    r"|rope|stand|mooring|time|date)\b",
    re.I,
)
# With one of these words, a unit is that of a size or a rating, which the depths need not share.
_RELATED_SUBJECT = re.compile(r"\b(?:max\w*\W+\w+|heights?|altitudes?)\W*(?:in\W*)?$", re.I)
_UNIT_LABEL = r"units?|uom|einheit\w*|unités?|unidad\w*|enhet\w*"
_LABEL_AT_END = re.compile(rf"\b(?:in|en|em|(?:{_UNIT_LABEL})(?: of \w+)?)\W*$", re.I)
# A claim is clear only if every word that leads up to its unit is one of these.
_PLAIN_WORD = re.compile(
    rf"{'|'.join(_SUBJECTS)}|{_UNIT_LABEL}|in|en|em|i|all|the|of|are|is|given|shown|values?|data"
    r"|measure\w*|survey|display|linear|map|beacon|transponder|positive|down|up|below|above|mean"
    r"|sea|level|surface|chart|datum|msl|lat|mllw|cd|navd\d*|us",
    re.I,
)
_UNCONVERTED = ("inches", "miles")
_UNIT = re.compile(
    r"(?P<amount>(?<![\w.])\d[\d.,]*[ -]?|\b)(?P<us>u\.?s\.? (?:survey )?|survey )?"
    r"(?:int\w*\.? |nautical )?"
    rf"(?P<unit>{'|'.join([*METRES_PER_UNIT, *DECIBARS, *_UNCONVERTED])}|(?:deci|d)?bars)"
    r"(?![\w/]|[-:.]\w| per s| s-1)(?P<setting>[)\]][\s:=,]+-?\d|\s*[:=]\s*-?\d)?",
    re.I,
)
_DEPTH_UNIT = re.compile(rf"\W*(?:{_DEPTHS}|z) (?:{_UNIT_LABEL}) ?[:=]\s*(?!n/?a|none)(\S+)", re.I)
_SYSTEM_OF_UNITS = re.compile(r"(?<=unit)s?\W+(?:(metric|si)|english|imperial)\b", re.I)
# "Ft Pierce" and "Fathom Bank" are places.
_PLACE_NAME = re.compile(r"(?:Ft\.?|Foot|Fathoms?|Yard|Bar) [A-Z]|(?:FT\.?|FOOT|FATHOM|YARD) [A-Z]")
# These units are taken as evidence wherever they appear, because they have no other meaning.
_UNMISTAKABLE = re.compile(r"ft|(?i:feet|fathoms|usft|ftus)")
_IMPERIAL = {METRES_PER_UNIT[unit] for unit in ("ft", "usft", "yd", "fathom")}

DECIMAL_DEGREES = "decimal degrees"
PACKED_ANGLES = {
    "dd.mmss": r"d+\.mm\.?ss[s.]*|hp (?:notation|format)",
    "ddmm.mm": r"d+mm(?:\.m+)?",
    "ddmmss.ss": r"d+mmss(?:\.s+)?",
}
"""The formats that write degrees, minutes and any seconds as one number, with their patterns."""
_ANGLE_FORMATS = {
    **PACKED_ANGLES,
    DECIMAL_DEGREES: r"dec\w*\.? deg\w*|d+\.d+|dd(?![-/.: °]*m)",
    "another format": r"dms|ddm|d+[ °.:]+mm(?:[ '.:]+(?:ss|m+))*(?![-/. ]*[yj])|sexagesimal"
    r"|deg\w*[ ,/.]+(?:and |& )?(?:decimal )?min\w*|radians|grads|gons?|semicircles|arc ?sec\w*",
}
_ANGLE_FORMAT = re.compile(
    rf"(?<![\w/.-])(?:{'|'.join(f'({form})' for form in _ANGLE_FORMATS.values())})(?![\w/]|[.-]\w)",
    re.I,
)
_POSITIONS = re.compile(r"\b(?:lat|lon|coord|position|geograph)\w*", re.I)
_OTHER_ANGLES = re.compile(r"\b(?:date|time|heading|bearing|azimuth|pitch|roll|course)", re.I)

SEA_SURFACE = "the sea surface"
_LEVEL = re.compile(
    r"\b(?:below|above|beneath|under|(?:relative|referenced|reduced) to|measured from"
    r"|ref\w*\W*|datum\W*)[ :=,\t](?:the )?"
    r"(?:\w+ ?\d+ )?(?:(?P<surface>(?:sea |water )?surface|(?:mean )?sea level|msl)|sea ?bed"
    r"|sea ?floor|mud ?line|keel|transducer|rotary table|r?kb|drill floor|ellipsoid)\b"
    r"|\bellipsoidal\b|\b(?:tvd ?r?kb|rkb|(?:tvd ?|md ?)?brt)\b",
    re.I,
)


def _unit_claims(text: str) -> Iterator[Claim]:
    """Yield the claims that `text` makes about units of length or pressure."""
    text = _SYSTEM_OF_UNITS.sub(lambda found: " m" if found[1] else " ft", text)
    text, start = _ANGLE_FORMAT.sub(" ", text), 0
    if (unknown := _DEPTH_UNIT.match(text)) and not _UNIT.search(text):
        yield Claim(unknown[1], ("depth", "z"), Strength.SPECIFIC)
    for found in _UNIT.finditer(text):
        # The lead is the text since the last unit, or since the start of the sentence.
        lead = re.split(r"[;|]|\. ", text[start : found.start()].rstrip(";|,\t "))[-1]
        is_labelled, start = bool(_LABEL_AT_END.search(lead)), found.end()
        if not _is_name(found, is_labelled):
            yield from _claims_of_unit(found, lead, is_labelled)


def _claims_of_unit(found: re.Match[str], lead: str, is_labelled: bool) -> Iterator[Claim]:
    """Yield the claims of one unit that was `found` in a remark, after the words `lead`.

    `is_labelled` says whether `lead` ends with a word such as "in" or "units".
    """
    written = found["unit"]
    unit = re.sub(r"(?<=bar)s$", "", written.lower())
    if found["us"] and METRES_PER_UNIT.get(unit) == METRES_PER_UNIT["ft"]:
        unit = "usft"
    is_imperial = METRES_PER_UNIT.get(unit) in _IMPERIAL
    roles, is_clear = _subject_of(lead, is_labelled)
    # "Fathoms and feet" names two units for the same values.
    rest = re.match(r" (?:and|&) (.*)", found.string[found.end() :], re.I)
    is_clear = is_clear and not (rest and _UNIT.match(rest[1]))
    if is_labelled and re.fullmatch(r"0[.,]0*1 ?", found["amount"]):  # As in "Depths in 0.1 m".
        yield Claim(found[0], roles or (), Strength.SPECIFIC)
    elif found["amount"] or found["setting"]:  # The unit belongs to one value.
        if is_imperial and "depth" in (roles or ()):
            yield Claim(unit, VERTICALS, Strength.HINT)
    elif roles:
        is_statement = is_labelled and (is_clear or "depth" in roles)
        is_related = _RELATED_SUBJECT.search(lead) and not is_statement
        # A file with any coordinate in feet may well have its depths in feet too.
        if is_imperial and roles != SPECS[1:]:
            yield Claim(unit, VERTICALS, Strength.INDIRECT if is_related else Strength.GENERAL)
        if not (is_related and is_imperial and "depth" in roles):  # "Max depth" may be a rating.
            yield Claim(unit, roles, Strength.SPECIFIC, is_clear)
    elif roles is None and is_labelled and (is_clear or (is_imperial and len(written) > 2)):
        yield Claim(unit, (*VERTICALS, "pressure"), Strength.GENERAL, is_clear)
        yield Claim(unit, ("x", "y"), Strength.GENERAL)
    elif roles is None and _UNMISTAKABLE.fullmatch(written):
        is_stated = is_labelled or re.findall(r"\w+", found.string) == [written]
        yield Claim(unit, VERTICALS, Strength.GENERAL if is_stated else Strength.HINT)


def _is_name(found: re.Match[str], is_labelled: bool) -> bool:
    """Return whether a unit that was `found` is part of a name, as in "Ft Pierce" or "CM 3°E".

    `is_labelled` says whether it follows a word such as "in" or "units".
    """
    written, rest = found["unit"], found.string[found.end("unit") :]
    if written.isupper() and len(written) == 2 and re.match(r" \d", rest):
        return True
    if is_labelled and (written.isupper() or written.endswith("s")):
        return False
    return bool(_PLACE_NAME.match(written + rest)) and not _PLAIN_WORD.fullmatch(rest.split()[0])


def _subject_of(lead: str, is_labelled: bool) -> tuple[tuple[str, ...] | None, bool]:
    """Work out which columns a unit belongs to, from the words `lead` that come before it.

    Returns:
        The columns' roles, and whether the wording is clear. The roles are empty if the words name
        something that no reader uses, and None if they name nothing.
    """
    *earlier, item = re.split(r"[,\t&/]| and ", lead, flags=re.I)
    roles: tuple[str, ...] | None
    names_depth = is_labelled and "depth" in _roles_named(item)  # As in "Mooring depths in feet".
    if (_OTHER_DEPTH if names_depth else _OTHER_SUBJECT).search(item):
        roles = ()
    elif _ERRORS.search(item):
        roles = SPECS[1:]
    elif is_labelled:
        roles = _roles_named(item) or None
    else:  # In a row of headings such as "Depth Pressure (dbar)", only the last has the unit.
        roles = next(filter(None, map(_roles_named, item.split()[::-1])), None)
    # In "Depths and offsets in feet", the unit belongs to each item of the list.
    while is_labelled and earlier and _roles_named("".join(earlier[-1].split()[-1:])):
        item, roles = f"{earlier[-1]} {item}", (roles or ()) + _roles_named(earlier.pop())
    words = re.findall(r"\w+", re.split(r"\b\d+\b|:(?=.*\w)| - ", item)[-1])
    return roles, all(map(_PLAIN_WORD.fullmatch, words))


def _roles_named(text: str) -> tuple[str, ...]:
    """Return the roles of the columns that `text` names, such as "x" and "y" for "Positions"."""
    named = (roles for words, roles in _SUBJECTS.items() if re.search(rf"(?i)\b({words})\b", text))
    return tuple(role for roles in named for role in roles)


def _same_unit(one: str, other: str) -> bool:
    """Return whether two units are equal. Remarks seldom tell the foot from the US survey foot."""
    return one == other or any(
        math.isclose(sizes.get(one, math.nan), sizes.get(other, math.nan), rel_tol=1e-5)
        for sizes in (METRES_PER_UNIT, DECIBARS)
    )


def _angle_claims(text: str) -> Iterator[Claim]:
    """Yield the claims that `text` makes about the format of longitudes and latitudes."""
    for clause in re.split(r"[;|]", text):
        names_positions = bool(_POSITIONS.search(clause))
        for found in _ANGLE_FORMAT.finditer(clause):
            form = list(_ANGLE_FORMATS)[(found.lastindex or 1) - 1]
            if names_positions:
                yield Claim(form, ANGLES, Strength.SPECIFIC, True)
            elif not _OTHER_ANGLES.search(clause):
                is_format = form in PACKED_ANGLES or re.search(r"(?i)format|unit", clause)
                yield Claim(form, ANGLES, Strength.GENERAL if is_format else Strength.HINT)


def _level_claims(text: str) -> Iterator[Claim]:
    """Yield the claims that `text` makes about the level from which depths are measured."""
    for clause in re.split(r"[;|,]|\. ", text):
        found, roles = _LEVEL.search(clause), _roles_named(clause)
        # In "height 3 m above the seabed", the level belongs to that one value.
        if found and not (_OTHER_SUBJECT.search(clause) or re.search(r"\b\d+ ?(m|ft)\b", clause)):
            level = SEA_SURFACE if found["surface"] else found[0].lower()
            yield Claim(level, roles, Strength.SPECIFIC, True)


UNIT = Topic("unit", _unit_claims, _same_unit)
ANGLE_FORMAT = Topic("format", _angle_claims)
LEVEL = Topic("reference level", _level_claims)
