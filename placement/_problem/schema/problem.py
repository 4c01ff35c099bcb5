"""The scenario file's tables, as frozen Python objects. Importing them is quick."""

import numbers
import os
import re
from collections.abc import Mapping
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
from placement._problem.schema.dead_reckoning import (
    DeadReckoning,
    check_can_reckon,
    with_track_objective,
)
from placement._problem.schema.seabed_keys import check_headroom, check_seabed_keys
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
ERROR_METRICS = ("gpa", "hpa", "vpa", "thu", "tvu")
FORMAT = 1
LOCAL = "local"
"""The `crs` of plain metres, where they could be taken for degrees."""


class FixedFile(Table):
    """Some of the places in a file: `fixed = { file = "job.kml", feature = "BASE *" }`."""

    file: File
    feature: Names = ()


def _as_column(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise ValueError("must be a column's heading in quotes, or its number from 1")
    return value


_CastUnit = Literal["m", "cm", "km", "ft", "usft", "fathom", "dbar", "bar", "kpa", "mpa", "psi"]


class CastFile(Table):
    """A cast and its columns, each by heading or by number from 1; and the unit of its depth."""

    file: File
    depth: Annotated[str | int, BeforeValidator(_as_column)] | None = None
    speed: Annotated[str | int, BeforeValidator(_as_column)] | None = None
    unit: Annotated[_CastUnit, BeforeValidator(keyword)] | None = None


def _check_encoding(name: str) -> str:
    try:
        b"a".decode(name, errors="ignore")
    except (LookupError, ValueError):
        raise ValueError('is no known code page. Use one such as "cp1251" or "gbk"') from None
    return name


def _form_of_fixed(value: Any) -> str:
    if isinstance(value, Mapping | FixedFile):
        return "<table>"
    return "<file>" if isinstance(value, str | os.PathLike) else "<rows>"


def _as_crs(value: Any) -> Any:
    """One spelling for a code, from 32610, "32610" or "epsg: 32610"; a CRS object as its WKT."""
    if hasattr(value, "to_wkt"):
        return value.to_wkt()
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise ValueError('must be an EPSG code, such as "EPSG:32610", or a WKT or PROJ string')
    text = str(value).strip()
    if code := re.fullmatch(r"(?:epsg[\s:]*)?(\d+)", text, re.I):
        return f"EPSG:{code[1]}"
    if not text:
        raise ValueError('is empty. Give a code such as "EPSG:32610", or remove the key')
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
    """`[beacons.keep_out]` with single brackets plainly means one zone."""
    return [zones] if isinstance(zones, Mapping | Table) else zones


class Beacons(Table):
    """How many beacons there are, fixed ones included, and where they may go."""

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
            raise ValueError("give either depth, or height above the seabed, and not both")
        if self.max_separation is not None and self.max_separation < self.min_separation:
            raise ValueError(
                f"min_separation = {self.min_separation:g} must not exceed "
                f"max_separation = {self.max_separation:g}. Swap or change them."
            )
        return self


class Ranging(Table):
    """How ranges are measured. The noise at range r is `sigma + sigma_per_metre * r`."""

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
            raise ValueError("sigma = 0 means no noise at all. Give sigma or sigma_per_metre.")
        if self.depth_sigma and not self.depth_known:
            raise ValueError(
                f"depth_sigma = {self.depth_sigma:g} is for the vehicle's depth sensor. Set "
                "depth_known = true; or, for the beacons' depths, move it under [beacons]."
            )
        if self.max_range is not None and self.min_range >= self.max_range:
            raise ValueError(
                f"min_range = {self.min_range:g} must be less than "
                f"max_range = {self.max_range:g}. Swap or change them."
            )
        return self


class Calibration(Table):
    """The beacons range to each other, `box_in` of them are also surveyed in from the ship, and a
    network adjustment gives their coordinates."""

    model_config = ConfigDict(title="calibration")

    box_in: Annotated[Whole, Field(ge=0, le=MAX_BEACONS)] = 2
    box_in_sigma: Positive = 0.15
    sigma: Positive | None = None
    min_baselines: Annotated[Whole, Field(ge=0, lt=MAX_BEACONS)] | None = None


def _check_reserve(share: float) -> float:
    if share >= 1:
        raise ValueError("must be a share from 0 to below 1. For 10%, write 0.1")
    return share


class Margins(Table):
    """What the plan keeps in reserve: a share of every `max_range`, metres of `clearance` under
    every path, and the least `redundancy` number of any baseline."""

    model_config = ConfigDict(title="margins")

    range: Annotated[NonNegative, AfterValidator(_check_reserve)] = 0.1
    clearance: NonNegative = 1.0
    redundancy: Annotated[NonNegative, AfterValidator(_check_reserve)] = 0.1


class Objective(Table):
    """What to minimise: the mean or the worst of one metric over the region."""

    model_config = ConfigDict(title="objective")

    metric: Metric = "gdop"
    reduce: Literal["mean", "worst"] = "mean"
    lose: Annotated[Whole, Field(ge=0, le=1)] = 0


def _check_share(share: float) -> float:
    if share > 1:
        raise ValueError("must be a share from 0 to 1. For 95%, write 0.95")
    return share


class Limits(Table):
    """The keys that `[require]` and each zone share."""

    gpa: Positive | None = None
    hpa: Positive | None = None
    vpa: Positive | None = None
    thu: Positive | None = None
    tvu: Positive | None = None
    coverage: Annotated[Positive, AfterValidator(_check_share)] = 0.998
    enforce: bool | None = None


class Require(Limits):
    """Limits on the worst position error, in metres, and the least share with a fix."""

    model_config = ConfigDict(title="require")


class ZoneKeys(Limits):
    """What a zone has beside its shape."""

    name: Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)] = (
        ""
    )


