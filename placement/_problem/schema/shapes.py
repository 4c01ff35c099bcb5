"""The shapes that describe a region, a zone, the beacons' area, a keep-out zone or an obstacle."""

from collections.abc import Mapping
from functools import reduce
from operator import or_
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    create_model,
    model_validator,
)

from placement._limits import MAX_POINTS, MAX_VERTICES, SMALLEST_LENGTH
from placement._problem.schema.table import (
    File,
    NonNegative,
    Number,
    Positive,
    Table,
    keyword,
    suggest,
)

_DEPTH_AND_ALTITUDE = "depth and altitude are both given. Give one of them, and not both."


def _as_range(value: Any) -> Any:
    """Convert a single number to the range (number, number). Leave a list or tuple alone."""
    return value if isinstance(value, list | tuple) else (value, value)


def _check_depths(depths: tuple[float, float]) -> tuple[float, float]:
    if min(depths) < 0:
        raise ValueError("depth is positive down from the surface. Drop the minus sign.")
    if depths[0] > depths[1]:
        raise ValueError("a range of depths must be [shallowest, deepest]. Swap the two values.")
    return depths


def _check_altitudes(altitudes: tuple[float, float]) -> tuple[float, float]:
    if min(altitudes) < 0:
        raise ValueError("altitude is positive up from the seabed. Drop the minus sign.")
    if altitudes[0] > altitudes[1]:
        raise ValueError("a range of altitudes must be [lowest, highest]. Swap the two values.")
    return altitudes


def _check_span(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        message = "the range must be [low, high], with low less than high."
        if 170 < span[0] <= 180 and -180 <= span[1] < -170:
            message += f" To cross the antimeridian, write [{span[0]:g}, {span[1] + 360:.10g}]."
        raise ValueError(message)
    return span


def _check_position(position: tuple[float, float, float]) -> tuple[float, float, float]:
    """Check that the depth of a position (x, y, depth) is not negative."""
    _check_depths((position[2], position[2]))
    return position


def _check_size(size: float) -> float:
    if size < SMALLEST_LENGTH:
        raise ValueError(
            "the length must be at least a millimetre. Give it in metres, whatever the CRS."
        )
    return size


def _as_names(value: Any) -> Any:
    """Convert one name or a list of names to a list, with whole numbers turned into text."""
    names = value if isinstance(value, list | tuple) else [value]
    return [str(name) if isinstance(name, int) else name for name in names]


def _check_source(table: Table, key: str, example: str) -> None:
    """Check that a shape has either its coordinates or a file to read them from, but not both.

    `table` holds the shape's settings, and `key` names the setting for the coordinates, such as
    "vertices". `example` is a file name to show in the error message.
    """
    keys = vars(table)
    if keys[key] is None and keys["file"] is None:
        raise ValueError(f'{key} is missing. Add it, or name a file, as in file = "{example}".')
    if keys[key] is not None and keys["file"] is not None:
        raise ValueError(f"{key} and file are both given. Give one of them, and not both.")
    if keys["feature"] and keys["file"] is None:
        raise ValueError(
            "feature selects part of a file, but no file is given. Add file, or remove feature."
        )


# A length in metres, such as a radius or a width.
Size = Annotated[Positive, AfterValidator(_check_size)]
Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]
Depths = Annotated[tuple[Number, Number], AfterValidator(_check_depths), BeforeValidator(_as_range)]
Altitudes = Annotated[
    tuple[Number, Number], AfterValidator(_check_altitudes), BeforeValidator(_as_range)
]
Span = Annotated[tuple[Number, Number], AfterValidator(_check_span)]
Vertex = tuple[Number, Number]
Ring = Annotated[tuple[Vertex, ...], Field(min_length=3, max_length=MAX_VERTICES)]
# A position as x, y and depth.
Place = Annotated[tuple[Number, Number, Number], AfterValidator(_check_position)]


