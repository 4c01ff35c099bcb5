"""Pinned beacons, which a search must leave at their planned positions.

The search treats a pinned beacon as a fixed beacon that still drifts.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np

from placement._errors import InputError
from placement._jobs.given_layout import initial_layouts, is_several_layouts
from placement._jobs.identities import match_rows, row_names
from placement._problem.arguments import beacon_mask
from placement._problem.array import BeaconArray
from placement._problem.box_in import already_boxed_in
from placement._problem.schema.problem import Problem


class Pins:
    """The mapping between a user's order of beacons and the search's, when some are pinned.

    A pinned beacon is one that the search must leave at its planned position.

    The search needs the fixed beacons first, then the pinned beacons, and then the free beacons.
    The user's layout may have them in any order, and the result must keep the user's order.

    Args:
        problem: The job.
        initial: The user's layout, or a list that holds only that layout.
        pin: The names or row numbers of the beacons to pin.

    Attributes:
        layout: The user's layout, with its names and other details.
        given: The user's layout in ground metres, in the user's order.
        rows: For each row of the search's layout, the row of the user's layout, as an (n,) array.
        start: The user's layout (n, 3), in the search's order.
        scene: The scene to search, in which the pinned beacons are added to the fixed beacons.
    """

    def __init__(self, problem: Problem, initial: Any, pin: Any) -> None:
        if is_several_layouts(initial) and len(initial) == 1:
            (initial,) = initial
        if initial is None or is_several_layouts(initial):
            raise InputError(
                "pin selects beacons of the initial layout, so initial must be exactly one layout."
            )
        (given,) = initial_layouts(problem, initial)
        self.layout = given
        self.given, scene = given.array, given.array.scene
        fixed_index = scene.find_fixed(self.given.beacons)
        if (fixed_index >= 0).sum() < len(scene.fixed):
            raise InputError(
                "With pin, the initial layout must include the scenario's fixed beacons. Add the "
                "missing fixed beacons to the layout."
            )
        names = row_names(given)
        _refuse_dead(pin, given.dead)
        is_pinned = beacon_mask(pin, names, "pin") & (fixed_index < 0)
        # Sort the fixed beacons first, in the scenario's order, then the pinned, then the free.
        sort_keys = np.where(fixed_index >= 0, fixed_index, len(fixed_index) + ~is_pinned)
        self.rows = np.argsort(sort_keys, kind="stable")
        self.start = self.given.beacons[self.rows]
        held = self.rows[: len(scene.fixed) + is_pinned.sum()]
        hardware = self.given.hardware[held]
        specs = {key: hardware[key] for key in hardware.dtype.names or ()}
        boxed = self.given.box_in if given.has_box_ins else already_boxed_in(self.given)
        if boxed is not None:
            specs["box_in"] = boxed[held].astype(float)
        self.scene = scene.changed(
            fixed=self.given.beacons[held],
            fixed_names=tuple(names[row] for row in held),
            fixed_specs=specs,
            pinned=int(is_pinned.sum()),
        )

    def wrap_user_function(self, function: Any) -> Callable[..., Any]:
        """Wrap a user's loss or constraint so that it gets the beacons in the user's order."""
        user_order = np.argsort(self.rows).tolist()
        if not callable(function):
            return function  # `call_user_function` will raise the error for this value.
        return lambda beacons, *others: function(beacons[user_order], *others)

    def restore_order(self, found: BeaconArray, may_reorder: bool) -> BeaconArray:
        """Put the layout that the search `found` back into the user's order and original scene.

        If `may_reorder` is true, the movable beacons may swap rows, so that each name goes to a
        beacon near that name's initial position. The matching minimises the sum of the squared
        distances. Pass false if a user's function may treat the rows differently.
        """
        order, held = np.arange(len(self.rows)), len(self.scene.fixed)
        if may_reorder:
            order[held:] = held + match_rows(self.start[held:], found.beacons[held:])
        order = order[np.argsort(self.rows)]
        boxed = None if found.box_in is None else found.box_in[order]
        hardware = found.hardware[order]
        return replace(
            self.given, beacons=found.beacons[order], own_hardware=hardware, box_in=boxed
        )


def _refuse_dead(pin: Any, dead: Collection[str]) -> None:
    """Raise an InputError if the argument `pin` names one of the `dead` beacons."""
    for name in pin if isinstance(pin, list | tuple) else ():
        if isinstance(name, str) and name in dead:
            raise InputError(
                f"pin contains {name!r}, but the initial layout marks that beacon as dead. Leave "
                "it out of pin, or change its status."
            )
