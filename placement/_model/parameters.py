"""One metric under one way of ranging, as plain numbers that compiled code can read."""

from typing import Any

import numpy as np

from placement._limits import MAX_BEACONS

# A point has no fix once (sum of weights) x (position variance) passes this: a DOP of 1e5 / √n.
# Rounding leaves a singular geometry near 1e16, so the two never mix.
SINGULAR = 1e10

# What may differ from beacon to beacon. A `max_range` that is not set is inf.
HARDWARE = np.dtype(
    [(key, float) for key in ("sigma", "max_range", "position_sigma", "depth_sigma")]
)
NOMINAL_SPEED = 1500.0  # m/s
# The radius that holds 95% of fixes is √(trace) times this polynomial in e, which runs from 0 for a
# circle to 1 for a line: e = ((λ₁ − λ₂) / (λ₁ + λ₂))². It is a fit, good to 0.2%.
RADIUS_95 = (1.7308184, 0.2615183, -0.0323727)
NORMAL_95 = 1.959964

MetricParams = Any  # One record of MODEL.
METRIC_PARAMS = np.dtype(
    [
        ("horizontal", float),  # how many times the metric counts that part of the covariance
        ("vertical", float),
        ("time", float),
        ("radius_95", float),  # 1 where the horizontal part is the radius that holds 95% of fixes
        ("floor", float),  # a variance that is added: the depth sensor's, in `gpa`
        ("in_metres", float),  # 0 for a DOP, which is geometry alone
        ("ranging", float),  # 1, or 0 to leave the ranges' own noise out of the whole error
        ("sound_speed_sigma", float),  # as a share of the speed
        ("depth_sigma", float),  # of the vehicle's sensor
        ("solves_depth", float),
        ("solves_clock", float),
        ("sigma_per_metre", float),
        ("min_heard", float),  # the fewest beacons that a point must hear
        ("lose", float),
        # The search softens the model with the next three, so that it has a slope everywhere.
        ("fade", float),  # hearing dies away over this last stretch of `reach`
        ("ridge", float),  # added to the information's diagonal; above 0, no value is inf
        ("gap_cost", float),  # added for each beacon short of `min_heard`
        # An entry for each beacon. The last is the scenario's own, and serves any further ones.
        ("sigma", float, MAX_BEACONS + 1),
        ("precision", float, MAX_BEACONS + 1),  # 1 / sigma², where the noise is constant
        ("reach", float, MAX_BEACONS + 1),  # the range past which the beacon is not heard
    ]
)

_PARTS = {
    "gdop": (1, 1, 1),
    "pdop": (1, 1, 0),
    "hdop": (1, 0, 0),
    "vdop": (0, 1, 0),
    "tdop": (0, 0, 1),
    "gpa": (1, 1, 0),
    "hpa": (1, 0, 0),
    "vpa": (0, 1, 0),
    "thu": (1, 0, 0),
    "tvu": (0, NORMAL_95**2, 0),
}


def metric_params(
    metric: str,
    ranging: Any,
    lose: int = 0,
    hardware: np.ndarray | None = None,
    range_share: float | None = None,
) -> MetricParams:
    """The model of a metric under a `Ranging`. The first beacons have their own `hardware`, and
    each is heard within `range_share` of its `max_range`: by default all of it under `min_heard`,
    and otherwise anywhere."""
    params = np.zeros(1, METRIC_PARAMS)[0]
    horizontal, vertical, time = _PARTS[metric]
    params["in_metres"] = in_metres = not metric.endswith("dop")
    params["radius_95"], params["ranging"] = metric == "thu", 1
    params["sound_speed_sigma"] = in_metres * ranging.sound_speed_sigma / NOMINAL_SPEED
    params["depth_sigma"] = in_metres * ranging.depth_sigma
    params["floor"] = ranging.depth_sigma**2 if metric == "gpa" else 0
    params["horizontal"] = horizontal
    params["vertical"] = 0 if ranging.depth_known else vertical
    params["time"] = time and ranging.clock_bias
    params["solves_depth"] = not ranging.depth_known
    params["solves_clock"] = ranging.clock_bias
    params["sigma_per_metre"] = ranging.sigma_per_metre if in_metres else 0
    params["min_heard"], params["lose"] = ranging.min_heard or 0, lose
    own = np.full(
        MAX_BEACONS + 1, np.array((ranging.sigma, ranging.max_range or np.inf, 0, 0), HARDWARE)
    )
    if hardware is not None:
        own[: len(hardware)] = hardware
    params["sigma"] = own["sigma"] if in_metres else 1
    params["precision"] = 0 if params["sigma_per_metre"] else params["sigma"] ** -2
    params["reach"] = (range_share or (1 if ranging.min_heard else np.inf)) * own["max_range"]
    return params
