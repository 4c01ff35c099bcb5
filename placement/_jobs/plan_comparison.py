"""Reading and assessing the plan that `assess` compares a layout with."""

from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._assessment.dense import DenseCheck
from placement._assessment.differences import (
    Differences,
    difference_warnings,
    differences_between,
    respellings,
)
from placement._assessment.rounding import scenario_positions
from placement._errors import InputError
from placement._jobs.given_layout import GivenLayout
from placement._jobs.repair import layout_to_assess
from placement._problem.array import BeaconArray
from placement._problem.schema.problem import Problem
from placement._problem.terms import region_and_zones


class PlanComparison(NamedTuple):
    """How a layout differs from its plan.

    Attributes:
        differences: The status and the displacement of each beacon, by name.
        planned: The plan's "beacons" and "requirements", as in `Assessment.planned`.
        warnings: Sentences that name the missing, the extra and the displaced beacons.
        notes: Sentences on what was inferred in reading the plan and in matching its beacons.
        source: The path of the plan's file, or None if the plan did not come from a file.
    """

    differences: Differences
    planned: dict[str, dict[str, Any]]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    source: Path | None


def compare_with_plan(problem: Problem, laid: GivenLayout, plan: Any) -> PlanComparison:
    """Read a `plan`, given as an array, a file or a result, and match the layout `laid` to it."""
    try:
        planned = layout_to_assess(problem, plan)
    except InputError as error:
        raise InputError(f"The plan cannot be used. {error}") from None
    frame, notes = laid.array.scene.frame, planned.notes
    for what, names in (("layout", laid.names), ("plan", planned.names)):
        if names is None:
            notes += (
                f"The {what} has no names, so its rows were matched as B1, B2 and so on, in order.",
            )
    if problem.calibration and problem.calibration.box_in and not planned.has_box_ins:
        notes += ("The plan gives no box-ins, so its figures assume the best choice found.",)
    spelled = respellings(planned.row_keys, [*laid.row_keys, *laid.dead])
    if spelled:
        pairs = ", ".join(f"{old} as {new}" for old, new in spelled.items())
        notes += (f"The layout spells these names of the plan differently: {pairs}.",)
    plan_names = [spelled.get(name, name) for name in planned.row_keys]

    def in_metres(positions: dict[str, tuple[float, float]]) -> dict[str, ndarray]:
        return {name: frame.to_metres(np.array([xy]))[0] for name, xy in positions.items()}

    # A beacon that was already dead in the plan was not to be laid, so it cannot be missing.
    differences = differences_between(
        dict(zip(plan_names, planned.array.beacons[:, :2], strict=True)),
        dict(zip(laid.row_keys, laid.array.beacons[:, :2], strict=True)),
        in_metres(laid.dead),
    )
    positions = scenario_positions(frame, planned.array.beacons).tolist()
    summary = {
        "beacons": dict(zip(plan_names, map(tuple, positions), strict=True)),
        "requirements": _requirements(planned.array),
    }
    warnings = difference_warnings(differences, problem.beacons.drift)
    return PlanComparison(differences, summary, tuple(warnings), notes, planned.source)


def _requirements(array: BeaconArray) -> dict[str, Any]:
    """Check `array` against every limit, and return each result under a label such as "thu"."""
    dense = DenseCheck(array)
    return {
        zone.label(check.name): {k: v for k, v in asdict(check).items() if k != "name"}
        for zone in region_and_zones(array.scene)
        for check in dense.checks(zone)
    }
