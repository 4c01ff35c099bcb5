"""The meaning of a column's heading: its role, and the unit of its values.

A role is the standard name for what a column holds. "Easting (ft)" has the role "x", for example.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

# The words that name each role. "|" separates the ranks: if two columns have the same role, a
# heading from an earlier group is preferred to a heading from a later group.
_HEADINGS = {
    "name": "name names | id label beacon transponder station site point waypoint code serial"
    " | no nr number pt stn",
    "x": "x easting eastings east | e",
    "y": "y northing northings north | n",
    "lon": "lon long longitude lng |",
    "lat": "lat latitude |",
    "depth": "depth depths | dep down",
    "z": "z elevation elev | ele up",
    "height": "height | altitude alt hab",
    "weight": "weight weights |",
}
_ROLE_AND_RANK = {
    word: (role, rank)
    for role, groups in _HEADINGS.items()
    for rank, group in enumerate(groups.split("|"))
    for word in group.split()
}
_UNITS = {
    "m metre metres meter meters mètres metros metri м": 1.0,
    "km kilometre kilometres kilometer kilometers": 1000.0,
    "dm decimetre decimetres decimeter decimeters": 0.1,
    "cm centimetre centimetres centimeter centimeters": 0.01,
    "mm millimetre millimetres millimeter millimeters": 0.001,
    "ft feet foot ift fuss fuß pieds pies pés piedi voet voeten fot футы": 0.3048,
    "usft ftus sft": 1200 / 3937,
    "yd yds yard yards": 0.9144,
    "fathom fathoms fm fms ftm fth fath faden brasses brazas favner": 1.8288,
    "nmi nm": 1852.0,
}
METRES_PER_UNIT = {word: size for words, size in _UNITS.items() for word in words.split()}
DECIBARS = {"dbar": 1.0, "db": 1.0, "decibar": 1.0, "bar": 10.0, "mbar": 0.01, "psi": 0.689476}
DECIBARS |= {"pa": 1e-4, "hpa": 0.01, "kpa": 0.1, "mpa": 100.0}
INSTRUMENT = (
    "sensor|instrument|receiver|rcvr|transponder|transducer|hydrophone|logger|beacon|node|float"
    "|vehicle|rov|auv|probe|ctd|xdcr|xdr|tpdr|txp|compatt|modem"
)
"""A pattern for the words that say that a depth is that of a device, and not of the seabed."""
VERTICALS = ("depth", "z", "height")
_SIGMA = r"(?:sigma|σ|sd|stdev|stddev|std(?: dev\w*)?|standard deviation)"
# "position s" and "depth sigm" occur because a shapefile cuts its field names to ten letters.
_SPEC_PATTERNS = {
    "box_in": r"box(?:ed)? ?in",
    "sigma": rf"(?:rang(?:e|ing) ?)?{_SIGMA}(?: range)?",
    "max_range": r"max(?:imum)? ?range|range max(?:imum)?",
    "position_sigma": rf"(?:pos|position|horizontal) ?{_SIGMA}|{_SIGMA} pos(?:ition)?|position s",
    "depth_sigma": rf"(?:depth|vertical|z) ?{_SIGMA}|depth sigm",
}
SPECS = tuple(_SPEC_PATTERNS)
"""The roles that specify one beacon's own hardware, and whether that beacon is boxed in."""
_STATUS = re.compile(
    r"(?:(?:(?:as )?laid|beacon|transponder|acoustic|operational|current) )*status"
)
TEXT_ROLES = ("name", "status")
LENGTHS = ("x", "y", *VERTICALS, *SPECS[1:])
ANGLES = ("lon", "lat")
FROM_INPUT = " (from input)"
"""The end of a heading whose column was copied from another file, and says nothing of this one."""

