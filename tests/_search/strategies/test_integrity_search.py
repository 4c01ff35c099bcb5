"""`optimize` and `size` meet the limits on integrity, as checked here from the geometry alone."""

import numpy as np
import pytest

import placement as pl

ROUTE = pl.Problem(
    region=pl.Corridor(path=[[0, 0], [1500, 0]], width=60, depth=1190),
    beacons=pl.Beacons(count=8, depth=1197),
    ranging=pl.Ranging(max_range=900, min_heard=3, sigma=0.05, depth_known=True),
    objective={"metric": "hpa"},
    require={"heard": 4, "azimuth_gap": 150},
)
POINTS = np.dstack(np.meshgrid(np.linspace(0, 1500, 751), [-30, 0, 30], [-1190])).reshape(-1, 3)


def fewest_heard_and_widest_gap(beacons, max_range):
    fewest, widest = len(beacons), 0
    for offsets in beacons - POINTS[:, None]:
        dx, dy, _ = offsets[np.linalg.norm(offsets, axis=1) <= max_range].T
        azimuths = np.sort(np.degrees(np.arctan2(dy, dx)))
        gaps = np.diff(azimuths, append=azimuths[0] + 360)
        fewest, widest = min(fewest, len(dx)), max(widest, gaps.max())
    return fewest, widest


def test_naming_a_limit_on_integrity_makes_the_search_meet_it():
    ignored = pl.optimize(ROUTE.replace(require={"enforce": False}), starts=1, bound=False)
    assert fewest_heard_and_widest_gap(ignored.beacons, 900)[1] > 150
    assert not ignored.meets_requirement
    result = pl.optimize(ROUTE, starts=1, bound=False)
    fewest, widest = fewest_heard_and_widest_gap(result.beacons, 900)
    assert result.meets_requirement and fewest >= 4 and widest <= 150


def test_a_custom_loss_is_minimised_within_the_limits():
    loss = pl.default_loss(ROUTE)
    result = pl.optimize(ROUTE, loss=loss, starts=1, ring_start=False)
    fewest, widest = fewest_heard_and_widest_gap(result.beacons, 900)
    assert result.meets_requirement and fewest >= 4 and widest <= 150


def test_an_impossible_limit_is_named_and_not_passed():
    # Four beacons leave a gap of at least 90°.
    crowded = ROUTE.replace(region=pl.Points(points=[[0, 0, 1190]]), beacons={"count": 4})
    result = pl.optimize(crowded.replace(require={"azimuth_gap": 80}), starts=1, bound=False)
    assert not result.meets_requirement
    assert any("azimuth_gap" in warning for warning in result.warnings)


def test_size_needs_only_a_limit_on_integrity():
    disc = ROUTE.replace(
        region=pl.Points(points=[[0, 0, 1190]]),
        beacons={"count": None},
        require=pl.Require(heard=3),
    )
    # Three gaps cannot all be under 120°, but four can be 90°.
    found = pl.size(disc.replace(require={"azimuth_gap": 100}))
    assert found.count == 4 and found.meets_requirement


def test_a_worst_case_with_a_range_margin_holds_at_every_range_up_to_the_full_one():
    """An error in the sound speed makes a long range worse than no range."""
    problem = ROUTE.replace(
        beacons={"count": 6},
        ranging={"sound_speed_sigma": 0.5},
        objective={"reduce": "worst"},
        require=pl.Require(),
        margins={"range": 0.2},
    )
    result = pl.optimize(problem, starts=1, bound=False)
    at_each_range = [
        pl.dop(result.beacons, POINTS, "hpa", problem.ranging.replace(max_range=reach)).max().item()
        for reach in np.linspace(720, 900, 61)
    ]
    assert result.value >= max(at_each_range) * (1 - 1e-9)
    assert result.value == pytest.approx(max(at_each_range), rel=0.05)
