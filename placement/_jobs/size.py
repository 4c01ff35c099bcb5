"""`pl.size`: the fewest beacons that meet the requirement."""

import threading
from collections.abc import Callable
from dataclasses import replace

from placement._assessment.results import Progress
from placement._errors import InputError
from placement._jobs.result_fields import finished, searched
from placement._jobs.results import Sizing
from placement._problem.arguments import as_event, as_positive_number, as_whole_number
from placement._problem.build.builder import scene_of
from placement._problem.schema.problem import ERROR_METRICS, Problem
from placement._problem.terms import limit_terms
from placement._search.deadline import Deadline
from placement._search.sizing.search import Sizer
from placement._search.solve import reference_layouts
from placement._search.space import Space
from placement._search.strategies.choice import built_in_strategy


def size(
    problem: Problem,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Callable[[Progress], object] | None = None,
    stop: threading.Event | None = None,
) -> Sizing:
    """The layout with the fewest beacons found to meet `[require]`. The problem's count is ignored.

    Fixed beacons are kept, and counted. The layout is the best found for the required limits,
    which the problem's own objective need not be. Arguments are as for `optimize`.

    Raises:
        InputError: Nothing is required.
        InfeasibleError: No count was found that meets the requirement. The message says why.

    >>> import placement as pl
    >>> found = pl.size(pl.load("square").replace(require={"gpa": 1.7}))
    >>> found.count, found.fewer_ruled_out
    (4, True)
    """
    scene, seed = scene_of(problem), as_whole_number(seed, "seed", 0)
    time_limit = None if time_limit is None else as_positive_number(time_limit, "time_limit")
    if (scene.hears_every_beacon or not scene.ranges_needed) and not limit_terms(scene):
        raise InputError(
            "There is nothing to size for. Add a limit on the worst error in metres under "
            f"[require], in one of: {', '.join(m for m in ERROR_METRICS if m in scene.metrics)}."
        )

    with Deadline(time_limit, as_event(stop)) as deadline:
        sizer = Sizer(scene, seed, deadline, progress)
        count = sizer.run()
        strategy = built_in_strategy(Space.of(scene, count))
        is_late = sizer.stopped and not scene.hears_every_beacon
        references = () if is_late else reference_layouts(strategy)
        found = replace(
            sizer.found[count],
            references=references,
            stopped=sizer.stopped,
            seconds=deadline.elapsed(),
        )
        fields = searched(problem, strategy, found, seed, True, deadline.is_past)
    return Sizing(
        **finished(fields),
        attempts=sizer.attempts(count),
        fewer_ruled_out=sizer.bounds.rules_out(count - 1),
    )
