"""The `Plan` class, which joins editing, evaluation, searching and saving behind one lock."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Self

from placement._errors import InputError
from placement._jobs.assess import assess
from placement._output.save import check_output_files, save
from placement._output.text.wording import counted, listed
from placement._planner.editor import Editor
from placement._planner.evaluator import Evaluator, Request, explain_error
from placement._planner.history import WorkFile
from placement._planner.layout import (
    Layout,
    adapt_layout,
    check_near_region,
    fixed_indices,
    layout_to_columns,
    load_layout,
    without_flags,
)
from placement._planner.scenario import LoadedScenario, ScenarioWatcher
from placement._planner.search import search
from placement._planner.state import SAVING, SEARCHING, Job, Notice, Option, State
from placement._problem.load import example_files
from placement._problem.schema.problem import Problem

# Seconds between checks of the scenario's files, and between writes of the work file.
_POLL_INTERVAL = 0.25


class Plan(Editor):
    """An interactive editor of the beacon layout for one scenario, without its web page.

    Use the plan in a `with` block, which starts and stops its background threads. Any thread may
    call its methods, and no method waits for statistics to be computed. Read `state` for the
    results.

    Args:
        source: The path of a scenario file, or the name of a built-in scenario.
        layout_file: The layout to open. With None, the plan resumes the earlier work, or searches
            for a layout if there is no earlier work.
        out: The folder for the saved undo history, and for the files that `save` writes.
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
        check_output_files(
            scenario.scene, out
        )  # Refuse an unusable output folder before any work is done.
        given, notes = load_layout(scenario, layout_file) if layout_file else ((), ())
        self.work_file = WorkFile(out, path, is_built_in=path in example_files().values())
        work, damage_note = self.work_file.read()
        super().__init__(scenario, work)
        opening_note = self._choose_first_layout(given)
        self._notice = Notice(" ".join(filter(None, [damage_note, opening_note, *notes])))
        self._layer: str = scenario.scene.objective.metric
        self._job: Job | None = None
        self._saved: tuple[LoadedScenario, Layout] | None = None
        self._lock, self._closed = threading.RLock(), threading.Event()
        self.listeners: set[Callable[[], None]] = set()

    def __enter__(self) -> Self:
        """Start the background threads, and start to optimize a layout if there is none yet.

        A layout that holds only the scenario's fixed beacons counts as none.
        """
        self._evaluator = Evaluator(self._notify_listeners)
        self._poller = threading.Thread(target=self._poll_files, daemon=True)
        self._poller.start()
        with self._changing():
            if (fixed_indices(self._scenario, self._work.layout) >= 0).all():
                self._start_job(SEARCHING, self._search)
        return self

    def __exit__(self, *_: object) -> None:
        """Stop the background threads, and store the user's layouts and undo history on disk.

        A running search stops and keeps its best layout so far. A running save is completed.
        """
        self._closed.set()
        self._poller.join()
        # Write the work before waiting for the job, in case a second Ctrl-C interrupts the wait.
        self.work_file.write(self._work)
        if job := self._job:
            job.stop.set()
            job.thread.join()
        self.work_file.write(self._work)
        self._evaluator.close()

    @property
    def state(self) -> State:
        """A snapshot of everything that the page shows."""
        with self._lock:
            scenario, work, evaluator = self._scenario, self._work, self._evaluator
            return State(
                scenario=scenario,
                layout=self._shown_layout,
                layer=self._layer,
                selected=self._selected,
                evaluation=evaluator.evaluation,
                options=[
                    Option(name, layout, evaluator.cached(scenario, without_flags(layout)))
                    for name, layout in work.options.items()
                ],
                job=self._job,
                can_undo=work.cursor > 0,
                can_redo=work.cursor < len(work.steps) - 1,
                is_saved=self._saved == (scenario, without_flags(work.layout)),
                notice=self._notice,
                scenario_error=self._watcher.error,
                failures=[each for each in (evaluator.failure, self.work_file.failure) if each],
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

    def set_notice(self, text: str, is_error: bool = False) -> None:
        """Show a message on the page, in place of the previous message."""
        with self._changing():
            self._notice = Notice(text, is_error)

    def optimize(self) -> None:
        """Start to optimize the beacons' positions in the background.

        The beacons that the user has pinned, and those that the scenario fixes, do not move.
        """
        with self._editing():
            layout = self._work.layout
            free = [*compress(layout, fixed_indices(self._scenario, layout) < 0)]
            if free and all(beacon.pinned for beacon in free):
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

    def save(self) -> None:
        """Start to write the layout's report and tables in the background, as `assess` would."""
        with self._editing():
            check_near_region(self._scenario, self._nonempty_layout("save"))
            if self._watcher.error:
                raise InputError("The scenario has a mistake. Correct the mistake, and then save.")
            self._start_job(SAVING, self._save)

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
            request = Request(self._scenario, without_flags(self._shown_layout), self._layer)
            options = map(without_flags, self._work.options.values())
            is_searching = bool(self._job and self._job.kind == SEARCHING)
            self._evaluator.submit(request, options, rough_only=is_searching)
        self._notify_listeners()

    @contextmanager
    def _editing(self) -> Iterator[None]:
        """Lock the planner's state for a `with` block that edits the layout.

        Raise InputError if the layout is being optimized, because it cannot be edited then.
        """
        with self._changing():
            if self._job and self._job.kind == SEARCHING:
                raise InputError(
                    "A search is running. Stop it first. A stopped search keeps its best layout "
                    "so far."
                )
            self._notice = Notice()
            yield

    def _notify_listeners(self) -> None:
        for listener in [*self.listeners]:
            listener()

    def _choose_first_layout(self, given: Layout) -> str:
        """Choose the layout to show at startup: the one from the last run, or the `given` one.

        `given` is the layout from the command line, and is empty if there was none.

        Returns:
            A note for the user, or "". The note says that earlier work was restored, or that the
            scenario's fixed beacons had to be added to `given`.
        """
        earlier = self._work.adapted_to(self._scenario)
        adapted = adapt_layout(self._scenario, given)
        if not self._work.layout:
            # Adapting added the fixed beacons to the empty layout, but they are not earlier work.
            earlier = earlier.with_current(())
        self._work = earlier.with_opened(given, adapted) if given else earlier
        if earlier.layout and self._work.layout == earlier.layout:
            return "Your work from last time was restored."
        self._work = self._work.with_current(adapted)
        added = [beacon.name for beacon in adapted[: len(adapted) - len(given)]]
        if given and added:
            return f"The layout lacked {listed(added)}, so the scenario's fixed beacons were added."
        return ""

    def _start_job(self, kind: str, task: Callable[[Job, LoadedScenario, Layout], str]) -> None:
        """Run `task` on the current layout in a new thread, and show the message that it returns.

        `kind` is `SEARCHING` or `SAVING`. Only one job can run at a time.
        """
        if self._job:
            raise InputError("The plan is being saved. Try again when the save has finished.")

        def run(scenario: LoadedScenario, layout: Layout) -> None:
            try:
                notice = Notice(task(job, scenario, layout))
            except Exception as error:
                notice = Notice(explain_error(error), is_error=True)
            with self._changing():
                self._job, self._notice = None, notice

        thread = threading.Thread(target=run, args=(self._scenario, self._work.layout), daemon=True)
        job = self._job = Job(kind, thread)
        thread.start()

    def _search(self, job: Job, scenario: LoadedScenario, layout: Layout) -> str:
        """Search from `layout`, make the result the current layout, and return a message."""

        def on_progress(share: float, best: Layout | None) -> None:
            with self._changing():
                job.share = share
                job.best = (best or job.best) if scenario is self._scenario else ()

        found = search(scenario, layout, job.stop, on_progress)
        with self._lock:
            self._work = self._work.with_step(adapt_layout(self._scenario, found))
        if without_flags(found) == without_flags(layout):
            return "The search found no better layout."
        if job.stop.is_set():
            reason = "" if scenario is self._scenario else " because the scenario changed"
            return f"The search was stopped{reason}. The map shows its best layout so far."
        if pinned := sum(beacon.pinned for beacon in found):
            return f"The search is done. It left {counted(pinned, 'pinned beacon')} in position."
        return "The search is done."

    def _save(self, job: Job, scenario: LoadedScenario, layout: Layout) -> str:
        """Assess `layout`, write the output files, and return a message that lists the files."""
        files = save(assess(scenario.problem, layout_to_columns(scenario, layout)), self.out)
        written, _ = load_layout(scenario, self.out / "beacons.csv")
        with self._lock:
            saved = without_flags(layout)
            self._saved = scenario, saved
            self._work = replace(self._work, saved=saved, written=without_flags(written))
        others = ", ".join(path.name for path in files[1:])
        return f"The planner wrote {files[0]}, and these files in the same folder: {others}."

    def _poll_files(self) -> None:
        """Periodically save the user's edits, and reload the scenario if its files have changed.

        The loop runs until the planner is closed.
        """
        while not self._closed.wait(_POLL_INTERVAL):
            failure = self.work_file.failure
            self.work_file.write(self._work)
            try:
                if self._watcher.refresh() or failure != self.work_file.failure:
                    self._use_scenario(self._watcher.scenario)
            except Exception as error:
                self.set_notice(explain_error(error), is_error=True)

    def _use_scenario(self, scenario: LoadedScenario) -> None:
        """Switch to a reloaded scenario: update the user's layouts, and stop any optimization.

        A `scenario` that is already in use changes nothing. The page is still refreshed, so that it
        can show or clear an error message.
        """
        with self._changing():
            if scenario is self._scenario:
                return
            self._work = self._work.adapted_to(scenario)
            if self._layer not in scenario.layers:
                self._layer = scenario.scene.objective.metric
            if self._job and self._job.kind == SEARCHING:
                self._job.stop.set()
                self._job.best = ()
            message = "The scenario was reloaded."
            count, in_layout = scenario.problem.beacons.count, len(self._work.layout)
            if count not in (None, in_layout, self._scenario.problem.beacons.count):
                message += (
                    f" It sets beacons.count = {count}, but the layout has "
                    f"{counted(in_layout, 'beacon')}. Add or delete beacons to match."
                )
            self._scenario = scenario
            self._notice = Notice(message)
