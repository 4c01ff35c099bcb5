"""The coordinate reference system (CRS) that a table's headings and remarks name."""

import re
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from placement._errors import InputError
from placement._readers.evidence import (
    Claim,
    Remark,
    Scope,
    Strength,
    Topic,
    claims_in,
    settle,
    stated_in,
)
from placement._readers.source import Source
from placement._readers.tables.header import TableKind
from placement._readers.tables.headings import ANGLES, Heading, read_heading
from placement._site.geodesy.crs import (
    WGS84,
    is_geographic,
    map_unit,
    name_of,
    parse_crs,
    same_crs,
    utm_zone,
)
from placement._site.geodesy.datum import locate, operations_between, transform
from placement._site.geodesy.libraries import geo_library, has_pyproj

_XY = ("x", "y")
_EPSG = re.compile(r"\b(?:epsg|srid)(?: code)?\W*(\d{4,5})\b", re.I)
_ZONE = re.compile(r"\b(?:utm\W*(?:zone\W*)?|zone\W*(?=\d\d ?[ns]\b))(\d\d?) ?[c-x]?\b", re.I)
_LABEL = re.compile(r"datum|crs|srs|geodetic|system|lat|latitude|lon|longitude|easting|northing")
_ON_THE_GRID = re.compile(r"\b(?:utm|tm|zone|grid|project|easting|northing|x\b|y\b)", re.I)
_IN_DEGREES = re.compile(r"\b(?:lat|lon|geograph)", re.I)
# A remark on a datum shift names two datums, and says nothing of which one the table is in.
_SHIFT = re.compile(r"\b(?:shift|transformation|parameters|helmert|towgs)", re.I)
# "European Datum 1950" is listed in the register by its initials.
_SPELT_OUT = re.compile(
    r"(?i)\b(?:european|north american|south american|australian|geocentric|world|new zealand)"
    r" (?:[a-z]+ ){1,3}(?=\d\d)"
)
# These datums are so common that their names are evidence even without a word such as "datum".
_WELL_KNOWN = ("ed", "nad", "osgb", "agd", "sad", "wgs")
_ELLIPSOIDS = {
    r"international \(?19\d\d|hayford|=intl": "intl",
    r"clarke 1866|clrk66": "clrk66",
    r"clarke 1880|clrk80": "clrk80",
    r"bessel 1841|=bessel": "bessel",
    r"airy 1830|=airy": "airy",
    r"krass?o[vw]sk|=krass": "krass",
}
_UNNAMED_DATUM = re.compile(r"\blocal datum\)|\b(?:geodetic|horizontal) datum\W*[:=,] *\w", re.I)
# Datums that move a position by less than this many degrees, about 3 m, count as the same. So do
# WGS 84 and the frames that follow a tectonic plate, such as ETRS89 and NAD83.
_SAME_DATUM = 3e-5
_WGS84_RADIUS = 6_378_137  # Metres.
# A datum is obeyed only within this many degrees of the area that the register gives for it.
_AREA_MARGIN = 5


