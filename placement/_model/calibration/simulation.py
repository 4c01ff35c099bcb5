"""Monte Carlo for the beacons' coordinates: noisy baselines and box-ins, and their adjustment."""

import numpy as np
from numpy import ndarray

from placement._model.accuracy import ArrayInScene
from placement._model.calibration.adjustment import priors_of
from placement._model.least_squares import levenberg_marquardt, stretch

_SETTLED = 0.01  # a step this small, as a share of each coordinate's predicted error
_CHORD_STEPS = 8  # A network that needs more is so loose that it bends.
_SLOPES_AT_ONCE = 2**21  # Bounds the memory of the full solver.


def coordinate_errors(array: ArrayInScene, trials: int, rng: np.random.Generator) -> ndarray:
    """(trials, n, 3): the coordinates that the tracker is given, less the true ones.

    They are NaN for a trial whose adjustment does not settle.
    """
    priors = priors_of(array.network.survey, array.hardware)
    if not priors[:-1].any():
        return np.zeros((trials, *array.beacons.shape))
    errors = priors * rng.standard_normal((trials, len(priors)))
    if array.network.survey["calibrates"]:
        errors = _Calibrations(array, priors, errors, rng).adjust()
    return errors[:, :-1].reshape(trials, -1, 3)


class _Calibrations:
    """Many noisy calibrations of one array. A state is the error in each coordinate, then that in
    the baselines' scale, so the truth is 0. `as_laid` (trials, 3n + 1) is each trial's prior."""

    def __init__(
        self, array: ArrayInScene, priors: ndarray, as_laid: ndarray, rng: np.random.Generator
    ) -> None:
        survey, network = array.network.survey, array.network
        first, second = np.nonzero(np.triu(network.baselines))
        self.ends = np.eye(len(array.beacons))[first] - np.eye(len(array.beacons))[second]
        self.chords = self.ends @ array.beacons
        self.lengths = np.linalg.norm(self.chords, axis=1)
        own = np.maximum(array.hardware["sigma"][first], array.hardware["sigma"][second])
        noise = (survey["sigma"] or own) + survey["sigma_per_metre"] * self.lengths
        self.weights = 1 / np.maximum(noise, 1e-9)
        self.drawn = rng.standard_normal((len(as_laid), len(first)))  # in units of the noise

        # A box-in and a prior measure the same coordinate, so their weighted mean stands for both.
        boxed = np.append(np.outer(network.boxed, [1, 1, 0]), 0)
        share = boxed * priors**2 / (priors**2 + survey["box_in_sigma"] ** 2)
        box_ins = survey["box_in_sigma"] * rng.standard_normal(as_laid.shape)
        self.free = priors > 0
        self.direct = (as_laid + share * (box_ins - as_laid))[:, self.free]
        self.direct_sigma = np.where(boxed, survey["box_in_sigma"] * share**0.5, priors)[self.free]
        self.covariance = network.covariance[:, : len(priors)][self.free][:, self.free]

    def adjust(self) -> ndarray:
        """The least-squares states (trials, 3n + 1).

        The chord method solves the nonlinear normal equations with one matrix for every trial, the
        predicted Σ. That sets its speed, and not its answer. The few trials left get a full solver.
        """
        tolerance = _SETTLED * np.sqrt(self.covariance.diagonal().clip(min=1e-30))
        states, trial = np.zeros(self.direct.shape), np.arange(len(self.direct))
        with np.errstate(all="ignore"):  # Trials that diverge are begun again below.
            for _ in range(_CHORD_STEPS):
                steps = -self._gradient(states[trial], trial) @ self.covariance
                states[trial] += steps
                trial = trial[~(abs(steps) < tolerance).all(axis=1)]
        size = states.shape[1]
        batch = max(_SLOPES_AT_ONCE // (size * (size + len(self.chords))), 1)
        for some in (trial[k : k + batch] for k in range(0, len(trial), batch)):
            states[some] = self._solve(some, tolerance)
        return self._whole(states)

    def _whole(self, states: ndarray) -> ndarray:
        """With the coordinates that are held fixed."""
        whole = np.zeros((len(states), len(self.free)))
        whole[:, self.free] = states
        return whole

    def _baselines(self, states: ndarray, trial: ndarray) -> tuple[ndarray, ndarray, ndarray]:
        """Each baseline's misfit over its noise, and that one's slopes by chord and by scale."""
        whole = self._whole(states)
        moved, scale = whole[:, :-1].reshape(len(whole), self.ends.shape[1], 3), whole[:, -1:]
        longer, directions = stretch(self.chords, self.ends @ moved)
        by_scale = (self.lengths + longer) * self.weights
        misfits = longer * self.weights + scale * by_scale - self.drawn[trial]
        return misfits, directions * ((1 + scale) * self.weights)[..., None], by_scale

    def _gradient(self, states: ndarray, trial: ndarray) -> ndarray:
        misfits, by_chord, by_scale = self._baselines(states, trial)
        by_place = self.ends.T @ (by_chord * misfits[..., None])
        by_place = by_place.reshape(len(states), len(self.free) - 1)
        whole = np.column_stack([by_place, (by_scale * misfits).sum(axis=1)])
        return whole[:, self.free] + (states - self.direct[trial]) / self.direct_sigma**2

    def _solve(self, trials: ndarray, tolerance: ndarray) -> ndarray:
        def linearise(states: ndarray, which: ndarray) -> tuple[ndarray, ndarray]:
            misfits, by_chord, by_scale = self._baselines(states, trials[which])
            by_place = self.ends[..., None] * by_chord[..., None, :]
            by_place = by_place.reshape(*misfits.shape, len(self.free) - 1)
            slopes = np.dstack([by_place, by_scale])[..., self.free]
            direct = np.tile(np.diag(1 / self.direct_sigma), (len(states), 1, 1))
            own = (states - self.direct[trials[which]]) / self.direct_sigma
            return np.hstack([misfits, own]), np.hstack([slopes, direct])

        return levenberg_marquardt(linearise, (len(trials), len(tolerance)), tolerance, np.inf)
