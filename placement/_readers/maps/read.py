"""The positions or shapes that a scenario takes from a table, a map file or a CAD drawing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy import ndarray

from placement._limits import MAX_POINTS
from placement._readers.formats import explain_wrong_format
from placement._readers.maps.attributes import attribute_table
from placement._readers.maps.content import read_content
from placement._readers.maps.features import (
    Feature,
    choice_error,
    describe_features,
    labels,
    match_names,
    not_found_error,
    of_first_kind,
    refuse_faulty,
    refuse_several,
    refuse_several_layers,
    select_features,
)
from placement._readers.source import Source
from placement._readers.tables.header import TableKind
from placement._readers.tables.parts import is_one_line
from placement._readers.tables.places import (
    BEACONS,
    MAX_ABOVE_WATER,
    OUTLINE,
    TRACK,
    TRACK_WITHOUT_DEPTH,
    Places,
    checked_places,
    parse_places,
)
from placement._readers.tables.table import require_table
from placement._readers.tables.workbook import choose_sheet
from placement._readers.text import excerpt, listed
from placement._site.geodesy.crs import is_geographic, map_unit, vertical_axis
from placement._site.geodesy.datum import locate, transform

# These kinds of feature can make each shape, in order of preference. Lines and points can make a
# polygon because some formats, such as GPX, have no polygons.
_KINDS_FOR_SHAPE = {
    "polygon": ("polygon", "line", "point"),
    "corridor": ("line", "point", "polygon"),
    "disc": ("point", "centre"),
}
# These kinds of feature can give the positions of beacons and of a track, in order of preference.
_BEACON_KINDS: tuple[str, ...] = ("point", "centre", "line")
_TRACK_KINDS = ("point", "line")


@dataclass(frozen=True)
class Drawing:
    """The x, y vertices of a shape, in the coordinate system in which they were given.

    The shape is a polygon, a corridor around a line, or a set of discs.
    """

    parts: list[list[ndarray]]
    """Each part is a list of (n, 2) arrays: a line, points, or an outer ring and then its holes."""
    crs: str | None
    """The CRS of the vertices, or None for the scenario's CRS."""
    source: Source | None = None
    """The file that the shape came from, or None if the scenario gives the shape directly."""
    labels: Sequence[str] = ()
    """For each part, a string that selects its feature. Empty if the parts have no features."""

    @property
    def vertices(self) -> ndarray:
        """The (n, 2) vertices of all the parts, including the holes of polygons."""
        return np.vstack([chain for part in self.parts for chain in part])


