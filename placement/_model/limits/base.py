"""The interface that every kind of limit implements."""

from abc import ABC, abstractmethod

from numpy import ndarray

from placement._model.accuracy import ArrayInScene


class LimitKind(ABC):
    """A quantity that must stay within a limit at every point that has a fix.

    The dense check and the search work with the quantity's *severity*: a positive number that is
    larger where the quantity is worse, and finite wherever there is a fix. For an error, the
    severity is the error itself. A limit on a minimum needs another mapping, such as 1 / value.

    Attributes:
        key: The limit's key under `[require]` and in zones.
        improves_with_every_range: Whether hearing one more beacon can never make the quantity
            worse, under any accuracy model.
    """

    key: str
    improves_with_every_range = False

    @abstractmethod
    def severities(self, array: ArrayInScene, points: ndarray, links: ndarray) -> ndarray:
        """Compute the severity (p,) at `points` (p, 3), with inf where there is no fix.

        `links` are the sound paths to the points, from `array.links(points)`.
        """

    def severity_of(self, value: float) -> float:
        """Convert a value of the quantity, in the scenario's units, to its severity."""
        return value

    def value_of(self, severity: float) -> float:
        """Convert a severity back to a value of the quantity, in the scenario's units."""
        return severity
