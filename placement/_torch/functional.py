"""The accuracy model as public torch functions, such as `pl.dop` and `pl.covariance`."""

from collections.abc import Callable
from typing import Any, Literal

import torch
from torch import Tensor

from placement._errors import InputError
from placement._model import fisher
from placement._model.reliability import undetected_shift
from placement._problem.build.builder import scene_of
from placement._problem.schema.problem import Problem, Ranging
from placement._torch.arguments import Inputs, as_tensor, check_inputs
from placement._torch.autograd import Kernel
from placement._torch.bridge import can_use_numpy, untraced
from placement._torch.calibration import coordinate_covariance
from placement._torch.hearing import lift_at


@untraced
def dop(
    beacons: Any,
    points: Any,
    metric: str = "gdop",
    ranging: Ranging | None = None,
    *,
    problem: Problem | None = None,
    box_in: Any = None,
    backend: Literal["auto", "torch"] = "auto",
) -> Tensor:
    """Compute a dilution of precision (DOP), or a position error in metres, at each point.

    The result is differentiable with respect to the beacons and the points. Every beacon is taken
    to work and to be at its given position. To allow for beacons that fail or land off target (a
    problem's `lose` and `drift`), use `default_loss`.

    Args:
        beacons: The (..., n, 3) beacon positions of one layout or a batch of layouts, as a list,
            array or tensor. Each row is x, y, z in ground metres, with z up. With `problem`, put
            its fixed beacons first.
        points: The (p, 3) vehicle positions, as x, y, z in ground metres, with z up.
        metric: The quantity to compute. "gdop", "pdop", "hdop", "vdop" and "tdop" are the
            geometric, position, horizontal, vertical and time DOPs, which have no unit. "gpa",
            "hpa" and "vpa" are the total, horizontal and vertical 1-sigma errors in metres. "thu"
            and "tvu" are the horizontal and vertical 95% errors in metres.
        ranging: The range noise, the unknowns that a fix solves for and, with `min_heard`, the
            range at which a beacon is heard. The default is the problem's. Without a problem, the
            default has 1 m of noise and no range limit, and solves for x, y and z.
        problem: The job whose site and errors to use. Its seabed and obstacles block paths, and its
            sound-speed profile bends them. Errors in metres also include the errors of its
            beacons' coordinates, and follow its dead reckoning if it has any.
        box_in: The beacons that are boxed in (surveyed from the ship), as a list of names or of row
            numbers counted from 0. The problem must have a calibration. By default the best set is
            chosen for each layout, which makes each call slower.
        backend: "auto" uses the faster compiled kernel where it can, which is for range noise alone
            along straight, clear paths, on the CPU, and outside `torch.func` and forward mode.
            "torch" always uses plain torch operations.

    Returns:
        A tensor of shape (..., p). At a point without a fix, the value is `inf` and its gradient is
        zero. The values are computed in float64, and returned in the precision of the inputs.

    Raises:
        InputError: If an array has the wrong shape or a non-finite value, the metric is not defined
            for this `ranging` or `problem`, or another argument is invalid.

    Example:
        >>> import placement as pl
        >>> square = [[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]]
        >>> pl.dop(square, [[0, 0, -1]])
        tensor([1.5000], dtype=torch.float64)
    """
    if backend not in ("auto", "torch"):
        raise InputError(f"backend = {backend!r} is not known. Use 'auto' or 'torch'.")
    inputs = check_inputs(beacons, points, metric, ranging, problem, box_in)
    return compute_metric(inputs, allow_kernel=backend == "auto").to(inputs.dtype)