class ObstacleKeys(Table):
    """What an obstacle has beside its shape."""

    top: NonNegative = 0.0


if TYPE_CHECKING:
    _Zone = Any
    _Obstacle = Any
else:
    _Zone = shape_with(ZoneKeys, "Zone", as_region=True)
    _Obstacle = shape_with(ObstacleKeys, "Obstacle", as_region=False)


def _check_seabed_depth(depth: float) -> float:
    if depth <= 0:
        raise ValueError("must be above 0: depth is positive down from the surface")
    return depth


class Site(Table):
    """The seabed, the water and the map coordinates."""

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
    """A whole scenario. Each table may be given as its object or as a dict.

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

    @model_validator(mode="before")
    @classmethod
    def _fill(cls, tables: Any) -> Any:
        return with_track_objective(tables)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.format != FORMAT:
            raise ValueError(
                f"format = {self.format} is not known: this version reads format {FORMAT}. "
                "Upgrade placement, or remove the key."
            )
        if self.ranging.max_range is None and self.beacons.area is None:
            raise ValueError(
                "nothing keeps the beacons near. Add ranging.max_range or a [beacons.area]."
            )
        may_have_gaps = self.ranging.min_heard or self.site.bathymetry or self.site.sound_speed
        limited = [metric for each in (self.require, *self.zones) for metric in error_limits(each)]
        if self.beacons.count is None and not (limited or may_have_gaps or self.site.obstacles):
            raise ValueError(
                "beacons.count is missing. Add it, or set a limit under [require] and use `size`."
            )
        if self.dead_reckoning:
            check_can_reckon(self)
        elif self.ranging.min_heard == 0:
            raise ValueError(
                "ranging.min_heard = 0 is for a vehicle with [dead_reckoning]: any other needs "
                "ranges for a fix. Give 1 or more, or remove the key."
            )
        for metric in (self.objective.metric, *limited):
            check_metric(metric, self.ranging)
        check_seabed_keys(self)
        check_headroom(self)
        return self


def error_limits(require: Limits) -> dict[str, float]:
    """The limits that are set, by metric."""
    limits = {metric: getattr(require, metric) for metric in ERROR_METRICS}
    return {metric: limit for metric, limit in limits.items() if limit is not None}


def metrics_of(ranging: Ranging) -> tuple[str, ...]:
    """The metrics that this way of ranging has."""
    absent = {"vdop", "vpa", "tvu"} if ranging.depth_known else set()
    absent |= set() if ranging.clock_bias else {"tdop"}
    return tuple(metric for metric in METRICS if metric not in absent)


def check_metric(metric: object, ranging: Ranging) -> None:
    if metric not in METRICS:
        raise InputError(f"metric = {metric!r} is not known. {suggest(metric, METRICS)}")
    if metric not in metrics_of(ranging):
        setting = "clock_bias = true" if metric == "tdop" else "depth_known = false"
        raise InputError(f"{metric} exists only with {setting}. Set that, or use another metric.")


def unknowns(ranging: Ranging) -> int:
    """How many quantities a fix solves for."""
    return 3 - ranging.depth_known + ranging.clock_bias


def error_metric(objective: Objective, ranging: Ranging) -> str:
    """The position error in metres that goes with the objective."""
    if objective.metric in ("thu", "tvu"):
        return objective.metric
    if ranging.depth_known or objective.metric[0] == "h":
        return "hpa"
    return "vpa" if objective.metric[0] == "v" else "gpa"