class Outlined(Table):
    """The base class of the shapes that have a horizontal outline, which is all but `Points`.

    Attributes:
        depth: The depth of a region in metres, positive down. One number gives a surface, and
            (shallowest, deepest) gives a volume. Default: None.
        altitude: The height of a region above the seabed in metres, as one number or as
            (lowest, highest). Default: None.
    """

    depth: Depths | None = None
    altitude: Altitudes | None = None


class Box(Outlined):
    """A rectangle whose sides are parallel to the x and y axes.

    A region needs either `depth` or `altitude`. An area or a keep-out zone takes neither.

    Attributes:
        shape: Always "box".
        x: The west and east edges, (low, high), in the scenario's coordinates. Required.
        y: The south and north edges, (low, high), in the scenario's coordinates. Required.
        depth: The depth of a region in metres, positive down. One number gives a surface, and
            (shallowest, deepest) gives a volume. Default: None.
        altitude: The height of a region above the seabed in metres, as one number or as
            (lowest, highest). Default: None.

    Raises:
        InputError: If a key is unknown or missing, or a value is invalid.

    Example:
        >>> import placement as pl
        >>> pl.Box(x=(0, 900), y=(0, 600), depth=(180, 220)).depth
        (180.0, 220.0)
    """

    shape: Literal["box"] = "box"
    x: Span
    y: Span


class Disc(Outlined):
    """A disc: every position within `radius` of a centre, measured horizontally.

    Give the centre as either `center` or `file`.
    A region needs either `depth` or `altitude`. An area or a keep-out zone takes neither.

    Attributes:
        shape: Always "disc".
        center: The centre (x, y), in the scenario's coordinates. Default: None.
        radius: The radius in metres, whatever the scenario's coordinates. Required.
        file: A table or map file that holds the centre as a point. Default: None.
        feature: The name, or a list of the names, of the features to take from `file`. Needed
            only if the file has several that could be meant. Default: none.
        depth: The depth of a region in metres, positive down. One number gives a surface, and
            (shallowest, deepest) gives a volume. Default: None.
        altitude: The height of a region above the seabed in metres, as one number or as
            (lowest, highest). Default: None.

    Raises:
        InputError: If a key is unknown or missing, or a value is invalid.

    Example:
        >>> import placement as pl
        >>> pl.Disc(center=(0, 0), radius=500, depth=300).depth
        (300.0, 300.0)
    """

    shape: Literal["disc"] = "disc"
    center: Vertex | None = None
    radius: Size
    file: File | None = None
    feature: Names = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_source(self, "center", "site.kml")
        return self


class Polygon(Outlined):
    """A polygon, which may have holes.

    Give the outline as either `vertices` or `file`.
    A region needs either `depth` or `altitude`. An area or a keep-out zone takes neither.

    Attributes:
        shape: Always "polygon".
        vertices: Three or more vertices (x, y), in order round the outline, in the scenario's
            coordinates. Default: None.
        holes: The holes, each a list of vertices. Only with `vertices`. Default: none.
        file: A table or map file that holds the polygon. Default: None.
        feature: The name, or a list of the names, of the features to take from `file`. Needed
            only if the file has several that could be meant. Default: none.
        depth: The depth of a region in metres, positive down. One number gives a surface, and
            (shallowest, deepest) gives a volume. Default: None.
        altitude: The height of a region above the seabed in metres, as one number or as
            (lowest, highest). Default: None.

    Raises:
        InputError: If a key is unknown or missing, or a value is invalid.

    Example:
        >>> import placement as pl
        >>> triangle = pl.Polygon(vertices=[(0, 0), (800, 0), (0, 600)], depth=100)
        >>> triangle.vertices[1]
        (800.0, 0.0)
    """

    shape: Literal["polygon"] = "polygon"
    vertices: Ring | None = None
    holes: tuple[Ring, ...] = ()
    file: File | None = None
    feature: Names = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_source(self, "vertices", "outline.kml")
        if self.holes and self.file is not None:
            raise ValueError(
                "holes can be given only with vertices, not with file. Remove holes, and draw "
                "the holes in the file's polygon."
            )
        return self