@untraced
def information(
    beacons: Any, points: Any, ranging: Ranging | None = None, *, problem: Problem | None = None
) -> Tensor:
    """Compute the Fisher information matrix HᵀWH of the ranges that each point measures.

    H has one row for each beacon that the point hears: the unit vector towards that beacon, and a 1
    if the fix solves for a clock bias. W is diagonal, and holds the inverse variance of each
    range's noise. The result is differentiable. It is finite even where there is no fix, so a prior
    can be added to it.

    Args:
        beacons: The (..., n, 3) beacon positions of one layout or a batch of layouts, as a list,
            array or tensor. Each row is x, y, z in ground metres, with z up. With `problem`, put
            its fixed beacons first.
        points: The (p, 3) vehicle positions, as x, y, z in ground metres, with z up.
        ranging: The range noise, the unknowns that a fix solves for and, with `min_heard`, the
            range at which a beacon is heard. The default is the problem's. Without a problem, the
            default has 1 m of noise and no range limit, and solves for x, y and z.
        problem: The job whose site and errors to use. Its seabed and obstacles block paths, and its
            sound-speed profile bends them. No error other than range noise is included.

    Returns:
        A tensor of shape (..., p, k, k), in 1/m². The k unknowns are x and y, then z unless
        `depth_known` is set, and then the clock bias in metres if `clock_bias` is set.

    Raises:
        InputError: If an array has the wrong shape or a non-finite value, or another argument is
            invalid.

    Example:
        >>> import placement as pl
        >>> pl.information([[5, 0, 0], [0, 5, 0]], [[0, 0, 0]], pl.Ranging(sigma=0.5))[0].diagonal()
        tensor([4., 4., 0.], dtype=torch.float64)
    """
    inputs = check_inputs(beacons, points, "gpa", ranging, problem)
    return fisher.information(compute_ranges(inputs)).to(inputs.dtype)


@untraced
def covariance(
    beacons: Any,
    points: Any,
    ranging: Ranging | None = None,
    *,
    problem: Problem | None = None,
    box_in: Any = None,
) -> Tensor:
    """Compute the covariance matrix of the position fix at each point.

    The covariance includes the errors of the ranges, the sound speed and the depth sensor. With
    `problem`, it also includes the errors of the beacons' coordinates. The result is
    differentiable.

    Args:
        beacons: The (..., n, 3) beacon positions of one layout or a batch of layouts, as a list,
            array or tensor. Each row is x, y, z in ground metres, with z up. With `problem`, put
            its fixed beacons first.
        points: The (p, 3) vehicle positions, as x, y, z in ground metres, with z up.
        ranging: The range noise, the unknowns that a fix solves for and, with `min_heard`, the
            range at which a beacon is heard. The default is the problem's. Without a problem, the
            default has 1 m of noise and no range limit, and solves for x, y and z.
        problem: The job whose site and errors to use. Its seabed and obstacles block paths, and its
            sound-speed profile bends them. Its dead reckoning is used. Its allowances for beacons
            that fail (`lose`) or land off target (`drift`) are ignored.
        box_in: The beacons that are boxed in (surveyed from the ship), as a list of names or of row
            numbers counted from 0. The problem must have a calibration. By default the best set is
            chosen for each layout, which makes each call slower.

    Returns:
        A tensor of shape (..., p, k, k), in m². The k unknowns are x and y, then z unless
        `depth_known` is set, and then the clock bias in metres if `clock_bias` is set. At a point
        without a fix, every entry is `inf` and has zero gradient.

    Raises:
        InputError: If an array has the wrong shape or a non-finite value, or another argument is
            invalid.

    Example:
        >>> import placement as pl
        >>> on_axes = [[5, 0, 0], [0, 5, 0], [0, 0, 5]]
        >>> pl.covariance(on_axes, [[0, 0, 0]], pl.Ranging(sigma=0.5))[0].diagonal()
        tensor([0.2500, 0.2500, 0.2500], dtype=torch.float64)
    """
    inputs = check_inputs(beacons, points, "gpa", ranging, problem, box_in)
    return _covariance_function(inputs)(compute_ranges(inputs)).to(inputs.dtype)


