"""The snapshot of a plan that the page draws, and the records in that snapshot."""

import threading
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from numpy import ndarray

from placement._planner.evaluator import Evaluation
from placement._planner.layout import Layout, fixed_indices, without_flags
from placement._planner.notice import Notice
from placement._planner.output_folder import Conflict
from placement._planner.scenario import LoadedScenario
from placement._planner.statistics import DenseStatistics

# The two kinds of job. The page shows these words beside the progress bar.
SEARCHING, SAVING = "Searching", "Saving"


@dataclass(eq=False)
class Job:
    """A search or a save that is running in a background thread.

    Attributes:
        kind: `SEARCHING` or `SAVING`.
        thread: The thread that runs the job.
        layout: The layout that was current when the job started.
        stop: An event that asks a search to end early. A save ignores it.
        share: The share of a search that is done, from 0 to 1.
        best: A search's best layout so far. It is empty until the search reports a layout.
    """

    kind: str
    thread: threading.Thread
    layout: Layout
    stop: threading.Event = field(default_factory=threading.Event)
    share: float = 0.0
    best: Layout = ()


class Violation(NamedTuple):
    """A constraint that a beacon breaks.

    Attributes:
        key: The name of the constraint.
        sentence: The description of the violation, for the user.
        is_local: Whether the violation involves at most two beacons, and not the whole network.
    """

    key: str
    sentence: str
    is_local: bool


class Option(NamedTuple):
    """A named layout that the user has kept for comparison.

    `dense` holds the layout's final statistics, or None until they are ready. `failure` says why
    they could not be computed, or is "".
    """

    name: str
    layout: Layout
    dense: DenseStatistics | None
    failure: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class State:
    """A snapshot of the interactive planner, with everything that its web page needs to show.

    Attributes:
        scenario: The version of the scenario that is in use.
        layout: The working beacons on the map. During a search, they are its best layout so far.
        dead: The x and y of each dead beacon of the layout or the scenario, by name.
        layer: The name of the quantity that the map shows, such as "hpa".
        selected: The name of the selected beacon, or "".
        evaluation: The latest statistics and map. Just after an edit, they are the old layout's.
        options: The layouts that the user has kept for comparison.
        without_selected: The final statistics of the layout without the selected beacon, or None
            if they are not ready, or that beacon cannot be deleted.
        job: The search or save that is running, if any.
        can_undo: Whether the undo history has an earlier layout.
        can_redo: Whether the undo history has a later layout.
        saved_report: The digest of the report, if the output folder holds the files that this run
            saved for the current layout and scenario. Otherwise "".
        conflict: The files that the user must agree to replace before a save can start, if any.
        notice: The outcome of the last command.
        scenario_error: Why the scenario's files cannot be loaded, or "". While there is an error,
            `scenario` is the last version that did load.
        evaluation_failure: Why the layout on the map could not be evaluated, or "".
        work_failure: Why the work file cannot be written, or "".
    """

    scenario: LoadedScenario
    layout: Layout
    dead: dict[str, tuple[float, float]]
    layer: str
    selected: str
    evaluation: Evaluation | None
    options: list[Option]
    without_selected: DenseStatistics | None
    job: Job | None
    can_undo: bool
    can_redo: bool
    saved_report: str
    conflict: Conflict | None
    notice: Notice
    scenario_error: str
    evaluation_failure: str
    work_failure: str

    @property
    def failures(self) -> list[str]:
        """The messages that say why the evaluation failed, or why the work cannot be written."""
        return [each for each in (self.evaluation_failure, self.work_failure) if each]

    @cached_property
    def is_current(self) -> bool:
        """Whether the latest statistics were computed for the current layout and scenario."""
        if self.evaluation is None:
            return False
        request = self.evaluation.request
        return (request.scenario, request.layout) == (self.scenario, without_flags(self.layout))

    @property
    def dense(self) -> DenseStatistics | None:
        """The final statistics of the layout on the map, or None if they are not ready.

        The page reports a pass or a fail only from these statistics, and never from a quick
        estimate or an earlier layout.
        """
        return self.evaluation.dense if self.evaluation and self.is_current else None

    @property
    def is_saved(self) -> bool:
        """Whether the output folder holds what this run saved for the current layout."""
        return bool(self.saved_report)

    @property
    def is_searching(self) -> bool:
        """Whether a search is running."""
        return bool(self.job and self.job.kind == SEARCHING)

    @cached_property
    def is_fixed(self) -> ndarray:
        """An (n,) mask of the layout's beacons whose positions the scenario fixes."""
        return fixed_indices(self.scenario, self.layout) >= 0

    @cached_property
    def violations(self) -> dict[str, list[Violation]]:
        """The constraints that each beacon breaks in the latest evaluation, by beacon name."""
        by_name: dict[str, list[Violation]] = {}
        if self.evaluation:
            breaches, names = self.evaluation.rough.breaches, self.evaluation.rough.result.names
            broken = zip(breaches.involved, breaches.keys, breaches.violations, strict=True)
            for rows, key, sentence in broken:
                violation = Violation(key, sentence, is_local=len(rows) <= 2)
                for row in rows:
                    by_name.setdefault(names[row], []).append(violation)
        return by_name

    @property
    def laying_order(self) -> list[str]:
        """The names of the new beacons in the order of laying, from the latest evaluation.

        The list is empty unless the scenario has `[cost]`.
        """
        cost = self.evaluation.rough.result.cost if self.evaluation else None
        return cost["order"] if cost else []

    @property
    def selected_row(self) -> int | None:
        """The selected beacon's index in the layout that was most recently evaluated.

        It is None if no beacon is selected, or if that layout lacks the beacon.
        """
        names = self.evaluation.rough.result.names if self.evaluation else ()
        return names.index(self.selected) if self.selected in names else None
