"""The `[dead_reckoning]` table, and the checks that the other tables are compatible with it."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, model_validator

from placement._problem.schema.shapes import Corridor, Points, Size
from placement._problem.schema.table import NonNegative, Number, Table


class DeadReckoning(Table):
    """The settings of a vehicle that dead-reckons between acoustic ranges: `[dead_reckoning]`.

    The vehicle has an inertial navigation system (INS) and a Doppler velocity log (DVL), so it
    needs a range only occasionally. Its position error is that of a Kalman filter along a track.
    This table needs `Ranging(depth_known=True)`. Each sigma is one standard deviation.

    Attributes:
        scale_sigma: The error of the distance travelled, as a fraction of that distance.
            Default: 0.001.
        heading_sigma: The error of the heading, in degrees. Default: 0.05.
        correlation_length: The distance along the track, in metres, over which the errors of
            scale, heading, sound speed and depth stay correlated. Default: 1000.
        random_walk: The random growth of the error in each of x and y, in metres per square
            root of a metre travelled. Default: 0.005.
        start_sigma: The error of each of x and y before the first range, in metres. Default: 2.
        spacing: The greatest distance along the track between interrogations of the beacons, in
            metres. A `Points` region is interrogated at its own points. Default: 25.
        smoothed: Whether to give the error after post-processing, which also uses later ranges,
            instead of the real-time error. Default: False.
        line_spacing: The distance between survey lines, in metres. Required if the region is a
            box, a disc or a polygon, and refused otherwise. Default: None.
        bearing: The direction of the first survey line, in degrees clockwise from north.
            Default: None, which runs the lines along the length of the region.

    Raises:
        InputError: If a key is unknown or a value is invalid.

    Example:
        >>> import placement as pl
        >>> pl.DeadReckoning(heading_sigma=0.1, line_spacing=100).spacing
        25.0
    """

    model_config = ConfigDict(title="dead_reckoning")

    scale_sigma: Annotated[NonNegative, Field(le=0.5)] = 0.001
    heading_sigma: Annotated[NonNegative, Field(le=45)] = 0.05
    correlation_length: Size = 1000.0
    random_walk: Annotated[NonNegative, Field(le=10)] = 0.005
    start_sigma: Annotated[NonNegative, Field(le=1000)] = 2.0
    spacing: Size = 25.0
    smoothed: bool = False
    line_spacing: Size | None = None
    bearing: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.bearing is not None and self.line_spacing is None:
            raise ValueError(
                "bearing is the direction of survey lines, so it needs line_spacing. Add "
                "line_spacing, or remove bearing."
            )
        return self


def with_default_track_metric(tables: Any) -> Any:
    """Make horizontal error ("hpa") the default objective if the vehicle uses dead reckoning.

    `tables` holds the scenario's sections before validation, and is returned with that default
    filled in. The usual default, "gdop", describes a single position fix, and a vehicle that
    dead-reckons makes no such fix. If there is nothing to fill in, `tables` itself is returned.
    """
    if not isinstance(tables, Mapping) or tables.get("dead_reckoning") is None:
        return tables
    objective = tables.get("objective", {})
    if isinstance(objective, Table):
        objective = objective.model_dump(exclude_unset=True)
    if not isinstance(objective, Mapping) or "metric" in objective:
        return tables
    return {**tables, "objective": {"metric": "hpa", **objective}}


def check_dead_reckoning(problem: Any) -> None:
    """Refuse a problem whose ranging, objective or region is incompatible with dead reckoning."""
    table, ranging, region = problem.dead_reckoning, problem.ranging, problem.region
    if not ranging.depth_known:
        raise ValueError(
            "[dead_reckoning] needs the vehicle's depth sensor. Set depth_known = true under "
            "[ranging]."
        )
    if ranging.clock_bias:
        raise ValueError(
            "[dead_reckoning] does not model a clock bias, so it cannot be combined with "
            "ranging.clock_bias = true. Remove one of the two."
        )
    if problem.objective.metric.endswith("dop"):
        raise ValueError(
            f'objective.metric = "{problem.objective.metric}" describes the geometry of a single '
            'fix, which does not apply under [dead_reckoning]. Use "hpa", "gpa" or "thu".'
        )
    for limits in (problem.require, *problem.zones):
        for key in ("azimuth_gap", "blunder"):
            if (limit := getattr(limits, key)) is not None:
                raise ValueError(
                    f"{key} = {limit:g} is a limit on a single fix from several ranges, but under "
                    "[dead_reckoning] the vehicle takes each range into its filter, and makes no "
                    "such fix. Remove the key. The limit heard still applies."
                )
    is_area = not isinstance(region, Corridor | Points)
    if is_area and table.line_spacing is None:
        raise ValueError(
            f"[dead_reckoning] needs a track, but the region is a {region.shape}. Add line_spacing "
            "to run survey lines over the region, or make the region a corridor or points."
        )
    if not is_area and table.line_spacing is not None:
        raise ValueError(
            f"dead_reckoning.line_spacing = {table.line_spacing:g} applies only to a box, a disc "
            "or a polygon, and this region is a track already. Remove the key."
        )
    for key in ("depth", "altitude"):
        if isinstance(levels := getattr(region, key), tuple) and levels[0] != levels[1]:
            raise ValueError(
                f"region.{key} = [{levels[0]:g}, {levels[1]:g}] is a range, but a track has one "
                f"{key}. Give one number, or list points with their own depths."
            )