@untraced
def beacon_covariance(beacons: Any, *, problem: Problem, box_in: Any = None) -> Tensor:
    """Compute the covariance matrix of the errors in the beacons' own coordinates.

    If the problem has a calibration, the result is the covariance after that calibration, and is
    differentiable with respect to the beacons. Otherwise the result is diagonal, and holds the
    squares of each beacon's `position_sigma` and `depth_sigma`.

    Args:
        beacons: The (..., n, 3) beacon positions of one layout or a batch of layouts, as a list,
            array or tensor. Each row is x, y, z in ground metres, with z up. Put the problem's
            fixed beacons first.
        problem: The job, which gives the beacons' initial uncertainty and any calibration.
        box_in: The beacons that are boxed in (surveyed from the ship), as a list of names or of row
            numbers counted from 0. The problem must have a calibration. By default the best set is
            chosen for each layout, which makes each call slower.

    Returns:
        A tensor of shape (..., 3n, 3n), in m². Its rows and columns are x, y and z of the first
        beacon, then x, y and z of the second beacon, and so on.

    Raises:
        InputError: If `beacons` has the wrong shape or a non-finite value, or another argument is
            invalid.

    Example:
        >>> import placement as pl
        >>> problem = pl.load("square").replace(beacons={"position_sigma": 2})
        >>> pl.beacon_covariance([[0, 0, 0]], problem=problem).diagonal()
        tensor([4., 4., 0.], dtype=torch.float64)
    """
    scene_of(problem)  # Reject None, which `check_inputs` would accept.
    beacons = as_tensor(beacons, "beacons")
    inputs = check_inputs(beacons, beacons.new_zeros(0, 3), "gpa", None, problem, box_in)
    size, found = 3 * beacons.shape[-2], coordinate_covariance(inputs)
    zeros = inputs.beacons.new_zeros(*beacons.shape[:-2], size, size)  # They give the batch shape.
    return (zeros if found is None else zeros + found).to(inputs.dtype)


@untraced
def blunder(
    beacons: Any,
    points: Any,
    ranging: Ranging | None = None,
    *,
    problem: Problem | None = None,
    box_in: Any = None,
) -> Tensor:
    """Compute how far one bad range can move the fix at each point before the tracker detects it.

    Surveyors call this horizontal shift the external reliability. The tracker is taken to test each
    range's residual against that residual's standard deviation, with 1% false alarms. The shift is
    that of an error which the test detects in 80% of fixes, in the range where the shift is
    largest. The result is differentiable with respect to the beacons and the points.

    Args:
        beacons: The (..., n, 3) beacon positions of one layout or a batch of layouts, as a list,
            array or tensor. Each row is x, y, z in ground metres, with z up. With `problem`, put
            its fixed beacons first.
        points: The (p, 3) vehicle positions, as x, y, z in ground metres, with z up.
        ranging: The range noise, the unknowns that a fix solves for and, with `min_heard`, the
            range at which a beacon is heard. The default is the problem's. Without a problem, the
            default has 1 m of noise and no range limit, and solves for x, y and z.
        problem: The job whose site and errors to use. Its seabed and obstacles block paths, and its
            sound-speed profile bends them. The ranges that its margins exclude are not used. Its
            allowances for beacons that fail (`lose`) or land off target (`drift`) are ignored.
        box_in: The beacons that are boxed in (surveyed from the ship), as a list of names or of row
            numbers counted from 0. The problem must have a calibration. By default the best set is
            chosen for each layout, which makes each call slower.

    Returns:
        A tensor of shape (..., p), in metres. The value is `inf`, and its gradient is zero, at a
        point that has no fix, no spare range, or a range that no other range checks.

    Raises:
        InputError: If an array has the wrong shape or a non-finite value, the problem has dead
            reckoning, or another argument is invalid.

    Example:
        >>> import placement as pl
        >>> square = [[500, 0, 0], [0, 500, 0], [-500, 0, 0], [0, -500, 0]]
        >>> pl.blunder(square, [[0, 0, 0]], pl.Ranging(sigma=0.1, depth_known=True))
        tensor([0.2416], dtype=torch.float64)
    """
    inputs = check_inputs(beacons, points, "hpa", ranging, problem, box_in)
    if not inputs.accuracy.is_pointwise:
        raise InputError(
            "pl.blunder describes a single fix from several ranges, but under [dead_reckoning] the "
            "vehicle takes each range into its filter, and makes no such fix. To evaluate the "
            "ranges as single fixes, pass a problem that has no dead_reckoning table."
        )
    shift = undetected_shift(compute_ranges(inputs), inputs.params, coordinate_covariance(inputs))
    return shift.to(inputs.dtype)


