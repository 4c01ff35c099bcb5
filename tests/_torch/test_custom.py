"""Searches with a user's own loss or constraints, and `pl.Layout` under a torch optimizer."""

import numpy as np
import oracle
import pytest
import torch

import placement as pl

JOB = pl.Problem(
    region=pl.Box(x=(-2000, 2000), y=(-2000, 2000), depth=2000),
    beacons=pl.Beacons(count=4, depth=0),
    ranging=pl.Ranging(max_range=8000),
)
CONSTRAINED = JOB.replace(
    beacons={
        "count": 5,
        "depth": (0, 300),
        "fixed": [[100, 0, 10]],
        "min_separation": 1500,
        "area": pl.Disc(center=(0, 0), radius=2500),
        "keep_out": [pl.Corridor(path=[[-3000, 0], [3000, 900]], width=600)],
    }
)


def mean_gdop(beacons, points, weights):
    assert beacons.dtype == points.dtype == weights.dtype == torch.float64
    assert weights.sum().item() == pytest.approx(1)
    return weights @ pl.dop(beacons, points)


@pytest.fixture(scope="module")
def built_in_optimum():
    return pl.optimize(CONSTRAINED, starts=64, bound=False).value


@pytest.mark.parametrize(("factor", "offset"), [(1e-7, 0), (1e6, -1e7)])
def test_a_scaled_or_shifted_loss_finds_the_built_in_optimum(built_in_optimum, factor, offset):
    result = pl.optimize(CONSTRAINED, loss=lambda *a: factor * mean_gdop(*a) + offset, starts=10)
    oracle.assert_feasible(CONSTRAINED, result.beacons)
    assert (result.value - offset) / factor == pytest.approx(built_in_optimum, rel=3e-3)
    assert result.value == pytest.approx(factor * result.metrics["gdop"]["mean"] + offset)
    assert result.bound is None


def test_the_search_finds_a_known_minimum_on_the_edge_of_the_allowed_area():
    problem = JOB.replace(beacons={"area": pl.Disc(center=(0, 0), radius=1000)})
    target = torch.tensor([[3000.0, 0, 0], [0, 3000, 0], [-3000, 0, 0], [0, -500, 0]])
    result = pl.optimize(problem, loss=lambda b, p, w: (b - target).square().sum(), starts=4)
    expected = [[1000, 0, 0], [0, 1000, 0], [-1000, 0, 0], [0, -500, 0]]
    np.testing.assert_allclose(result.beacons, expected, atol=0.5)


def test_starts_with_a_nan_loss_do_not_end_the_search():
    def sometimes_nan(beacons, points, weights):
        return mean_gdop(beacons, points, weights) * (np.nan if beacons[0, 0] < 0 else 1)

    result = pl.optimize(JOB, loss=sometimes_nan, starts=12)
    assert {"no fix", "converged"} <= {start.status for start in result.starts}
    assert result.value == pytest.approx(1.54176, rel=1e-4)


@pytest.mark.parametrize(
    ("loss", "message"),
    [
        ("hdop", "must be a function"),
        (lambda beacons: beacons.sum(), "callable as loss"),
        (lambda b, p, w: pl.dop(b, p), "tensor of one number"),
        (lambda b, p, w: 1.0, "tensor of one number"),
        (lambda b, p, w: b.detach().sum(), "no gradient"),
        (lambda b, p, w: b.sum() * np.nan, "inf or NaN at every layout"),
    ],
)
def test_a_faulty_loss_is_explained(loss, message):
    with pytest.raises(pl.InputError, match=message):
        pl.optimize(JOB, loss=loss, starts=2)


def test_layout_stays_feasible_and_improves_under_adam(built_in_optimum):
    layout = pl.Layout(CONSTRAINED, seed=1)
    points, weights = layout.sample(256)
    adam = torch.optim.Adam(layout.parameters(), lr=layout.scale / 50)
    first = mean_gdop(layout(), points, weights).item()
    for step in range(150):
        adam.zero_grad()
        mean_gdop(layout(), points, weights).backward()
        adam.step()
        layout.project_()
        if step % 50 == 0:
            oracle.assert_feasible(CONSTRAINED, layout().detach().numpy())
    found = pl.assess(CONSTRAINED, layout(), bound=False, compare=False)
    assert not found.violations
    assert found.value < min(first, 1.1 * built_in_optimum)


