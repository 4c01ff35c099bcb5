"""The base classes of the constraints, and helpers for their checks and remedies."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy import ndarray

from placement._constraints.rules import Rules
from placement._problem.array import BeaconArray

# A layout may break a constraint by this many metres, because layout files round their coordinates.
TOLERANCE = 1e-3
# A remedy is printed to four significant digits, so its bisection stops at a slightly finer
# relative precision.
_REMEDY_PRECISION, _MOST_BISECTIONS = 5e-5, 24

# The names of a layout's beacons, in the order of its rows.
Names = tuple[str, ...]
# For each violation, the indices of the beacons involved and a message for the user.
Violations = Iterator[tuple[list[int], str]]
# A test of whether a layout is found when a constraint is replaced by the argument. None removes
# the constraint.
Works = Callable[["Constraint | None"], bool]


class Constraint(ABC):
    """A rule that every layout must meet.

    A beacon that is not fixed may drift or land up to `beacons.drift` metres from its planned
    position, horizontally. The rule must hold wherever the beacon is within that circle.
    """

    key: str  # the constraint's name in the scenario
    # Whether the constraint also applies to beacons that are already in place. If False, the
    # constraint only says where new beacons may go, and a fixed beacon that breaks it is a warning.
    binds_fixed: ClassVar[bool] = False

    def impose(self, rules: Rules) -> Rules:
        """Add this constraint's data to `rules`, so that the compiled code applies its penalty.

        The record `rules.limits` may be changed in place. Use the returned `Rules` afterwards.
        """
        return rules

    @abstractmethod
    def check(self, array: BeaconArray, names: Names) -> Violations:
        """Yield the beacon indices and a message for each violation of this constraint.

        The check does not use the penalty that the search minimises. So it is an independent test
        of the search's result.

        Args:
            array: The layout to check, in its scene.
            names: The name of each beacon, for the messages.
        """

    def remedy(self, works: Works, far: float) -> str | None:
        """Suggest a change to this constraint that lets a layout be found.

        Args:
            works: A test of whether a layout is found when this constraint is replaced by the
                argument, or is removed if the argument is None.
            far: A distance in metres so large that no limit needs to exceed it.

        Returns:
            A clause such as "shrink beacons.keep_out[0]", or None if no change was enough.
        """
        return None


class Uncompiled(Constraint):
    """A constraint whose penalty is computed in Python, from a whole layout at once."""

    @abstractmethod
    def penalty(self, layout: ndarray, margin: float, weight: float, gradient: ndarray) -> float:
        """Return `weight` times the penalty of `layout`, and add its gradient to `gradient`.

        The penalty is the sum of the squared violations, after the constraint has been tightened by
        `margin` metres. `layout` and `gradient` have shape (n, 3).
        """


@dataclass(frozen=True)
class Limit(Constraint):
    """A constraint that sets a minimum or a maximum length, `value`, in metres.

    `key` is both the limit's name in the scenario and the name of its field in `LIMITS`.
    """

    value: float

    @property
    def is_ceiling(self) -> bool:
        """Whether the limit is a maximum, as opposed to a minimum."""
        return self.key.startswith("max")

    def impose(self, rules: Rules) -> Rules:
        rules.limits[self.key] = self.value
        return rules

    def lifted(self, far: float) -> "Limit":
        """Return a version of this limit that is so loose that it has no effect.

        A maximum becomes `far` metres, and a minimum becomes 0.
        """
        return replace(self, value=far if self.is_ceiling else 0)

    def nearest(self, works: Works, far: float) -> "Limit | None":
        """Find, by bisection, the smallest relaxation of this limit that makes a layout possible.

        Args:
            works: A function that takes a relaxed limit, and returns whether a layout is found
                under it.
            far: The largest value to try, in metres, if this limit is a maximum.

        Returns:
            The relaxed limit, or None if relaxing this limit alone is not enough.
        """
        if self.value == np.inf or not works(loosest := self.lifted(far)):
            return None
        value = bisect(lambda value: works(replace(self, value=value)), self.value, loosest.value)
        return replace(self, value=rounded(value, up=self.is_ceiling))

    def advice(self, relaxed: "Limit") -> str:
        """Return a clause that tells the user to change this limit to the value of `relaxed`."""
        verb, side = ("raise", "at least") if self.is_ceiling else ("lower", "at most")
        return f"{verb} {self.key} from {self.value:g} to {side} {relaxed.value:.10g}"

    def remedy(self, works: Works, far: float) -> str | None:
        relaxed = self.nearest(works, far)
        return self.advice(relaxed) if relaxed else None


def bisect(works: Callable[[float], bool], failing: float, working: float) -> float:
    """Bisect between a `failing` and a `working` value to find where `works` becomes true.

    Returns:
        The value nearest to `failing` for which `works` was found to be true.
    """
    for _ in range(_MOST_BISECTIONS):
        if abs(working - failing) < _REMEDY_PRECISION * working:
            break
        middle = (working + failing) / 2
        if works(middle):
            working = middle
        else:
            failing = middle
    return working


def rounded(value: float, up: bool) -> float:
    """Round `value` to four significant digits, upwards if `up` and otherwise downwards."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 3) if value > 0 else 1
    return (math.ceil if up else math.floor)(value / unit) * unit


def metres(length: float) -> str:
    """Format a length to the nearest millimetre, without trailing zeros, as in "1,250.5 m"."""
    return f"{length:,.3f}".rstrip("0").rstrip(".") + " m"


def distance_verb(drift: float) -> str:
    """Return the verb for a message about a beacon's distance: "is", or "can drift to".

    If `drift` is 0, the beacon stays where it is planned, and the verb is "is". Otherwise the
    message gives a worst-case distance, and the verb is "can drift to".
    """
    return "can drift to" if drift else "is"


def violating_indices(excess: ndarray) -> list[int]:
    """Return the indices at which `excess`, a violation in metres, is greater than `TOLERANCE`."""
    return np.flatnonzero(excess > TOLERANCE).tolist()
