"""How well a scene's beacons are known, as torch sees it."""

from functools import partial

import numpy as np
from numpy import ndarray
from torch import Tensor

from placement._model.calibration import definition
from placement._problem.array import BeaconArray
from placement._problem.box_in import with_box_in
from placement._problem.scene import Scene
from placement._torch.arguments import Inputs
from placement._torch.bridge import from_numpy


def has_uncertain_beacons(inputs: Inputs) -> bool:
    """Whether errors in the beacons' coordinates enter the metric. None enters a DOP."""
    if inputs.scene is None or not inputs.params["in_metres"]:
        return False
    hardware = inputs.scene.hardware(inputs.beacons.shape[-2])
    return bool(hardware["position_sigma"].any() or hardware["depth_sigma"].any())


def coordinate_covariance(inputs: Inputs) -> Tensor | None:
    """Σ, (..., 3n, 3n); None if it is 0, or does not count.

    Which baselines there are and which beacons are boxed in is decided by the code that `assess`
    uses. Both are choices, with no slope.
    """
    scene, beacons = inputs.scene, inputs.beacons
    if scene is None or not has_uncertain_beacons(inputs):
        return None
    hardware = scene.hardware(beacons.shape[-2])
    if scene.calibration is None:
        return definition.from_priors(beacons, scene.survey, hardware)
    baselines = from_numpy(partial(_baselines, scene), beacons)
    return definition.adjusted(beacons, scene.survey, hardware, baselines, boxed_in(inputs))


def boxed_in(inputs: Inputs) -> Tensor:
    """(..., n): 1 for the beacons given as boxed in, or else for each layout's best set."""
    if inputs.boxed is not None:
        return inputs.boxed
    assert inputs.scene
    return from_numpy(partial(_best_box_ins, inputs.scene), inputs.beacons)


def _arrays(scene: Scene, layouts: ndarray) -> list[BeaconArray]:
    return [BeaconArray(scene, each) for each in layouts.reshape(-1, *layouts.shape[-2:])]


def _baselines(scene: Scene, layouts: ndarray) -> ndarray:
    found = [array.baselines for array in _arrays(scene, layouts)]
    return np.reshape(found, (*layouts.shape[:-1], layouts.shape[-2]))


def _best_box_ins(scene: Scene, layouts: ndarray) -> ndarray:
    found = np.array([with_box_in(array).box_in for array in _arrays(scene, layouts)])
    return found.reshape(layouts.shape[:-1])