@dataclass(frozen=True)
class MapFile:
    """A loaded table, map file or CAD drawing, from which positions or a shape can be taken."""

    source: Source
    content: dict[str, str] | list[Feature]
    """A map's features, or the text of each table by sheet name, parsed once its use is known."""
    in_degrees: bool
    """Whether a table's x and y are longitude and latitude."""

    def places(self, wanted: Sequence[str], beacons: bool, depths: bool = True) -> Places:
        """Return the positions of beacons, or the points of a track, from the file.

        Args:
            wanted: The names that select features, a workbook's sheet or a table's rows. If there
                are none, the file must leave no doubt about which features are meant.
            beacons: True to read beacons, and False to read a track.
            depths: Whether to read a track's depths. Depths of beacons are always read.

        Raises:
            InputError: If the selection is empty or ambiguous, or a value is invalid.
        """
        source = self.source
        if beacons:
            kind, feature_kinds = BEACONS, _BEACON_KINDS
        else:
            kind, feature_kinds = (TRACK if depths else TRACK_WITHOUT_DEPTH), _TRACK_KINDS
        if isinstance(self.content, dict):
            return self._table(self.content, wanted, kind)
        features = of_first_kind(
            select_features(self.content, wanted, source), feature_kinds, source
        )
        lines = [feature for feature in self.content if feature.kind == "line"]
        if not wanted:
            refuse_several_layers(features, source)
            if features[0].kind == "line":
                refuse_several(lines, source)
            elif lines and not beacons:
                refuse_several(lines + features, source)
            elif lines:
                source.note(
                    "the lines were ignored, and only these points were read: "
                    f"{describe_features(features)}."
                )
        return _as_places(_in_one_crs(features, source), kind, source)

    def drawing(self, wanted: Sequence[str], shape: str, is_barrier: bool = False) -> Drawing:
        """Return the vertices of a polygon or a corridor, or the centres of discs, from the file.

        Args:
            wanted: The names that select features, a workbook's sheet or a table's rows. If there
                are none, the file must leave no doubt about which features are meant.
            shape: "polygon", "corridor" or "disc".
            is_barrier: Whether the shape is a keep-out zone or an obstacle. Such a shape can take
                all the suitable features of a single layer, without `wanted` naming them.

        Raises:
            InputError: If the selection is empty or ambiguous, or cannot make the shape.
        """
        source = self.source
        if isinstance(self.content, dict):
            places = self._table(self.content, wanted, OUTLINE)
            if places.parts is None or shape == "disc":
                return Drawing([[places.xy]], places.crs, source)
            return _separate_parts(places, bool(wanted) or is_barrier, source)
        selected = select_features(self.content, wanted, source)
        has_layers = all(feature.layer for feature in selected)
        kinds = _KINDS_FOR_SHAPE[shape]
        if has_layers and shape == "corridor":
            # In a layer, points usually mark blocks or wells, and are not the vertices of a route.
            kinds = ("line", "polygon", "point")
        features = of_first_kind(selected, kinds, source)
        if is_barrier and has_layers and shape == "corridor" and features[0].kind == "line":
            features = [feature for feature in selected if feature.kind in ("line", "polygon")]
        if features[0].kind == "point" and shape != "disc":
            if is_barrier and has_layers:
                raise source.error(
                    f"a {shape} is needed, but there are only points: "
                    f"{describe_features(features)}. "
                    'To put a disc around each point, use shape = "disc" with a radius.'
                )
            source.note(f"the points were joined in order to make the {shape}.")
            points = np.vstack([f.vertices[:, :2] for f in _in_one_crs(features, source)])
            return Drawing([[points]], features[0].crs, source)
        if not wanted:
            if is_barrier and has_layers:
                refuse_several_layers(features, source)
            else:
                refuse_several(features, source)
        if has_layers:
            _note_unused_features(selected, features, shape, source)
        faulty = [feature for feature in features if feature.fault]
        if is_barrier and 0 < len(faulty) < len(features):
            source.note(
                "these features have unreadable coordinates, and were left out: "
                f"{describe_features(faulty)}.",
                is_doubt=True,
            )
            features = [feature for feature in features if not feature.fault]
        features = _in_one_crs(features, source)
        parts = [[ring[:, :2] for ring in part] for f in features for part in f.parts]
        names = [name for f, name in zip(features, labels(features), strict=True) for _ in f.parts]
        return Drawing(parts, features[0].crs, source, names)

    def _table(self, sheets: dict[str, str], wanted: Sequence[str], kind: TableKind) -> Places:
        """Parse a table of positions from one of a workbook's `sheets`, given as text by name.

        `wanted` holds names that select a sheet, rows or both. `kind` says which columns to read.
        """
        picked = {name: text for name, text in sheets.items() if name in wanted}
        text, source = choose_sheet(picked or sheets, partial(require_table, kind), self.source)
        with explain_wrong_format(source):
            places = parse_places(text, kind, source, self.in_degrees)
        return _select_rows(places, [name for name in wanted if name not in picked], source)


def open_map(
    path: Path,
    what: str,
    notes: list[str],
    crs: str | None = None,
    encoding: str | None = None,
    region_corners: ndarray | None = None,
) -> MapFile:
    """Load a table, a map file or a CAD drawing, detecting its format from its content.

    Args:
        path: The file to load.
        what: What errors call the file, such as "layout".
        notes: The list to which notes are appended about anything that had to be inferred.
        crs: The scenario's CRS, if it has one.
        encoding: The scenario's code page for text that is not Unicode, if it names one.
        region_corners: Two opposite corners of the scenario's region in `crs`, with shape (2, 2),
            if the region is already known. They are used to check a DXF drawing's unit.
    """
    source = Source(path, notes, what, encoding, crs=crs)
    content = read_content(source, crs, region_corners)
    if isinstance(content, list):
        content = [replace(feature, ordinal=number) for number, feature in enumerate(content, 1)]
    return MapFile(source, content, is_geographic(crs))


