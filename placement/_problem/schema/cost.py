"""The table `[cost]`, which gives the vessel time that each operation takes."""

from typing import Annotated

from pydantic import AfterValidator, ConfigDict

from placement._problem.schema.table import Number, Table

# A slower speed than this, in knots, is under a metre in three minutes, and must be a mistake.
_MIN_SPEED = 0.01


def _check_hours(hours: float) -> float:
    if hours < 0:
        raise ValueError("hours cannot be negative. Give 0 or more, or remove the key")
    return hours


def _check_speed(knots: float) -> float:
    if knots < _MIN_SPEED:
        raise ValueError(
            f"the speed must be at least {_MIN_SPEED:g} knots. To leave the transit out of the "
            "hours, remove the key"
        )
    return knots


_Hours = Annotated[Number, AfterValidator(_check_hours)]


class Cost(Table):
    """The vessel time that each operation takes: `[cost]`.

    With this table, every result gives its vessel hours, and `size` searches for the plan with the
    fewest hours.

    Attributes:
        lay: The hours to lay each beacon that is not fixed. Default: 0.
        recover: The hours to recover each beacon that is not fixed. Default: 0.
        box_in: The hours for each box-in that is not already done. Default: 0.
        baseline: The hours to measure each baseline that the calibration uses. Default: 0.
        speed: The vessel's speed between beacons, in knots. The run through the new beacons counts
            twice, once to lay them and once to recover them. Default: None, for no transit time.

    Raises:
        InputError: If a key is unknown or a value is invalid.

    Example:
        >>> import placement as pl
        >>> pl.Cost(lay=0.75, recover=0.75, box_in=3).baseline
        0.0
    """

    model_config = ConfigDict(title="cost")

    lay: _Hours = 0.0
    recover: _Hours = 0.0
    box_in: _Hours = 0.0
    baseline: _Hours = 0.0
    speed: Annotated[Number, AfterValidator(_check_speed)] | None = None
