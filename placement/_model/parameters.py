"""The parameters of a metric and of the ranging, as NumPy records that compiled code can read."""

from typing import Any

import numpy as np

from placement._limits import MAX_BEACONS

# A point has no fix once (sum of weights) × (position variance) reaches this value, which is a PDOP
# of 1e5 / √n. Rounding gives a singular geometry about 1e16, so it is safely over the threshold.
SINGULAR = 1e10

# The properties that may differ from beacon to beacon, in metres. An unset `max_range` is inf.
HARDWARE = np.dtype(
    [(key, float) for key in ("sigma", "max_range", "position_sigma", "depth_sigma")]
)
NOMINAL_SPEED = 1500.0  # The speed of sound in m/s, which turns its error into a fraction.
# The radius that holds 95% of fixes is √(λ₁ + λ₂) times a polynomial in e with these coefficients.
# λ₁ and λ₂ are the horizontal covariance's eigenvalues, and e = ((λ₁ − λ₂) / (λ₁ + λ₂))² runs from
# 0 for a circle to 1 for a line. The polynomial is a fit that is accurate to 0.2%.
RADIUS_95 = (1.7308184, 0.2615183, -0.0323727)
NORMAL_95 = 1.959964  # 95% of a normal distribution lies within this many standard deviations.

MetricParams = Any  # The annotation for one record of METRIC_PARAMS.
# Every field is a float, so a flag is 1 or 0.
METRIC_PARAMS = np.dtype(
    [
        # The metric's square is the sum of three variances times these factors, plus `floor`.
        ("horizontal", float),
        ("vertical", float),
        ("time", float),
        ("radius_95", float),  # Whether the horizontal part is the radius that holds 95% of fixes.
        ("floor", float),  # The depth sensor's variance in m² for `gpa`, and otherwise 0.
        ("in_metres", float),  # 1 for an error in metres, and 0 for a DOP.
        ("ranging", float),  # Whether the whole error includes the noise of the ranges.
        ("sound_speed_sigma", float),  # The error of the sound speed, as a fraction of the speed.
        ("depth_sigma", float),  # The error of the vehicle's depth sensor, in metres.
        ("solves_depth", float),  # Whether the depth is an unknown of the fix.
        ("solves_clock", float),  # Whether a clock bias is an unknown of the fix.
        ("sigma_per_metre", float),  # The growth of the range noise for each metre of range.
        ("min_heard", float),  # The fewest beacons that a point must hear.
        ("lose", float),  # Whether to evaluate each point after its most harmful loss of a beacon.
        # Under dead reckoning: whether to take the error just before each ping and between pings,
        # and not the error just after each ping.
        ("before_ping", float),
        # The search sets the next three fields to soften the model, which gives the metric a
        # gradient everywhere. They are 0 for the exact model.
        ("fade", float),  # Hearing fades from 1 to 0 over this many metres at the end of `reach`.
        ("ridge", float),  # Added to the information's diagonal. If positive, no value is inf.
        ("gap_cost", float),  # Added to the metric for each beacon short of `min_heard`.
        # The remaining fields have an entry for each beacon. The last entry holds the scenario's
        # default, and applies to any index beyond it.
        ("sigma", float, MAX_BEACONS + 1),  # The range noise in metres, or 1 for a DOP.
        ("precision", float, MAX_BEACONS + 1),  # 1 / sigma², or 0 if the noise grows with range.
        ("reach", float, MAX_BEACONS + 1),  # The beacon is not heard beyond this many metres.
    ]
)

# For each metric, the factors on the horizontal, vertical and clock variances.
_VARIANCE_FACTORS = {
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
    """Pack the settings needed to compute an error `metric` into a record for compiled code.

    Args:
        metric: The metric's name, such as "gdop" or "thu".
        ranging: The scenario's `[ranging]` table.
        lose: The number of beacons that may fail, 0 or 1. If a beacon may fail, each point is
            evaluated without the beacon that it needs most.
        hardware: A HARDWARE record for each of the first beacons in a layout, with that beacon's
            range noise and greatest range. Any later beacons get the values in `ranging`.
        range_share: A beacon is heard out to this fraction of its `max_range`. None means the whole
            `max_range` if `ranging.min_heard` is set, and no limit on the range if it is not.
    """
    params = np.zeros(1, METRIC_PARAMS)[0]
    horizontal, vertical, time = _VARIANCE_FACTORS[metric]
    params["in_metres"] = in_metres = not metric.endswith("dop")
    params["radius_95"], params["ranging"] = metric == "thu", 1
    if in_metres:  # A DOP depends on the geometry alone.
        params["sound_speed_sigma"] = ranging.sound_speed_sigma / NOMINAL_SPEED
        params["depth_sigma"] = ranging.depth_sigma
        params["sigma_per_metre"] = ranging.sigma_per_metre
    params["floor"] = ranging.depth_sigma**2 if metric == "gpa" else 0
    params["horizontal"] = horizontal
    params["vertical"] = 0 if ranging.depth_known else vertical
    params["time"] = time if ranging.clock_bias else 0
    params["solves_depth"] = not ranging.depth_known
    params["solves_clock"] = ranging.clock_bias
    params["min_heard"], params["lose"] = ranging.min_heard or 0, lose
    per_beacon = np.full(
        MAX_BEACONS + 1, np.array((ranging.sigma, ranging.max_range or np.inf, 0, 0), HARDWARE)
    )
    if hardware is not None:
        per_beacon[: len(hardware)] = hardware
    params["sigma"] = per_beacon["sigma"] if in_metres else 1
    params["precision"] = 0 if params["sigma_per_metre"] else params["sigma"] ** -2
    params["reach"] = (range_share or (1 if ranging.min_heard else np.inf)) * per_beacon[
        "max_range"
    ]
    return params