def settle_crs(
    columns: dict[str, np.ndarray],
    headings: list[Heading],
    remarks: list[Remark],
    kind: TableKind,
    source: Source,
) -> tuple[str | None, str | None]:
    """Return the CRSs that a table names for x and y, and for lon and lat. None means the usual.

    `columns` holds the values under the `headings`, and is changed in place. Any x and y that were
    converted to metres are converted to the unit of their CRS. If only the CRS of x and y is in
    doubt, they are removed unless lon and lat confirm them.

    Raises:
        InputError: If the CRS of every pair of coordinates is in doubt.
    """
    # The heading of another coordinate column gives the datum of that column alone.
    remarks = [r for r in remarks if r.scope is not Scope.COLUMN or not read_heading(r.text).role]
    usual = source.crs if kind.is_seabed and is_geographic(source.crs) else None
    found, errors = {}, []
    for pair in (_XY, ANGLES) if "crs" not in source.settled and has_pyproj() else ():
        if not columns.keys() >= {*pair}:
            continue
        texts = [heading.text for heading in headings if heading.role in pair]
        position = np.array([np.median(columns[role]) for role in pair])
        in_degrees = kind.is_seabed and source.crs and (abs(position) <= (360, 90)).all()
        try:
            if pair == ANGLES or in_degrees:
                found[pair] = _crs_of_degrees(texts, remarks, position, source, usual or WGS84)
            else:
                found[pair] = _crs_of_xy(texts, remarks, position, source)
        except InputError as error:
            errors.append(error)
    if errors and not found:
        raise errors[0]
    if errors and _XY not in found:
        xy, lonlat = (np.array([[columns[role][0] for role in pair]]) for pair in (_XY, ANGLES))
        crs = found[ANGLES] or WGS84
        expected = transform(xy, source.crs, crs, locate(xy[0], str(source.crs)))
        if not abs(expected - lonlat).max() < _SAME_DATUM:
            message = f"x and y may be in another CRS, so lon and lat were read instead, in {crs}."
            source.note(message, is_doubt=True)
            del columns["x"], columns["y"]
    for role, scale in {h.role: h.scale for h in headings if h.scale}.items():
        if role in _XY and role in columns:
            # A heading seldom tells the foot from the US survey foot, so the CRS decides.
            unit = map_unit(found.get(_XY) or source.crs)
            columns[role] /= scale if abs(scale / unit - 1) < 1e-5 else unit
    return found.get(_XY), found.get(ANGLES)


def _crs_of_degrees(
    headings: list[str], remarks: list[Remark], position: np.ndarray, source: Source, assumed: str
) -> str | None:
    """Return the CRS that a table names for its longitudes and latitudes, or None for `assumed`.

    Args:
        headings: The headings of the two columns, which outrank the remarks.
        remarks: The table's remarks.
        position: The (2,) longitude and latitude of one row, at which datums are compared.
        source: The file, which has the scenario's CRS.
        assumed: The CRS that applies if the table names none.

    Raises:
        InputError: If the table leaves the datum in doubt.
    """
    remarks = stated_in(headings, _DATUM) or remarks
    crs = settle(
        _datum_at(position, WGS84),
        "lat",
        "the longitudes and latitudes",
        remarks,
        source,
        assumed=assumed,
        can_obey=partial(_is_used_at, position),
        fix=lambda datum: _advice(
            source, "lat (WGS 84)", f"lat ({datum if 'EPSG' in datum else 'EPSG:4230'})"
        ),
    )
    # A datum close to WGS 84 is still obeyed if it is the scenario's, because no shift is needed.
    named = {
        c.value for r in remarks for c in claims_in(r, _DATUM) if c.is_clear and "lat" in c.roles
    }
    if source.crs and len(named) == 1 and (code := named.pop()):
        crs = code if parse_crs(source.crs).geodetic_crs.equals(parse_crs(code)) else crs
    return None if crs == assumed else crs


def _crs_of_xy(
    headings: list[str], remarks: list[Remark], position: np.ndarray, source: Source
) -> str | None:
    """Return the CRS that a table names for its x and y, or None for the scenario's CRS.

    Only an EPSG code is obeyed. A datum or a UTM zone is not a whole CRS, so it must be the
    scenario's own.

    Args:
        headings: The headings of the two columns, which outrank the remarks.
        remarks: The table's remarks.
        position: The (2,) x and y of one row, at which datums are compared.
        source: The file, which has the scenario's CRS.

    Raises:
        InputError: If the table leaves the CRS in doubt.
    """
    if source.crs is None:
        return None
    code = source.crs if source.crs.upper().startswith("EPSG:") else "EPSG:32631"
    advice = _advice(source, f"x ({code})")
    advice = f"The scenario's CRS is {name_of(source.crs)}. {advice}"
    ask = partial(settle, role="x", column="x and y", source=source, fix=lambda _: advice)
    projection = Topic("CRS", _code_claims, partial(_same_projection, position))
    own = stated_in(headings, projection)
    crs = ask(projection, remarks=own or remarks, assumed=source.crs)
    if not own:
        checks = [(_datum_at(position, crs), crs)]
        if zone := utm_zone(crs) or utm_zone(parse_crs(crs).name):
            checks.append((_UTM_ZONE, str(zone)))
        for topic, assumed in checks:
            said = stated_in(headings, topic) or remarks
            ask(topic, remarks=said, assumed=assumed, can_obey=lambda _: False)
    return None if crs == source.crs else crs