_DEGREES = {"deg", "degs", "degree", "degrees", "dd", "dms", "ddm"}
_UNREADABLE_UNITS = re.compile(
    r"rad|radians|gons?|gr|grads?|d?bar|decibars?|[km]pa|psi|mi|miles?|inch|inches|ms|twt+"
)
# This matches inches, and a scaled unit as in "Depth (0.1 m)" or "Depth x100".
_UNREADABLE_FORMS = re.compile(r"[(\[](?:in[)\]]|0[.,]0*1 ?[a-z]+)|(?<![a-z])[x×*/] ?10+\b", re.I)
# These words may accompany a role's word without naming another role, as in "UTM easting".
_FILLER = re.compile(
    r"utm|wgs|epsg|\d+|local|grid|map|coord\w*|pos|position|positive|decimal|dec|in|us|survey|intl"
    r"|international|above|below|seabed|seafloor|bottom|surface|sea|level|msl|gps"
)
# These words say whose value a column holds, as in "Beacon depth".
_OWNER_WORDS = {"beacon", "transponder", "station", "site", "point", "waypoint", "vehicle"}
_DIRECTIONS = {"up", "down", "n", "e", "s", "w", "north", "east", "south", "west"}
# With one of these words, a depth is the water depth, which may not be the depth of the position.
_WATER_DEPTH_WORDS = {"seabed", "seafloor", "bottom", "water"}
# With one of these words, a depth is measured from the seabed and not from the surface.
_BURIAL_WORDS = {"burial", "buried", "mbsf", "bsf", "bml", "mudline", "penetration", "lowering"}
# With one of these units, a weight is that of an anchor and not the importance of a point.
_MASS_UNITS = {"kg", "kgf", "g", "t", "te", "tonnes", "tons", "lb", "lbs", "n", "kn"}
# With one of these words, a column only describes a coordinate, as in "Depth error".
_DERIVED = re.compile(
    r"err\w*|sigma|sd|std\w*|dev\w*|rms|var|unc\w*|acc\w*|tol\w*|delta|diff\w*|offset|corr\w*"
    r"|rate|rating|rated|vel\w*|speed|min\w*|max\w*|sec\w*|flag|quality|source|ref|datum|units?"
    r"|hem\w*|dir\w*|burial|cover|uom|serial|sn|id|type|code|qc|res\w*|change|limit|range"
)
_RUN_TOGETHER = re.compile(
    r"\b(x|y|z|depth|elev|elevation|height|easting|northing)(coord\w*|pos|m|ft|feet|km)\b"
)
_FOOT_MARK = re.compile(r"(?<=[(\[])['’′](?=[)\]])|(?<=[a-z]{4}) ?['’′]$")
_MINUTES_OR_SECONDS = re.compile(
    r"(?:(?:lat|lon)\w* )?(?:dec\w* )?(?:min|minute|sec|second)s?(?: \d)?"
)
LOOSE_RANK = 9
"""The rank of a heading that has a known word among unknown words, such as "As-laid depth"."""
WATER_DEPTH_RANK = LOOSE_RANK + 1
"""The rank of a heading such as "Water depth", which is the last choice for a position's depth."""
# This is added to the rank of a heading such as x2 or depth_1, so that any plain heading, whose
# rank is at most 2, is preferred.
_NUMBERED_RANK_OFFSET = 3


@dataclass(frozen=True)
class Heading:
    """A column's heading as written in the file (`text`), and the meaning that was read from it."""

    text: str
    role: str | None = None
    """What the column holds, such as "x", "depth" or "name". None if the column is not used."""
    rank: int = 0
    """How plainly the heading names its role. Among columns of one role, the lowest rank wins."""
    scale: float | None = None
    """Metres per unit, if the heading names a unit of length. -1 for degrees west or south."""
    remark: str = ""
    """Text in brackets that was not understood."""
    unreadable_unit: str = ""
    """A unit in the heading that cannot be converted, such as "dbar" or "ms"."""
    packing: str = ""
    """The format of angles whose degrees and minutes form one number, such as "dd.mmss"."""


