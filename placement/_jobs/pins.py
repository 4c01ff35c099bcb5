"""Beacons that a search must leave on their marks. It takes them as fixed ones that still drift."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from placement._errors import InputError
from placement._jobs.given_layout import given_layout, holds_several, initial_layouts
from placement._problem.arguments import beacon_mask, name_beacons
from placement._problem.array import BeaconArray
from placement._problem.box_in import already_boxed_in
from placement._problem.schema.problem import Problem


class Pins:
    """Between the rows of the user's layout and the search's, which has the unmoved ones first.

    Attributes:
        scene: The one to search in.
        start: The user's layout in the search's rows.
    """

    def __init__(self, problem: Problem, initial: Any, pin: Any) -> None:
        if holds_several(initial) and len(initial) == 1:
            (initial,) = initial
        if initial is None or holds_several(initial):
            raise InputError("pin names beacons of a layout. Give exactly one as initial.")
        initial_layouts(problem, initial)  # It checks the count.
        given = given_layout(problem, initial)
        self.given, scene = given.array, given.array.scene
        which = scene.find_fixed(self.given.beacons)
        if (which >= 0).sum() < len(scene.fixed):
            raise InputError(
                "With pin, the initial layout must hold the fixed beacons too. Add them."
            )
        fresh = iter(name_beacons(scene.fixed_names, len(which))[len(scene.fixed) :])
        self.names = given.names or tuple(
            scene.fixed_names[k] if k >= 0 else next(fresh) for k in which
        )
        is_pinned = beacon_mask(pin, self.names, "pin") & (which < 0)
        keys = np.where(which >= 0, which, len(which) + ~is_pinned)
        self.rows = np.argsort(keys, kind="stable")
        self.start = self.given.beacons[self.rows]
        held = self.rows[: len(scene.fixed) + is_pinned.sum()]
        hardware = self.given.hardware[held]
        specs = {key: hardware[key] for key in hardware.dtype.names or ()}
        boxed = self.given.box_in if given.has_box_ins else already_boxed_in(self.given)
        specs |= {} if boxed is None else {"box_in": boxed[held].astype(float)}
        self.scene = scene.changed(
            fixed=self.given.beacons[held],
            fixed_names=tuple(self.names[row] for row in held),
            fixed_specs=specs,
            pinned=int(is_pinned.sum()),
        )

    def in_users_rows(self, function: Any) -> Callable[..., Any]:
        """A user's function of the beacons, for the search to call."""
        back = np.argsort(self.rows).tolist()
        if not callable(function):
            return function  # It is refused where all such are.
        return lambda beacons, *others: function(beacons[back], *others)

    def restored(self, found: BeaconArray, may_reorder: bool) -> BeaconArray:
        """The search's array in the user's rows. Each moved beacon takes the nearest old name."""
        from scipy.optimize import linear_sum_assignment

        order, held = np.arange(len(self.rows)), len(self.scene.fixed)
        if may_reorder:
            moves = self.start[held:, None] - found.beacons[held:]
            order[held:] = held + linear_sum_assignment(np.square(moves).sum(axis=2))[1]
        order = order[np.argsort(self.rows)]
        boxed = None if found.box_in is None else found.box_in[order]
        hardware = found.hardware[order]
        return replace(
            self.given, beacons=found.beacons[order], own_hardware=hardware, box_in=boxed
        )
