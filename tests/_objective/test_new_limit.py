"""A new kind of limit needs one class and one compiled function, as this file shows."""

from typing import NamedTuple

import numpy as np
import pytest

import placement as pl
from placement._model.block import is_heard, load_sight
from placement._model.lanes import broadcast, where
from placement._model.limits.catalogue import LIMIT_KINDS
from placement._model.limits.geometric import GeometricLimit, block_severity
from placement._model.steps import implements
from placement._problem.schema.problem import Limits


class NoWorkspace(NamedTuple):
    unused: int = 0


class NearestBeacon(GeometricLimit):
    """A limit on the distance from each point to the nearest beacon that it hears."""

    key = "nearest"

    def new_workspace(self, array):
        return NoWorkspace()


@implements(block_severity, NoWorkspace)
def _nearest(workspace, sights, network, params):
    nearest = broadcast(1e6)
    for i in range(len(sights)):
        if is_heard(sights, i):
            sight = load_sight(sights, i)
            nearest = where((sight.hearing > 0) & (sight.range < nearest), sight.range, nearest)
    return nearest


def test_the_check_and_the_search_apply_a_new_kind_of_limit(monkeypatch):
    problem = pl.Problem(
        region=pl.Box(x=(-500, 500), y=(-500, 500), depth=400),
        beacons=pl.Beacons(count=4, depth=0),
        ranging=pl.Ranging(max_range=3000, depth_known=True),
        objective={"metric": "hdop"},
        require={"enforce": True},
    )
    points = np.dstack(np.meshgrid(*[np.linspace(-500, 500, 201)] * 2, [-400])).reshape(-1, 3)

    def farthest_from_a_beacon(result):
        return np.linalg.norm(points[:, None] - result.beacons, axis=2).min(axis=1).max()

    unlimited = pl.optimize(problem, starts=1, bound=False)
    assert farthest_from_a_beacon(unlimited) > 800
    monkeypatch.setitem(LIMIT_KINDS, "nearest", NearestBeacon())
    monkeypatch.setattr(Limits, "nearest", 600, raising=False)  # This stands in for a scenario key.

    check, _ = pl.assess(problem, unlimited.beacons, bound=False, compare=False).requirements
    assert (check.name, check.met) == ("nearest", False)
    assert check.achieved == pytest.approx(farthest_from_a_beacon(unlimited), rel=1e-3)
    limited = pl.optimize(problem, starts=1, bound=False)
    assert limited.meets_requirement and 590 < farthest_from_a_beacon(limited) <= 600
    assert all("nearest" in outage.missed for outage in limited.outages)
