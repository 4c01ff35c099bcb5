"""Monte Carlo simulation of a calibration: noisy baselines and box-ins, and their adjustment."""

import numpy as np
from numpy import ndarray

from placement._model.accuracy import ArrayInScene
from placement._model.calibration.adjustment import priors_of
from placement._model.least_squares import length_change, levenberg_marquardt

# An adjustment has converged when its step is this fraction of each unknown's predicted error.
_TOLERANCE = 0.01
# A network that needs more steps of the chord method is so weak that it deforms nonlinearly.
_CHORD_STEPS = 8
_JACOBIAN_ENTRIES_AT_ONCE = 2**21  # This limits the memory that Levenberg–Marquardt uses.


def coordinate_errors(array: ArrayInScene, trials: int, rng: np.random.Generator) -> ndarray:
    """Simulate the errors (trials, n, 3) in the beacon coordinates used to position a vehicle.

    Each error is the assumed coordinate minus the true coordinate, in metres. The errors are drawn
    from each beacon's prior uncertainty. If the layout `array` is calibrated, each trial then
    simulates the calibration's measurements and solves them by least squares. A trial that does not
    converge is NaN.
    """
    priors = priors_of(array.network.survey, array.hardware)
    if not priors[:-1].any():
        return np.zeros((trials, *array.beacons.shape))
    errors = priors * rng.standard_normal((trials, len(priors)))
    if array.network.survey["calibrates"]:
        errors = _Calibrations(array, priors, errors, rng).adjust()
    return errors[:, :-1].reshape(trials, -1, 3)


