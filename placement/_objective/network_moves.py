"""The cost of an annealing move under a calibration, which links all the beacons' errors.

Moving a beacon removes its old baselines from the network adjustment and adds its new ones. That
is a low-rank update of Σ, the covariance of the beacons' coordinates. A second kind of move, a
reassignment, transfers a box-in from one beacon to another.

The workspace here wraps the accuracy model's workspace, so a calibration works with any model.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._compiled import inlined
from placement._constraints.baselines import LOW_REDUNDANCY_WEIGHT
from placement._model import steps
from placement._model.calibration.adjustment import (
    Network,
    adjust,
    copy_covariance,
    redundancy_shortfall,
    update_with_baseline,
    update_with_box_in,
)
from placement._model.costs import AnnealingRun
from placement._model.steps import RELOCATE, SKIP_MOVE, implements, layout_cost, move_cost
from placement._problem.array import BeaconArray
from placement._problem.box_in import already_boxed_in

_REASSIGNMENT_SHARE = 0.05  # This share of all moves transfers a box-in.
_REFRESH_INTERVAL = 64  # Σ is recomputed after this many accepted moves, before rounding builds up.
# No move is expected to lower the model's cost by more than this share. So a move whose harm to the
# network is greater is rejected without evaluating the model.
_GREATEST_GAIN = 0.05
# Annealing aims this far above the required redundancy, because the box-ins are chosen again later.
_REDUNDANCY_MARGIN = 1.02

_TALLY = np.dtype(
    [
        ("missing", float),  # The number of baselines that are missing.
        ("unchecked", float),  # The shortfall of redundancy, counted as missing baselines.
        ("cost", float),  # The whole cost of the current layout.
        ("accepted", int),  # The number of moves accepted so far.
        ("recipient", int),  # The beacon that receives a box-in in this move, or −1.
    ]
)


class CalibrationWorkspace(NamedTuple):
    """Scratch space for updating the beacons' calibration as simulated annealing moves them."""

    inner: Any  # The workspace that gives the cost of the points.
    network: Network
    site_baselines: ndarray  # (sites, sites): whether each pair of sites has a baseline.
    min_baselines: int
    least_redundancy: float
    baseline_penalty: float  # The cost of each missing baseline.
    may_transfer: ndarray  # (n,): whether each beacon's box-in may go to another beacon.
    layout: ndarray  # (n, 3): the current positions.
    saved_covariance: ndarray  # Σ before the move, for when the move is rejected.
    tally: Any  # One record of _TALLY.


def with_calibration(
    inner: Any, array: BeaconArray, network: Network, site_baselines: ndarray, penalty: float
) -> CalibrationWorkspace:
    """Extend an annealing cost so that the beacons' calibration is recomputed after every move.

    The calibration uses baselines, which are ranges measured between two beacons.

    Args:
        inner: The workspace that computes the cost of the vehicle's errors, which the result wraps.
            It must read the same `network`.
        array: The starting layout.
        network: The layout's calibration network, which the run changes in place.
        site_baselines: Whether each pair of candidate beacon positions (s, s) has a baseline.
        penalty: The cost of each baseline that is missing.
    """
    scene, count = array.scene, len(array.beacons)
    return CalibrationWorkspace(
        inner=inner,
        network=network,
        site_baselines=site_baselines,
        min_baselines=scene.min_baselines(count),
        least_redundancy=scene.least_redundancy * _REDUNDANCY_MARGIN,
        baseline_penalty=float(penalty),
        may_transfer=~already_boxed_in(array),
        layout=np.zeros((count, 3)),
        saved_covariance=network.covariance.copy(),
        tally=np.zeros(1, _TALLY)[0],
    )


@implements(steps.propose_reassignment, CalibrationWorkspace)
def _propose_transfer(workspace: CalibrationWorkspace, draw: ndarray) -> int:
    """Propose, on a small share of annealing moves, to transfer a box-in to another beacon.

    A box-in is a survey of one beacon from the ship. `draw` holds the move's random numbers. The
    beacon that would receive the box-in is noted in `workspace`.

    Returns:
        The index of the beacon that would lose it, RELOCATE for an ordinary move, or SKIP_MOVE if
        the transfer is impossible.
    """
    boxed, workspace.tally.recipient = workspace.network.boxed, -1
    if not draw[1] > 1 - _REASSIGNMENT_SHARE:
        return RELOCATE
    recipient, beacon = int(draw[0] * len(boxed)), int(draw[2] * len(boxed))
    for _ in range(len(boxed)):  # Advance to the next beacon that is boxed in.
        beacon = beacon if boxed[beacon] else (beacon + 1) % len(boxed)
    if not boxed[beacon] or not workspace.may_transfer[beacon] or boxed[recipient]:
        return SKIP_MOVE
    workspace.tally.recipient = recipient
    return beacon


