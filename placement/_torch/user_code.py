"""Calling a user's torch functions, and their own constraints."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from placement._constraints.base import Names, Uncompiled, Violations, Works
from placement._errors import InputError
from placement._problem.array import BeaconArray
from placement._search.sampling import LayoutSampler
from placement._search.space import Space

PROBES = 9  # random layouts that show how fast a user's function changes
LossFunction = Callable[[Tensor, Tensor, Tensor], Tensor]
ConstraintFunction = Callable[[Tensor], Tensor]


def call(function: Any, name: str, signature: str, *arguments: Tensor) -> Any:
    if not callable(function):
        raise InputError(f"{name} = {function!r} must be a function, {signature}.")
    try:
        return function(*arguments)
    except TypeError as error:
        if error.__traceback__ and error.__traceback__.tb_next:
            raise  # It came from inside the user's code.
        raise InputError(f"The {name} must be callable as {signature}: {error}.") from None


def gradient_of(value: Tensor, beacons: Tensor, name: str) -> ndarray:
    gradient = value.requires_grad and torch.autograd.grad(value, beacons, allow_unused=True)[0]
    if not isinstance(gradient, Tensor):
        raise InputError(
            f"The {name} has no gradient for the beacons. Compute it from them with torch, "
            "without .detach(), .item() or NumPy."
        )
    return gradient.numpy()


class UserConstraint(Uncompiled):
    """`function(beacons)` is at most 0 in every entry."""

    key = "constraints"

    @torch.enable_grad()
    def __init__(self, function: ConstraintFunction, index: int, space: Space) -> None:
        self.function, self.name = function, f"function in constraints[{index}]"
        # Its unit is not known, so it is turned into metres by how fast it changes.
        rng, sampler, slopes = np.random.default_rng(0), LayoutSampler(space), []
        for _ in range(PROBES):
            beacons = torch.tensor(sampler.scattered(rng), requires_grad=True)
            if (values := self._values(beacons)).numel():
                slopes.append(float(np.linalg.norm(gradient_of(values.max(), beacons, self.name))))
        self.slope = float(np.median([slope for slope in slopes if 0 < slope < np.inf] or [1]))

    def _values(self, beacons: Tensor) -> Tensor:
        values = call(self.function, self.name, "g(beacons)", beacons.clone())
        if not isinstance(values, Tensor) or not values.is_floating_point():
            raise InputError(
                f"The {self.name} returned {values!r:.60}, but must return a tensor of numbers "
                "that are at most 0 where it holds. For x ≥ 100, return `100 - beacons[:, 0]`."
            )
        return values

    @torch.enable_grad()
    def penalty(self, layout: ndarray, margin: float, weight: float, gradient: ndarray) -> float:
        beacons = torch.tensor(layout, requires_grad=True)
        squares = weight * (self._values(beacons) / self.slope + margin).relu().square().sum()
        if squares > 0:
            gradient += np.nan_to_num(gradient_of(squares, beacons, self.name))
        return squares.item() if squares.isfinite() else np.inf

    def check(self, array: BeaconArray, names: Names) -> Violations:
        return iter(())  # Only `optimize` takes one, and its layouts have all passed the penalty.

    def remedy(self, works: Works, far: float) -> str | None:
        return f"ease the {self.name}" if works(None) else None
