"""The `Problem` class and its main tables, which mirror the tables of a scenario file.

This module imports no slow library, so a mistake in a scenario is reported quickly.
"""

import numbers
import os
import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from placement._errors import InputError
from placement._limits import MAX_BEACONS, MAX_LIMIT_ZONES, MAX_ZONES
from placement._problem.schema.acoustics import Acoustics
from placement._problem.schema.cost import Cost
from placement._problem.schema.dead_reckoning import (
    DeadReckoning,
    check_dead_reckoning,
    with_default_track_metric,
)
from placement._problem.schema.project import Project
from placement._problem.schema.seabed_keys import check_seabed_clearance, check_seabed_keys
from placement._problem.schema.shapes import (
    Depths,
    Names,
    Place,
    RegionShape,
    ZoneShape,
    shape_with,
)
from placement._problem.schema.table import (
    File,
    NonNegative,
    Number,
    Positive,
    Table,
    Whole,
    keyword,
    suggest,
)

Metric = Literal["gdop", "pdop", "hdop", "vdop", "tdop", "gpa", "hpa", "vpa", "thu", "tvu"]
METRICS: tuple[str, ...] = get_args(Metric)
INTEGRITY_KEYS = ("heard", "azimuth_gap", "blunder")
ERROR_METRICS = ("gpa", "hpa", "vpa", "thu", "tvu")
FORMAT = 1
LOCAL = "local"
"""The value of `site.crs` that declares x and y to be plain metres, with no map projection."""


class FixedFile(Table):
    """A selection of fixed beacons from a file: `fixed = { file = "job.kml", feature = "BASE *" }`.

    Attributes:
        file: The table or map file that holds the beacons.
        feature: The names or patterns of the features to take from the file.
    """

    file: File
    feature: Names = ()