def test_projection_moves_no_further_than_it_must():
    problem = JOB.replace(beacons={"area": pl.Disc(center=(0, 0), radius=1000)})
    layout = pl.Layout(problem, [[1500, 2000, 9], [5, 6, 0], [-900, 0, 0], [0, -900, -40]])
    expected = [[600, 800, 0], [5, 6, 0], [-900, 0, 0], [0, -900, 0]]
    np.testing.assert_allclose(layout().detach(), expected, atol=0.01)


def test_the_ring_is_tuned_to_the_custom_loss():
    def mean_hdop(beacons, points, weights):
        return weights @ pl.dop(beacons, points, "hdop")

    ring = pl.best_ring(JOB.replace(objective={"metric": "hdop"}))
    found = pl.assess(JOB, ring, loss=mean_hdop)
    assert found.custom_loss and found.bound is None
    assert found.value == pytest.approx(found.metrics["hdop"]["mean"], rel=1e-9)
    assert found.ring_value == pytest.approx(found.value, rel=1e-3)
    assert round(found.ring_value, 3) == 1.075
    assert pl.optimize(JOB, loss=mean_hdop, starts=1).ring_value == found.ring_value


def bearings(beacons, points, weights):
    """Return the mean variance of a fix from bearings alone, each with an error of 1 radian."""
    offsets = beacons - points[:, None]
    squares = offsets.square().sum(-1)[..., None, None]
    across = torch.eye(3) - offsets[..., None] * offsets[..., None, :] / squares
    return weights @ torch.linalg.inv((across / squares).sum(1)).diagonal(0, 1, 2).sum(-1)


@pytest.mark.parametrize("ranging", [{}, {"min_heard": 2}])
def test_two_beacons_are_enough_for_a_loss_that_measures_bearings(ranging):
    problem = JOB.replace(beacons={"count": 2}, ranging=ranging)
    result = pl.optimize(problem, loss=bearings, starts=1)
    assert result.value <= result.ring_value < np.inf
    assert (result.meets_requirement, result.no_fix_share, result.warnings) == (True, 0, ())
    with pytest.raises(pl.InputError, match="A fix needs 3 ranges"):
        pl.optimize(problem, loss=mean_gdop, starts=1)


@pytest.mark.parametrize(("unit", "options"), [(1, {}), (1e-6, {"loss": mean_gdop})])
def test_a_users_constraint_matches_the_equivalent_built_in_constraint(unit, options):
    def within_a_disc(beacons):
        return unit * (beacons[:, :2].square().sum(dim=1) - 2000**2)

    result = pl.optimize(JOB, constraints=[within_a_disc], starts=2, bound=False, **options)
    assert within_a_disc(torch.tensor(result.beacons)).max() <= 0
    constrained = JOB.replace(beacons={"area": pl.Disc(center=(0, 0), radius=2000)})
    built_in = pl.optimize(constrained, starts=4, bound=False)
    assert result.value == pytest.approx(built_in.value, rel=1e-3)


def test_a_users_constraint_on_one_row_holds_under_partial_hearing():
    problem = JOB.replace(beacons={"count": 5}, ranging={"min_heard": 3, "max_range": 5000})
    result = pl.optimize(problem, constraints=[lambda b: 3000 - b[3, 0]], starts=1, bound=False)
    assert result.beacons[3, 0] >= 3000
    assert result.meets_requirement


@pytest.mark.parametrize(
    ("constraints", "error", "message"),
    [
        (lambda b: b, pl.InputError, "must be a list"),
        ([lambda b: b[:, 0] > 0], pl.InputError, "tensor of numbers"),
        ([lambda b: 1e5 - b[0, 0]], pl.InfeasibleError, r"ease the function in constraints\[0\]"),
    ],
)
def test_a_faulty_constraint_is_explained(constraints, error, message):
    with pytest.raises(error, match=message):
        pl.optimize(JOB, constraints=constraints, starts=1)
