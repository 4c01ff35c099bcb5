"""Validation and conversion of the arguments of the public torch functions."""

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
from placement._torch.bridge import can_use_numpy

_DEFAULT_RANGING = Ranging()
# These keys of [require] are easily mistaken for metrics, but have functions of their own.
_OTHER_FUNCTIONS = {
    "blunder": "pl.blunder(beacons, points)",
    "heard": "pl.heard(beacons, points).sum(-1)",
}


class Inputs(NamedTuple):
    """The validated arguments of a public torch function. The tensors are float64, on one device.

    Attributes:
        beacons: The (..., n, 3) beacon positions of one layout or a batch, in ground metres.
        points: The (p, 3) vehicle positions, in ground metres.
        params: The parameters of the metric to compute.
        scene: The user's problem in the form that the error models use, or None if no problem was
            given.
        dtype: The precision in which to return the answer.
        boxed: A (..., n) tensor that is 1 for the beacons that are boxed in (surveyed from the
            ship) and 0 for the others, or None to choose the best set.
        accuracy: The accuracy model, which computes the covariance of a fix.
    """

    beacons: Tensor
    points: Tensor
    params: MetricParams
    scene: Scene | None
    dtype: torch.dtype
    boxed: Tensor | None
    accuracy: AccuracyModel


def check_inputs(
    beacons: Any,
    points: Any,
    metric: str,
    ranging: Ranging | None,
    problem: Problem | None,
    box_in: Any = None,
) -> Inputs:
    """Validate the arguments of a public torch function, and convert them to `Inputs`.

    `ranging` defaults to the problem's, or to `Ranging()` if there is no problem. Every beacon is
    taken to work, even if the problem allows for a failed one.

    Raises:
        InputError: If an argument has the wrong type, shape or value.
    """
    scene = None if problem is None else scene_of(problem)
    if ranging is None:
        ranging = scene.ranging if scene else _DEFAULT_RANGING
    if not isinstance(ranging, Ranging):
        advice = "Pass it as problem=." if isinstance(ranging, Problem) else "Pass problem.ranging."
        raise InputError(f"ranging = {ranging!r:.60} must be a pl.Ranging. {advice}")
    if isinstance(metric, str) and metric in _OTHER_FUNCTIONS:
        raise InputError(
            f"metric = {metric!r} is not a position error or a dilution of precision. Call "
            f"{_OTHER_FUNCTIONS[metric]} instead."
        )
    check_metric(metric, ranging)
    if scene and not scene.accuracy.has(metric):
        raise InputError(
            f"The metric {metric} is not defined for this problem. Set metric to one of: "
            f"{', '.join(scene.metrics)}."
        )
    if scene and ranging is not scene.ranging:
        scene = scene.with_ranging(ranging)
    beacons, points = as_tensor(beacons, "beacons"), as_tensor(points, "points")
    if beacons.ndim < 2 or beacons.shape[-1] != 3 or beacons.shape[-2] == 0:
        raise InputError(_describe_wrong_shape("beacons", beacons, "(..., n, 3)"))
    if points.ndim != 2 or points.shape[-1] != 3:
        raise InputError(_describe_wrong_shape("points", points, "(p, 3)"))

    dtype = torch.promote_types(beacons.dtype, points.dtype)
    device = points.device if beacons.is_cpu else beacons.device
    beacons, points = beacons.to(device, torch.float64), points.to(device, torch.float64)
    if can_use_numpy(beacons, points):
        _check_finite(beacons.numpy(force=True), "beacons")
        _check_finite(points.numpy(force=True), "points")
    params = scene.params(metric) if scene else metric_params(metric, ranging)
    params["lose"] = 0
    accuracy = scene.accuracy if scene else pointwise_model(ranging)
    return Inputs(
        beacons, points, params, scene, dtype, _convert_box_in(box_in, scene, beacons), accuracy
    )


def _convert_box_in(box_in: Any, scene: Scene | None, beacons: Tensor) -> Tensor | None:
    """Convert `box_in`, the beacons surveyed from the ship, to an (n,) mask of 1s and 0s.

    `box_in` lists the beacons by name or by row number. If it is None, so is the result.
    """
    if box_in is None:
        return None
    if not (scene and scene.calibration):
        raise InputError(
            "box_in needs a calibration. Pass a problem that has one as problem=, or leave "
            "box_in out."
        )
    count = beacons.shape[-2]
    return beacons.new_tensor(
        beacon_mask(box_in, name_beacons(scene.fixed_names[:count], count, scene.dead), "box_in")
    )


def as_tensor(numbers: Any, name: str) -> Tensor:
    """Convert `numbers`, a list, array or tensor, to a floating-point tensor.

    Tensors inside a list are stacked, so that gradients still flow to them. `name` is what error
    messages call the argument.
    """
    if isinstance(numbers, Tensor):
        return numbers if numbers.is_floating_point() else numbers.double()
    try:
        if _holds_tensors(numbers):
            return torch.stack([as_tensor(part, name).double() for part in numbers])
        return torch.from_numpy(_check_finite(np.array(numbers, dtype=float), name))
    except InputError:
        raise
    except (TypeError, ValueError, RuntimeError) as error:
        form = "numbers" if name == "weights" else "rows of three numbers, x, y and z"
        raise InputError(f"{name} must be {form}: {error}") from None


def _holds_tensors(nested: Any) -> bool:
    """Return whether `nested` is a tensor, or a list or tuple with a tensor at any depth."""
    if isinstance(nested, list | tuple):
        return any(_holds_tensors(part) for part in nested)
    return isinstance(nested, Tensor)


def _check_finite(numbers: np.ndarray, name: str) -> np.ndarray:
    """Return `numbers` unchanged, or raise an InputError that names the first non-finite entry."""
    if not np.isfinite(numbers).all():
        index = np.argwhere(~np.isfinite(numbers))[0]
        raise InputError(
            f"{name}{index.tolist()} is {numbers[tuple(index)]}. Every value must be finite."
        )
    return numbers


def _describe_wrong_shape(name: str, given: Tensor, wanted: str) -> str:
    return (
        f"{name} has shape {tuple(given.shape)}. The shape must be {wanted}, with one row of "
        "x, y, z for each position."
    )