def names_crs(remark: Remark) -> bool:
    """Return whether `remark` names a datum, an EPSG code or a UTM zone."""
    return any(claims_in(remark, topic) for topic in (_DATUM, _UTM_ZONE))


def _advice(source: Source, *headings: str) -> str:
    """Return the sentence that says how to state a table's CRS, with example `headings`."""
    if source.what == "bathymetry":
        return "Give the EPSG code of the soundings' CRS as site.bathymetry_crs."
    return f"Give the table's CRS in both headings, as in {' or '.join(headings)}."


def _codes_in(text: str) -> Iterator[str]:
    """Yield each EPSG code in `text` that stands for a projected or a geographic CRS."""
    for number in _EPSG.findall(text) if has_pyproj() else ():
        try:
            parse_crs(f"EPSG:{number}")
        except InputError:
            continue  # The code is that of something else, such as a datum shift.
        yield f"EPSG:{number}"


def _code_claims(text: str) -> Iterator[Claim]:
    """Yield a claim on x and y for each EPSG code of a projected CRS in `text`."""
    for code in _codes_in(text):
        if parse_crs(code).is_projected:
            yield Claim(code, _XY, Strength.SPECIFIC, True)


def _zone_claims(text: str) -> Iterator[Claim]:
    """Yield a claim on x and y for each UTM zone in `text`."""
    return (Claim(str(int(zone)), _XY, Strength.SPECIFIC, True) for zone in _ZONE.findall(text))


def _datum_claims(text: str) -> Iterator[Claim]:
    """Yield the claims that `text` makes about a geodetic datum, each as an EPSG code.

    An ellipsoid alone gives a PROJ string, and a datum that is announced but not known gives "".
    """
    if not has_pyproj() or not re.search(r"(?i)\d|datum|[(:=,]|lat", text):
        return
    codes = list(_codes_in(text))
    found = [(f"EPSG:{parse_crs(c).geodetic_crs.to_epsg()}", Strength.SPECIFIC) for c in codes]
    text = re.sub(r"(?i)\b(european|north american) (?=19)", r"\1 datum ", text)
    text = _SPELT_OUT.sub(lambda name: "".join(re.findall(r"\b(?!of)\w", name[0])), text)
    words = re.findall(r"[^\W\d_]+|\d+", text.lower())
    on_grid = _ON_THE_GRID.search(text) or any(parse_crs(code).is_projected for code in codes)
    is_labelled = on_grid or re.search(r"(?i)datum|crs|coord|position|\blat|\blon", text)
    for start in range(len(words)):
        has_label = _LABEL.fullmatch(words[start - 1]) if start else False
        for end in range(min(start + 4, len(words)), start, -1):
            key = _name_key("".join(words[start:end]))
            # A name without a year, such as Tokyo, is a datum only beside a word such as "datum".
            is_name = not key.isalpha() or has_label or words[end : end + 1] == ["datum"]
            if is_name and (code := _register().get(key)):
                strength = Strength.GENERAL if key.startswith(_WELL_KNOWN) else Strength.HINT
                found.append((code, Strength.SPECIFIC if is_labelled else strength))
                break
    for name, ellipsoid in _ELLIPSOIDS.items() if not found else ():
        if re.search(name, text, re.I):
            found.append((f"+proj=longlat +ellps={ellipsoid}", Strength.GENERAL))
    if not found and _UNNAMED_DATUM.search(text):
        found.append(("", Strength.SPECIFIC))
    if _SHIFT.search(text) and len(dict(found)) > 1:
        return
    in_degrees = _IN_DEGREES.search(text)
    for code, strength in found:
        is_clear = strength is Strength.SPECIFIC
        if on_grid or not in_degrees:
            yield Claim(code, _XY, strength, is_clear)
        # Beside a grid in another datum, longitudes and latitudes are often in WGS 84.
        yield Claim(code, ANGLES, strength, is_clear and bool(in_degrees or not on_grid))


