"""The definition in plain torch of the Kalman filter and the smoother along a track.

The compiled version in `kernel.py` is tested against this code. As there, a beacon is in the
filter's state only while it can still be heard, and the loss of a beacon is followed only as far as
it changes the filter. So time and memory grow in proportion to the track's length.

The filter runs several *cases* as one batch. A case is the index of a lost beacon, or `_INTACT`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor
from torch.nn.functional import pad

from placement._model import fisher
from placement._model.dead_reckoning.course import Course
from placement._model.dead_reckoning.kalman import CONVERGED, FIRST_BEACON, SCALE
from placement._model.fisher import Ranges
from placement._model.parameters import MetricParams

_INTACT = -1  # The case in which every beacon works.
_TEST_INTERVAL = 8  # Convergence is tested at one node in this many, because a test takes time.
# Points count as the problem's stations if they match within this fraction of the largest
# coordinate, which allows for rounding to single precision.
_SAME_POINTS = 2e-7


class _System(NamedTuple):
    """The matrices of a Kalman filter with s states, at each of the k nodes of a track.

    Attributes:
        F: The transition (s, s) over the step to each node.
        Q: The noise (..., s, s) that each step adds. The first is the prior covariance.
        H: The design matrix (..., r, s) at each node, with each row divided by its range's noise.
            It is None where no range is measured.
        beacons: The beacon (k, r) of each row of H, or −1 for a row of zeros.
        spans: For each beacon (n, 2), the first node that hears it and the node after the last.
    """

    F: tuple[Tensor, ...]
    Q: list[Tensor]
    H: list[Tensor | None]
    beacons: ndarray
    spans: ndarray


def covariance(
    ranges: Ranges,
    points: Tensor,
    params: MetricParams,
    of_beacons: Tensor | None,
    vehicle: Any,
    course: Course,
) -> Tensor:
    """Compute the covariance (..., p, 2, 2) of a vehicle's x and y just after each ping, in m².

    A Kalman filter combines dead reckoning with ranges to beacons. A point that hears fewer than
    `min_heard` beacons gets inf.

    Args:
        ranges: The ranges from `points` to the beacons.
        points: The positions (p, 3) of the pings, in the order of travel, in metres.
        params: Gives `min_heard`, and the errors of the sound speed and the depth sensor.
        of_beacons: The covariance Σ (..., 3n, 3n) of the beacons' coordinates, or None if those are
            exact.
        vehicle: The scenario's `[dead_reckoning]` table.
        course: The problem's track. The vehicle follows it if `points` are its stations, and
            otherwise travels straight from each point to the next.
    """
    if not len(points):
        return ranges.W.new_zeros(*ranges.W.shape[:-1], 2, 2)
    course = _course_through(points, course)
    system = _system(ranges, points, params, of_beacons, vehicle, course)
    found = _run(system, vehicle.smoothed, loses=False, before_ping=False)[0]
    has_fix = ranges.heard.sum(-1) >= params["min_heard"]
    return torch.where(has_fix[..., None, None], found[..., course.station_nodes, :, :], torch.inf)


def metric(
    ranges: Ranges,
    points: Tensor,
    params: MetricParams,
    of_beacons: Tensor | None,
    vehicle: Any,
    course: Course,
) -> Tensor:
    """Compute the position error (..., p) in metres of a vehicle that pings at `points` (p, 3).

    `params` selects the metric. With `lose`, each point gets its error after the most harmful loss
    of a beacon. With `before_ping`, each point gets the largest error from just before its own ping
    to the last node before the next ping. `covariance` describes the other arguments.
    """
    if not len(points):
        return ranges.W.sum(-1)
    course = _course_through(points, course)
    system = _system(ranges, points, params, of_beacons, vehicle, course)
    found, nodes = _run(system, vehicle.smoothed, bool(params["lose"]), bool(params["before_ping"]))
    if params["before_ping"]:
        found = found + found.new_tensor(course.wander(vehicle)[nodes])
    else:
        kept = np.flatnonzero(course.is_station[nodes])
        found, nodes = found[..., kept, :, :], nodes[kept]
    # The square root has no derivative at 0, so a position that is exact is treated separately.
    is_exact = found[..., 0, 0] + found[..., 1, 1] <= 0
    errors = fisher.metric_from_covariance(
        torch.where(is_exact[..., None, None], 1.0, found), params
    )
    errors = torch.where(is_exact, math.sqrt(params["floor"]), errors)
    last_ping = torch.as_tensor(course.is_station.cumsum()[nodes] - 1, device=errors.device)
    worst = errors.new_zeros(*errors.shape[:-1], len(points)).scatter_reduce(
        -1, last_ping.expand(errors.shape), errors, "amax", include_self=False
    )
    heard = (ranges.heard.sum(-1) - int(params["lose"])).clamp(min=0)
    return torch.where(heard >= params["min_heard"], worst, torch.inf)


def _as_numpy(flags: Tensor) -> ndarray:
    """Copy boolean `flags` to NumPy. `torch.vmap` hides their values, so all then count as set."""
    try:
        return np.array(flags.tolist(), bool)
    except RuntimeError:
        return np.ones(flags.shape, bool)


def _course_through(points: Tensor, course: Course) -> Course:
    """Return `course` if `points` (p, 3) are its stations, or else straight steps between them.

    Only the kinds of the result's nodes are meaningful in the second case, not their positions.
    """
    stations = course.points[course.is_station]
    if points.shape == stations.shape:
        offsets = (points.detach() - points.new_tensor(stations)).abs()
        if not _as_numpy((offsets > _SAME_POINTS * abs(stations).max()).any()):
            return course
    return Course.through(np.zeros((len(points), 3)), np.zeros(len(points)))


def _transitions(
    points: Tensor, vehicle: Any, variances: Tensor, course: Course
) -> tuple[Tensor, Tensor]:
    """Return the transitions F (k, 6, 6) and the noise variances (k, 6) of the vehicle's states.

    There is one step to each node of `course`, whose stations are at `points`. The first step has
    zero length, and its noise is `variances` (6,), the prior. For a sensor bias the prior is also
    the steady-state variance. `vehicle` holds the dead-reckoning settings.
    """
    # A node between stations moves with those stations, so that `points` can have a gradient.
    stations, ordinal = course.station_nodes, course.is_station.cumsum() - 1.0
    between = ~course.is_station
    ordinal[between] = np.interp(
        course.distances[between], course.distances[stations], np.arange(len(stations))
    )
    shifts = points[:, :2] - points.new_tensor(course.points[stations, :2])
    earlier, later = shifts[np.floor(ordinal).astype(int)], shifts[np.ceil(ordinal).astype(int)]
    xy = points.new_tensor(course.points[:, :2]) + earlier
    xy = xy + points.new_tensor(ordinal % 1)[:, None] * (later - earlier)

    def lengths_of(steps: Tensor) -> Tensor:
        moves = (steps != 0).any(-1, keepdim=True)
        return torch.where(moves, steps, 1.0).norm(dim=-1, keepdim=True) * moves

    steps = xy - torch.cat([xy[:1], xy[:-1]])
    legs = lengths_of(xy - xy[course.leg_starts]) * points.new_tensor(course.ends_leg[:, None])
    is_bias = torch.arange(FIRST_BEACON, device=points.device) >= SCALE
    decays = torch.where(is_bias, (-legs / vehicle.correlation_length).exp(), 1.0)
    noise = variances * (1 - decays**2) + ~is_bias * lengths_of(steps) * vehicle.random_walk**2
    dx, dy = steps.unbind(-1)
    coupling = pad(torch.stack([dx, -dy, dy, dx], dim=-1).reshape(-1, 2, 2), (2, 2, 0, 4))
    return decays.diag_embed() + coupling, torch.cat([variances[None], noise[1:]])


def _share_slots(is_used: ndarray) -> tuple[ndarray, ndarray]:
    """Give each beacon a slot, which it holds from the first node that uses it to the last.

    `is_used` (k, n) says whether each node has a range to each beacon.

    Returns:
        The beacon (k, slots) in each slot at each node, or −1 if the slot is free. Then each
        beacon's first node and the node after its last (n, 2), which are 0 if it is never used.
    """
    spans = np.column_stack([is_used.argmax(axis=0), len(is_used) - is_used[::-1].argmax(axis=0)])
    spans[~is_used.any(axis=0)] = 0
    slots = [np.full(len(is_used), -1)]
    for beacon in spans[:, 0].argsort(kind="stable"):
        first, last = spans[beacon]
        if first < last:
            if all(slot[first] >= 0 for slot in slots):
                slots.append(np.full(len(is_used), -1))
            next(slot for slot in slots if slot[first] < 0)[first:last] = beacon
    return np.column_stack(slots), spans


def _system(
    ranges: Ranges,
    points: Tensor,
    params: MetricParams,
    of_beacons: Tensor | None,
    vehicle: Any,
    course: Course,
) -> _System:
    """Build the Kalman filter's matrices at every node of `course`, whose stations are `points`.

    The state is x and y, the errors of the distance travelled, the heading, the sound speed and the
    depth sensor, and then slots that each hold a beacon's x, y and z. If the beacons' covariance
    `of_beacons` correlates them, every beacon keeps a slot of its own along the whole track.
    """
    count, stations = ranges.W.shape[-1], course.station_nodes
    is_used = np.zeros((len(course.points), count), bool)
    is_used[stations] = _as_numpy((ranges.W > 0).reshape(-1, len(points), count).any(0))
    beacons, spans = _share_slots(is_used)
    in_state, is_correlated = beacons[:, :0], False
    if of_beacons is not None:
        is_between = points.new_tensor(np.kron(1 - np.eye(count), np.ones((3, 3))))
        is_correlated = bool(_as_numpy((of_beacons * is_between != 0).any()))
        in_state = np.tile(np.arange(count), (len(beacons), 1)) if is_correlated else beacons
    size = FIRST_BEACON + 3 * in_state.shape[1]

    sigmas = [vehicle.start_sigma] * 2 + [vehicle.scale_sigma, math.radians(vehicle.heading_sigma)]
    sigmas += [params["sound_speed_sigma"], params["depth_sigma"]]
    F, noise = _transitions(points, vehicle, points.new_tensor(sigmas) ** 2, course)
    # When a slot changes hands, F clears it, and Q gives it the new beacon's covariance.
    stays = in_state == np.vstack([np.full_like(in_state[:1], -1), in_state[:-1]])
    kept = pad(points.new_tensor(stays.repeat(3, axis=1)), (FIRST_BEACON, 0))
    F = pad(F, (0, size - FIRST_BEACON) * 2) + kept.diag_embed()
    Q = list(pad(noise, (0, size - FIRST_BEACON)).diag_embed())
    if of_beacons is not None and is_correlated:
        Q[0] = Q[0] + pad(of_beacons, (FIRST_BEACON, 0) * 2)
    elif of_beacons is not None:
        for node, slot in np.argwhere(~stays & (in_state >= 0)).tolist():
            own, at = 3 * in_state[node, slot], FIRST_BEACON + 3 * slot
            block = of_beacons[..., own : own + 3, own : own + 3]
            Q[node] = Q[node] + pad(block, (at, size - at - 3) * 2)

    ranged = beacons[stations]
    at_station, beacon = np.arange(len(points))[:, None], ranged.clip(min=0)
    u = ranges.directions[..., at_station, beacon, :]
    W = ranges.W[..., at_station, beacon] * points.new_tensor(ranged >= 0)
    is_own = points.new_tensor(ranged[:, :, None] == in_state[stations, None])
    by_beacon = (is_own[..., None] * u[..., None, :]).flatten(-2)
    distances = ranges.distances[..., at_station, beacon, None]
    rows = torch.cat([-u[..., :2], 0 * u[..., :2], distances, -u[..., 2:], by_beacon], dim=-1)
    rows = rows * (torch.where(W > 0, W, 1.0).sqrt() * (W > 0))[..., None]
    H: list[Tensor | None] = [None] * len(beacons)
    for node, at_node in zip(stations, rows.unbind(-3), strict=True):
        # The first node always has a matrix, which gives the results their batch shape.
        if node == 0 or is_used[node].any():
            H[node] = at_node
    return _System(F.unbind(), Q, H, beacons, spans)


def _run(system: _System, smoothed: bool, loses: bool, before_ping: bool) -> tuple[Tensor, ndarray]:
    """Run the Kalman filter `system`, and return covariances (..., c, 2, 2) of x and y.

    The second result is the node (c,) of each covariance. Without `loses` there is one for each
    node. With `loses`, a node also has one for each beacon whose loss changes that node's error.
    The covariances use all the ranges if `smoothed` is set. Otherwise `before_ping` leaves out a
    node's own ranges, except at the first node.
    """
    P, cases = 0 * system.F[0][None], np.array([_INTACT])
    identity = torch.eye(P.shape[-1], dtype=P.dtype, device=P.device)
    noise = torch.eye(system.beacons.shape[1], dtype=P.dtype, device=P.device)
    first, last = system.spans.T
    horizontal, history = [], []
    for node, (F, Q, H) in enumerate(zip(system.F, system.Q, system.H, strict=True)):
        if loses and node % _TEST_INTERVAL == 0 and len(cases) > 1:
            variances = P.detach().diagonal(dim1=-2, dim2=-1)
            matters = _differs(variances, CONVERGED * variances[..., :1, :]) | (last[cases] > node)
            P, cases = P[..., np.flatnonzero(matters), :, :], cases[matters]
        if loses and len(new := np.flatnonzero((first == node) & (last > node))):
            P, cases = P[..., [*range(len(cases)), *[0] * len(new)], :, :], np.r_[cases, new]
        P = before = F @ P @ F.mT + Q[..., None, :, :]
        update = None
        if H is not None:
            H = H[..., None, :, :]
            if loses:
                H = H * H.new_tensor(system.beacons[node] != cases[:, None])[..., None]
            HP = H @ P
            weighted = torch.linalg.solve(HP @ H.mT + noise, H)
            P = P - HP.mT @ (weighted @ P)
            P = (P + P.mT) / 2
            if smoothed:
                update = H.mT @ weighted, identity - HP.mT @ weighted
        if smoothed:
            history.append(_Record(cases, P, update, F))
        else:
            horizontal.append((before if before_ping and node else P)[..., :2, :2].clone())
    if smoothed:
        horizontal = _smoothed(history)
    nodes = np.arange(len(horizontal)).repeat([each.shape[-3] for each in horizontal])
    return torch.cat(horizontal, dim=-3), nodes


def _differs(values: Tensor, tolerance: Tensor | float) -> ndarray:
    """Return whether each of c cases' `values` (..., c, s) is beyond `tolerance` of the first's.

    The first case itself counts as different, so that the result can select the cases to keep.
    """
    exceeds = ((values - values[..., :1, :]).abs() > tolerance).any(-1)
    return np.r_[True, _as_numpy(exceeds.reshape(-1, exceeds.shape[-1]).any(0))[1:]]


class _Record(NamedTuple):
    """What a Kalman filter records at one node of the track for the smoother, for c cases.

    Attributes:
        cases: The lost beacon (c,) of each case. The first case is `_INTACT`.
        P: The covariance (..., c, s, s) after the node's ranges.
        update: HᵀS⁻¹H and I − K·H, where S is the innovation covariance and K is the Kalman gain.
            It is None if the node has no ranges.
        F: The transition over the step to the node.
    """

    cases: ndarray
    P: Tensor
    update: tuple[Tensor, Tensor] | None
    F: Tensor


def _smoothed(history: list[_Record]) -> list[Tensor]:
    """Smooth a Kalman filter's run, and return the covariances (..., c, 2, 2) of x and y by node.

    The modified Bryson–Frazier smoother runs backwards along the track. Its adjoint matrix Λ holds
    the information from the later ranges, and the smoothed covariance is P − P·Λ·P. The method
    inverts no covariance, so it allows variances of 0. Where the filter did not follow the loss of
    a beacon, that case uses the filter's matrices for the intact array.
    """
    horizontal, cases = [], [_INTACT]
    adjoint = 0 * history[-1].P[..., :1, :, :].detach()
    for node in reversed(range(len(history))):
        filtered, P, update, F = history[node]
        row_of = {case: row for row, case in enumerate(filtered.tolist())}
        if node % _TEST_INTERVAL == 0 and len(cases) > 1:
            effects = adjoint.diagonal(dim1=-2, dim2=-1) * P[..., :1, :, :].diagonal(
                dim1=-2, dim2=-1
            )
            matters = np.flatnonzero(
                _differs(effects.detach(), CONVERGED) | np.isin(cases, filtered)
            )
            adjoint, cases = adjoint[..., matters, :, :], [cases[k] for k in matters]
        if new := [case for case in row_of if case not in cases]:
            adjoint, cases = adjoint[..., [*range(len(cases)), *[0] * len(new)], :, :], cases + new
        rows = [row_of.get(case, 0) for case in cases] if len(cases) > 1 else slice(None)
        position = P[..., rows, :2, :]
        horizontal.append(position[..., :2] - position @ adjoint @ position.mT)
        if update:
            information, reduction = (each[..., rows, :, :] for each in update)
            adjoint = information + reduction.mT @ adjoint @ reduction
        adjoint = F.mT @ adjoint @ F
    return horizontal[::-1]