@lru_cache(maxsize=1024)  # Every feature of a map's layer has the same headings.
def read_heading(text: str) -> Heading:
    """Work out what a column holds, and in which unit, from the `text` of its heading.

    Examples are "Easting (US ft)", "depth_m" and "BeaconName". The result's `role` is a standard
    name such as "x" or "depth", or None if the heading is not recognized.
    """
    if FROM_INPUT in text:
        return Heading(text)
    outside, *brackets = re.split(r"[(\[{]", _FOOT_MARK.sub(" ft", text[:200]), maxsplit=1)
    words, remarks = _split_words(outside), _split_words("".join(brackets))
    every_word = {*words, *remarks}
    if spec := _spec_heading(text, words, remarks):
        return spec
    if _STATUS.fullmatch(" ".join(words)):
        return Heading(text, "status")
    core = [word for word in words if not _is_qualifier(word)]
    core = [word for word in core if word not in _OWNER_WORDS] or core
    found = _plain_role(core) or _loose_role(core)
    # The last test recognizes a coordinate such as "605100 mE", which is a value, not a heading.
    if found is None or is_minutes_or_seconds(text) or (words[0].isdigit() and len(core[0]) == 1):
        return Heading(text)
    role, rank = found
    is_burial = every_word & _BURIAL_WORDS or (
        "below" in every_word and every_word & _WATER_DEPTH_WORDS - {"water"}
    )
    if (role == "depth" and is_burial) or (role == "weight" and every_word & _MASS_UNITS):
        return Heading(text)
    if role == "depth" and every_word & _WATER_DEPTH_WORDS:
        rank = WATER_DEPTH_RANK
    elif any(word.isdigit() for word in words):
        rank += _NUMBERED_RANK_OFFSET
    if role in ("x", "y") and every_word & {*_DEGREES, "lon", "longitude", "lat", "latitude"}:
        role = "lat" if every_word & {"lat", "latitude"} or role == "y" else "lon"
    elif role in ("x", "y") and every_word & {"north", "northing", "east", "easting"}:
        # Many national grids call the northing X.
        role = "y" if every_word & {"north", "northing"} else "x"
    elif role in ("depth", "z") and every_word & {"up", "down"}:
        role = "z" if "up" in every_word else "depth"
    elif role == "height" and every_word & {"msl", "level", "surface"}:
        role = "z"

    scale = length_unit(every_word) if role in LENGTHS else None
    if role in ANGLES and every_word & {"w", "west", "s", "south"}:
        scale = None if every_word & {"e", "east", "n", "north"} else -1.0
    understood = scale or all(_is_qualifier(word) or word in _DIRECTIONS for word in remarks)
    remark = "" if understood else " ".join(remarks)
    unreadable = min(filter(_UNREADABLE_UNITS.fullmatch, every_word), default="")
    units = sorted(every_word & METRES_PER_UNIT.keys())
    if role in LENGTHS and len({round(METRES_PER_UNIT[unit], 4) for unit in units}) > 1:
        unreadable = f"both {' and '.join(units)}"
    elif role in LENGTHS and (form := _UNREADABLE_FORMS.search(text, 1)):
        unreadable = f"the unit '{form[0].strip('()[]')}'"
    return Heading(text, role, rank, scale, remark, unreadable)


def _spec_heading(text: str, words: list[str], remarks: list[str]) -> Heading | None:
    """Interpret a column heading that names a per-beacon setting, such as "max range (m)".

    Return None for any other heading. Unknown text in brackets, such as (ms) or (95%), would change
    the meaning of the values, so it is recorded as a unit that cannot be converted.

    Args:
        text: The whole heading.
        words: The heading's words before any bracket.
        remarks: The heading's words from the first bracket on.
    """
    plain = " ".join(w for w in words if w not in METRES_PER_UNIT and w not in ("1", "beacon"))
    role = next((role for role in SPECS if re.fullmatch(_SPEC_PATTERNS[role], plain)), None)
    if role is None or role == "box_in":
        return Heading(text, role) if role else None
    unknown = [
        w for w in remarks if w not in (*METRES_PER_UNIT, "1", "σ", "sigma", "sd", "in", "us")
    ]
    return Heading(text, role, 0, length_unit({*words, *remarks}), "", " ".join(unknown))


