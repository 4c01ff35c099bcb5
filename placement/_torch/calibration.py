"""The covariance of the beacons' own coordinates, as a differentiable torch function."""

from functools import partial

import numpy as np
from numpy import ndarray
from torch import Tensor

from placement._model.calibration import definition
from placement._problem.array import BeaconArray
from placement._problem.box_in import with_box_in
from placement._problem.scene import Scene
from placement._torch.arguments import Inputs
from placement._torch.bridge import call_numpy


def has_uncertain_beacons(inputs: Inputs) -> bool:
    """Return whether errors in the beacons' coordinates affect the metric.

    Such errors affect only the metrics in metres, and never a dilution of precision.
    """
    if inputs.scene is None or not inputs.params["in_metres"]:
        return False
    hardware = inputs.scene.hardware(inputs.beacons.shape[-2])
    return bool(hardware["position_sigma"].any() or hardware["depth_sigma"].any())


def coordinate_covariance(inputs: Inputs) -> Tensor | None:
    """Compute the covariance Σ (..., 3n, 3n) of the beacons' coordinates, in m².

    Return None if the coordinates are exact, or if their errors do not affect the metric.

    A calibration measures ranges between some pairs of beacons, and surveys some beacons from the
    ship. Those pairs and beacons are the same that `assess` would use. The gradient treats that
    choice as constant.
    """
    scene, beacons = inputs.scene, inputs.beacons
    if scene is None or not has_uncertain_beacons(inputs):
        return None
    hardware = scene.hardware(beacons.shape[-2])
    if scene.calibration is None:
        return definition.from_priors(beacons, scene.survey, hardware)
    baselines = call_numpy(partial(_find_baselines, scene), beacons)
    return definition.adjusted(beacons, scene.survey, hardware, baselines, box_in_mask(inputs))


def box_in_mask(inputs: Inputs) -> Tensor:
    """Return a (..., n) tensor that is 1 for the beacons surveyed from the ship, and otherwise 0.

    Such a survey is called a box-in. If the user named no beacons to box in, the best set is chosen
    for each layout.
    """
    if inputs.boxed is not None:
        return inputs.boxed
    assert inputs.scene
    return call_numpy(partial(_choose_box_ins, inputs.scene), inputs.beacons)


def _split_batch(scene: Scene, layouts: ndarray) -> list[BeaconArray]:
    """Split a batch of `layouts` (..., n, 3) into a flat list of `BeaconArray`s."""
    return [BeaconArray(scene, each) for each in layouts.reshape(-1, *layouts.shape[-2:])]


def _find_baselines(scene: Scene, layouts: ndarray) -> ndarray:
    """Return a (..., n, n) mask of the beacon pairs that range to each other for calibration."""
    found = [array.baselines for array in _split_batch(scene, layouts)]
    return np.reshape(found, (*layouts.shape[:-1], layouts.shape[-2]))


def _choose_box_ins(scene: Scene, layouts: ndarray) -> ndarray:
    """Return a (..., n) mask of the best beacons to survey from the ship in each of `layouts`."""
    found = np.array([with_box_in(array).box_in for array in _split_batch(scene, layouts)])
    return found.reshape(layouts.shape[:-1])
