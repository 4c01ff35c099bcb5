"""The model as public torch functions: `pl.dop`, `pl.information`, `pl.covariance`, `pl.heard`."""

from collections.abc import Callable
from typing import Any, Literal

from torch import Tensor

from placement._errors import InputError
from placement._model import fisher
from placement._problem.build.builder import scene_of
from placement._problem.schema.problem import Problem, Ranging
from placement._torch.arguments import Inputs, as_tensor, checked
from placement._torch.autograd import Kernel
from placement._torch.bridge import is_plain, untraced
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
    """A metric at each point, for one layout or a batch. No fix is `inf`, with zero gradient.

    Every beacon is alive and in its place: `pl.default_loss` counts `lose` and `drift`.

    Args:
        beacons: (..., n, 3) list, array or tensor of x, y, z in metres, z up.
        points: (p, 3) likewise.
        metric: gdop, pdop, hdop, vdop, tdop, gpa, hpa, vpa, thu or tvu.
        ranging: The noise, what a fix solves for, and with `min_heard` what is in range. By
            default the problem's, or else `pl.Ranging()`.
        problem: Hear as this problem does: its seabed blocks paths, and its water bends them.
            Errors in metres then count its beacons' own errors too.
        box_in: Under a calibration, the beacons boxed in, as rows or names. By default each
            layout's best set, as `pl.assess` picks it, which takes some time at each call.
        backend: "auto" takes the compiled kernel where it can: on the CPU, outside
            `torch.func` and forward mode. "torch" always takes plain torch.

    Returns:
        A tensor (..., p), computed in float64 and given in the inputs' precision.

    >>> import placement as pl
    >>> square = [[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]]
    >>> pl.dop(square, [[0, 0, -1]])
    tensor([1.5000], dtype=torch.float64)
    """
    if backend not in ("auto", "torch"):
        raise InputError(f"backend = {backend!r} is not known. Use 'auto' or 'torch'.")
    inputs = checked(beacons, points, metric, ranging, problem, box_in)
    return metric_of(inputs, may_compile=backend == "auto").to(inputs.dtype)


@untraced
def information(
    beacons: Any, points: Any, ranging: Ranging | None = None, *, problem: Problem | None = None
) -> Tensor:
    """The Fisher information HᵀWH of the beacons heard at each point, (..., p, k, k), in 1/m².

    The k unknowns are x, y, z and the clock, less those not solved for. It is finite everywhere,
    with a fix or without, so a prior may be added to it. The arguments are those of `pl.dop`.

    >>> import placement as pl
    >>> pl.information([[5, 0, 0], [0, 5, 0]], [[0, 0, 0]], pl.Ranging(sigma=0.5))[0].diagonal()
    tensor([4., 4., 0.], dtype=torch.float64)
    """
    inputs = checked(beacons, points, "gpa", ranging, problem)
    return fisher.information(ranges_of(inputs)).to(inputs.dtype)


@untraced
def covariance(
    beacons: Any,
    points: Any,
    ranging: Ranging | None = None,
    *,
    problem: Problem | None = None,
    box_in: Any = None,
) -> Tensor:
    """The covariance of the fix at each point, (..., p, k, k), in m².

    It is the whole error: ranging, sound speed, the depth sensor, and with `problem` the beacons'
    coordinates. The unknowns are those of `pl.information`, and the arguments those of `pl.dop`.
    Where there is no fix, every entry is `inf`, with zero gradient.
    """
    inputs = checked(beacons, points, "gpa", ranging, problem, box_in)
    return _covariance_of(inputs)(ranges_of(inputs)).to(inputs.dtype)


@untraced
def beacon_covariance(beacons: Any, *, problem: Problem, box_in: Any = None) -> Tensor:
    """The covariance of the beacons' own coordinates, (..., 3n, 3n) in m²: x, y, z of each in turn.

    It is that after the problem's calibration or, without one, its priors. The arguments are those
    of `pl.dop`.

    >>> import placement as pl
    >>> problem = pl.load("square").replace(beacons={"position_sigma": 2})
    >>> pl.beacon_covariance([[0, 0, 0]], problem=problem).diagonal()
    tensor([4., 4., 0.], dtype=torch.float64)
    """
    scene_of(problem)  # None is no problem here.
    beacons = as_tensor(beacons, "beacons")
    inputs = checked(beacons, beacons.new_zeros(0, 3), "gpa", None, problem, box_in)
    size, found = 3 * beacons.shape[-2], coordinate_covariance(inputs)
    whole = inputs.beacons.new_zeros(*beacons.shape[:-2], size, size)
    return (whole if found is None else whole + found).to(inputs.dtype)


@untraced
def heard(
    beacons: Any, points: Any, ranging: Ranging | None = None, *, problem: Problem | None = None
) -> Tensor:
    """Which beacons each point hears: (..., p, n), bool. The arguments are those of `pl.dop`.

    Without `min_heard`, `max_range` is a constraint on the layout, and silences no beacon.
    """
    return ranges_of(checked(beacons, points, "gpa", ranging, problem)).heard


def ranges_of(inputs: Inputs) -> fisher.Ranges:
    """What the points measure, along the scene's paths if it has any."""
    beacons, points, params, scene = inputs[:4]
    paths = scene and scene.paths
    lift = lift_at(paths, beacons, points, params["reach"].max()) if paths else None
    return fisher.ranges_between(beacons, points, params, lift)


def metric_of(inputs: Inputs, may_compile: bool = True) -> Tensor:
    """The model's metric, (..., p), by the compiled kernel if that covers the case."""
    if may_compile and suits_kernel(inputs):
        return Kernel.apply(inputs.beacons, inputs.points, inputs.params)
    return fisher.metric(ranges_of(inputs), inputs.params, _covariance_of(inputs))


def _covariance_of(inputs: Inputs) -> Callable[[fisher.Ranges], Tensor]:
    of_beacons = coordinate_covariance(inputs)
    return lambda ranges: inputs.accuracy.covariance(
        ranges, inputs.points, inputs.params, of_beacons
    )


def suits_kernel(inputs: Inputs) -> bool:
    """Return whether the compiled range-noise kernel can compute the metric for these inputs.

    The accuracy model must opt in, all paths must be straight and clear, and the tensors must be
    ordinary CPU tensors.
    """
    has_traced_paths = inputs.scene is not None and inputs.scene.paths is not None
    if has_traced_paths or not inputs.accuracy.uses_fast_kernel(inputs.params):
        return False
    return is_plain(inputs.beacons, inputs.points)