def _plain_role(words: list[str]) -> tuple[str, int] | None:
    """Identify a column from the `words` of a simple heading, such as "Easting" or "depth down".

    In a simple heading, the first word names a known quantity. Any further word is a direction, or
    names the same quantity again.

    Returns:
        The quantity's standard name, such as "x", and a rank that is lower for a clearer heading.
        None if the heading is not simple.
    """
    if not words or words[0] not in _ROLE_AND_RANK:
        return None
    role, rank = _ROLE_AND_RANK[words[0]]
    others = {_ROLE_AND_RANK.get(word, [None])[0] for word in words[1:] if word not in _DIRECTIONS}
    return (role, rank) if others <= {role} else None


def _loose_role(words: list[str]) -> tuple[str, int] | None:
    """Identify a column from a heading that has extra `words`, such as "As-laid depth".

    The words must name exactly one quantity, which must be x, y, depth, lon or lat. A heading that
    is only about a coordinate, such as "Depth error", does not count.

    Returns:
        The quantity's name, and a rank that makes a plainer heading preferable to this one. None if
        the column is not identified.
    """
    roles = {
        _ROLE_AND_RANK[word][0]
        for word in words
        if word in _ROLE_AND_RANK and _ROLE_AND_RANK[word][1] == 0
    }
    if "depth" in roles:
        roles -= {"z", "lat"}  # Beside a depth, LAT is the datum Lowest Astronomical Tide.
    elif "of" in words:
        return None  # "East of the well" is an offset.
    if len(roles) != 1 or any(map(_DERIVED.fullmatch, words)):
        return None
    (role,) = roles
    return (role, LOOSE_RANK) if role in ("x", "y", "depth", *ANGLES) else None


def hemispheres_of(role: str | None) -> str:
    """Return a coordinate's hemisphere letters, positive first: "ew" for "lon", otherwise "ns"."""
    return "ew" if role == "lon" else "ns"


def is_minutes_or_seconds(text: str) -> bool:
    """Return whether a heading names a separate column for an angle's minutes or seconds."""
    return _MINUTES_OR_SECONDS.fullmatch(" ".join(_split_words(text[:200]))) is not None


def length_unit(words: set[str]) -> float | None:
    """Return the size in metres of the unit that lower-case `words` name, if any.

    If the words name several units, the largest is used. If they name none, return None.
    """
    sizes = {METRES_PER_UNIT[word] for word in words & METRES_PER_UNIT.keys()}
    if METRES_PER_UNIT["ft"] in sizes and words & {"us", "survey"}:
        return METRES_PER_UNIT["usft"]
    return max(sizes, default=None)


def unit_name(metres: float) -> str:
    """Return the short name of the unit of length that is `metres` long, such as "ft"."""
    names = (name for name, size in METRES_PER_UNIT.items() if abs(size / metres - 1) < 1e-7)
    return next(names, f"units of {metres:.6g} m")


def is_unit(text: str) -> bool:
    """Return whether a cell holds only a unit, as the cells in a row of units under a header do."""
    # A unit may include a direction, as in degrees_north.
    words = [word for word in _split_words(text) if word not in _DIRECTIONS]
    return any(map(_is_unit_word, words)) and all(map(_is_qualifier, words))


def _is_unit_word(word: str) -> bool:
    return word in METRES_PER_UNIT or word in _DEGREES or bool(_UNREADABLE_UNITS.fullmatch(word))


def _is_qualifier(word: str) -> bool:
    """Return whether a word in a column heading is only a unit, or a filler such as "UTM"."""
    return _is_unit_word(word) or _FILLER.fullmatch(word) is not None


def _split_words(text: str) -> list[str]:
    """Split a heading into lower-case words and numbers, also inside "DepthFt" or "xcoord"."""
    text = unicodedata.normalize("NFKC", text.replace("°", " deg ").replace("º", " deg "))
    if text.strip().casefold() not in _ROLE_AND_RANK:
        text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    text = _RUN_TOGETHER.sub(r"\1 \2", text.casefold())
    return re.findall(r"[^\W\d_]+|\d+", text)
