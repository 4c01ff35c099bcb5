"""Monte Carlo simulation of whole jobs, to compare their errors with the predicted errors."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._problem.array import BeaconArray
from placement._problem.schema.problem import ERROR_METRICS

# Trials run in batches of about this many ranges, so that memory does not grow with their number.
_RANGES_AT_ONCE = 2**16
# The components of the error that a metric covers, by the first letter of gpa, hpa or vpa.
_AXES = {"g": slice(0, 3), "h": slice(0, 2), "v": slice(2, 3)}
_AXES_AT_95 = {"thu": _AXES["h"], "tvu": _AXES["v"]}  # The components of the two 95% metrics.
# A 95th percentile is read from a histogram, so that the errors need not be stored. These are the
# edges of its bins, for the ratio of an error to the prediction. Each bin is 0.5% wide.
_BINS = np.geomspace(1e-3, 1e6, 4000)


@dataclass(frozen=True)
class Simulated:
    """The predicted and the simulated position errors at one point.

    If the point has no fix, every error is `inf`.

    Attributes:
        label: The point's name: "centre", "worst", or "point 1" and so on for given points.
        point: The point's x, y and z in the scenario's coordinates, with z up.
        trials: The number of jobs that were simulated.
        failed: The number of trials whose adjustment or fix did not converge. `measured` leaves
            those trials out.
        predicted: The errors in metres that the linearized model predicts. The keys are those of
            "gpa", "hpa", "vpa", "thu" and "tvu" that apply to the scenario.
        measured: The simulated errors in metres, under the same keys. "thu" and "tvu" are 95th
            percentiles, and the others are root mean squares.
    """

    label: str
    point: tuple[float, float, float]
    trials: int
    failed: int
    predicted: dict[str, float]
    measured: dict[str, float]


def simulate_at(
    array: BeaconArray, point: ndarray, label: str, trials: int, rng: np.random.Generator
) -> Simulated:
    """Simulate positioning a vehicle at `point` many times, and summarize the errors.

    Each trial simulates a whole job: any calibration of the beacons, and then one position fix. The
    result also holds the predicted errors. Both assume that no beacon fails or drifts.

    Args:
        array: The layout.
        point: The vehicle's true position (3,), in ground metres.
        label: The point's name in the result.
        trials: The number of jobs to simulate.
        rng: The source of the random errors.
    """
    scene, links = array.scene, array.links(point[None])
    predicted = {}
    for metric in (name for name in ERROR_METRICS if name in scene.metrics):
        params = array.params(metric)
        params["lose"] = 0
        predicted[metric] = array.values(point[None], params, links).item()

    squares, solved = np.zeros(3), 0
    counts = {metric: np.zeros(len(_BINS) - 1) for metric in _AXES_AT_95 if metric in predicted}
    if np.isfinite(predicted["hpa"]):
        batch = max(_RANGES_AT_ONCE // len(array.beacons), 1)
        for done in range(0, trials, batch):
            errors = array.accuracy.simulate(array, point, min(batch, trials - done), rng)
            squares, solved = squares + np.square(errors).sum(axis=0), solved + len(errors)
            for metric, count in counts.items():
                sizes = np.linalg.norm(errors[:, _AXES_AT_95[metric]], axis=1) / predicted[metric]
                count += np.histogram(sizes.clip(_BINS[0], _BINS[-1]), _BINS)[0]

    measured = dict.fromkeys(predicted, np.inf)
    if solved:
        for metric in measured:
            if metric in counts:
                ratio = np.interp(0.95 * solved, counts[metric].cumsum(), _BINS[1:])
                measured[metric] = float(ratio * predicted[metric])
            else:
                measured[metric] = float(np.sqrt(squares[_AXES[metric[0]]].sum() / solved))
    position = tuple(scene.frame.from_metres(point[None])[0].tolist())
    return Simulated(label, position, trials, trials - solved, predicted, measured)
