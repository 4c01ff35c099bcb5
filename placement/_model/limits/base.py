"""The interface that every kind of limit implements."""

from abc import ABC, abstractmethod

from numpy import ndarray

from placement._model.accuracy import ArrayInScene


class LimitKind(ABC):
    """A quantity that must stay within a limit wherever the vehicle gets a position fix.

    Every such quantity is converted to a *severity*, so that all limits can be treated alike. A
    severity is a positive number that is larger where the quantity is worse. It must be finite
    wherever there is a fix. A position error is its own severity. A quantity that must stay above a
    minimum could use 1 / value.

    Attributes:
        key: The limit's key under `[require]` and in zones.
        improves_with_every_range: Whether hearing one more beacon can never make the quantity
            worse, under any accuracy model.
    """

    key: str
    improves_with_every_range = False

    @abstractmethod
    def severities(self, array: ArrayInScene, points: ndarray, links: ndarray) -> ndarray:
        """Compute how bad the limited quantity is at `points` (p, 3), for the beacons in `array`.

        The values (p,) are positive, larger where the quantity is worse, and inf where there is no
        position fix. `links` are the sound paths to the points, from `array.links(points)`.
        """

    def severity_of(self, value: float) -> float:
        """Convert a `value` of the limited quantity to a severity, for which larger is worse.

        `value` is in the units of the scenario file.
        """
        return value

    def value_of(self, severity: float) -> float:
        """Convert a `severity`, for which larger is worse, back to the limited quantity's value.

        The result is in the units of the scenario file.
        """
        return severity
