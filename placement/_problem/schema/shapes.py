"""The shapes of a scenario: the region, the area and the keep-out zones."""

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


def _as_range(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _check_depths(depths: tuple[float, float]) -> tuple[float, float]:
    if min(depths) < 0:
        raise ValueError("depth is positive down from the surface. Drop the minus sign.")
    if depths[0] > depths[1]:
        raise ValueError("a range runs [shallowest, deepest]. Swap the two.")
    return depths


def _check_altitudes(altitudes: tuple[float, float]) -> tuple[float, float]:
    if min(altitudes) < 0:
        raise ValueError("altitude is positive up from the seabed. Drop the minus sign.")
    if altitudes[0] > altitudes[1]:
        raise ValueError("a range runs [lowest, highest]. Swap the two.")
    return altitudes


def _check_span(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        wraps = 170 < span[0] <= 180 and -180 <= span[1] < -170
        hint = f". Across the antimeridian, write [{span[0]:g}, {span[1] + 360:.10g}]" * wraps
        raise ValueError(f"must be [lo, hi] with lo less than hi{hint}")
    return span


def _check_place(place: tuple[float, float, float]) -> tuple[float, float, float]:
    _check_depths((place[2], place[2]))
    return place


def _check_size(size: float) -> float:
    if size < SMALLEST_LENGTH:
        raise ValueError("must be at least a millimetre. It is in metres, in every CRS.")
    return size


def _as_names(value: Any) -> Any:
    names = value if isinstance(value, list | tuple) else [value]
    return [str(name) if isinstance(name, int) else name for name in names]


def _check_source(table: Table, key: str, example: str) -> None:
    """The shape's places stand in the scenario under `key`, or else in a file."""
    keys = vars(table)
    if keys[key] is None and keys["file"] is None:
        raise ValueError(f'{key} is missing. Add it, or name a file, as in file = "{example}".')
    if keys[key] is not None and keys["file"] is not None:
        raise ValueError(f"give either {key} or file, and not both")
    if keys["feature"] and keys["file"] is None:
        raise ValueError("feature picks from a file. Add file, or remove feature.")


Size = Annotated[Positive, AfterValidator(_check_size)]
Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]
Depths = Annotated[tuple[Number, Number], AfterValidator(_check_depths), BeforeValidator(_as_range)]
Altitudes = Annotated[
    tuple[Number, Number], AfterValidator(_check_altitudes), BeforeValidator(_as_range)
]
Span = Annotated[tuple[Number, Number], AfterValidator(_check_span)]
Vertex = tuple[Number, Number]
Ring = Annotated[tuple[Vertex, ...], Field(min_length=3, max_length=MAX_VERTICES)]
Place = Annotated[tuple[Number, Number, Number], AfterValidator(_check_place)]


class Outlined(Table):
    """A shape on the map. As a region it has a depth, or an altitude: each a number or a range."""

    depth: Depths | None = None
    altitude: Altitudes | None = None


class Box(Outlined):
    """The rectangle `x = (lo, hi)`, `y = (lo, hi)`."""

    shape: Literal["box"] = "box"
    x: Span
    y: Span


class Disc(Outlined):
    """All within `radius` metres of `center`, or of a point in a `file`."""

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
    """The inside of `vertices`, less any `holes`; or an outline from a `file`."""

    shape: Literal["polygon"] = "polygon"
    vertices: Ring | None = None
    holes: tuple[Ring, ...] = ()
    file: File | None = None
    feature: Names = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_source(self, "vertices", "outline.kml")
        if self.holes and self.file is not None:
            raise ValueError("holes go with vertices. Draw them in the file's polygon instead.")
        return self


class Corridor(Outlined):
    """All within `width / 2` metres of `path`, or of a route from a `file`."""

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
    """Separate `points`, each (x, y, depth) or (x, y, depth, weight), or a `file` of them."""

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
        levelled = self.depth is not None or self.altitude is not None
        widths = (2,) if levelled else (3, 4)
        form = "[x, y]" if levelled else "[x, y, depth] or [x, y, depth, weight]"
        for row in self.points or ():
            if len(row) not in widths or len(row) != len((self.points or ())[0]):
                raise ValueError(f"the point {list(row)} must be {form}, all rows alike")
            if min(row[2:], default=0) < 0:
                raise ValueError(
                    f"the point {list(row)} has a negative depth or weight. "
                    "Depth is positive down: drop the minus sign."
                )
        return self


def _one_of(*names: str) -> BeforeValidator:
    def check(table: Any) -> Any:
        if not isinstance(table, Mapping | Table):
            raise ValueError("must be a table with a shape")
        shape = _shape_of(table)
        if shape is None:
            raise ValueError(f"shape is missing. Add one of: {', '.join(names)}.")
        if shape not in names:
            raise ValueError(f"shape = {shape!r} cannot be used here. {suggest(shape, names)}")
        return table

    return BeforeValidator(check)


def _shape_of(table: Any) -> Any:
    return keyword(table.get("shape")) if isinstance(table, Mapping) else vars(table).get("shape")


_BY_SHAPE = Discriminator(lambda table: f"<{_shape_of(table)}>")
_OUTLINES = ("box", "disc", "polygon", "corridor")
_Tagged = (
    Annotated[Box, Tag("<box>")]
    | Annotated[Disc, Tag("<disc>")]
    | Annotated[Polygon, Tag("<polygon>")]
    | Annotated[Corridor, Tag("<corridor>")]
)


def _check_zone(zone: Outlined) -> Outlined:
    if zone.depth is not None or zone.altitude is not None:
        key = "altitude" if zone.depth is None else "depth"
        raise ValueError(f"a zone holds at every depth. Remove its {key}.")
    return zone


def _check_region(region: Outlined | Points) -> Outlined | Points:
    if isinstance(region, Outlined) and region.depth is None and region.altitude is None:
        raise ValueError(
            "depth is missing. Add a number or [shallowest, deepest], or else an altitude."
        )
    if region.depth is not None and region.altitude is not None:
        raise ValueError("give either depth, or altitude above the seabed, and not both")
    return region


ZoneShape = Annotated[_Tagged, _BY_SHAPE, AfterValidator(_check_zone), _one_of(*_OUTLINES)]
RegionShape = Annotated[
    _Tagged | Annotated[Points, Tag("<points>")],
    _BY_SHAPE,
    AfterValidator(_check_region),
    _one_of(*_OUTLINES, "points"),
]


def shape_with(keys: type[Table], kind: str, *, as_region: bool) -> Any:
    """The type of a table that has any shape, and these `keys` beside the shape's own.

    With `as_region` it may be points too, and have a depth or an altitude.
    """

    def check(table: Any) -> Any:
        if table.depth is not None and table.altitude is not None:
            raise ValueError("give either depth, or altitude above the seabed, and not both")
        if not as_region and (table.depth is not None or table.altitude is not None):
            raise ValueError("it stands on the seabed. For the depth of its top, write top.")
        return table

    shapes = {"box": Box, "disc": Disc, "polygon": Polygon, "corridor": Corridor}
    tagged = []
    for name, shape in (shapes | {"points": Points} if as_region else shapes).items():
        table = create_model(shape.__name__ + kind, __base__=(keys, shape), __module__=__name__)
        globals()[table.__name__] = table  # so that it can be pickled
        tagged.append(Annotated[table, Tag(f"<{name}>")])
    names = [*shapes, *["points"] * as_region]
    plain = BeforeValidator(lambda given: given.model_dump() if isinstance(given, Table) else given)
    return Annotated[reduce(or_, tagged), _BY_SHAPE, AfterValidator(check), plain, _one_of(*names)]
