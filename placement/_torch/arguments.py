"""Checks on the arguments of the public torch functions."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from placement._errors import InputError
from placement._model.accuracy import AccuracyModel
from placement._model.choice import pointwise_model
from placement._model.parameters import MetricParams, metric_params
from placement._problem.arguments import beacon_mask, name_beacons
from placement._problem.build.builder import scene_of
from placement._problem.scene import Scene
from placement._problem.schema.problem import Problem, Ranging, check_metric
from placement._torch.bridge import is_plain

_DEFAULT_RANGING = Ranging()


class Inputs(NamedTuple):
    """Checked arguments. The tensors are float64, on one device."""

    beacons: Tensor  # (..., n, 3)
    points: Tensor  # (p, 3)
    params: MetricParams
    scene: Scene | None
    dtype: torch.dtype  # of the answer
    boxed: Tensor | None  # (..., n): 1 for the beacons boxed in; None to choose the best
    accuracy: AccuracyModel


def checked(
    beacons: Any,
    points: Any,
    metric: str,
    ranging: Ranging | None,
    problem: Problem | None,
    box_in: Any = None,
) -> Inputs:
    """What a user gave, as the model takes it. No beacon is lost, whatever the problem says."""
    scene = None if problem is None else scene_of(problem)
    if ranging is None:
        ranging = scene.ranging if scene else _DEFAULT_RANGING
    if not isinstance(ranging, Ranging):
        fix = "Pass it as problem=." if isinstance(ranging, Problem) else "Try problem.ranging."
        raise InputError(f"ranging = {ranging!r:.60} must be a pl.Ranging. {fix}")
    check_metric(metric, ranging)
    if scene and not scene.accuracy.has(metric):
        raise InputError(
            f"This problem has no {metric}. Give metric= one of: {', '.join(scene.metrics)}."
        )
    if scene and ranging is not scene.ranging:
        scene = scene.changed(ranging=ranging)
    beacons, points = as_tensor(beacons, "beacons"), as_tensor(points, "points")
    if beacons.ndim < 2 or beacons.shape[-1] != 3 or beacons.shape[-2] == 0:
        raise InputError(_wrong_shape("beacons", beacons, "(..., n, 3)"))
    if points.ndim != 2 or points.shape[-1] != 3:
        raise InputError(_wrong_shape("points", points, "(p, 3)"))

    dtype = torch.promote_types(beacons.dtype, points.dtype)
    device = points.device if beacons.is_cpu else beacons.device
    beacons, points = beacons.to(device, torch.float64), points.to(device, torch.float64)
    if is_plain(beacons, points):
        _finite(beacons.numpy(force=True), "beacons")
        _finite(points.numpy(force=True), "points")
    params = scene.params(metric) if scene else metric_params(metric, ranging)
    params["lose"] = 0
    accuracy = scene.accuracy if scene else pointwise_model(ranging)
    return Inputs(beacons, points, params, scene, dtype, _boxed(box_in, scene, beacons), accuracy)


def _boxed(box_in: Any, scene: Scene | None, beacons: Tensor) -> Tensor | None:
    if box_in is None:
        return None
    if not (scene and scene.calibration):
        raise InputError(
            "box_in needs a calibration. Pass a problem= that has one, or drop box_in."
        )
    count = beacons.shape[-2]
    return beacons.new_tensor(
        beacon_mask(box_in, name_beacons(scene.fixed_names[:count], count), "box_in")
    )


def as_tensor(numbers: Any, name: str) -> Tensor:
    """A list, array or tensor as a floating-point tensor. Tensors in lists keep their gradients."""
    if isinstance(numbers, Tensor):
        return numbers if numbers.is_floating_point() else numbers.double()
    try:
        if _holds_tensors(numbers):
            return torch.stack([as_tensor(part, name).double() for part in numbers])
        return torch.from_numpy(_finite(np.array(numbers, dtype=float), name))
    except InputError:
        raise
    except (TypeError, ValueError, RuntimeError) as error:
        form = "numbers" if name == "weights" else "rows of three numbers, x, y and z"
        raise InputError(f"{name} must be {form}: {error}") from None


def _holds_tensors(nested: Any) -> bool:
    if isinstance(nested, list | tuple):
        return any(_holds_tensors(part) for part in nested)
    return isinstance(nested, Tensor)


def _finite(numbers: np.ndarray, name: str) -> np.ndarray:
    if not np.isfinite(numbers).all():
        index = np.argwhere(~np.isfinite(numbers))[0]
        raise InputError(f"{name}{index.tolist()} is {numbers[tuple(index)]}. It must be finite.")
    return numbers


def _wrong_shape(name: str, given: Tensor, wanted: str) -> str:
    return f"{name} has shape {tuple(given.shape)}. It must be {wanted}: one row of x, y, z each."