def _separate_parts(places: Places, is_chosen: bool, source: Source) -> Drawing:
    """Divide a table's vertices into lines or polygons, by the names in `places.parts`.

    A part that starts where the last one ends continues it. Unless `is_chosen` says that all the
    parts are meant, they are refused, or joined with a warning if they follow one course.
    """
    assert places.parts is not None
    has_gap = np.diff(places.xy, axis=0).any(axis=1)
    starts = np.flatnonzero((places.parts[1:] != places.parts[:-1]) & has_gap) + 1
    names = list(places.parts[[0, *starts]])
    if len(names) == 1 or is_chosen:
        return Drawing([[xy] for xy in np.split(places.xy, starts)], places.crs, source, names)
    choices = listed([*map(excerpt, names)])
    fix = "To confirm that the rows are one, delete the column that holds those names."
    if not is_one_line(places.xy, starts):
        raise choice_error("lines or polygons", choices, names[0], source, fix)
    finding = f"the rows named {choices} follow one course, and were joined."
    source.note(f'{finding} To keep them apart, set feature = "*". {fix}', is_doubt=True)
    return Drawing([[places.xy]], places.crs, source)


def _note_unused_features(
    selected: list[Feature], used: list[Feature], shape: str, source: Source
) -> None:
    """Tell the user which map features were `selected` but not `used` to make a shape.

    A layer may mix points, lines and polygons, so a structure could be left out unnoticed. Layers
    from which nothing was used are not reported. `shape` is the kind of shape, such as "polygon".
    If lines were closed to make a polygon, the user is told that too. The notes go to `source`.
    """
    layers, kinds = {f.layer for f in used}, {"centre", *(f.kind for f in used)}
    # A block whose outline was used is not reported just because its insertion point was not.
    blocks = {f.groups for f in used if len(f.groups) > 1}
    if rest := [
        f for f in selected if f.layer in layers and f.kind not in kinds and f.groups not in blocks
    ]:
        source.note(
            f"these features cannot be part of a {shape}, and were left out: "
            f"{describe_features(rest)}."
        )
    if shape == "polygon" and used[0].kind == "line":
        source.note(f"these lines were closed to make the polygon: {describe_features(used)}.")


def _in_one_crs(features: list[Feature], source: Source) -> list[Feature]:
    """Return the features transformed to the CRS of the first, since layers may differ in CRS.

    Raises:
        InputError: If a feature's coordinates are unusable, or only some features have a CRS.
    """
    refuse_faulty(features, source)
    crs = features[0].crs
    if all(feature.crs == crs for feature in features):
        return features
    if any(feature.crs is None for feature in features):
        raise source.error(
            f"only some of these features have a CRS: {describe_features(features)}. "
            "Add a .prj file for each layer, or give each layer its own table in the scenario."
        )
    site = locate(features[0].vertices[0, :2], str(crs))
    return [
        replace(f, crs=crs, parts=[[transform(c, f.crs, crs, site) for c in p] for p in f.parts])
        for f in features
    ]


def _select_rows(places: Places, wanted: Sequence[str], source: Source) -> Places:
    """Return the rows of `places` whose names match `wanted`, or all rows if `wanted` is empty."""
    if not wanted:
        return places
    columns = [column for column in (places.names, places.parts) if column is not None]
    if not columns:
        raise source.error(
            "`feature` selects rows by name, but the table has no name column. "
            "Add a name column, or remove `feature`."
        )
    rows: list[int] = []
    for word in wanted:
        if not (found := match_names(list(zip(*columns, strict=True)), word)):
            raise not_found_error(word, columns[-1], source)
        rows = list(dict.fromkeys(rows + found))
    return places.select(rows)