class Corridor(Outlined):
    """A strip along a route: every position within `width / 2` of a path, measured horizontally.

    Give the route as either `path` or `file`.
    A region needs either `depth` or `altitude`. An area or a keep-out zone takes neither.

    Attributes:
        shape: Always "corridor".
        path: Two or more vertices (x, y) of the centre line, in the scenario's coordinates.
            Default: None.
        width: The full width in metres, whatever the scenario's coordinates. Required.
        file: A table or map file that holds the route. Default: None.
        feature: The name, or a list of the names, of the features to take from `file`. Needed
            only if the file has several that could be meant. Default: none.
        depth: The depth of a region in metres, positive down. One number gives a surface, and
            (shallowest, deepest) gives a volume. Default: None.
        altitude: The height of a region above the seabed in metres, as one number or as
            (lowest, highest). Default: None.

    Raises:
        InputError: If a key is unknown or missing, or a value is invalid.

    Example:
        >>> import placement as pl
        >>> pl.Corridor(path=[(0, 0), (1200, 100), (2400, 600)], width=60, depth=1190).width
        60.0
    """

    shape: Literal["corridor"] = "corridor"
    path: Annotated[tuple[Vertex, ...], Field(min_length=2, max_length=MAX_VERTICES)] | None = None
    width: Size
    file: File | None = None
    feature: Names = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_source(self, "path", "route.gpx")
        return self


class Points(Table):
    """A list of separate points, such as sampling stations or a recorded track.

    Give the points as either `points` or `file`. Only a region or a zone can have this shape.

    Attributes:
        shape: Always "points".
        points: Rows of (x, y, depth) or (x, y, depth, weight), or rows of (x, y) if `depth` or
            `altitude` is given. x and y are in the scenario's coordinates, and depth is in
            metres. A weight sets the point's share of a mean. Default: None.
        file: A table or map file that holds the points. Default: None.
        feature: The name, or a list of the names, of the features to take from `file`. Needed
            only if the file has several that could be meant. Default: none.
        depth: One depth for all the points, in metres, positive down. Default: None.
        altitude: One height above the seabed for all the points, in metres. Default: None.

    Raises:
        InputError: If a key is unknown or missing, or a value is invalid.

    Example:
        >>> import placement as pl
        >>> pl.Points(points=[(0, 0, 950, 4), (600, 250, 900, 1)]).points[0]
        (0.0, 0.0, 950.0, 4.0)
    """

    shape: Literal["points"] = "points"
    points: (
        Annotated[tuple[tuple[Number, ...], ...], Field(min_length=1, max_length=MAX_POINTS)] | None
    ) = None
    file: File | None = None
    feature: Names = ()
    depth: NonNegative | None = None
    altitude: NonNegative | None = None

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        _check_source(self, "points", "track.csv")
        shares_level = self.depth is not None or self.altitude is not None
        # A zone's points may leave out their depths, and then take the region's.
        own_widths = (3, 4) if type(self) is Points else (2, 3, 4)
        widths = (2,) if shares_level else own_widths
        form = "[x, y]" if shares_level else "[x, y, depth] or [x, y, depth, weight]"
        for row in self.points or ():
            if len(row) not in widths or len(row) != len((self.points or ())[0]):
                raise ValueError(
                    f"the point {list(row)} must be {form}, and all points must have the same "
                    "number of values."
                )
            if min(row[2:], default=0) < 0:
                raise ValueError(
                    f"the point {list(row)} has a negative depth or weight. "
                    "Depth is positive down: drop the minus sign."
                )
        return self


def _one_of(*names: str) -> BeforeValidator:
    """Return a pydantic validator that accepts only the shapes listed in `names`, such as "box"."""

    def check(table: Any) -> Any:
        if not isinstance(table, Mapping | Table):
            raise ValueError("the value must be a table with a shape key")
        shape = _shape_of(table)
        if shape is None:
            raise ValueError(f"shape is missing. Add one of: {', '.join(names)}.")
        if shape not in names:
            raise ValueError(f"shape = {shape!r} cannot be used here. {suggest(shape, names)}")
        return table

    return BeforeValidator(check)