@untraced
def heard(
    beacons: Any, points: Any, ranging: Ranging | None = None, *, problem: Problem | None = None
) -> Tensor:
    """Find which beacons each point hears, meaning that they are in range and the path is clear.

    A beacon has a limited range, `max_range`, only if `min_heard` is set or the problem has dead
    reckoning. In any other problem, every beacon counts as in range here, and `max_range` is
    instead a constraint on where beacons may go.

    Args:
        beacons: The (..., n, 3) beacon positions of one layout or a batch of layouts, as a list,
            array or tensor. Each row is x, y, z in ground metres, with z up. With `problem`, put
            its fixed beacons first.
        points: The (p, 3) vehicle positions, as x, y, z in ground metres, with z up.
        ranging: The ranging settings, which give `max_range` and `min_heard`. The default is the
            problem's. Without a problem, the default has no range limit.
        problem: The job whose site to use. Its seabed and obstacles block paths, and its
            sound-speed profile bends them. Without a problem, every path is clear.

    Returns:
        A boolean tensor of shape (..., p, n), which is True where the point hears the beacon.

    Raises:
        InputError: If an array has the wrong shape or a non-finite value, or another argument is
            invalid.

    Example:
        >>> import placement as pl
        >>> ranging = pl.Ranging(max_range=1000, min_heard=3)
        >>> pl.heard([[500, 0, 0], [2000, 0, 0]], [[0, 0, -100]], ranging)
        tensor([[ True, False]])
    """
    return compute_ranges(check_inputs(beacons, points, "gpa", ranging, problem)).heard


def compute_ranges(inputs: Inputs) -> fisher.Ranges:
    """Compute the direction and weight of the range from each point to each beacon.

    If the scene has a seabed, obstacles or a sound-speed profile, the paths are traced through it.
    """
    beacons, points, params, scene = inputs[:4]
    paths = scene and scene.paths
    lift = lift_at(paths, beacons, points, params["reach"].max()) if paths else None
    return fisher.ranges_between(beacons, points, params, lift)


def compute_metric(inputs: Inputs, allow_kernel: bool = True) -> Tensor:
    """Compute the position error or dilution of precision (..., p) that `inputs` asks for.

    Fast compiled code is used where it applies, unless `allow_kernel` is false.
    """
    if allow_kernel and can_use_kernel(inputs):
        return Kernel.apply(inputs.beacons, inputs.points, inputs.params)
    ranges, of_beacons = compute_ranges(inputs), coordinate_covariance(inputs)
    return inputs.accuracy.metric(ranges, inputs.points, inputs.params, of_beacons)


def compute_worst_case(inputs: Inputs, metric: str) -> Tensor:
    """Compute the largest value (..., p) of `metric` over the cases that a worst case must cover.

    The value exceeds that of `compute_metric` where a range that a margin excludes would make the
    fix worse, and where the accuracy model has a worse moment, such as just before a ping. `inputs`
    must have a scene, whose `lose` applies.
    """
    scene = inputs.scene
    assert scene is not None
    scenes = [scene]
    if inputs.params["in_metres"] and not inputs.accuracy.gains_from_every_range:
        scenes += [s for s in scene.without_margins if s.margins.range == scene.margins.range]
    first, *others = (
        inputs._replace(scene=each, params=each.params(case))
        for each in scenes
        for case in scene.worst_case_metrics(metric)
    )
    if not others:
        return compute_metric(first)
    covariance_of = _covariance_function(first)  # The calibration keeps its margins in every case.
    values = fisher.metric(compute_ranges(first), first.params, covariance_of)
    for other in others:
        with_more = fisher.metric(compute_ranges(other), other.params, covariance_of)
        values = torch.where(with_more.isfinite() & (with_more > values), with_more, values)
    return values


def _covariance_function(inputs: Inputs) -> Callable[[fisher.Ranges], Tensor]:
    """Return a function that maps the points' ranges to their covariances (..., p, k, k).

    The covariance of the beacons' coordinates is computed once, and shared by all calls.
    """
    of_beacons = coordinate_covariance(inputs)
    return lambda ranges: inputs.accuracy.covariance(
        ranges, inputs.points, inputs.params, of_beacons
    )


def can_use_kernel(inputs: Inputs) -> bool:
    """Return whether fast compiled code can replace plain torch in computing the error metric.

    Three conditions must hold. Range noise is the only error that affects the metric in `inputs`.
    All sound paths are straight and clear. The tensors are ordinary CPU tensors.
    """
    has_traced_paths = inputs.scene is not None and inputs.scene.paths is not None
    if has_traced_paths or not inputs.accuracy.uses_fast_kernel(inputs.params):
        return False
    return can_use_numpy(inputs.beacons, inputs.points)
