"""The choice between the two models of a single least-squares fix."""

from typing import Any

from placement._model.accuracy import AccuracyModel
from placement._model.range_noise.accuracy import RangeNoise
from placement._model.whole_error.accuracy import WholeError


def pointwise_model(
    ranging: Any, *, has_uncertain_beacons: bool = False, is_calibrated: bool = False
) -> AccuracyModel:
    """Choose the model that predicts the error of a least-squares position fix at a single point.

    The result is `RangeNoise` if noise in the ranges is the only error. Otherwise it is
    `WholeError`, which also counts errors in the beacons' coordinates, the sound speed and the
    depth sensor.

    Args:
        ranging: The scenario's `[ranging]` table.
        has_uncertain_beacons: Whether any beacon's own coordinates have an error.
        is_calibrated: Whether the scenario has a `[calibration]` table.
    """
    if has_uncertain_beacons or is_calibrated or ranging.sound_speed_sigma or ranging.depth_sigma:
        return WholeError(ranging, is_calibrated)
    return RangeNoise(ranging)