class _Calibrations:
    """Many simulated surveys of one layout's beacon coordinates, each with its own noise.

    Each survey, or trial, measures baselines (ranges between beacons) and box-ins (a beacon's x and
    y, from a ship).

    A trial's state holds the error of each coordinate and then the error of the baselines' scale,
    so the true state is 0. Unknowns whose prior is 0 are fixed, and are left out of the state.

    Args:
        array: The true layout and its calibration network.
        priors: The prior standard deviations (3n + 1,) of the unknowns.
        as_laid: The errors (trials, 3n + 1) of each trial's prior estimates.
        rng: The source of the noise.

    Attributes:
        incidence: A matrix (b, n) with +1 and −1 at the two beacons of each of the b baselines.
        vectors: The true baseline vectors (b, 3), in metres.
        lengths: The true baseline lengths (b,), in metres.
        weights: 1 / the standard deviation (b,) of each measured length.
        baseline_errors: The errors (trials, b) of the measured lengths, in standard deviations.
        free: Whether each unknown (3n + 1,) is part of the state.
        direct: Each trial's direct observation of the state, from the priors and the box-ins.
        direct_sigma: The standard deviations of those observations.
        covariance: The predicted covariance Σ of the state.
    """

    def __init__(
        self, array: ArrayInScene, priors: ndarray, as_laid: ndarray, rng: np.random.Generator
    ) -> None:
        survey, network = array.network.survey, array.network
        first, second = np.nonzero(np.triu(network.baselines))
        self.incidence = np.eye(len(array.beacons))[first] - np.eye(len(array.beacons))[second]
        self.vectors = self.incidence @ array.beacons
        self.lengths = np.linalg.norm(self.vectors, axis=1)
        beacon_noise = np.maximum(array.hardware["sigma"][first], array.hardware["sigma"][second])
        noise = (survey["sigma"] or beacon_noise) + survey["sigma_per_metre"] * self.lengths
        self.weights = 1 / np.maximum(noise, 1e-9)
        self.baseline_errors = rng.standard_normal((len(as_laid), len(first)))

        # A box-in and a prior measure the same coordinate, so their weighted mean replaces both.
        boxed = np.append(np.outer(network.boxed, [1, 1, 0]), 0)
        share = boxed * priors**2 / (priors**2 + survey["box_in_sigma"] ** 2)
        box_ins = survey["box_in_sigma"] * rng.standard_normal(as_laid.shape)
        self.free = priors > 0
        self.direct = (as_laid + share * (box_ins - as_laid))[:, self.free]
        self.direct_sigma = np.where(boxed, survey["box_in_sigma"] * share**0.5, priors)[self.free]
        self.covariance = network.covariance[:, : len(priors)][self.free][:, self.free]

    def adjust(self) -> ndarray:
        """Solve each simulated beacon survey by least squares, and return the errors that remain.

        The result (trials, 3n + 1) holds the errors of the n beacons' x, y and z, and then the
        scale error of the ranges between beacons.

        The chord method is tried first. It is Newton's method with one fixed inverse Hessian for
        all trials, the predicted covariance Σ. That matrix affects the speed of convergence, but
        not the solution. The few trials that do not converge are solved by Levenberg–Marquardt.
        """
        tolerance = _TOLERANCE * np.sqrt(self.covariance.diagonal().clip(min=1e-30))
        states, trial = np.zeros(self.direct.shape), np.arange(len(self.direct))
        with np.errstate(all="ignore"):  # Trials that diverge are solved again below.
            for _ in range(_CHORD_STEPS):
                steps = -self._gradient(states[trial], trial) @ self.covariance
                states[trial] += steps
                trial = trial[~(abs(steps) < tolerance).all(axis=1)]
        size = states.shape[1]
        batch = max(_JACOBIAN_ENTRIES_AT_ONCE // (size * (size + len(self.vectors))), 1)
        for k in range(0, len(trial), batch):
            batch_trials = trial[k : k + batch]
            states[batch_trials] = self._solve(batch_trials, tolerance)
        return self._with_fixed_unknowns(states)

    def _with_fixed_unknowns(self, states: ndarray) -> ndarray:
        """Insert zeros into `states` for the unknowns that a calibration does not estimate.

        The result (trials, 3n + 1) holds the errors of each beacon's x, y and z, and a scale error.
        """
        full = np.zeros((len(states), len(self.free)))
        full[:, self.free] = states
        return full

    def _baselines(self, states: ndarray, trial: ndarray) -> tuple[ndarray, ndarray, ndarray]:
        """Compute the residuals of the b ranges between beacons, in t simulated calibrations.

        `trial` holds the indices of those calibrations, and `states` their current unknowns.

        Returns:
            The residuals (t, b) in standard deviations, their derivatives (t, b, 3) with respect to
            the vectors between the beacons, and their derivatives (t, b) with respect to the scale
            error that the ranges share.
        """
        full = self._with_fixed_unknowns(states)
        moved, scale = full[:, :-1].reshape(len(full), self.incidence.shape[1], 3), full[:, -1:]
        lengthening, directions = length_change(self.vectors, self.incidence @ moved)
        by_scale = (self.lengths + lengthening) * self.weights
        residuals = lengthening * self.weights + scale * by_scale - self.baseline_errors[trial]
        return residuals, directions * ((1 + scale) * self.weights)[..., None], by_scale

    def _gradient(self, states: ndarray, trial: ndarray) -> ndarray:
        """Return the gradient of half the sum of squared residuals, with respect to `states`.

        Each row of `states` holds the unknowns of one simulated calibration, and `trial` holds the
        indices of those calibrations.
        """
        residuals, by_vector, by_scale = self._baselines(states, trial)
        by_position = self.incidence.T @ (by_vector * residuals[..., None])
        by_position = by_position.reshape(len(states), len(self.free) - 1)
        full = np.column_stack([by_position, (by_scale * residuals).sum(axis=1)])
        return full[:, self.free] + (states - self.direct[trial]) / self.direct_sigma**2

    def _solve(self, trials: ndarray, tolerance: ndarray) -> ndarray:
        """Solve some of the simulated calibrations by Levenberg–Marquardt, starting from 0.

        `trials` holds their indices. `tolerance` holds, for each unknown, the step size below which
        a solution has converged.
        """

        def linearise(states: ndarray, which: ndarray) -> tuple[ndarray, ndarray]:
            residuals, by_vector, by_scale = self._baselines(states, trials[which])
            by_position = self.incidence[..., None] * by_vector[..., None, :]
            by_position = by_position.reshape(*residuals.shape, len(self.free) - 1)
            jacobians = np.dstack([by_position, by_scale])[..., self.free]
            direct = np.tile(np.diag(1 / self.direct_sigma), (len(states), 1, 1))
            direct_residuals = (states - self.direct[trials[which]]) / self.direct_sigma
            return np.hstack([residuals, direct_residuals]), np.hstack([jacobians, direct])

        return levenberg_marquardt(linearise, (len(trials), len(tolerance)), tolerance, np.inf)
