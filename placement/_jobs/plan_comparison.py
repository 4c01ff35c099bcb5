"""Reading the plan that `assess` compares a layout with."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._assessment.differences import (
    Differences,
    difference_warnings,
    differences_between,
)
from placement._errors import InputError
from placement._jobs.given_layout import GivenLayout, layout_contents, path_of
from placement._problem.arguments import name_beacons
from placement._problem.schema.problem import Problem


class PlanComparison(NamedTuple):
    """How a layout differs from its plan.

    Attributes:
        differences: The status and the displacement of each beacon, by name.
        warnings: Sentences that name the missing, the extra and the displaced beacons.
        notes: Sentences on what was inferred in reading the plan and in matching its beacons.
        source: The path of the plan's file, or None if the plan did not come from a file.
    """

    differences: Differences
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    source: Path | None


def compare_with_plan(problem: Problem, laid: GivenLayout, plan: Any) -> PlanComparison:
    """Read a `plan`, given as an array, a file or a result, and match the layout `laid` to it."""
    try:
        planned = layout_contents(problem, plan)
    except InputError as error:
        raise InputError(f"The plan cannot be used. {error}") from None
    frame, beacons, notes = laid.array.scene.frame, laid.array.beacons, planned.notes
    for what, names in (("layout", laid.names), ("plan", planned.names)):
        if names is None:
            notes += (
                f"The {what} has no names, so its rows were matched as B1, B2 and so on, in order.",
            )

    def in_metres(positions: dict[str, Any]) -> dict[str, ndarray]:
        return {name: frame.to_metres(np.array([xy]))[0] for name, xy in positions.items()}

    def by_name(names: tuple[str, ...] | None, positions: ndarray) -> dict[str, ndarray]:
        return dict(zip(names or name_beacons((), len(positions)), positions[:, :2], strict=True))

    differences = differences_between(
        in_metres(by_name(planned.names, planned.beacons) | planned.dead),
        by_name(laid.names, beacons),
        in_metres(laid.dead),
    )
    warnings = difference_warnings(differences, problem.beacons.drift)
    return PlanComparison(differences, tuple(warnings), notes, path_of(plan))