def _shape_of(table: Any) -> Any:
    """Return the `shape` key of a dict or a table object, or None if the key is missing."""
    return keyword(table.get("shape")) if isinstance(table, Mapping) else vars(table).get("shape")


_BY_SHAPE = Discriminator(lambda table: f"<{_shape_of(table)}>")
_OUTLINES = ("box", "disc", "polygon", "corridor")
_Tagged = (
    Annotated[Box, Tag("<box>")]
    | Annotated[Disc, Tag("<disc>")]
    | Annotated[Polygon, Tag("<polygon>")]
    | Annotated[Corridor, Tag("<corridor>")]
)


def _check_no_depth(zone: Outlined) -> Outlined:
    """Refuse a depth or an altitude on a shape that only says where beacons may or may not go."""
    if zone.depth is not None or zone.altitude is not None:
        key = "altitude" if zone.depth is None else "depth"
        raise ValueError(f"an area or a keep-out zone applies at every depth. Remove its {key}.")
    return zone


def _check_region(region: Outlined | Points) -> Outlined | Points:
    """Check that the vehicle's `region` has either a depth or an altitude, but not both.

    A list of points may have neither, because each point can carry its own depth.
    """
    if isinstance(region, Outlined) and region.depth is None and region.altitude is None:
        raise ValueError(
            "depth is missing. Add depth, as a number or as [shallowest, deepest], or add "
            "altitude for a height above the seabed."
        )
    if region.depth is not None and region.altitude is not None:
        raise ValueError(_DEPTH_AND_ALTITUDE)
    return region


# The shape of the beacons' area or of a keep-out zone. `shape_with` makes that of `[[zones]]`.
ZoneShape = Annotated[_Tagged, _BY_SHAPE, AfterValidator(_check_no_depth), _one_of(*_OUTLINES)]
RegionShape = Annotated[
    _Tagged | Annotated[Points, Tag("<points>")],
    _BY_SHAPE,
    AfterValidator(_check_region),
    _one_of(*_OUTLINES, "points"),
]


def shape_with(keys: type[Table], kind: str, *, as_region: bool) -> Any:
    """Build a pydantic type that accepts any shape (box, disc and so on) with some extra settings.

    A new class is made for each shape, by combining the shape's class with `keys`.

    Args:
        keys: The model class that defines the extra settings.
        kind: The suffix of the new classes' names: "Zone" gives BoxZone, DiscZone and so on.
        as_region: Whether the shape may also be `Points`, and may have a depth or an altitude.

    Returns:
        An annotated union of the new classes, for use as the type of a pydantic field.
    """

    def check(table: Any) -> Any:
        if table.depth is not None and table.altitude is not None:
            raise ValueError(_DEPTH_AND_ALTITUDE)
        if not as_region and (table.depth is not None or table.altitude is not None):
            raise ValueError(
                "an obstacle rises from the seabed, so it takes no depth or altitude. Use the key "
                "top for the depth of its top."
            )
        return table

    shapes: dict[str, type[Table]] = {
        "box": Box,
        "disc": Disc,
        "polygon": Polygon,
        "corridor": Corridor,
    }
    if as_region:
        shapes["points"] = Points
    tagged = []
    for name, shape in shapes.items():
        table = create_model(shape.__name__ + kind, __base__=(keys, shape), __module__=__name__)
        globals()[table.__name__] = table  # Pickle looks the class up in this module by name.
        tagged.append(Annotated[table, Tag(f"<{name}>")])
    # A plain shape such as `Disc` is not one of the new classes, so it is validated as a dict.
    as_dict = BeforeValidator(
        lambda given: given.model_dump() if isinstance(given, Table) else given
    )
    return Annotated[
        reduce(or_, tagged), _BY_SHAPE, AfterValidator(check), as_dict, _one_of(*shapes)
    ]