def _as_places(features: list[Feature], kind: TableKind, source: Source) -> Places:
    """Convert map features to a list of positions, with one position for each vertex.

    The features must share one coordinate system. Each position takes its feature's name, and
    properties such as its depth. If no property gives a depth or a height above the seabed, the z
    coordinates are used instead.

    `kind` says what the positions are, such as beacons or a track. That decides which properties
    are read, and which may be blank.
    """
    crs = features[0].crs
    vertices = np.vstack([feature.vertices for feature in features])
    if len(vertices) > MAX_POINTS:
        raise source.error(
            f"there are more points than the limit of {MAX_POINTS:,}. Remove some points."
        )
    table = attribute_table(features, kind, source)
    columns = table.columns
    if "depth" in columns and not np.isnan(columns["depth"]).any():
        columns.pop("height", None)  # It is not needed, and may be the height of a structure.
    # Without a depth, an elevation may be a mere placeholder, as a z coordinate may.
    z = None if "depth" in columns else columns.pop("z", None)
    places = checked_places(table, vertices[:, :2], crs)
    if not columns.keys() & {"depth", "height"} and kind is not TRACK_WITHOUT_DEPTH:
        z = _elevations(vertices[:, 2], crs, source) if z is None else z
        roles = np.array([feature.z_role or "" for feature in features for _ in feature.vertices])
        depth, height = _depths_and_heights(z, roles, kind.is_layout, source)
        places = replace(places, depth=depth, height=height)
    if map_unit(crs) != 1 and (places.depth is not None or places.height is not None):
        source.note(
            "the file's x and y are not in metres, but any depth without a unit was read as metres."
        )
    return places


def _elevations(z: ndarray, crs: str | None, source: Source) -> ndarray:
    """Convert the z coordinates of a map file to elevations in metres, positive up.

    The vertical axis of the coordinate system `crs` gives their original unit and direction.
    """
    unit, points_down = vertical_axis(crs)
    if unit not in (None, 1.0) and np.nan_to_num(z).any():
        source.note(f"the z coordinates were converted to metres from units of {unit:.6g} m.")
    return z * (unit or 1.0) * (-1 if points_down else 1)


def _depths_and_heights(
    z: ndarray, roles: ndarray, may_be_blank: bool, source: Source
) -> tuple[ndarray | None, ndarray | None]:
    """Interpret a map file's n z coordinates as depths, or as heights above the seabed.

    A z that the file marks as a height is measured from the seabed. Any other z is measured from
    the sea surface, and gives a depth.

    Such a z may be a mere placeholder: map programs write 0, and GPS receivers write their own
    position. So no depths are taken if any z is well above the water. Depths also need some z to be
    negative, or the file to say that the values are real.

    Args:
        z: The (n,) coordinates in metres, positive up, with NaN where there is none.
        roles: What the file says each z is: "height" if measured from the seabed, "z" if measured
            from the surface, or "" if the file does not say.
        may_be_blank: Whether some positions may lack a value. If False, every position must have a
            z, and all must be measured from the same level, or else none is used.
        source: The file being read, which collects notes for the user.

    Returns:
        The (n,) depths and the (n,) heights in metres. Each array is NaN where it does not apply,
        or is None if it applies nowhere.
    """
    is_height, known = roles == "height", np.isfinite(z)
    if not may_be_blank and not (known.all() and len(set(is_height)) == 1):
        return None, None
    heights, elevations = z[known & is_height], z[known & ~is_height]
    depth = height = None
    if heights.any() and heights.min() >= 0:
        height = np.where(is_height, z, np.nan)
    is_deliberate = (elevations < 0).any() or set(roles[known & ~is_height]) == {"z"}
    if is_deliberate and elevations.max() <= MAX_ABOVE_WATER:
        source.note("the depths were taken from the elevations in the file.")
        depth = np.where(is_height, np.nan, 0.0 - z)
    elif elevations.any():
        source.note(
            "the elevations in the file were ignored, because they are not all under water."
        )
    return depth, height
