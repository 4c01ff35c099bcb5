"""The public function `pl.assess`, which evaluates a given layout."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from placement._assessment.assumed_box_ins import (
    assumed_box_ins_warning,
    check_any_box_ins_pass,
    unknown_box_ins,
)
from placement._jobs.identities import with_layout_details
from placement._jobs.plan_comparison import compare_with_plan
from placement._jobs.repair import layout_to_assess
from placement._jobs.result_fields import (
    choose_strategy,
    compute_assessment_fields,
    has_default_equipment,
    merge_notes_into_warnings,
)
from placement._jobs.results import Assessment
from placement._output.text.wording import counted
from placement._problem.schema.problem import Problem
from placement._search.solve import ReferenceLayouts, reference_layouts
from placement._search.space import Space

if TYPE_CHECKING:
    from placement._torch.user_code import LossFunction


def assess(
    problem: Problem,
    beacons: Any,
    *,
    loss: "LossFunction | None" = None,
    box_in: Any = None,
    bound: bool = True,
    compare: bool = True,
    as_laid: bool = False,
    plan: Any = None,
) -> Assessment:
    """Evaluate a layout's accuracy, and check it against a problem's limits and constraints.

    Every metric is computed on a dense sample of the region. A layout that violates a limit or a
    constraint raises no error: the assessment reports the violation.

    Args:
        problem: The job. The layout need not have `beacons.count` beacons.
        beacons: The layout. Give an (n, 3) list, array or tensor of x, y, z in the scenario's
            coordinates, with z up in metres. The path of a layout file, or an earlier result, is
            also accepted. A beacon that the file's `status` column marks as dead is left out.
            The file's other columns are kept as text in the result's `extra_columns`. In the
            plan of a repair, the beacons that need not be laid count as fixed.
        loss: A torch function `loss(beacons, points, weights)` to use in place of the problem's
            objective, both for `value` and for tuning the reference layouts. It gets float64
            tensors of shapes (n, 3), (p, 3) and (p,), with positions in ground metres and weights
            that sum to 1. It returns a tensor of one number.
        box_in: The beacons that are boxed in (surveyed from the ship), as a list of names or of
            row numbers counted from 0. The problem must have a calibration. By default, the
            box-ins are those of the file or the result, or else the best set is chosen.
        bound: Whether to compute the lower bound: a value of the objective that no layout of this
            many beacons can beat. Check `bound_proven`, because on terrain it is an estimate.
        compare: Whether to make three further checks, which take time. The first compares the
            layout with the best ring and the best regular pattern. The second removes each beacon
            in turn. The third applies each safety margin.
        as_laid: Whether the positions were measured after the beacons were deployed. If so, drift
            and the rules on where beacons may go do not apply, and a measured depth is used even
            where it disagrees with the seabed grid. Differences from the plan become notes. No
            bound and no reference layouts are computed. If the layout's box-ins are not given, the
            best set is assumed with a warning, and a pass must hold for every possible set. A
            status that is not understood is an error.
        plan: The planned layout, in any form that `beacons` accepts. The two layouts are matched by
            name. The result's `differences` then has each beacon's status and displacement, and
            warnings name the missing, extra and displaced beacons. The result's `planned` has the
            plan's positions and its figure for each limit. The plan changes no error.

    Returns:
        An `Assessment`. Its `value` is the objective, `metrics` has the minimum, mean and maximum
        of each metric, and `meets_requirement` says whether every limit and constraint is met.

    Raises:
        InputError: If an argument is invalid, or a layout file cannot be read. Also if an array as
            laid gives no box-ins, and might meet its requirement with only some sets of box-ins.

    Example:
        >>> import placement as pl
        >>> corners = [[x, y, 0] for x in (-2000, 2000) for y in (-2000, 2000)]
        >>> round(pl.assess(pl.load("square"), corners).metrics["gdop"]["max"], 4)
        1.7464
    """
    given = layout_to_assess(problem, beacons, box_in, as_laid)
    array, notes, count = given.array, given.notes, len(given.array.beacons)
    names = given.row_keys
    comparison = None if plan is None else compare_with_plan(problem, given, plan)
    if array.scene.beacons.count not in (None, count):
        found = counted(count, "working beacon" if given.dead else "beacon")
        note = f"The layout has {found}, but the scenario's count is {problem.beacons.count}."
        if compare and not as_laid:
            note += f" Any comparison is with other layouts of {counted(count, 'beacon')}."
        notes += (note,)
    strategy = choose_strategy(Space.of(array.scene, count), loss)
    # Beacons that are already laid cannot be moved, so reference layouts are of no use. They are
    # also exempt from the constraints that the bound assumes.
    is_laid = as_laid or array.scene.is_repair
    references: ReferenceLayouts | None
    if not compare:
        references = None
    elif is_laid or not has_default_equipment(array):
        references = ()
    else:
        references = reference_layouts(strategy)
    fields = compute_assessment_fields(
        problem, strategy, array, names, references, bound and not is_laid
    )
    if comparison is not None:
        fields |= {"differences": comparison.differences, "plan_source": comparison.source}
        fields["planned"] = comparison.planned
        fields["warnings"] = comparison.warnings + fields["warnings"]
        notes += comparison.notes
    fields = with_layout_details(fields, given.extra_columns, given.dead)
    fields["_layout_reading"] = given.reading
    result = Assessment(source=given.source, **merge_notes_into_warnings(fields, notes))
    if not as_laid or given.has_box_ins or not unknown_box_ins(array, len(given.dead)):
        return result
    if result.meets_requirement:
        check_any_box_ins_pass(array, names, len(given.dead))
    warning = assumed_box_ins_warning(result.box_in, result.meets_requirement)
    return replace(result, box_in_assumed=True, warnings=(warning, *result.warnings))
