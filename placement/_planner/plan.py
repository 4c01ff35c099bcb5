"""The `Plan` class, which joins editing, evaluation, searching and saving behind one lock."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Self

from placement._errors import InputError
from placement._output.save import check_output_files
from placement._planner.adaptation import adapt_layout, describe_changes
from placement._planner.editor import Editor
from placement._planner.evaluator import Evaluator, Request
from placement._planner.files import LayoutVersion, file_digest
from placement._planner.layout import (
    Layout,
    check_near_region,
    dead,
    fixed_indices,
    without_flags,
    working,
)
from placement._planner.notice import (
    Notice,
    describe_search,
    describe_stopped_search,
    explain_error,
)
from placement._planner.opening import open_layout, resume
from placement._planner.output_folder import REPORT, TABLE, Conflict, OutputFolder
from placement._planner.scenario import LoadedScenario, ScenarioWatcher
from placement._planner.search import is_better, search
from placement._planner.state import SAVING, SEARCHING, Job, Option, State
from placement._planner.work_file import Session, WorkFile
from placement._problem.load import example_files
from placement._problem.schema.problem import Problem

# Seconds between checks of the scenario's files, and between writes of the work file.
_POLL_INTERVAL = 0.25


class Plan(Editor):
    """An interactive editor of the beacon layout for one scenario, without its web page.

    Use the plan in a `with` block, or call `start` and `close`, to run its background threads. Any
    thread may call its methods, and no method waits for statistics to be computed. Read `state` for
    the results.

    Args:
        source: The path of a scenario file, or the name of a built-in scenario.
        layout_file: The layout to open. With None, the plan resumes the earlier work, or searches
            for a layout if there is no earlier work.
        out: The folder for the work file, and for the files that `save` writes.
        problem: The problem in `source`, if the caller has already loaded it.

    Attributes:
        listeners: The functions to call when `state` may have changed. Any thread may call them.
    """

    def __init__(
        self, source: str, layout_file: Path | None, out: Path, problem: Problem | None = None
    ) -> None:
        self._watcher = ScenarioWatcher(source, problem)
        scenario, path = self._watcher.scenario, self._watcher.path
        self.title, self.out = path.stem, out
        # Refuse an unusable output folder before any work is done.
        check_output_files(scenario.scene, out)
        self.work_file = WorkFile(out, path, is_built_in=path in example_files().values())
        earlier, damage_notes = self.work_file.read()
        work, files, opening_notes = resume(scenario, earlier, layout_file)
        super().__init__(scenario, work)
        self._notice = Notice(" ".join(damage_notes + opening_notes))
        self._layer: str = scenario.scene.objective.metric
        self._job: Job | None = None
        self._folder = OutputFolder(out, files)
        self._conflict: Conflict | None = None
        self._lock, self._closed = threading.RLock(), threading.Event()
        self.listeners: set[Callable[[], None]] = set()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self) -> None:
        """Start the background threads, and start to optimize a layout if there is none yet.

        A layout that holds only the scenario's fixed beacons counts as none.
        """
        self._evaluator = Evaluator(self._notify_listeners)
        self._poller = threading.Thread(target=self._poll_files, daemon=True)
        self._poller.start()
        with self._changing():
            if not self._free_beacons:
                self._start_job(SEARCHING, self._search)

    def close(self) -> None:
        """Stop the background threads, and store the user's layouts and undo history on disk.

        A running search stops and keeps its best layout so far. A running save is completed.
        """
        if job := self._job:
            job.stop.set()
            job.thread.join()
        self._closed.set()
        self._poller.join()
        self.work_file.write(self.session, is_last=True)
        self._evaluator.close()

    @property
    def session(self) -> Session:
        """Everything that the next run needs to continue from this moment."""
        with self._lock:
            return Session(self._work, self._folder.record, self._job.best if self._job else ())

    @property
    def state(self) -> State:
        """A snapshot of everything that the page shows."""
        with self._lock:
            scenario, work, evaluator = self._scenario, self._work, self._evaluator
            options = []
            for name, layout in work.options.items():
                key = scenario, _as_evaluated(layout)
                dense, failure = evaluator.cached(*key), evaluator.failure_of(*key)
                options.append(Option(name, working(layout), dense, failure))
            is_saved = self._folder.holds(scenario, work.layout)
            return State(
                scenario=scenario,
                layout=working(self._shown_layout),
                dead=scenario.scene.dead | {b.name: (b.x, b.y) for b in dead(self._shown_layout)},
                layer=self._layer,
                selected=self._selected,
                evaluation=evaluator.evaluation,
                options=options,
                without_selected=evaluator.cached(scenario, self._without_selected),
                job=self._job,
                can_undo=work.cursor > 0,
                can_redo=work.cursor < len(work.steps) - 1,
                saved_report=self._folder.record.digests[REPORT] if is_saved else "",
                conflict=self._conflict,
                notice=self._notice,
                scenario_error=self._watcher.error,
                evaluation_failure=evaluator.failure,
                work_failure=self.work_file.failure,
            )

    def select(self, name: str) -> None:
        """Select the named beacon. An empty name clears the selection and the page's message."""
        with self._changing():
            self._selected = name
            if not name:
                self._notice = Notice()

    def show(self, layer: str) -> None:
        """Colour the map by the quantity named `layer`, such as "hpa". Ignore an unknown name."""
        with self._changing():
            if layer in self._scenario.layers:
                self._layer = layer

    def optimize(self) -> None:
        """Start to optimize the beacons' positions in the background.

        The beacons that the user has pinned, and those that the scenario fixes, do not move. If a
        search is already running, nothing changes.
        """
        if self._is_searching:
            return
        with self._editing():
            if (free := self._free_beacons) and all(beacon.pinned for beacon in free):
                raise InputError(
                    "Every beacon is pinned or fixed, so the search has nothing to move. Unpin a "
                    "beacon, or add one."
                )
            self._start_job(SEARCHING, self._search)

    def stop(self) -> None:
        """Ask the running search, if any, to stop and keep its best layout so far."""
        with self._changing():
            if self._job:
                self._job.stop.set()

    def save(self, replacing: bool = False) -> None:
        """Start to write the layout's report and tables in the background, as `assess` would.

        If that would replace files that the planner did not write, nothing is written, and
        `state.conflict` lists the files. Call again with `replacing` to replace those files.
        """
        with self._lock:
            job, agreed = self._job, self._conflict if replacing else None
            if job and job.kind == SAVING and job.layout == self._work.layout:
                return
        with self._editing():
            check_near_region(self._scenario, working(self._nonempty_layout("save")))
            if self._watcher.error:
                raise InputError("The scenario has a mistake. Correct the mistake, and then save.")
            self._check_no_job()
            if (conflict := self._folder.conflict(self._scenario)) in (None, agreed):
                self._start_job(SAVING, partial(self._save, agreed))
            else:
                self._conflict = conflict

    def cancel_save(self) -> None:
        """Clear `state.conflict`, and leave the files that it lists as they are."""
        with self._changing():
            self._conflict = None

    def open_saved(self) -> None:
        """Make the `beacons.csv` in the output folder the current layout, as a new undo step."""
        with self._editing():
            self._check_no_job()
            table, record = self.out / TABLE, self._folder.record
            version = LayoutVersion(file_digest(table))
            self._work, notes = open_layout(self._scenario, self._work, record, table)
            self._folder.record = replace(record, written=version)
            self._notice = Notice(" ".join([f"The map shows {table}.", *notes]))

    @property
    def _is_searching(self) -> bool:
        job = self._job
        return bool(job and job.kind == SEARCHING)

    @property
    def _free_beacons(self) -> Layout:
        """The current layout's working beacons that the scenario does not fix."""
        layout = working(self._work.layout)
        return tuple(compress(layout, fixed_indices(self._scenario, layout) < 0))

    @property
    def _without_selected(self) -> Layout:
        """The layout that deleting the selected beacon would leave, or else an empty layout."""
        if all(beacon.name != self._selected for beacon in self._free_beacons):
            return ()
        return _as_evaluated(tuple(b for b in self._work.layout if b.name != self._selected))

    @property
    def _shown_layout(self) -> Layout:
        """The layout on the map: a running search's best so far, or else the current layout."""
        return (self._job and self._job.best) or self._work.layout

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """Lock the planner's state for a `with` block that changes it.

        Afterwards, ask for the layout's statistics to be updated, and notify the listeners.
        """
        with self._lock:
            yield
            request = Request(self._scenario, _as_evaluated(self._shown_layout), self._layer)
            others = {self._without_selected: False}
            others |= dict.fromkeys(map(_as_evaluated, self._work.options.values()), True)
            others.pop((), None)
            self._evaluator.submit(request, others, rough_only=self._is_searching)
        self._notify_listeners()

    @contextmanager
    def _editing(self) -> Iterator[None]:
        """Lock the planner's state for a `with` block that edits the layout.

        Raise InputError if the layout is being optimized, because it cannot be edited then.
        """
        with self._changing():
            if self._is_searching:
                raise InputError(
                    "A search is running. Stop it first. A stopped search keeps its best layout "
                    "so far."
                )
            self._notice, self._conflict = Notice(), None
            yield

    def _notify_listeners(self) -> None:
        for listener in [*self.listeners]:
            listener()

    def _check_no_job(self) -> None:
        if self._job:
            raise InputError("The plan is being saved. Try again when the save has finished.")

    def _start_job(self, kind: str, task: Callable[[Job, LoadedScenario], str]) -> None:
        """Run `task` on the current layout in a new thread, and show the message that it returns.

        `kind` is `SEARCHING` or `SAVING`. Only one job can run at a time.
        """
        self._check_no_job()

        def run(scenario: LoadedScenario) -> None:
            try:
                notice = Notice(task(job, scenario))
            except Exception as error:
                notice = Notice(explain_error(error), is_error=True)
            with self._changing():
                self._job, self._notice = None, notice

        thread = threading.Thread(target=run, args=(self._scenario,), daemon=True)
        job = self._job = Job(kind, thread, self._work.layout)
        thread.start()

    def _search(self, job: Job, scenario: LoadedScenario) -> str:
        """Search from the job's layout, adopt the result if it is better, and return a message."""

        def on_progress(share: float, best: Layout | None) -> None:
            with self._changing():
                job.share = share
                job.best = (best or job.best) if scenario is self._scenario else ()

        found = search(scenario, job.layout, job.stop, on_progress)
        was_stopped = job.stop.is_set()
        is_adopted = is_better(scenario, found, job.layout)
        with self._lock:
            if is_adopted:
                self._work = self._work.with_step(adapt_layout(self._scenario, found))
            job.best = ()
        if not was_stopped:
            return describe_search(job.layout, found if is_adopted else None)
        reason = "" if scenario is self._scenario else " because the scenario changed"
        return describe_stopped_search(job.layout, found if is_adopted else None, reason)

    def _save(self, agreed: Conflict | None, job: Job, scenario: LoadedScenario) -> str:
        """Save the job's layout, and say what was written. The user `agreed` to lose some files."""
        report, *others = self._folder.save(scenario, job.layout, agreed)
        names = ", ".join(path.name for path in others)
        return f"The planner wrote {report}, and these files in the same folder: {names}."

    def _poll_files(self) -> None:
        """Periodically store the user's work, and look for changes to the files that matter.

        Those are the scenario's files and the saved files. The loop runs until the plan is closed.
        """
        while not self._closed.wait(_POLL_INTERVAL):
            failure = self.work_file.failure
            self.work_file.write(self.session)
            try:
                if self._watcher.refresh():
                    self._use_scenario(self._watcher.scenario)
            except Exception as error:
                with self._changing():
                    self._notice = Notice(explain_error(error), is_error=True)
            if self._folder.refresh():
                with self._changing():
                    self._notice = Notice(f"The files that you saved in {self.out} have changed.")
            if failure != self.work_file.failure:
                self._notify_listeners()

    def _use_scenario(self, scenario: LoadedScenario) -> None:
        """Switch to a reloaded scenario: update the user's layouts, and stop any optimization.

        A `scenario` that is already in use changes nothing. The page is still refreshed, so that it
        can show or clear an error message.
        """
        with self._changing():
            if scenario is self._scenario:
                return
            before, self._work = self._work.layout, self._work.adapted_to(scenario)
            if self._layer not in scenario.layers:
                self._layer = scenario.scene.objective.metric
            if self._job and self._is_searching:
                self._job.stop.set()
                self._job.best = ()
            changes = describe_changes(scenario, before, self._work.layout, self._scenario)
            self._scenario = scenario
            self._notice = Notice(" ".join(["The scenario was reloaded.", *changes]))


def _as_evaluated(layout: Layout) -> Layout:
    """Return the part of a layout on which its statistics depend."""
    return without_flags(working(layout))
