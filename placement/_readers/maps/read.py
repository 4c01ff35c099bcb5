"""The places or the shapes that a scenario wants from a table, a map file or a drawing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy import ndarray

from placement._errors import InputError
from placement._limits import MAX_POINTS
from placement._readers.formats import naming_the_format
from placement._readers.maps.content import read_content
from placement._readers.maps.features import (
    Feature,
    described,
    labels,
    matching,
    named,
    not_found,
    of_first_kind,
    refuse_faulty,
    refuse_several,
    refuse_several_layers,
)
from placement._readers.source import Source
from placement._readers.tables.header import Kind
from placement._readers.tables.headings import SPECS
from placement._readers.tables.places import (
    ABOVE_WATER,
    BEACONS,
    OUTLINE,
    PLAN,
    TRACK,
    Places,
    check_depth_against_z,
    parse_places,
    specs_among,
)
from placement._readers.tables.table import require_table
from placement._readers.tables.workbook import choose_sheet
from placement._site.geodesy.crs import is_geographic, map_unit, vertical_axis
from placement._site.geodesy.datum import locate, transform

# What can serve as each shape, the best first. GPX has no polygons, and tables only rows.
_KINDS = {
    "polygon": ("polygon", "line", "point"),
    "corridor": ("line", "point", "polygon"),
    "disc": ("point", "centre"),
}
# Likewise for beacons, and for a track.
_PLACE_KINDS = {True: ("point", "centre", "line"), False: ("point", "line")}


@dataclass(frozen=True)
class Drawing:
    """Each part is one (n, 2) chain, or a polygon's edge and then its holes."""

    parts: list[list[ndarray]]
    crs: str | None
    """None for the scenario's own."""
    source: Source | None = None
    """The file, if it comes from one."""
    labels: Sequence[str] = ()
    """What picks each part's feature, if the file has features."""

    @property
    def vertices(self) -> ndarray:
        return np.vstack([chain for part in self.parts for chain in part])


@dataclass(frozen=True)
class MapFile:
    source: Source
    content: dict[str, str] | list[Feature]
    """The text of each sheet's table, which is read once its use is known; or a map's features."""
    in_degrees: bool
    """Whether a table's x and y are longitude and latitude."""

    def places(self, wanted: Sequence[str], beacons: bool, depths: bool = True) -> Places:
        """Separate places: `beacons`, or else the points of a track, with or without `depths`."""
        kind, source = BEACONS if beacons else TRACK if depths else PLAN, self.source
        if isinstance(self.content, dict):
            return self._table(self.content, wanted, kind)
        features = of_first_kind(named(self.content, wanted, source), _PLACE_KINDS[beacons], source)
        lines = [feature for feature in self.content if feature.kind == "line"]
        if not wanted:
            refuse_several_layers(features, source)
            if features[0].kind == "line":
                refuse_several(lines, source)
            elif lines and not beacons:
                refuse_several(lines + features, source)
            elif lines:
                source.note(f"only its points were read: {described(features)}.")
        return _as_places(_in_one_crs(features, source), kind, source)

    def drawing(self, wanted: Sequence[str], shape: str, is_barrier: bool = False) -> Drawing:
        """The vertices of a polygon or a corridor, or the centres of discs.

        A barrier, which is a keep-out zone or an obstacle, takes a lone layer whole.
        """
        source = self.source
        if isinstance(self.content, dict):
            places = self._table(self.content, wanted, OUTLINE)
            return Drawing([[places.xy]], places.crs, source)
        every = named(self.content, wanted, source)
        is_layer = all(feature.layer for feature in every)
        kinds = _KINDS[shape]
        if is_layer and shape == "corridor":  # A block's or a well's point is no vertex of a route.
            kinds = ("line", "polygon", "point")
        features = of_first_kind(every, kinds, source)
        if is_barrier and is_layer and shape == "corridor" and features[0].kind == "line":
            features = [feature for feature in every if feature.kind in ("line", "polygon")]
        if features[0].kind == "point" and shape != "disc":
            if is_barrier and is_layer:
                raise source.error(
                    f"there are only points: {described(features)}. "
                    'Use shape = "disc" with a radius, for a disc round each.'
                )
            source.note(f"its points were joined in order, to make the {shape}.")
            points = np.vstack([f.vertices[:, :2] for f in _in_one_crs(features, source)])
            return Drawing([[points]], features[0].crs, source)
        if not wanted:
            (refuse_several_layers if is_barrier and is_layer else refuse_several)(features, source)
        if is_layer:
            _note_the_rest(every, features, shape, source)
        faulty = [feature for feature in features if feature.fault]
        if is_barrier and 0 < len(faulty) < len(features):
            left_out = f"these have unreadable coordinates, and were left out: {described(faulty)}."
            source.note(left_out, is_doubt=True)
            features = [feature for feature in features if not feature.fault]
        features = _in_one_crs(features, source)
        parts = [[ring[:, :2] for ring in part] for f in features for part in f.parts]
        names = [name for f, name in zip(features, labels(features), strict=True) for _ in f.parts]
        return Drawing(parts, features[0].crs, source, names)

    def _table(self, sheets: dict[str, str], wanted: Sequence[str], kind: Kind) -> Places:
        picked = {name: text for name, text in sheets.items() if name in wanted}
        text, source = choose_sheet(picked or sheets, partial(require_table, kind), self.source)
        with naming_the_format(source):
            places = parse_places(text, kind, source, self.in_degrees)
        return _rows(places, [name for name in wanted if name not in picked], source)


