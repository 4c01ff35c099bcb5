"""The user's work (the undo history and the options), and the file that keeps it between runs."""

import hashlib
import json
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from pydantic import TypeAdapter

from placement._errors import InputError
from placement._output.folder import check_writable, write_together
from placement._planner.layout import Layout, adapt_layout, without_flags
from placement._planner.scenario import LoadedScenario, file_signature

# The length of the undo history in memory. Older steps are dropped.
_MAX_STEPS = 500
# The work file is rewritten after each change, so it holds only this many steps of undo and as many
# of redo.
_STEPS_IN_FILE = 25
# The work file's name uses this many characters of the scenario's name, to stay well within the
# limits of file systems.
_MAX_STEM_LENGTH = 60
# The names of the two options that the planner adds by itself.
_OPENED_OPTION, _UNSAVED_OPTION = "As opened", "Unsaved earlier"


@dataclass(frozen=True)
class Work:
    """The user's work on one scenario: the undo history and the layouts kept for comparison.

    The record is immutable, so each change returns a new `Work`. The field names are keys of the
    JSON file that stores the work between runs, so they must not change.

    Attributes:
        steps: The layouts in the undo history, oldest first.
        cursor: The index of the current layout in `steps`.
        options: The layouts that the user has kept for comparison, by name.
        opened: The layout that was last given on the command line, as it was read from its file.
        saved: The layout that the user last saved.
        written: The last saved layout, as it was read back from `beacons.csv`.
    """

    steps: tuple[Layout, ...] = ((),)
    cursor: int = 0
    options: dict[str, Layout] = field(default_factory=dict)
    opened: Layout = ()
    saved: Layout = ()
    written: Layout = ()

    def __post_init__(self) -> None:
        if not 0 <= self.cursor < len(self.steps):
            raise ValueError("The cursor is outside the undo history.")

    @property
    def layout(self) -> Layout:
        """The current layout."""
        return self.steps[self.cursor]

    def with_step(self, layout: Layout) -> Self:
        """Return a copy of this editing history with `layout` added as the current undo step.

        The redo steps are dropped. If `layout` equals the current layout, nothing changes.
        """
        if layout == self.layout:
            return self
        steps = (*self.steps[: self.cursor + 1], layout)[-_MAX_STEPS:]
        return replace(self, steps=steps, cursor=len(steps) - 1)

    def with_current(self, layout: Layout) -> Self:
        """Return a copy of this history with `layout` as current, without a new undo step."""
        steps = (*self.steps[: self.cursor], layout, *self.steps[self.cursor + 1 :])
        return replace(self, steps=steps)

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
        names = [name, *(f"{name} ({k})" for k in range(2, len(self.options) + 3))]
        unused = next(each for each in names if each not in self.options)
        return replace(self, options=self.options | {unused: layout})

    def with_opened(self, as_read: Layout, adapted: Layout) -> Self:
        """Return this editing history after opening a layout file named on the command line.

        The file's layout becomes the current layout. It is also kept for comparison, along with any
        unsaved layout that it replaces.

        The file is ignored in two cases, in which the user is just resuming earlier work. The first
        is that the file holds the last saved layout. The second is that the same layout was opened
        last time, and there are unsaved changes.

        Args:
            as_read: The layout exactly as it was read from the file.
            adapted: The file's layout after it was brought up to date with the scenario.
        """
        is_unsaved = without_flags(self.layout) not in ((), self.saved)
        given = without_flags(as_read)
        if given == self.written or (given == self.opened and is_unsaved):
            return self
        work = self.with_step(adapted) if self.layout else self.with_current(adapted)
        new_options = [(_UNSAVED_OPTION, self.layout)] if is_unsaved else []
        new_options.append((_OPENED_OPTION, adapted))
        for name, layout in new_options:
            if without_flags(layout) not in map(without_flags, work.options.values()):
                work = work.with_option(name, layout)
        return replace(work, opened=given)


class WorkFile:
    """The JSON file that keeps the user's layouts and undo history between runs of the planner.

    Several scenarios may share an output folder, so the file is named after its scenario. Unless
    the scenario is built in, the name also includes a hash of the scenario's path.

    Attributes:
        path: The path of the file.
        failure: A message that says why the last write failed, or "" if it succeeded.
    """

    def __init__(self, folder: Path, scenario_path: Path, is_built_in: bool) -> None:
        name = scenario_path.stem[:_MAX_STEM_LENGTH]
        if not is_built_in:
            relative = _relative_path(folder, scenario_path)
            name += "-" + hashlib.sha256(os.fsencode(relative)).hexdigest()[:6]
        self.path, self.failure = folder / f"planner-{name}.json", ""
        check_writable(folder, [self.path.name], [])
        self._written, self._signature = Work(), file_signature(self.path)

    def read(self) -> tuple[Work, str]:
        """Read the work of an earlier run, and return it with a message for the user.

        A missing file gives empty work. A damaged file gives empty work too, and is renamed. The
        message reports the renaming, and is otherwise "".
        """
        try:
            self._written = TypeAdapter(Work).validate_python(json.loads(self.path.read_bytes()))
        except FileNotFoundError:
            pass
        except (ValueError, RecursionError):
            renamed = self._rename("damaged")
            return Work(), (
                f"The work file {self.path} is damaged, so it was not used. It was renamed to "
                f"{renamed.name}."
            )
        return self._written, ""

    def write(self, work: Work) -> None:
        """Write `work` to the file if it has changed, and record any error in `failure`."""
        if work == self._written:
            return
        try:
            if file_signature(self.path) not in (None, self._signature):
                # Another planner has written to the file. Keep its work under another name.
                self._rename(f"beside-{os.getpid()}", overwrite=True)
            write_together(self.path.parent, {self.path.name: _as_json(work)})
        except (InputError, OSError) as error:
            self.failure = f"The planner cannot write your unsaved work to disk: {error}"
        else:
            self._written, self._signature, self.failure = work, file_signature(self.path), ""

    def _rename(self, tag: str, *, overwrite: bool = False) -> Path:
        """Rename the file from NAME.json to NAME.`tag`.json, and return the new path.

        Unless `overwrite` is true, the tag is repeated until the name is unused.
        """
        target = self.path.with_suffix(f".{tag}.json")
        while target.exists() and not overwrite:
            target = target.with_suffix(f".{tag}.json")
        return self.path.replace(target)


def _as_json(work: Work) -> bytes:
    """Serialize the user's editing history as JSON, leaving out distant undo and redo steps."""
    first = max(work.cursor - _STEPS_IN_FILE, 0)
    steps = work.steps[first : work.cursor + _STEPS_IN_FILE + 1]
    return json.dumps(replace(work, steps=steps, cursor=work.cursor - first), default=vars).encode()


def _relative_path(folder: Path, scenario_path: Path) -> str:
    """Return the scenario's path relative to the output folder.

    A relative path stays the same when the user moves the scenario and the output folder together.
    """
    try:
        return os.path.relpath(scenario_path.resolve(), folder.resolve())
    except ValueError:  # On Windows there is no relative path between two drives.
        return str(scenario_path.resolve())