@implements(steps.layout_cost, CalibrationWorkspace)
def _layout_cost(workspace: CalibrationWorkspace, run: AnnealingRun) -> float:
    tally = workspace.tally
    _readjust(run, workspace)
    tally.missing, tally.unchecked = _missing_baselines(run, workspace), _unchecked(workspace)
    tally.cost = workspace.baseline_penalty * (tally.missing + tally.unchecked)
    tally.cost += layout_cost(workspace.inner, run)
    return tally.cost


@implements(steps.move_cost, CalibrationWorkspace)
def _move_cost(
    workspace: CalibrationWorkspace, run: AnnealingRun, beacon: int, old: int, allowed: float
) -> float:
    network, tally, penalty = workspace.network, workspace.tally, workspace.baseline_penalty
    missing, tolerable = _missing_baselines(run, workspace), allowed + _GREATEST_GAIN * tally.cost
    if penalty * (missing - tally.missing - tally.unchecked) > tolerable:
        return math.inf
    copy_covariance(network.covariance, workspace.saved_covariance)
    _update_covariance(run, workspace, beacon, old)
    _copy_site(run, workspace, beacon)
    unchecked, change = _unchecked(workspace), math.inf
    added = penalty * (missing - tally.missing + unchecked - tally.unchecked)
    if not added > tolerable:
        change = move_cost(workspace.inner, run, beacon, old, allowed - added)
    if change == math.inf:
        copy_covariance(workspace.saved_covariance, network.covariance)
        run.chosen[beacon] = old
        _copy_site(run, workspace, beacon)
        return math.inf
    if tally.recipient >= 0:
        network.boxed[beacon], network.boxed[tally.recipient] = False, True
    tally.missing, tally.unchecked, tally.accepted = missing, unchecked, tally.accepted + 1
    if tally.accepted % _REFRESH_INTERVAL == 0:
        _readjust(run, workspace)
    tally.cost += change + added
    return change + added


@inlined
def _missing_baselines(run: AnnealingRun, workspace: CalibrationWorkspace) -> int:
    """Count the ranges between beacons that the calibration requires but the layout lacks.

    Each beacon must range to `min_baselines` others. The result sums the beacons' shortfalls.
    """
    if not workspace.min_baselines:
        return 0
    missing = 0
    for site in run.chosen:
        count = 0
        for other in run.chosen:
            count += workspace.site_baselines[site, other]
        missing += max(workspace.min_baselines - count, 0)
    return missing


@inlined
def _unchecked(workspace: CalibrationWorkspace) -> float:
    """Measure how far the ranges between beacons are from being checked as well as required.

    A range's redundancy number says how well the other measurements check it. The result sums the
    shortfalls in those numbers. It is scaled so that 1 is as bad as one missing range.
    """
    shortfall = redundancy_shortfall(
        workspace.network, workspace.layout, workspace.least_redundancy
    )
    return LOW_REDUNDANCY_WEIGHT * shortfall


@inlined
def _copy_site(run: AnnealingRun, workspace: CalibrationWorkspace, beacon: int) -> None:
    """Copy the current position of `beacon` from the annealing `run` into `workspace`.

    The record of which other beacons it can range to is updated too.
    """
    site, baselines = run.chosen[beacon], workspace.network.baselines
    for axis in range(3):
        workspace.layout[beacon, axis] = run.sites[site, axis]
    for other in range(len(run.chosen)):
        has_baseline = workspace.site_baselines[site, run.chosen[other]]
        baselines[beacon, other] = baselines[other, beacon] = has_baseline


@inlined
def _readjust(run: AnnealingRun, workspace: CalibrationWorkspace) -> None:
    """Recompute the covariance of the beacons' coordinates from scratch, for the current layout."""
    for beacon in range(len(run.chosen)):
        _copy_site(run, workspace, beacon)
    adjust(workspace.network, workspace.layout)


@inlined
def _update_covariance(
    run: AnnealingRun, workspace: CalibrationWorkspace, beacon: int, old: int
) -> None:
    """Update the covariance of the beacons' coordinates for one annealing move.

    There are two kinds of move. In the first, `beacon` has moved from the candidate position with
    the index `old`. In the second, the ship surveys another beacon instead of `beacon`.
    """
    network, sites, chosen = workspace.network, run.sites, run.chosen
    recipient = workspace.tally.recipient
    for sign in (1.0, -1.0):  # New measurements are added first, so that Σ never grows large.
        if recipient >= 0:
            update_with_box_in(network, recipient if sign > 0 else beacon, sign)
            continue
        site = chosen[beacon] if sign > 0 else old
        for other in range(len(chosen)):
            if other != beacon and workspace.site_baselines[site, chosen[other]]:
                update_with_baseline(
                    network, beacon, other, sites[site], sites[chosen[other]], sign
                )