def open_map(
    path: Path,
    what: str,
    notes: list[str],
    crs: str | None = None,
    encoding: str | None = None,
    job: ndarray | None = None,
) -> MapFile:
    """`what` names the file in errors. `crs` and `encoding` are the scenario's, and `job` is two
    corners of its region, once that is known."""
    source = Source(path, notes, what, encoding)
    content = read_content(source, crs, job)
    if isinstance(content, list):
        content = [replace(feature, ordinal=number) for number, feature in enumerate(content, 1)]
    return MapFile(source, content, is_geographic(crs))


def _note_the_rest(every: list[Feature], used: list[Feature], shape: str, source: Source) -> None:
    """A layer may mix kinds, and a structure that is left out must not go unseen."""
    layers, kinds = {f.layer for f in used}, {"centre", *(f.kind for f in used)}
    blocks = {f.groups for f in used if len(f.groups) > 1}  # Their outlines stand for them.
    if rest := [
        f for f in every if f.layer in layers and f.kind not in kinds and f.groups not in blocks
    ]:
        source.note(f"these cannot be part of a {shape}, and were left out: {described(rest)}.")
    if shape == "polygon" and used[0].kind == "line":
        source.note(f"lines were closed up to make the polygon: {described(used)}.")


def _in_one_crs(features: list[Feature], source: Source) -> list[Feature]:
    """The layers of one file may each have a CRS of their own. All get that of the first."""
    refuse_faulty(features, source)
    crs = features[0].crs
    if all(feature.crs == crs for feature in features):
        return features
    if any(feature.crs is None for feature in features):
        raise source.error(
            f"only some of these have a CRS: {described(features)}. Give each layer its .prj "
            "file, or a table of its own in the scenario."
        )
    site = locate(features[0].vertices[0, :2], str(crs))
    return [
        replace(f, crs=crs, parts=[[transform(c, f.crs, crs, site) for c in p] for p in f.parts])
        for f in features
    ]


def _rows(places: Places, wanted: Sequence[str], source: Source) -> Places:
    if not wanted:
        return places
    if places.names is None:
        raise source.error("it has no name column to pick by. Add one, or remove `feature`.")
    rows: list[int] = []
    for word in wanted:
        if not (found := matching([(name,) for name in places.names], word)):
            raise not_found(word, places.names, source)
        rows = list(dict.fromkeys(rows + found))
    columns: dict[str, Any] = {
        key: value[rows] for key, value in vars(places).items() if isinstance(value, ndarray)
    }
    columns["specs"] = {role: values[rows] for role, values in places.specs.items()}
    return replace(places, names=tuple(places.names[row] for row in rows), **columns)