def _as_column(value: Any) -> Any:
    """Check that a value can identify a column, as either a heading or a whole number."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise ValueError(
            "the value must be a column's heading in quotes, or its number counted from 1"
        )
    return value


_CastUnit = Literal["m", "cm", "km", "ft", "usft", "fathom", "dbar", "bar", "kpa", "mpa", "psi"]


class CastFile(Table):
    """A sound-speed cast, with settings for a file whose columns cannot be inferred.

    Attributes:
        file: The cast's file.
        depth: The column of depth or pressure, as a heading or as a number counted from 1.
        speed: The column of sound speed, as a heading or as a number counted from 1.
        unit: The unit of the depth or pressure column.
    """

    file: File
    depth: Annotated[str | int, BeforeValidator(_as_column)] | None = None
    speed: Annotated[str | int, BeforeValidator(_as_column)] | None = None
    unit: Annotated[_CastUnit, BeforeValidator(keyword)] | None = None


def _check_encoding(name: str) -> str:
    try:
        b"a".decode(name, errors="ignore")
    except (LookupError, ValueError):
        raise ValueError(
            'the value is not a known code page. Use a name such as "cp1251" or "gbk"'
        ) from None
    return name


def _form_of_fixed(value: Any) -> str:
    """Tell pydantic which form `beacons.fixed` has: a dict, a file name or a list of positions."""
    if isinstance(value, Mapping | FixedFile):
        return "<table>"
    return "<file>" if isinstance(value, str | os.PathLike) else "<rows>"


def _as_crs(value: Any) -> Any:
    """Normalise a coordinate reference system (CRS) to text.

    The values 32610, "32610" and "epsg: 32610" all become "EPSG:32610". A CRS object becomes its
    well-known text (WKT).
    """
    if hasattr(value, "to_wkt"):
        return value.to_wkt()
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise ValueError(
            'the value must be an EPSG code, such as "EPSG:32610", or a WKT or PROJ string'
        )
    text = str(value).strip()
    if code := re.fullmatch(r"(?:epsg[\s:]*)?(\d+)", text, re.I):
        return f"EPSG:{code[1]}"
    if not text:
        raise ValueError('the value is empty. Give a code such as "EPSG:32610", or remove the key')
    return LOCAL if text.lower() == LOCAL else text


_Crs = Annotated[str, BeforeValidator(_as_crs)]
_Cast = Annotated[
    Annotated[File, Tag("<file>")] | Annotated[CastFile, Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, Mapping | Table) else "<file>"),
]
_Fixed = Annotated[
    Annotated[tuple[Place, ...], Field(max_length=MAX_BEACONS), Tag("<rows>")]
    | Annotated[File, Tag("<file>")]
    | Annotated[FixedFile, Tag("<table>")],
    Discriminator(_form_of_fixed),
]


def _as_list(zones: Any) -> Any:
    """Wrap a single table in a list, so that `[zones]` is accepted as well as `[[zones]]`."""
    return [zones] if isinstance(zones, Mapping | Table) else zones


class Beacons(Table):
    """The number of beacons and the rules on where they may go: `[beacons]`.

    Give either `depth` or `height`. Each sigma is one standard deviation.

    Attributes:
        count: The number of beacons, fixed beacons included, from 1 to 500. `optimize` needs a
            count, and `size` finds one. Default: None.
        depth: The beacons' depth in metres, positive down. With (shallowest, deepest), the search
            chooses each beacon's depth in that range. Default: None.
        height: The beacons' height above the seabed, in metres. Default: None.
        fixed: The beacons that are already in place: rows of (x, y, depth), a file's path, or
            a dict with the keys "file" and "feature". Default: none.
        min_separation: The least distance between any two beacons, in metres. Default: 0.
        max_separation: The greatest distance between any two beacons, in metres. Default: None.
        max_slope: The steepest seabed slope allowed under a beacon, in degrees. Needs a seabed
            grid. Default: None.
        drift: How far a beacon may end up from its planned position, horizontally, in metres.
            This is a landing tolerance or a buoy's watch circle. Default: 0.
        position_sigma: The error of each beacon's x and y before any calibration, in metres.
            Default: None, which means 5 with a `Calibration` and 0 without.
        depth_sigma: The error of each beacon's depth before any calibration, in metres.
            Default: None, which means 0.1 with a `Calibration` and 0 without.
        area: The `Box`, `Disc`, `Polygon` or `Corridor` inside which beacons must lie.
            Default: None.
        keep_out: A list of such shapes inside which beacons must not lie. Default: none.

    Raises:
        InputError: If a key is unknown or a value is invalid.

    Example:
        >>> import placement as pl
        >>> lease = pl.Box(x=(0, 2000), y=(0, 1500))
        >>> pl.Beacons(count=6, depth=358, min_separation=300, area=lease).depth
        (358.0, 358.0)
    """

    model_config = ConfigDict(title="beacons")

    count: Annotated[Whole, Field(ge=1, le=MAX_BEACONS)] | None = None
    depth: Depths | None = None
    height: NonNegative | None = None
    fixed: _Fixed = ()
    min_separation: NonNegative = 0.0
    max_separation: Positive | None = None
    max_slope: Annotated[Positive, Field(le=90)] | None = None
    drift: NonNegative = 0.0
    position_sigma: NonNegative | None = None
    depth_sigma: NonNegative | None = None
    area: ZoneShape | None = None
    keep_out: Annotated[
        tuple[ZoneShape, ...], Field(max_length=MAX_ZONES), BeforeValidator(_as_list)
    ] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.depth is None) == (self.height is None):
            raise ValueError(
                "give either depth (below the surface) or height (above the seabed), and not both"
            )
        if self.max_separation is not None and self.max_separation < self.min_separation:
            raise ValueError(
                f"min_separation = {self.min_separation:g} must not exceed "
                f"max_separation = {self.max_separation:g}. Swap or change them."
            )
        return self


class Ranging(Table):
    """The way ranges are measured, and their errors: `[ranging]`.

    The noise of a range of r metres is `sigma + sigma_per_metre * r`. Each sigma is one standard
    deviation.

    Attributes:
        max_range: The greatest slant range at which a beacon is heard, in metres. Every beacon
            must be within this range of the whole region and of every zone, unless the problem
            has `min_heard` or dead reckoning. Default: None, which means the range that the
            problem's `Acoustics` gives, or else no limit.
        min_range: The least distance between a beacon and the region, in metres. Default: 0.
        min_heard: The number of beacons that a point must hear to have a fix. If this is set, a
            beacon beyond `max_range` is allowed, and is simply not heard. Default: None.
        sigma: The constant part of the range noise, in metres. Default: 1.
        sigma_per_metre: The growth of the range noise, in metres per metre of range. Default: 0.
        sound_speed_sigma: The error of the sound speed, in m/s. Default: 0.
        depth_known: Whether the vehicle has a depth sensor, so that a fix does not solve for z.
            Default: False.
        depth_sigma: The error of the vehicle's depth sensor, in metres. Needs `depth_known`.
            Default: 0.
        clock_bias: Whether a fix also solves for the offset of the receiver's clock, as one-way
            ranging requires. Default: False.

    Raises:
        InputError: If a key is unknown or a value is invalid.

    Example:
        >>> import placement as pl
        >>> ranging = pl.Ranging(max_range=3000, sigma=0.15, sigma_per_metre=0.0001)
        >>> ranging.sigma + ranging.sigma_per_metre * 1000
        0.25
    """

    model_config = ConfigDict(title="ranging")

    max_range: Positive | None = None
    min_range: NonNegative = 0.0
    min_heard: Annotated[Whole, Field(ge=0, le=MAX_BEACONS)] | None = None
    sigma: NonNegative = 1.0
    sigma_per_metre: NonNegative = 0.0
    sound_speed_sigma: NonNegative = 0.0
    depth_known: bool = False
    depth_sigma: NonNegative = 0.0
    clock_bias: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if max(self.sigma, self.sigma_per_metre) < 1e-12:
            raise ValueError(
                "sigma and sigma_per_metre are both 0 or nearly 0, but ranges must have some "
                "noise. Raise at least one of them."
            )
        if self.depth_sigma and not self.depth_known:
            raise ValueError(
                f"depth_sigma = {self.depth_sigma:g} is the error of the vehicle's depth sensor, "
                "so it needs depth_known = true. Set that key, or move depth_sigma under [beacons] "
                "if it is the error of the beacons' depths."
            )
        if self.max_range is not None and self.min_range >= self.max_range:
            raise ValueError(
                f"min_range = {self.min_range:g} must be less than "
                f"max_range = {self.max_range:g}. Swap or change them."
            )
        return self


class Calibration(Table):
    """The survey that gives the beacons their coordinates after they are laid: `[calibration]`.

    The beacons measure ranges to each other, called baselines. Some beacons are also boxed in,
    which means surveyed from the ship. A least-squares network adjustment combines the two, and
    its errors become part of the vehicle's error. Each sigma is one standard deviation.

    Attributes:
        box_in: The number of beacons that are boxed in, including fixed beacons that their file
            marks as boxed in. The search chooses which beacons. Default: 2.
        box_in_sigma: The error of a box-in in each of x and y, in metres. Default: 0.15.
        sigma: The error of a baseline, in metres. Default: None, which means the range noise
            that `Ranging` gives.
        min_baselines: The least number of baselines that each beacon must have. Default: None,
            which means 3, or one less than the number of beacons if that is smaller. Under dead
            reckoning, None means 0.
        max_range: The greatest length of a baseline, in metres. Default: None, which means the
            range between beacons that `Acoustics` gives, or else the `max_range` of `Ranging`.

    Raises:
        InputError: If a key is unknown or a value is invalid.

    Example:
        >>> import placement as pl
        >>> pl.Calibration(box_in=3).box_in_sigma
        0.15
    """

    model_config = ConfigDict(title="calibration")

    box_in: Annotated[Whole, Field(ge=0, le=MAX_BEACONS)] = 2
    box_in_sigma: Positive = 0.15
    sigma: Positive | None = None
    min_baselines: Annotated[Whole, Field(ge=0, lt=MAX_BEACONS)] | None = None
    max_range: Positive | None = None


def _check_margin_fraction(fraction: float) -> float:
    if fraction >= 1:
        raise ValueError("the value must be a fraction from 0 to below 1. For 10%, write 0.1")
    return fraction


class Margins(Table):
    """The safety margins that a plan keeps in reserve: `[margins]`.

    The defaults apply only if the problem has this table. Set a key to 0 to drop that margin.

    Attributes:
        range: The fraction of every range that is held in reserve, to the vehicle and between
            beacons. Default: 0.1, so the plan relies on 90% of the range.
        clearance: The least height of a sound path above the seabed and above submerged
            obstacles, in metres. A lower path counts as blocked. Default: 1.
        redundancy: The least redundancy number of any baseline in use, from 0 to below 1. The
            redundancy number is the fraction of a blunder that shows in the baseline's own
            residual. Applies only with a `Calibration`. Default: 0.1.

    Raises:
        InputError: If a key is unknown or a value is invalid.

    Example:
        >>> import placement as pl
        >>> margins = pl.Margins(range=0.2)
        >>> margins.range, margins.clearance
        (0.2, 1.0)
    """

    model_config = ConfigDict(title="margins")

    range: Annotated[NonNegative, AfterValidator(_check_margin_fraction)] = 0.1
    clearance: NonNegative = 1.0
    redundancy: Annotated[NonNegative, AfterValidator(_check_margin_fraction)] = 0.1


class Objective(Table):
    """The quantity that the search minimises over the region: `[objective]`.

    Attributes:
        metric: The measure of error at a point. The dilutions of precision have no unit: "gdop"
            (all unknowns), "pdop" (position), "hdop" (horizontal), "vdop" (vertical) and "tdop"
            (clock). The errors in metres are "gpa" (position), "hpa" (horizontal) and "vpa"
            (vertical) at one standard deviation, and "thu" (horizontal) and "tvu" (vertical) at
            95%. Default: "gdop", or "hpa" under dead reckoning.
        reduce: Whether to minimise the "mean" or the "worst" value of the metric over the region.
            Default: "mean".
        lose: The number of beacons that may fail, 0 or 1. With 1, the metric is evaluated after
            the most harmful loss of one beacon. Default: 0.

    Raises:
        InputError: If a key is unknown or a value is invalid.

    Example:
        >>> import placement as pl
        >>> pl.Objective(metric="hpa", reduce="worst").lose
        0
    """

    model_config = ConfigDict(title="objective")

    metric: Metric = "gdop"
    reduce: Literal["mean", "worst"] = "mean"
    lose: Annotated[Whole, Field(ge=0, le=1)] = 0


def _check_fraction(fraction: float) -> float:
    if fraction > 1:
        raise ValueError("the value must be a fraction from 0 to 1. For 95%, write 0.95")
    return fraction


class Limits(Table):
    """The accuracy and coverage limits that `[require]` and each zone have. See `Require`."""

    gpa: Positive | None = None
    hpa: Positive | None = None
    vpa: Positive | None = None
    thu: Positive | None = None
    tvu: Positive | None = None
    heard: Annotated[Whole, Field(ge=1, le=MAX_BEACONS)] | None = None
    azimuth_gap: Annotated[Positive, Field(le=360)] | None = None
    blunder: Positive | None = None
    coverage: Annotated[Positive, AfterValidator(_check_fraction)] = 0.998
    enforce: bool | None = None


class Require(Limits):
    """The limits that a layout must meet over the region: `[require]`.

    Every result is checked against these limits, and `size` finds the fewest beacons that meet
    them. Each error limit applies to the worst point of the region.

    Attributes:
        gpa: The largest position error, in metres, at one standard deviation. Default: None.
        hpa: The largest horizontal error, in metres, at one standard deviation. Default: None.
        vpa: The largest vertical error, in metres, at one standard deviation. Default: None.
        thu: The largest total horizontal uncertainty, in metres, at 95%. Default: None.
        tvu: The largest total vertical uncertainty, in metres, at 95%. Default: None.
        heard: The fewest beacons that any point with a fix may hear. Default: None.
        azimuth_gap: The widest horizontal angle between neighbouring beacons heard, in degrees, as
            seen from any point with a fix. At most 180 means inside the array. Default: None.
        blunder: The largest horizontal shift, in metres, that one bad range may cause before the
            tracker detects it. Default: None.
        coverage: The least fraction of the region that must have a fix. Default: 0.998.
        enforce: Whether `optimize` treats the limits as constraints, instead of only checking
            them afterwards. Default: None, which means True if the problem has zones,
            or sets `heard`, `azimuth_gap` or `blunder`.

    Raises:
        InputError: If a key is unknown or a value is invalid.

    Example:
        >>> import placement as pl
        >>> pl.Require(thu=0.6, enforce=True).coverage
        0.998
    """

    model_config = ConfigDict(title="require")


class ZoneKeys(Limits):
    """The keys that a zone has in addition to those of its shape: a name, and limits."""

    name: Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)] = (
        ""
    )


class ObstacleKeys(Table):
    """The keys that an obstacle has in addition to those of its shape.

    Attributes:
        top: The depth of the obstacle's top, in metres. With 0, the obstacle breaks the surface.
    """

    top: NonNegative = 0.0


# The classes of zones and obstacles are made at run time, so a type checker cannot see them.
if TYPE_CHECKING:
    _Zone = Any
    _Obstacle = Any
else:
    _Zone = shape_with(ZoneKeys, "Zone", as_region=True)
    _Obstacle = shape_with(ObstacleKeys, "Obstacle", as_region=False)


def _check_seabed_depth(depth: float) -> float:
    if depth <= 0:
        raise ValueError(
            "the value must be greater than 0, because depth is positive down from the surface"
        )
    return depth


class Site(Table):
    """The seabed, the sound-speed profile, the obstacles and the map coordinates: `[site]`.

    Every key is optional. With none, the site is open water with straight sound paths, and x and
    y are plain metres, unless the region's file names a coordinate reference system (CRS).

    Attributes:
        bathymetry: The file of a seabed grid, such as a GeoTIFF. Default: None.
        seabed_depth: The depth of a level seabed in metres, in place of a grid. Default: None.
        bathymetry_crs: The grid's CRS, if the file names none or a wrong one. Default: None.
        bathymetry_positive: "up" if the grid holds elevations, or "down" if it holds depths.
            Default: None, which infers the sign from the file.
        bathymetry_unit: The unit of the grid's values, if the file names none: "m", "cm", "ft",
            "usft" or "fathom". Default: None, which means the CRS's unit of height, or metres.
        sound_speed: The file of a sound-speed cast, which makes the rays bend. A dict with the
            keys "file", "depth", "speed" and "unit" also selects the columns. Default: None.
        crs: The CRS of x and y, as an EPSG code, WKT or a PROJ string, or "local" for plain
            metres. Default: None, which means the CRS of the grid, or else of the region's file.
        datum_shift: The EPSG code or the name of the job's datum shift, or a list with one for
            each datum. Default: None, which takes the most accurate shift available at the site.
        encoding: The code page of tables that are not in Unicode, such as "cp1251".
            Default: None.
        obstacles: A list of shapes that block sound, such as piers. To submerge an obstacle, give
            it as a dict with the key "top", the depth of its top in metres. Default: none.

    Raises:
        InputError: If a key is unknown or a value is invalid.

    Example:
        >>> import placement as pl
        >>> pl.Site(seabed_depth=1200, crs=32631).crs
        'EPSG:32631'
    """

    model_config = ConfigDict(title="site")

    bathymetry: File | None = None
    seabed_depth: Annotated[Number, AfterValidator(_check_seabed_depth)] | None = None
    bathymetry_crs: _Crs | None = None
    bathymetry_positive: Literal["up", "down"] | None = None
    bathymetry_unit: Literal["m", "cm", "ft", "usft", "fathom"] | None = None
    sound_speed: _Cast | None = None
    crs: _Crs | None = None
    datum_shift: Names | None = None
    encoding: Annotated[str, AfterValidator(_check_encoding)] | None = None
    obstacles: Annotated[
        tuple[_Obstacle, ...], Field(max_length=MAX_ZONES), BeforeValidator(_as_list)
    ] = ()


class Problem(Table):
    """A complete scenario: where the vehicle works, where beacons may go, and what to minimise.

    Each field is one table of a scenario file, and may be given as its object or as a dict. A
    problem needs `ranging.max_range`, `acoustics` or `beacons.area`, to limit how far away beacons
    may go. A problem is immutable, so use `replace` to make a changed copy. The files that a
    problem names are read when it is first used.

    Attributes:
        format: The version of the scenario format. Default: 1, the only version.
        region: Where the vehicle works: a `Box`, `Disc`, `Polygon`, `Corridor` or `Points`.
            Required.
        beacons: The number of beacons, and where they may go. Required.
        ranging: The way ranges are measured. Default: `Ranging()`.
        objective: The quantity to minimise. Default: the mean GDOP, or the mean HPA under dead
            reckoning.
        require: The limits that a layout must meet. Default: `Require()`.
        site: The seabed, the sound speed, obstacles and map coordinates. Default: `Site()`.
        calibration: The survey that gives the beacons their coordinates. Default: None.
        margins: The safety margins to keep in reserve. Default: None, for no margins.
        dead_reckoning: The vehicle's inertial navigation. Default: None.
        zones: A list of parts of the job that have their own limits. Each is a dict with the keys
            of a shape, an optional "name", and any keys of `Require`. Default: none.
        cost: The vessel time that each operation takes. Default: None.
        project: The text of the report's title block. Default: None.
        acoustics: The levels from which the range follows, in place of `ranging.max_range`.
            Default: None.

    Raises:
        InputError: If a key is unknown or missing, a value is invalid, or two tables conflict.

    Example:
        >>> import placement as pl
        >>> problem = pl.Problem(
        ...     region=pl.Disc(center=(0, 0), radius=500, depth=300),
        ...     beacons=pl.Beacons(count=4, depth=0),
        ...     ranging=pl.Ranging(max_range=2000),
        ... )
        >>> problem.replace(beacons={"count": 6}).beacons.count
        6
    """

    format: Whole = FORMAT
    region: RegionShape
    beacons: Beacons
    ranging: Ranging = Field(default_factory=Ranging)
    objective: Objective = Field(default_factory=Objective)
    require: Require = Field(default_factory=Require)
    site: Site = Field(default_factory=Site)
    calibration: Calibration | None = None
    margins: Margins | None = None
    dead_reckoning: DeadReckoning | None = None
    zones: Annotated[
        tuple[_Zone, ...], Field(max_length=MAX_LIMIT_ZONES), BeforeValidator(_as_list)
    ] = ()
    cost: Cost | None = None
    project: Project | None = None
    acoustics: Acoustics | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _set_default_metric(cls, tables: Any, validate: Callable[[Any], Self]) -> Self:
        problem = validate(filled := with_default_track_metric(tables))
        if filled is not tables:
            problem.objective.model_fields_set.discard("metric")  # The user did not give it.
        return problem

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.format != FORMAT:
            raise ValueError(
                f"format = {self.format} is not known. This version of placement reads only "
                f"format {FORMAT}. Upgrade placement, or remove the key."
            )
        if self.acoustics and self.ranging.max_range is not None:
            raise ValueError(
                f"ranging.max_range = {self.ranging.max_range:g} and [acoustics] both give the "
                "beacons' range. Remove one of them."
            )
        if self.ranging.max_range is None and not (self.acoustics or self.beacons.area):
            raise ValueError(
                "the scenario does not limit how far from the region the beacons may go. "
                "Add ranging.max_range or a [beacons.area], or give the levels under [acoustics]."
            )
        # The count may be left out if `size` has something to meet: an error limit, or coverage.
        may_have_gaps = self.ranging.min_heard or self.site.bathymetry or self.site.sound_speed
        limited_metrics = [
            metric for each in (self.require, *self.zones) for metric in error_limits(each)
        ]
        limits_integrity = any(integrity_limits(each) for each in (self.require, *self.zones))
        if self.beacons.count is None and not (
            limited_metrics or limits_integrity or may_have_gaps or self.site.obstacles
        ):
            raise ValueError(
                "beacons.count is missing. Add it, or set a limit under [require] and use `size` "
                "to find the fewest beacons that meet the limit."
            )
        if self.dead_reckoning:
            check_dead_reckoning(self)
        elif self.ranging.min_heard == 0:
            raise ValueError(
                "ranging.min_heard = 0 is for a vehicle with [dead_reckoning]. Any other vehicle "
                "needs ranges for a fix. Give 1 or more, or remove the key."
            )
        for metric in (self.objective.metric, *limited_metrics):
            check_metric(metric, self.ranging)
        check_seabed_keys(self)
        check_seabed_clearance(self)
        return self


def integrity_limits(require: Limits) -> dict[str, float]:
    """Return the limits that `require` sets on `heard`, `azimuth_gap` and `blunder`, by key."""
    limits = {key: getattr(require, key) for key in INTEGRITY_KEYS}
    return {key: limit for key, limit in limits.items() if limit is not None}


def error_limits(require: Limits) -> dict[str, float]:
    """Return the error limits that `require` sets, in metres, keyed by the metric's name."""
    limits = {metric: getattr(require, metric) for metric in ERROR_METRICS}
    return {metric: limit for metric, limit in limits.items() if limit is not None}


