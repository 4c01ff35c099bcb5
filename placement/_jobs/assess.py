"""`pl.assess`: judge any layout."""

from typing import TYPE_CHECKING, Any

from placement._jobs.given_layout import given_layout
from placement._jobs.result_fields import assessed, finished, has_stock_equipment, strategy_for
from placement._jobs.results import Assessment
from placement._problem.arguments import name_beacons
from placement._problem.schema.problem import Problem
from placement._search.solve import reference_layouts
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
) -> Assessment:
    """Every metric over the region, the constraints broken, and the verdict on `[require]`.

    Args:
        problem: The job. Its `count` need not match.
        beacons: (n, 3) list, array or tensor of x, y, z with z up; or the path of a layout file.
        loss: A custom loss, as for `optimize`, to give `value` and to tune the ring.
        box_in: The rows or names of the beacons that are boxed in. By default, those that the
            file's `box_in` column marks, or else the best set.
        bound: Whether to work out the value that no layout of this count can beat.
        compare: Whether to try the rules of thumb, the loss of each beacon and the margins.
        as_laid: Whether the positions are measured. Then no siting rule or drift applies, a depth
            wins over the grid, and what differs from the plan is only noted.

    >>> import placement as pl
    >>> corners = [[x, y, 0] for x in (-2000, 2000) for y in (-2000, 2000)]
    >>> round(pl.assess(pl.load("square"), corners).metrics["gdop"]["max"], 4)
    1.7464
    """
    array, names, notes, source, _ = given_layout(problem, beacons, box_in, as_laid)
    count = len(array.beacons)
    if problem.beacons.count not in (None, count):
        notes += (
            f"The layout has {count} beacons, where the scenario's count is "
            f"{problem.beacons.count}."
            + " It is compared with others of its own count."
            * (compare and not as_laid),
        )
    strategy = strategy_for(Space.of(array.scene, count), loss)
    # A laid array has no rival, and is held to none of the rules that a bound relies on.
    has_rivals = compare and not as_laid and has_stock_equipment(array)
    references = reference_layouts(strategy) if has_rivals else () if compare else None
    names = names or name_beacons((), count)
    fields = assessed(problem, strategy, array, names, references, bound and not as_laid)
    return Assessment(source=source, **finished(fields, notes))
