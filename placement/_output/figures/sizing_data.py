"""The data of `sizing.png`. This module does not load matplotlib."""

from typing import NamedTuple

from placement._assessment.results import Attempt, Sizing
from placement._output.text.attempts import chosen_attempt, is_trade_off
from placement._problem.schema.problem import Require


class SizingChart(NamedTuple):
    """What the chart of a search for the fewest beacons or hours shows.

    Attributes:
        attempts: The combinations of beacons and box-ins that the search considered.
        chosen: The attempt whose layout the search returned.
        require: The scenario's `[require]` table.
        is_trade_off: Whether the search chose the box-ins as well as the beacons.
    """

    attempts: tuple[Attempt, ...]
    chosen: Attempt
    require: Require
    is_trade_off: bool


def sizing_chart_of(result: Sizing) -> SizingChart:
    """Collect the data of the chart for `result`."""
    require = result.problem.require
    return SizingChart(result.attempts, chosen_attempt(result), require, is_trade_off(result))
