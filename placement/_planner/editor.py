"""The editing commands: changing the layout, undo and redo, and keeping layouts as options."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import NamedTuple

from placement._errors import InputError
from placement._limits import MAX_BEACONS
from placement._planner.history import Work
from placement._planner.layout import (
    Beacon,
    Layout,
    adapt_layout,
    fixed_indices,
    move_beacon,
    new_beacon,
    with_coordinate,
)
from placement._planner.scenario import LoadedScenario


class _Drag(NamedTuple):
    """A record of the user's latest drag of a beacon, kept so that the drag is one undo step.

    Attributes:
        token: The value that identifies all the moves of this drag.
        start: The beacon as it was before the drag.
        layout: The layout after the drag's latest move.
    """

    token: object
    start: Beacon
    layout: Layout


class Editor(ABC):
    """The commands with which a user edits a layout of beacons, undoes edits and keeps versions.

    An option is a layout that the user has kept under a name, for comparison. Positions are in the
    scenario's coordinates. A command that cannot be carried out raises InputError and changes
    nothing.
    """

    def __init__(self, scenario: LoadedScenario, work: Work) -> None:
        self._scenario, self._work, self._selected = scenario, work, ""
        self._drag: _Drag | None = None

    @abstractmethod
    def _editing(self) -> AbstractContextManager[None]:
        """Return the context in which each command runs, for locking and change notification."""

    def move(self, name: str, x: float, y: float, drag: object = None) -> None:
        """Move the named beacon to (x, y).

        Consecutive moves with the same `drag` token form a single undo step.
        """
        with self._editing():
            before, last = self._work, self._drag
            if last and drag and last.token == drag and last.layout is before.layout:
                start, continues_drag = last.start, True
            else:
                start, continues_drag = self._movable_beacon(name), False
            self._replace_beacon(move_beacon(self._scenario, start, *self._round_position(x, y)))
            if self._work is not before:
                if continues_drag:
                    self._work = before.with_current(self._work.layout)
                self._drag = _Drag(drag, start, self._work.layout)

    def set_coordinate(self, name: str, field: str, text: str) -> None:
        """Set the named beacon's `field` ("x", "y" or "depth") from the text that was typed."""
        with self._editing():
            beacon = self._movable_beacon(name)
            self._replace_beacon(with_coordinate(self._scenario, beacon, field, text))

    def add(self, x: float, y: float) -> None:
        """Add a beacon at (x, y), and select it."""
        with self._editing():
            if len(layout := self._work.layout) >= MAX_BEACONS:
                raise InputError(
                    f"A layout can have at most {MAX_BEACONS} beacons. Delete a beacon before "
                    "you add another."
                )
            beacon = new_beacon(self._scenario, layout, *self._round_position(x, y))
            self._work, self._selected = self._work.with_step((*layout, beacon)), beacon.name

    def delete(self, name: str) -> None:
        """Delete the named beacon from the layout."""
        with self._editing():
            deleted = self._movable_beacon(name)
            remaining = tuple(beacon for beacon in self._work.layout if beacon is not deleted)
            self._work = self._work.with_step(remaining)

    def toggle_pin(self, name: str) -> None:
        """Pin or unpin the named beacon. A search does not move pinned beacons."""
        with self._editing():
            beacon = self._movable_beacon(name)
            self._replace_beacon(replace(beacon, pinned=not beacon.pinned))

    def toggle_box_in(self, name: str) -> None:
        """Switch whether the named beacon is boxed in, which means surveyed from the ship."""
        with self._editing():
            if not self._scenario.scene.calibration:
                raise InputError("A box-in needs a calibration. Add [calibration] to the scenario.")
            beacon = self._find_beacon(name)
            self._replace_beacon(replace(beacon, boxed=not beacon.boxed))

    def undo(self) -> None:
        """Go back to the previous layout in the undo history, if there is one."""
        self._move_cursor(-1)

    def redo(self) -> None:
        """Go forward to the next layout in the undo history, if there is one."""
        self._move_cursor(1)

    def keep(self, name: str) -> None:
        """Keep the current layout for comparison, under `name`, or "Option N" if that is blank."""
        with self._editing():
            name = name.strip() or f"Option {len(self._work.options) + 1}"
            self._work = self._work.with_option(name, self._nonempty_layout("keep"))

    def restore(self, name: str) -> None:
        """Make the layout that was kept under `name` the current layout, as a new undo step."""
        with self._editing():
            self._work = self._work.with_step(self._work.options.get(name, self._work.layout))

    def forget(self, name: str) -> None:
        """Delete the layout that was kept for comparison under `name`."""
        with self._editing():
            options = {key: layout for key, layout in self._work.options.items() if key != name}
            self._work = replace(self._work, options=options)

    def _find_beacon(self, name: str) -> Beacon:
        for beacon in self._work.layout:
            if beacon.name == name:
                return beacon
        raise InputError(f"No beacon is named {name!r}. Select a beacon on the map.")

    def _movable_beacon(self, name: str) -> Beacon:
        """Return the named beacon, or raise InputError if the scenario fixes its position."""
        beacon, layout = self._find_beacon(name), self._work.layout
        if fixed_indices(self._scenario, layout)[layout.index(beacon)] >= 0:
            raise InputError(f"{name} is fixed. To change it, edit beacons.fixed in the scenario.")
        return beacon

    def _nonempty_layout(self, verb: str) -> Layout:
        """Return the current layout, or raise InputError if it has no beacons.

        `verb` names the attempted action in the message, as in "There are no beacons to save".
        """
        if not self._work.layout:
            raise InputError(
                f'There are no beacons to {verb}. Add some beacons, or press "Optimize the rest".'
            )
        return self._work.layout

    def _round_position(self, x: float, y: float) -> tuple[float, float]:
        """Round the pointer's position to the number of decimals that the page shows."""
        return round(x, self._scenario.decimals), round(y, self._scenario.decimals)

    def _replace_beacon(self, new: Beacon) -> None:
        """Replace the beacon that has the same name as `new`, as an undo step, and select it."""
        layout = tuple(new if old.name == new.name else old for old in self._work.layout)
        self._work, self._selected = self._work.with_step(layout), new.name

    def _move_cursor(self, by: int) -> None:
        """Undo (`by` = −1) or redo (`by` = 1), unless the history has no such step.

        The restored layout is brought up to date, because the scenario may have changed since.
        """
        with self._editing():
            if 0 <= (cursor := self._work.cursor + by) < len(self._work.steps):
                work = replace(self._work, cursor=cursor)
                self._work = work.with_current(adapt_layout(self._scenario, work.layout))