def _name_key(name: str) -> str:
    """Reduce a datum's name to its letters and digits, so that "ED 1950" matches "ED50"."""
    return re.sub(r"19(?=\d\d$)", "", re.sub(r"[\W_]+", "", name.lower()))


@cache
def _register() -> dict[str, str]:
    """Return the code of each geographic CRS in the EPSG register, by the key of its name.

    A name is also listed without its year, if no other name then looks the same.
    """
    database = geo_library("pyproj", "A CRS").database
    listed = database.query_crs_info(auth_name="EPSG", pj_types="GEOGRAPHIC_2D_CRS")
    codes = {_name_key(each.name): f"EPSG:{each.code}" for each in listed}
    # The register's "Datum 73" and "Point 58" are also ordinary words with a number.
    codes = {key: code for key, code in codes.items() if not key.startswith(("datum", "point"))}
    codes |= {key: WGS84 for key in codes if key.startswith(("itrf", "igs", "wgs84"))}
    stems = [key.rstrip("0123456789") for key in codes]
    pairs = zip(stems, codes.values(), strict=True)
    yearless = {stem: code for stem, code in pairs if len(stem) > 4 and stems.count(stem) == 1}
    return yearless | {"osgb": codes["osgb36"], "pulkovo": codes["pulkovo42"]} | codes


def _datum_at(position: np.ndarray, crs: str) -> Topic:
    """Return the topic of datums for a table that has a row at `position` (2,) in `crs`."""

    def find(text: str) -> Iterator[Claim]:
        # A mere mention of a distant datum, such as "HD 72", is more likely a model number.
        for claim in _datum_claims(text):
            site = claim.strength is Strength.HINT and locate(position, crs)
            if not site or _is_used_at(np.array(site[:2]), claim.value):
                yield claim

    return Topic(_DATUM.noun, find, partial(_same_datum, position, crs))


def _same_datum(position: np.ndarray, crs: str, one: str, other: str) -> bool:
    """Return whether the CRSs `one` and `other` have the same datum at a `position` in `crs`."""
    if one == other or not (one and other):
        return one == other
    first, second = (parse_crs(each).geodetic_crs for each in (one, other))
    if abs(first.ellipsoid.semi_major_metre - second.ellipsoid.semi_major_metre) > 1:
        return False
    is_bare = not (first.to_epsg() and second.to_epsg())  # Only its ellipsoid can be compared.
    if is_bare or first.equals(second) or not (site := locate(position, crs)):
        return True
    lonlat, target = np.array([site[:2]]), f"EPSG:{second.to_epsg()}"
    is_modern = abs(first.ellipsoid.semi_major_metre - _WGS84_RADIUS) < 1
    if not is_modern and any(step.ballpark for step in operations_between(one, target, site)):
        return False
    return bool(abs(transform(lonlat, one, target, site) - lonlat).max() < _SAME_DATUM)


def _is_used_at(lonlat: np.ndarray, datum: str) -> bool:
    """Return whether a claimed `datum` is an EPSG code that applies at or near `lonlat` (2,)."""
    if not (area := datum.startswith("EPSG:") and parse_crs(datum).area_of_use):
        return False
    west, south, east, north = np.add(area.bounds, _AREA_MARGIN * np.array([-1, -1, 1, 1]))
    width = east - west if area.east > area.west else east - west + 360
    return bool(south <= lonlat[1] <= north and (lonlat[0] - west) % 360 <= width)


def _same_projection(position: np.ndarray, one: str, other: str) -> bool:
    """Return whether a `position` (2,) means the same place, within about 3 m, in two CRSs."""
    if same_crs(one, other):
        return True
    site = locate(position, one)
    first, second = (transform(position[None], crs, WGS84, site) for crs in (one, other))
    return bool(abs(first - second).max() < _SAME_DATUM)


_DATUM = Topic("datum", _datum_claims)
_UTM_ZONE = Topic("UTM zone", _zone_claims)