def _as_places(features: list[Feature], kind: Kind, source: Source) -> Places:
    crs = features[0].crs
    vertices = np.vstack([feature.vertices for feature in features])
    if len(vertices) > MAX_POINTS:
        raise source.error(f"there are more points than the limit of {MAX_POINTS:,}. Thin them.")
    counts = [len(feature.vertices) for feature in features]

    def column(role: str, least: float = -np.inf) -> ndarray | None:
        values = [None if role in kind.unused else f.number(role, source) for f in features]
        if all(value is None for value in values):
            return None
        if None in values and role not in kind.may_be_blank:
            source.note(f"only some features have a {role}, so it was ignored.")
            return None
        found = np.repeat(np.array(values, float), counts).clip(-1e9, 1e9)
        if role == "depth" and np.nanmax(found) <= 0 and np.nanmin(found) < 0:
            source.note("the depths are negative, so they were read as elevations (up).")
            found = 0.0 - found
        if np.nanmin(found) < least:
            raise source.error(f"a {role} is {np.nanmin(found):g}. Make every {role} positive.")
        return found

    depth, weights = column("depth", -ABOVE_WATER), column("weight", 0)
    # Where every place has a depth, a height is that of a structure, or nothing to us.
    height = column("height", 0) if depth is None or np.isnan(depth).any() else None
    try:
        z = column("z")
    except InputError:
        if depth is None:
            raise
        z = None
    if depth is not None and z is not None:
        check_depth_against_z(depth, z, source)
    if depth is None and height is None and kind is not PLAN:
        z = _elevations(vertices[:, 2], crs, source) if z is None else z
        roles = np.repeat([feature.z_role or "" for feature in features], counts)
        depth, height = _levels(z, roles, kind is BEACONS, source)
    names = tuple(f.name for f, count in zip(features, counts, strict=True) for _ in range(count))
    if map_unit(crs) != 1 and (depth is not None or height is not None):
        source.note("its x and y are not in metres. A depth that names no unit was read as metres.")
    given = {role: values for role in SPECS if (values := column(role)) is not None}
    specs = specs_among(given, names, source)
    return Places(vertices[:, :2], crs, None, depth, height, names, weights, specs=specs)


def _elevations(z: ndarray, crs: str | None, source: Source) -> ndarray:
    """Third coordinates as metres up, by the CRS's vertical axis."""
    unit, points_down = vertical_axis(crs)
    if unit not in (None, 1.0) and np.nan_to_num(z).any():
        source.note(f"its heights were converted to metres, at {unit:.6g} m a unit.")
    return z * (unit or 1.0) * (-1 if points_down else 1)


def _levels(
    z: ndarray, roles: ndarray, may_be_blank: bool, source: Source
) -> tuple[ndarray | None, ndarray | None]:
    """Depths and heights from third coordinates, and from what the file says that each one is.

    Map programs write 0, and GPS units their own height, where no depth is known.
    """
    on_seabed, known = roles == "height", np.isfinite(z)
    if not may_be_blank and not (known.all() and len(set(on_seabed)) == 1):
        return None, None
    heights, elevations = z[known & on_seabed], z[known & ~on_seabed]
    depth = height = None
    if heights.any() and heights.min() >= 0:
        height = np.where(on_seabed, z, np.nan)
    is_meant = (elevations < 0).any() or set(roles[known & ~on_seabed]) == {"z"}
    if is_meant and elevations.max() <= ABOVE_WATER:
        source.note("the depths were taken from its elevations.")
        depth = np.where(on_seabed, np.nan, 0.0 - z)
    elif elevations.any():
        source.note("its elevations are not under water, so they were ignored.")
    return depth, height
