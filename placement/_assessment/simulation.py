"""The errors of whole simulated jobs, set beside the predicted ones."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from placement._problem.array import BeaconArray
from placement._problem.schema.problem import ERROR_METRICS

_RANGES_AT_ONCE = 2**16  # Bounds the memory, whatever the number of trials.
_AXES = {"g": slice(0, 3), "h": slice(0, 2), "v": slice(2, 3)}
_AT_95 = {"thu": _AXES["h"], "tvu": _AXES["v"]}
# For the 95% figures, errors over their prediction are counted in bins 0.5% wide, and not kept.
_BINS = np.geomspace(1e-3, 1e6, 4000)


@dataclass(frozen=True)
class Simulated:
    """The position errors at one point, in metres. Without a fix there, all are `inf`.

    Attributes:
        label: "centre", "worst", or "point 1" and so on for points that were given.
        point: x, y, z with z up, in the scenario's own coordinates.
        failed: The trials whose adjustment or fix did not settle. `measured` leaves them out.
        predicted: The linear model's `gpa`, `hpa`, `vpa`, `thu` and `tvu`, as far as they apply.
        measured: The errors made, under the same keys: root mean squares, and 95th percentiles.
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
    """`trials` jobs, each with one fix at a point in ground metres. No beacon is lost or adrift."""
    scene, links = array.scene, array.links(point[None])
    predicted = {}
    for metric in (name for name in ERROR_METRICS if name in scene.metrics):
        params = array.params(metric)
        params["lose"] = 0
        predicted[metric] = array.values(point[None], params, links).item()

    squares, solved = np.zeros(3), 0
    counts = {metric: np.zeros(len(_BINS) - 1) for metric in _AT_95 if metric in predicted}
    if np.isfinite(predicted["hpa"]):
        batch = max(_RANGES_AT_ONCE // len(array.beacons), 1)
        for done in range(0, trials, batch):
            errors = array.accuracy.simulate(array, point, min(batch, trials - done), rng)
            squares, solved = squares + np.square(errors).sum(axis=0), solved + len(errors)
            for metric, count in counts.items():
                sizes = np.linalg.norm(errors[:, _AT_95[metric]], axis=1) / predicted[metric]
                count += np.histogram(sizes.clip(_BINS[0], _BINS[-1]), _BINS)[0]

    measured = dict.fromkeys(predicted, np.inf)
    for metric in measured if solved else ():
        if metric in counts:
            ratio = np.interp(0.95 * solved, counts[metric].cumsum(), _BINS[1:])
            measured[metric] = float(ratio * predicted[metric])
        else:
            measured[metric] = float(np.sqrt(squares[_AXES[metric[0]]].sum() / solved))
    place = tuple(scene.frame.from_metres(point[None])[0].tolist())
    return Simulated(label, place, trials, trials - solved, predicted, measured)
