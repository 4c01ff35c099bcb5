"""Calls to a user's torch functions, and the constraint that wraps such a function."""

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

# The number of random layouts on which to measure how fast a user's function changes.
PROBE_COUNT = 9
LossFunction = Callable[[Tensor, Tensor, Tensor], Tensor]
ConstraintFunction = Callable[[Tensor], Tensor]


def call_user_function(function: Any, name: str, signature: str, *arguments: Tensor) -> Any:
    """Call a user's `function` with `arguments`, and raise an InputError if it cannot take them.

    Args:
        function: The user's loss or constraint.
        name: The function's name in error messages, such as "loss".
        signature: The expected call, for error messages, such as "g(beacons)".
        *arguments: The tensors to pass to the function.
    """
    if not callable(function):
        raise InputError(f"{name} = {function!r} must be a function of the form {signature}.")
    try:
        return function(*arguments)
    except TypeError as error:
        if error.__traceback__ and error.__traceback__.tb_next:
            raise  # The error came from inside the user's function, so the call itself was valid.
        raise InputError(f"The {name} must be callable as {signature}: {error}.") from None


def compute_gradient(value: Tensor, beacons: Tensor, name: str) -> ndarray:
    """Return the gradient (n, 3) of the scalar `value` with respect to `beacons`.

    Raises:
        InputError: If `value` has no such gradient. The message calls the user's function `name`.
    """
    gradient = value.requires_grad and torch.autograd.grad(value, beacons, allow_unused=True)[0]
    if not isinstance(gradient, Tensor):
        raise InputError(
            f"The {name} has no gradient with respect to the beacons. Compute its value from the "
            "beacons with torch operations, without .detach(), .item() or NumPy."
        )
    return gradient.numpy()


class UserConstraint(Uncompiled):
    """A user's constraint, which requires every entry of `function(beacons)` to be at most 0.

    Attributes:
        function: The user's torch function of the (n, 3) beacons.
        name: The function's name in messages.
        gradient_norm: The function's typical change per metre that the beacons move. The function's
            unit is unknown, so its values are divided by this number to give violations in metres.
    """

    key = "constraints"

    @torch.enable_grad()
    def __init__(self, function: ConstraintFunction, index: int, space: Space) -> None:
        self.function, self.name = function, f"function in constraints[{index}]"
        rng, sampler, norms = np.random.default_rng(0), LayoutSampler(space), []
        for _ in range(PROBE_COUNT):
            beacons = torch.tensor(sampler.scattered(rng), requires_grad=True)
            if (values := self._evaluate(beacons)).numel():
                norms.append(
                    float(np.linalg.norm(compute_gradient(values.max(), beacons, self.name)))
                )
        usable = [norm for norm in norms if 0 < norm < np.inf]
        self.gradient_norm = float(np.median(usable or [1]))

    def _evaluate(self, beacons: Tensor) -> Tensor:
        """Call the user's function on a copy of `beacons`, and check that it returns floats."""
        values = call_user_function(self.function, self.name, "g(beacons)", beacons.clone())
        if not isinstance(values, Tensor) or not values.is_floating_point():
            raise InputError(
                f"The {self.name} returned {values!r:.60}, but it must return a tensor of numbers "
                "in floating point. The constraint is met when every number is at most 0. For "
                "example, to require x ≥ 100, return `100 - beacons[:, 0]`."
            )
        return values

    @torch.enable_grad()
    def penalty(self, layout: ndarray, margin: float, weight: float, gradient: ndarray) -> float:
        beacons = torch.tensor(layout, requires_grad=True)
        violations = (self._evaluate(beacons) / self.gradient_norm + margin).relu()
        squares = weight * violations.square().sum()
        if squares > 0:
            gradient += np.nan_to_num(compute_gradient(squares, beacons, self.name))
        return squares.item() if squares.isfinite() else np.inf

    def check(self, array: BeaconArray, names: Names) -> Violations:
        # Only `optimize` takes a user's constraint, and the penalty has already shown that its
        # layouts meet the constraint.
        return iter(())

    def remedy(self, works: Works, far: float) -> str | None:
        return f"ease the {self.name}" if works(None) else None
