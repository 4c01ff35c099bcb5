"""The sonar equation of a scenario with `[acoustics]`: its absorption, and the ranges it gives."""

from dataclasses import dataclass, replace

from placement._problem.schema.acoustics import DEFAULT_WATER, Acoustics, tolerable_losses
from placement._site.acoustics.transmission import (
    range_at_loss,
    seawater_absorption,
    transmission_loss,
)


@dataclass(frozen=True)
class Sonar:
    """The levels of `[acoustics]`, applied to beacons at one depth.

    Attributes:
        table: The scenario's `[acoustics]` table.
        depth: The depth in metres at which the absorption is computed. It has no effect if the
            table gives the absorption.
    """

    table: Acoustics
    depth: float

    @property
    def water(self) -> dict[str, float]:
        """The water's "temperature", "salinity" and "ph", with defaults for those not given."""
        given = self.table.model_dump(include=set(DEFAULT_WATER), exclude_none=True)
        return DEFAULT_WATER | given

    @property
    def absorption(self) -> float:
        """The absorption of sound, in dB/km."""
        if self.table.absorption is not None:
            return self.table.absorption
        assert self.table.frequency
        return seawater_absorption(self.table.frequency, depth=self.depth, **self.water)

    @property
    def max_range(self) -> float:
        """The greatest range between the vehicle and a beacon, in metres."""
        return range_at_loss(tolerable_losses(self.table)[0], self.absorption)

    @property
    def baseline_range(self) -> float | None:
        """The greatest range between two beacons in metres, or None if it equals `max_range`."""
        to_vehicle, between_beacons = tolerable_losses(self.table)
        if between_beacons == to_vehicle:
            return None
        return range_at_loss(between_beacons, self.absorption)

    def extra_loss(self, shorter: float, longer: float) -> float:
        """Return how many more dB a signal loses over `longer` metres than over `shorter`."""
        absorption = self.absorption
        return transmission_loss(longer, absorption) - transmission_loss(shorter, absorption)

    def with_source_level(self, level: float) -> "Sonar":
        """Return a copy whose source level is `level`, in dB re 1 µPa at 1 m."""
        return replace(self, table=self.table.replace(source_level=level))


def range_in_metres(distance: float) -> str:
    """Write a range from the sonar equation, as in "2,072.5 m"."""
    return f"{distance:,.1f}".removesuffix(".0") + " m"
