"""The `[dead_reckoning]` table, and what it asks of the others."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, model_validator

from placement._problem.schema.shapes import Corridor, Points, Size
from placement._problem.schema.table import NonNegative, Number, Table


class DeadReckoning(Table):
    """The vehicle has an INS and a DVL, and needs a range only now and then."""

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
            raise ValueError("bearing is that of survey lines. Add line_spacing, or remove it.")
        return self


def with_track_objective(tables: Any) -> Any:
    """A track has no DOP, so its objective is `hpa` unless one is set."""
    if not isinstance(tables, Mapping) or tables.get("dead_reckoning") is None:
        return tables
    objective = tables.get("objective", {})
    if isinstance(objective, Table):
        objective = objective.model_dump(exclude_unset=True)
    if not isinstance(objective, Mapping):
        return tables
    return {**tables, "objective": {"metric": "hpa", **objective}}


def check_can_reckon(problem: Any) -> None:
    """Refuse the combinations that cannot work."""
    table, ranging, region = problem.dead_reckoning, problem.ranging, problem.region
    if not ranging.depth_known:
        raise ValueError(
            "[dead_reckoning] needs the vehicle's depth sensor. Set depth_known = true under "
            "[ranging]."
        )
    if ranging.clock_bias:
        raise ValueError(
            "[dead_reckoning] has no clock among its unknowns, so ranging.clock_bias = true cannot "
            "be modelled. Remove one of the two."
        )
    if problem.objective.metric.endswith("dop"):
        raise ValueError(
            f'objective.metric = "{problem.objective.metric}" is the geometry of one fix, which a '
            'vehicle that dead-reckons does not make. Use "hpa", "gpa" or "thu".'
        )
    is_area = not isinstance(region, Corridor | Points)
    if is_area and table.line_spacing is None:
        raise ValueError(
            f"[dead_reckoning] needs a track, and the region is a {region.shape}. Add line_spacing "
            "for survey lines over it, or make it a corridor or points."
        )
    if not is_area and table.line_spacing is not None:
        raise ValueError(
            f"dead_reckoning.line_spacing = {table.line_spacing:g} is for a box, a disc or a "
            "polygon, but this region is a track already. Remove the key."
        )
    for key in ("depth", "altitude"):
        if isinstance(levels := getattr(region, key), tuple) and levels[0] != levels[1]:
            raise ValueError(
                f"region.{key} = [{levels[0]:g}, {levels[1]:g}] is a range, but a track has one "
                f"{key}. Give one number, or list points with their own depths."
            )
