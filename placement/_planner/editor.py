"""The editing commands: changing the layout, undo and redo, and keeping layouts as options."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import NamedTuple

from numpy import ndarray

from placement._errors import InputError
from placement._limits import MAX_BEACONS
from placement._planner.beacon_edits import move_beacon, new_beacon, with_coordinate, with_name
from placement._planner.free_position import free_position
from placement._planner.history import OPENED_OPTION, SAVED_OPTION, UNSAVED_OPTION, Work
from placement._planner.layout import Beacon, Layout, dead, fixed_indices, working
from placement._planner.notice import Notice
from placement._planner.scenario import LoadedScenario


class _Drag(NamedTuple):
    """A record of the user's latest drag of a beacon, kept so that the drag is one undo step.

    Attributes:
        token: The value that identifies all the moves of this drag.
        before: The work as it was before the drag.
        after: The work after the drag's latest move.
    """

    token: object
    before: Work
    after: Work


class Editor(ABC):
    """The commands with which a user edits a layout of beacons, undoes edits and keeps versions.

    An option is a layout that the user has kept under a name, for comparison. Positions are in the
    scenario's coordinates. A command that cannot be carried out raises InputError and changes
    nothing.
    """

    def __init__(self, scenario: LoadedScenario, work: Work) -> None:
        self._scenario, self._work, self._selected = scenario, work, ""
        self._drag: _Drag | None = None
        self._notice = Notice()

    @abstractmethod
    def _editing(self) -> AbstractContextManager[None]:
        """Return the context in which each command runs, for locking and change notification."""

    def move(self, name: str, x: float, y: float, drag: object = None) -> None:
        """Move the named beacon to (x, y).

        Consecutive moves with the same `drag` token form a single undo step.
        """
        with self._editing():
            before = self._work_before(drag)
            start = self._movable_beacon(name, before)
            moved = move_beacon(self._scenario, start, *self._round_position(x, y))
            self._work = before
            self._replace_beacon(start, moved)
            self._drag = _Drag(drag, before, self._work)
            self._report_new_depth(start, moved)

    def cancel_drag(self, drag: object) -> None:
        """Take back the moves that had the token `drag`, and leave no trace in the undo history."""
        with self._editing():
            self._work = self._work_before(drag)

    def set_coordinate(self, name: str, field: str, text: str) -> None:
        """Set the named beacon's `field` ("x", "y" or "depth") from the text that was typed."""
        with self._editing():
            beacon = self._movable_beacon(name)
            changed = with_coordinate(self._scenario, beacon, field, text)
            self._replace_beacon(beacon, changed)
            if field != "depth":
                self._report_new_depth(beacon, changed)

    def rename(self, name: str, text: str) -> None:
        """Give the named beacon the new name that was typed."""
        with self._editing():
            beacon = self._movable_beacon(name)
            self._replace_beacon(beacon, with_name(self._scenario, self._work.layout, beacon, text))

    def add(self, x: float, y: float) -> None:
        """Add a beacon at (x, y), and select it."""
        with self._editing():
            if len(layout := self._work.layout) >= MAX_BEACONS:
                raise InputError(
                    f"A layout can have at most {MAX_BEACONS} beacons. Delete a beacon before "
                    "you add another."
                )
            beacon = new_beacon(self._scenario, layout, *self._round_position(x, y))
            self._work = self._work.with_step((*working(layout), beacon, *dead(layout)))
            self._selected = beacon.name

    def add_near(self, corners: ndarray) -> None:
        """Add a beacon where it fits, near the middle of the rectangle with these two `corners`."""
        with self._editing():
            self.add(*free_position(self._scenario, self._work.layout, corners))

    def delete(self, name: str) -> None:
        """Delete the named beacon from the layout."""
        with self._editing():
            deleted = self._movable_beacon(name)
            remaining = tuple(beacon for beacon in self._work.layout if beacon is not deleted)
            self._work = self._work.with_step(remaining)
            self._notice = Notice(f"{name} was deleted. Undo brings it back.")

    def toggle_pin(self, name: str) -> None:
        """Pin or unpin the named beacon. A search does not move pinned beacons."""
        with self._editing():
            beacon = self._movable_beacon(name)
            self._replace_beacon(beacon, replace(beacon, pinned=not beacon.pinned))

    def toggle_box_in(self, name: str) -> None:
        """Switch whether the named beacon is boxed in, which means surveyed from the ship."""
        with self._editing():
            if not self._scenario.scene.calibration:
                raise InputError("A box-in needs a calibration. Add [calibration] to the scenario.")
            beacon = self._find_beacon(name)
            self._replace_beacon(beacon, replace(beacon, boxed=not beacon.boxed))

    def undo(self) -> None:
        """Go back one step in the undo history, if there is an earlier step."""
        with self._editing():  # The scenario may have changed since the step was made.
            self._work = self._work.undone().adapted_to(self._scenario)

    def redo(self) -> None:
        """Go forward one step in the undo history, if there is a later step."""
        with self._editing():
            self._work = self._work.redone().adapted_to(self._scenario)

    def keep(self, name: str) -> None:
        """Keep the current layout for comparison, under `name`, or "Option N" if that is blank.

        A blank name does not keep a second copy of a layout that the user has already kept.
        """
        with self._editing():
            layout, options = self._nonempty_layout("keep"), self._work.options
            automatic = OPENED_OPTION, SAVED_OPTION, UNSAVED_OPTION
            copies = [n for n in options if options[n] == layout and not n.startswith(automatic)]
            if copies and not name.strip():
                self._notice = Notice(f'This layout is kept as the option "{copies[-1]}".')
            else:
                name = name.strip() or f"Option {len(options) + 1}"
                self._work = self._work.with_option(name, layout)

    def restore(self, name: str) -> None:
        """Make the layout that was kept under `name` the current layout, as a new undo step."""
        with self._editing():
            self._work = self._work.with_step(self._work.options.get(name, self._work.layout))

    def forget(self, name: str) -> None:
        """Delete the layout that was kept for comparison under `name`, as a new undo step."""
        with self._editing():
            if name in self._work.options:
                self._work = self._work.without_option(name)
                self._notice = Notice(f'The option "{name}" was deleted. Undo brings it back.')

    def _work_before(self, drag: object) -> Work:
        """Return the work from before the drag with the token `drag`, if that is the last edit.

        Otherwise return the current work.
        """
        last = self._drag
        if drag and last and last.token == drag and last.after is self._work:
            return last.before
        return self._work

    def _find_beacon(self, name: str, work: Work | None = None) -> Beacon:
        """Return the named working beacon of `work`, which is the current work by default."""
        for beacon in working((work or self._work).layout):
            if beacon.name == name:
                return beacon
        raise InputError(f"No beacon is named {name!r}. Select a beacon on the map.")

    def _movable_beacon(self, name: str, work: Work | None = None) -> Beacon:
        """Return the named beacon of `work`, or raise InputError if the scenario fixes it.

        `work` is the current work by default.
        """
        beacon, layout = self._find_beacon(name, work), working((work or self._work).layout)
        if fixed_indices(self._scenario, layout)[layout.index(beacon)] >= 0:
            raise InputError(f"{name} is fixed. To change it, edit beacons.fixed in the scenario.")
        return beacon

    def _nonempty_layout(self, verb: str) -> Layout:
        """Return the current layout, or raise InputError if it has no beacons.

        `verb` names the attempted action in the message, as in "There are no beacons to save".
        """
        if not working(self._work.layout):
            raise InputError(
                f'There are no beacons to {verb}. Add some beacons, or press "Optimize the rest".'
            )
        return self._work.layout

    def _round_position(self, x: float, y: float) -> tuple[float, float]:
        """Round the pointer's position to the number of decimals that the page shows."""
        return round(x, self._scenario.decimals), round(y, self._scenario.decimals)

    def _replace_beacon(self, old: Beacon, new: Beacon) -> None:
        """Replace the beacon `old` with `new`, as an undo step, and select it."""
        layout = tuple(new if each is old else each for each in self._work.layout)
        self._work, self._selected = self._work.with_step(layout), new.name

    def _report_new_depth(self, old: Beacon, moved: Beacon) -> None:
        """Tell the user if a move has replaced a depth that the user or the layout file chose."""
        if not old.seated and moved.z != old.z:
            decimals = self._scenario.depth_decimals
            self._notice = Notice(
                f"The move changed the depth of {old.name} from {-old.z:z.{decimals}f} m to the "
                f"scenario's depth there, {-moved.z:z.{decimals}f} m."
            )
