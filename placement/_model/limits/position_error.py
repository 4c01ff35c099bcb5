"""Limits on the worst position error, in metres."""

from dataclasses import dataclass

from numpy import ndarray

from placement._model.accuracy import ArrayInScene
from placement._model.limits.base import LimitKind


@dataclass(frozen=True)
class PositionErrorLimit(LimitKind):
    """An upper limit on a position error in metres, such as the horizontal error.

    The model that predicts the error also supplies its gradient to the optimizer.
    """

    key: str

    def severities(self, array: ArrayInScene, points: ndarray, links: ndarray) -> ndarray:
        """Compute the position error (p,) in metres at `points` (p, 3)."""
        return array.values(points, array.params(self.key), links)
