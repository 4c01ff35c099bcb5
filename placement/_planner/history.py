"""The user's work: the undo history, and the layouts that are kept as options."""

from dataclasses import dataclass, field, replace
from typing import Self

from placement._planner.adaptation import adapt_layout
from placement._planner.layout import Layout
from placement._planner.scenario import LoadedScenario

# The length of the undo history in memory. Older steps are dropped.
_MAX_STEPS = 500
# The names of the options that the planner adds by itself when it opens a layout file.
OPENED_OPTION, SAVED_OPTION, UNSAVED_OPTION = "As opened", "Saved earlier", "Unsaved earlier"


@dataclass(frozen=True)
class DeletedOption:
    """An option that the user deleted, with the `index` that it had among the options."""

    name: str
    layout: Layout
    index: int


@dataclass(frozen=True)
class Step:
    """One step of the undo history: the layout after the step, and any option that it deleted."""

    layout: Layout
    deleted: DeletedOption | None = None


@dataclass(frozen=True)
class Work:
    """The user's work on one scenario: the undo history and the layouts kept for comparison.

    The record is immutable, so each change returns a new `Work`. Keeping an option is not a step,
    so that the user can keep a layout, undo the edits that led to it, and try something else.

    Attributes:
        steps: The undo history, oldest first.
        cursor: The index of the current step in `steps`.
        options: The layouts that the user has kept for comparison, by name.
    """

    steps: tuple[Step, ...] = (Step(()),)
    cursor: int = 0
    options: dict[str, Layout] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not 0 <= self.cursor < len(self.steps):
            raise ValueError("The cursor is outside the undo history.")

    @property
    def layout(self) -> Layout:
        """The current layout."""
        return self.steps[self.cursor].layout

    def with_step(self, layout: Layout) -> Self:
        """Return a copy of this editing history with `layout` added as the current undo step.

        The redo steps are dropped. If `layout` equals the current layout, nothing changes.
        """
        return self if layout == self.layout else self._appended(Step(layout))

    def with_current(self, layout: Layout) -> Self:
        """Return a copy of this history with `layout` as current, without a new undo step."""
        return self._amended(replace(self.steps[self.cursor], layout=layout))

    def undone(self) -> Self:
        """Return this history one step back, with any option that the step deleted restored."""
        if self.cursor == 0:
            return self
        work = self
        if deleted := self.steps[self.cursor].deleted:
            deleted = replace(deleted, name=self._unused_name(deleted.name))
            options = [*self.options.items()]
            options.insert(deleted.index, (deleted.name, deleted.layout))
            work = replace(self._amended(Step(self.layout, deleted)), options=dict(options))
        return replace(work, cursor=self.cursor - 1)

    def redone(self) -> Self:
        """Return this history one step forward, without any option that the step deleted."""
        if self.cursor == len(self.steps) - 1:
            return self
        deleted, options = self.steps[self.cursor + 1].deleted, dict(self.options)
        if deleted:
            options.pop(deleted.name, None)
        return replace(self, cursor=self.cursor + 1, options=options)

    def shortened(self, reach: int) -> Self:
        """Return this history with at most `reach` steps of undo, and as many of redo."""
        first = max(self.cursor - reach, 0)
        steps = self.steps[first : self.cursor + reach + 1]
        return replace(self, steps=steps, cursor=self.cursor - first)

    def adapted_to(self, scenario: LoadedScenario) -> Self:
        """Return a copy of this editing history that is up to date with a changed `scenario`.

        Only the current layout and the layouts kept for comparison are updated. The other steps of
        the history are updated later, when undo or redo reaches them.
        """
        options = {name: adapt_layout(scenario, layout) for name, layout in self.options.items()}
        return replace(self.with_current(adapt_layout(scenario, self.layout)), options=options)

    def with_option(self, name: str, layout: Layout) -> Self:
        """Return a copy of this history in which `layout` is kept for comparison under `name`.

        If the name is already in use, a number is added to it.
        """
        return replace(self, options=self.options | {self._unused_name(name): layout})

    def without_option(self, name: str) -> Self:
        """Return a copy of this history without the option `name`, as a new undo step."""
        options = dict(self.options)
        deleted = DeletedOption(name, options.pop(name), [*self.options].index(name))
        return replace(self._appended(Step(self.layout, deleted)), options=options)

    def _appended(self, step: Step) -> Self:
        steps = (*self.steps[: self.cursor + 1], step)[-_MAX_STEPS:]
        return replace(self, steps=steps, cursor=len(steps) - 1)

    def _amended(self, step: Step) -> Self:
        steps = (*self.steps[: self.cursor], step, *self.steps[self.cursor + 1 :])
        return replace(self, steps=steps)

    def _unused_name(self, name: str) -> str:
        names = [name, *(f"{name} ({k})" for k in range(2, len(self.options) + 3))]
        return next(each for each in names if each not in self.options)
