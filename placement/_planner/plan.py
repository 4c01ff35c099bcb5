"""The plan: all that the engineer can do to it, and all that there is to show of it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Self

from placement._errors import InputError
from placement._jobs.assess import assess
from placement._output.save import plan_files, save
from placement._output.text.wording import counted, listed
from placement._planner import draft as drafts
from placement._planner.draft import Draft, fitted, fixed_rows, unpinned
from placement._planner.editor import Editor
from placement._planner.history import Journal
from placement._planner.judge import Judge, Question, explained
from placement._planner.search import search
from placement._planner.setting import ScenarioFile, Setting
from placement._planner.state import SAVING, SEARCHING, Job, Notice, Option, State
from placement._problem.load import example_files
from placement._problem.schema.problem import Problem

_ROUND = 0.25  # seconds between looks at the scenario's files, and between writes of the work


class Plan(Editor):
    """Any thread may call it, and no call waits for figures. Use it in a `with` block.

    Attributes:
        listeners: Each is called, from any thread, when `state` may have changed.
    """

    def __init__(
        self, scenario: str, layout: Path | None, out: Path, problem: Problem | None = None
    ) -> None:
        self._file = ScenarioFile(scenario, problem)
        setting, path = self._file.setting, self._file.path
        self.title, self.out = path.stem, out
        plan_files(setting.scene, out)
        given, notes = drafts.read_draft(setting, layout) if layout else ((), ())
        self.journal = Journal(out, path, is_built_in=path in example_files().values())
        work, damage = self.journal.read()
        super().__init__(setting, work)
        self._notice = Notice(" ".join(filter(None, [damage, self._open(given), *notes])))
        self._layer: str = setting.scene.objective.metric
        self._job: Job | None = None
        self._saved: tuple[Setting, Draft] | None = None
        self._lock, self._closed = threading.RLock(), threading.Event()
        self.listeners: set[Callable[[], None]] = set()

    def __enter__(self) -> Self:
        self._judge = Judge(self._announce)
        self._clerk = threading.Thread(target=self._keep_up, daemon=True)
        self._clerk.start()
        with self._changing():
            if (fixed_rows(self._setting, self._work.draft) >= 0).all():
                self._start(SEARCHING, self._search)
        return self

    def __exit__(self, *_: object) -> None:
        """A search keeps its best layout so far, and a save is finished."""
        self._closed.set()
        self._clerk.join()
        self.journal.write(self._work)  # First, in case a second Ctrl-C cuts the rest short.
        if job := self._job:
            job.stop.set()
            job.thread.join()
        self.journal.write(self._work)
        self._judge.close()

    @property
    def state(self) -> State:
        with self._lock:
            setting, work, judge = self._setting, self._work, self._judge
            options = work.options.items()
            return State(
                setting=setting,
                draft=self._shown,
                layer=self._layer,
                selected=self._selected,
                answer=judge.answer,
                options=[Option(n, d, judge.checked(setting, unpinned(d))) for n, d in options],
                job=self._job,
                can_undo=work.cursor > 0,
                can_redo=work.cursor < len(work.steps) - 1,
                is_saved=self._saved == (setting, unpinned(work.draft)),
                notice=self._notice,
                mistake=self._file.mistake,
                failures=[each for each in (judge.failure, self.journal.failure) if each],
            )

    def select(self, name: str) -> None:
        with self._changing():
            self._selected = name
            self._notice = self._notice if name else Notice()

    def show(self, layer: str) -> None:
        with self._changing():
            self._layer = layer if layer in self._setting.layers else self._layer

    def tell(self, text: str, is_error: bool = False) -> None:
        with self._changing():
            self._notice = Notice(text, is_error)

    def optimize(self) -> None:
        """Start a search for the beacons that are neither pinned nor fixed."""
        with self._editing():
            draft = self._work.draft
            free = [*compress(draft, fixed_rows(self._setting, draft) < 0)]
            if free and all(each.pinned for each in free):
                raise InputError("Every beacon is pinned or fixed. Unpin one, or add one.")
            self._start(SEARCHING, self._search)

    def stop(self) -> None:
        with self._changing():
            if self._job:
                self._job.stop.set()

    def save(self) -> None:
        """Start to write the folder that `assess` would."""
        with self._editing():
            drafts.check_near(self._setting, self._beacons("save"))
            if self._file.mistake:
                raise InputError("The scenario has a mistake. Correct it, and then save.")
            self._start(SAVING, self._save)

    @property
    def _shown(self) -> Draft:
        return (self._job and self._job.best) or self._work.draft

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self._lock:
            yield
            question = Question(self._setting, unpinned(self._shown), self._layer)
            is_searching = bool(self._job and self._job.kind == SEARCHING)
            self._judge.ask(question, map(unpinned, self._work.options.values()), is_searching)
        self._announce()

    @contextmanager
    def _editing(self) -> Iterator[None]:
        with self._changing():
            if self._job and self._job.kind == SEARCHING:
                raise InputError("A search is running. Stop it first: it keeps its best layout.")
            self._notice = Notice()
            yield

    def _announce(self) -> None:
        for listener in [*self.listeners]:
            listener()

    def _open(self, given: Draft) -> str:
        """Take up the earlier work, or the given layout, and say what the user cannot see."""
        earlier, whole = self._work.fitted_to(self._setting), fitted(self._setting, given)
        if not self._work.draft:
            earlier = earlier.amended(())  # The fixed beacons alone are no work.
        self._work = earlier.opening(given, whole) if given else earlier
        if self._work.draft == earlier.draft != ():
            return "This is your work from last time."
        self._work = self._work.amended(whole)
        added = [each.name for each in whole[: len(whole) - len(given)]] if given else []
        return f"The layout lacked {listed(added)}, which the scenario fixes." * bool(added)

    def _start(self, kind: str, task: Callable[[Job, Setting, Draft], str]) -> None:
        if self._job:
            raise InputError("The plan is being saved. Try again when that is done.")

        def run(setting: Setting, draft: Draft) -> None:
            try:
                notice = Notice(task(job, setting, draft))
            except Exception as error:
                notice = Notice(explained(error), is_error=True)
            with self._changing():
                self._job, self._notice = None, notice

        thread = threading.Thread(target=run, args=(self._setting, self._work.draft), daemon=True)
        job = self._job = Job(kind, thread)
        thread.start()

    def _search(self, job: Job, setting: Setting, draft: Draft) -> str:
        def tell(share: float, best: Draft | None) -> None:
            with self._changing():
                job.share = share
                job.best = (best or job.best) if setting is self._setting else ()

        found = search(setting, draft, job.stop, tell)
        with self._lock:
            self._work = self._work.then(fitted(self._setting, found))
        if unpinned(found) == unpinned(draft):
            return "The search found no better layout."
        if job.stop.is_set():
            why = "" if setting is self._setting else ", because the scenario changed"
            return f"The search was stopped{why}. This is its best layout so far."
        kept = sum(each.pinned for each in found)
        return "The search is done" + f", with {counted(kept, 'beacon')} pinned" * (kept > 0) + "."

    def _save(self, job: Job, setting: Setting, draft: Draft) -> str:
        files = save(assess(setting.problem, drafts.columns_of(setting, draft)), self.out)
        written, _ = drafts.read_draft(setting, self.out / "beacons.csv")
        with self._lock:
            self._saved = setting, unpinned(draft)
            self._work = replace(self._work, saved=unpinned(draft), written=unpinned(written))
        return f"Wrote {files[0]}, and beside it {', '.join(path.name for path in files[1:])}."

    def _keep_up(self) -> None:
        while not self._closed.wait(_ROUND):
            failure = self.journal.failure
            self.journal.write(self._work)
            try:
                if self._file.refresh() or failure != self.journal.failure:
                    self._adopt(self._file.setting)
            except Exception as error:
                self.tell(explained(error), is_error=True)

    def _adopt(self, setting: Setting) -> None:
        with self._changing():
            if setting is self._setting:
                return
            self._work = self._work.fitted_to(setting)
            if self._layer not in setting.layers:
                self._layer = setting.scene.objective.metric
            if self._job and self._job.kind == SEARCHING:
                self._job.stop.set()
                self._job.best = ()
            count, has = setting.problem.beacons.count, len(self._work.draft)
            differs = count not in (None, has, self._setting.problem.beacons.count)
            hint = f" Its count is {count}, and the layout has {has}: add or delete beacons."
            self._setting = setting
            self._notice = Notice("The scenario was read again." + hint * differs)
