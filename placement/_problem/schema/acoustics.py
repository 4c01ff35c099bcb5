"""The table `[acoustics]`, which gives the levels from which the beacons' range follows."""

from typing import Annotated, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from placement._problem.schema.table import NonNegative, Number, Table

# The keys that describe the water, each with the value that is used if the key is left out.
DEFAULT_WATER = {"temperature": 4.0, "salinity": 35.0, "ph": 8.0}
# No positioning system works outside these frequencies, in kHz. A value beyond them is in another
# unit.
_MIN_FREQUENCY, _MAX_FREQUENCY = 0.1, 1000
# No sea or lake is outside these temperatures, in °C. No water is as hot as `_LEAST_KELVIN` in °F.
_MIN_TEMPERATURE, _MAX_TEMPERATURE, _LEAST_KELVIN = -3, 40, 250
_MAX_SALINITY = 50  # The saltiest open sea has about 41 parts per thousand.
_MAX_LEVEL = 260  # This many dB re 1 µPa is 100 atmospheres, which no beacon approaches.
# A detector gains at most a few tens of dB by correlation, which makes its threshold negative.
_MAX_THRESHOLD = 100


def _check_frequency(kilohertz: float) -> float:
    rule = f"the frequency is in kHz, and must be from {_MIN_FREQUENCY:g} to below {_MAX_FREQUENCY}"
    if kilohertz >= _MAX_FREQUENCY:
        raise ValueError(f"{rule}. For {kilohertz:g} Hz, write {kilohertz / 1000:g}")
    if kilohertz < _MIN_FREQUENCY:
        raise ValueError(f"{rule}. For 26 kHz, write 26")
    return kilohertz


def _check_temperature(celsius: float) -> float:
    if _MIN_TEMPERATURE <= celsius <= _MAX_TEMPERATURE:
        return celsius
    rule = f"the temperature is in °C, and must be from {_MIN_TEMPERATURE} to {_MAX_TEMPERATURE}"
    if celsius >= _LEAST_KELVIN:
        rule += f". For {celsius:g} K, write {celsius - 273.15:.1f}"
    elif celsius > _MAX_TEMPERATURE:
        rule += f". For {celsius:g} °F, write {(celsius - 32) / 1.8:.1f}"
    raise ValueError(rule)


def _check_salinity(salinity: float) -> float:
    if not 0 <= salinity <= _MAX_SALINITY:
        raise ValueError(
            f"the salinity is in parts per thousand, and must be from 0 to {_MAX_SALINITY}. "
            "Seawater has about 35"
        )
    return salinity


def _check_level(level: float) -> float:
    if not 0 <= level <= _MAX_LEVEL:
        raise ValueError(
            f"the level is in dB re 1 µPa, and must be from 0 to {_MAX_LEVEL}. Add 120 to a level "
            "in dB re 1 Pa, or 100 to a level in dB re 1 µbar"
        )
    return level


_Level = Annotated[Number, AfterValidator(_check_level)]


class Acoustics(Table):
    """The levels from which the beacons' range follows, by the sonar equation: `[acoustics]`.

    This table takes the place of `ranging.max_range`. The range r, in metres, solves

        source_level − 20·log₁₀(r) − absorption·r / 1000 − noise = detection_threshold.

    Between the vehicle and a beacon, the noise is the larger of the two noise levels, because both
    ends must hear. Between two beacons, the noise is `beacon_noise_level`.

    Attributes:
        frequency: The signal's frequency, in kHz. Required unless `absorption` is given.
        source_level: The level of a transmission, in dB re 1 µPa at 1 m. If the vehicle and the
            beacons differ, give the lower level. Required.
        noise_level: The noise at the vehicle, in dB re 1 µPa in the receiver's band. Required.
        beacon_noise_level: The noise at a beacon, in the same unit. Default: None, which means
            `noise_level`.
        detection_threshold: The ratio of signal to noise that a receiver needs, in dB.
            Default: 10.
        temperature: The water's temperature at the beacons, in °C. Default: None, which means 4.
        salinity: The water's salinity, in parts per thousand. Default: None, which means 35.
        ph: The water's pH. Default: None, which means 8.
        absorption: The absorption in dB/km, in place of `temperature`, `salinity` and `ph`.
            Default: None, which means the formula of Francois and Garrison (1982).

    Raises:
        InputError: If a key is unknown, a value is invalid, or the levels give no range.

    Example:
        >>> import placement as pl
        >>> pl.Acoustics(frequency=26, source_level=187, noise_level=100).detection_threshold
        10.0
    """

    model_config = ConfigDict(title="acoustics")

    frequency: Annotated[Number, AfterValidator(_check_frequency)] | None = None
    source_level: _Level
    noise_level: _Level
    beacon_noise_level: _Level | None = None
    detection_threshold: Annotated[Number, Field(ge=-_MAX_THRESHOLD, le=_MAX_THRESHOLD)] = 10.0
    temperature: Annotated[Number, AfterValidator(_check_temperature)] | None = None
    salinity: Annotated[Number, AfterValidator(_check_salinity)] | None = None
    ph: Annotated[Number, Field(ge=4, le=10)] | None = None
    absorption: NonNegative | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        water = [key for key in DEFAULT_WATER if getattr(self, key) is not None]
        if self.absorption is not None and water:
            raise ValueError(
                f"absorption = {self.absorption:g} replaces the formula that uses "
                f"{' and '.join(water)}. Remove absorption, or remove {' and '.join(water)}."
            )
        if self.absorption is None and self.frequency is None:
            raise ValueError("frequency is missing. Add it in kHz, or give absorption in dB/km.")
        if (loss := tolerable_losses(self)[0]) <= 0:
            is_vehicle = self.noise_level >= (self.beacon_noise_level or 0)
            key = "noise_level" if is_vehicle else "beacon_noise_level"
            raise ValueError(
                f"the levels give no range. source_level = {self.source_level:g} must exceed "
                f"{key} = {getattr(self, key):g} plus detection_threshold = "
                f"{self.detection_threshold:g}, which is {self.source_level - loss:g} dB. Check "
                "that both levels are in dB re 1 µPa, and correct them."
            )
        return self


def tolerable_losses(table: Acoustics) -> tuple[float, float]:
    """Return how many dB a signal may lose on its way and still be detected.

    The first loss is for a path between the vehicle and a beacon, and the second for a path
    between two beacons.
    """
    at_beacon = table.noise_level if table.beacon_noise_level is None else table.beacon_noise_level
    level = table.source_level - table.detection_threshold
    return level - max(table.noise_level, at_beacon), level - at_beacon