def metrics_of(ranging: Ranging) -> tuple[str, ...]:
    """Return the names of the error measures, such as "hpa", that these ranging settings allow.

    The vertical measures are left out if the vehicle already knows its depth. The clock measure
    "tdop" is left out unless each position fix also solves for a clock bias.
    """
    absent = {"vdop", "vpa", "tvu"} if ranging.depth_known else set()
    if not ranging.clock_bias:
        absent.add("tdop")
    return tuple(metric for metric in METRICS if metric not in absent)


def check_metric(metric: object, ranging: Ranging) -> None:
    """Raise an `InputError` if `metric` is unknown, or undefined for these ranging settings."""
    if metric not in METRICS:
        raise InputError(f"metric = {metric!r} is not known. {suggest(metric, METRICS)}")
    if metric not in metrics_of(ranging):
        setting = "clock_bias = true" if metric == "tdop" else "depth_known = false"
        raise InputError(
            f"the metric {metric} is defined only with {setting}. Set that under [ranging], "
            "or use another metric."
        )


def unknowns(ranging: Ranging) -> int:
    """Return the number of unknowns in a fix: x, y, z unless known, and any clock bias."""
    return 3 - ranging.depth_known + ranging.clock_bias


def error_metric(objective: Objective, ranging: Ranging) -> str:
    """Return the name of the error in metres that best matches the objective's measure.

    The objective may be a dilution of precision (DOP), which has no unit. A horizontal DOP gives
    "hpa" (horizontal error), a vertical DOP gives "vpa", and any other DOP gives "gpa" (3-D error).
    If the vehicle knows its depth, "hpa" replaces "gpa". The 95% errors "thu" and "tvu" are
    returned unchanged.
    """
    if objective.metric in ("thu", "tvu"):
        return objective.metric
    if ranging.depth_known or objective.metric[0] == "h":
        return "hpa"
    return "vpa" if objective.metric[0] == "v" else "gpa"
