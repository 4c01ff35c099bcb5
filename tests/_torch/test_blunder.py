"""`pl.blunder`, and the ranges that a worst-case `pl.default_loss` counts under margins."""

import budget_oracle
import integrity_oracle as reference
import numpy as np
import pytest
import torch

import placement as pl

PROBLEM = pl.Problem(
    region=pl.Box(x=(-300, 300), y=(-300, 300), depth=450),
    beacons=pl.Beacons(count=7, depth=(300, 500), position_sigma=2, depth_sigma=0.2),
    ranging=pl.Ranging(
        max_range=800,
        min_heard=3,
        sigma=0.05,
        sigma_per_metre=1e-4,
        sound_speed_sigma=0.5,
        depth_known=True,
        depth_sigma=0.3,
    ),
    calibration={},
)
LEVEL = pl.Ranging(sigma=0.1, depth_known=True)


def random_positions(seed, *shape):
    return np.random.default_rng(seed).uniform((-500, -500, -500), (500, 500, -300), (*shape, 3))


@pytest.mark.parametrize("count", [3, 4, 9])
def test_the_centre_of_a_ring_has_the_textbook_value(count):
    gain, redundancy = 2 / count, 1 - 2 / count
    found = pl.blunder(pl.polygon_layout(count, 500), [[0, 0, 0]], LEVEL)
    assert found.item() == pytest.approx(gain * reference.DELTA * 0.1 / redundancy**0.5, rel=2e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"calibration": None},
        {"ranging": {"clock_bias": True}},
        {"ranging": {"depth_known": False, "depth_sigma": 0}},
    ],
)
def test_a_batch_matches_the_oracle(changes):
    problem, layouts = PROBLEM.replace(**changes), random_positions(0, 2, 2, 7)
    points, boxed = random_positions(1, 20) * [2, 2, 1], [0, 3] if problem.calibration else None
    found = pl.blunder(layouts, points, problem=problem, box_in=boxed).numpy()
    assert found.shape == (2, 2, 20) and 0.2 < np.isfinite(found).mean() < 1
    for layout, values in zip(layouts.reshape(4, 7, 3), found.reshape(4, 20), strict=True):
        sigma = budget_oracle.coordinates(problem, layout, boxed or ())
        heard = reference.in_range(layout, points, 800)
        expected = reference.at_points(problem.ranging, layout, points, heard, sigma)["blunder"]
        assert values == pytest.approx(np.where(np.isnan(expected), np.inf, expected), rel=2e-4)


def test_derivatives_match_finite_differences():
    problem = PROBLEM.replace(ranging={"max_range": 3000})
    inputs = [torch.tensor(random_positions(n, n), requires_grad=True) for n in (5, 2)]

    def shift(beacons, points):
        return pl.blunder(beacons, points, problem=problem, box_in=[0, 1])

    assert torch.autograd.gradcheck(shift, inputs, eps=1e-3, atol=1e-7, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(shift, inputs, eps=1e-3, atol=1e-7, fast_mode=True)
    batch = torch.tensor(random_positions(3, 2, 5))
    mapped = torch.func.vmap(lambda beacons: shift(beacons, inputs[1]))(batch)
    assert torch.allclose(mapped, shift(batch, inputs[1]))


@pytest.mark.parametrize(
    "beacons",
    [
        [[500, 0, 0]],  # No fix.
        [[500, 0, 0], [-300, 0, 0], [100, 0, 0]],  # No fix, because all are in line.
        [[5000, 0, 0], [0, 5000, 0], [-5000, 0, 0]],  # No beacon is heard.
        [[500, 0, 0], [0, 500, 0]],  # No spare range.
        [[500, 0, 0], [0, 500, 0], [0, 0, 0]],  # A beacon at the point gives no range.
        [[500, 0, 0], [-500, 0, 0], [0, 500, 0]],  # Nothing checks the third range.
    ],
)
def test_an_unchecked_fix_is_inf_with_zero_gradient(beacons):
    problem = PROBLEM.replace(calibration=None, ranging={"min_heard": 2})
    beacons = torch.tensor(beacons, dtype=torch.float32, requires_grad=True)
    points = torch.zeros(1, 3, requires_grad=True)
    found = pl.blunder(beacons, points, problem=problem)
    found.sum().backward()
    assert found.item() == torch.inf and found.dtype == torch.float32
    assert not beacons.grad.any() and not points.grad.any()


def test_dead_reckoning_is_refused_and_dop_names_the_function():
    beacons, points = pl.polygon_layout(4, 500), [[0, 0, -450]]
    track = pl.Corridor(path=[(0, 0), (500, 0)], width=10, depth=450)
    problem = PROBLEM.replace(region=track, dead_reckoning={}, ranging={"min_heard": None})
    with pytest.raises(pl.InputError, match=r"dead_reckoning.*makes no such fix"):
        pl.blunder(beacons, points, problem=problem)
    with pytest.raises(pl.InputError, match=r"Call pl\.blunder"):
        pl.dop(beacons, points, "blunder")


@pytest.mark.parametrize("reduce", ["worst", "mean"])
def test_under_margins_only_a_worst_case_loss_counts_the_full_range(reduce):
    # The fifth beacon is beyond 90% of the range, and brings a large error in the sound speed.
    layout, points = np.vstack([pl.polygon_layout(4, 100), [780, 0, 0]]), np.zeros((1, 3))
    problem = PROBLEM.replace(
        calibration=None,
        beacons={"position_sigma": 0, "depth_sigma": 0},
        ranging={"sigma_per_metre": 0, "sound_speed_sigma": 1},
        objective={"metric": "hpa", "reduce": reduce},
        margins={},
    )
    reduced, full = (
        reference.at_point(problem.ranging, layout, np.arange(5) < heard)["hpa"] for heard in (4, 5)
    )
    beacons = torch.tensor(layout, requires_grad=True)
    loss = pl.default_loss(problem)(beacons, points, [1.0])
    loss.backward()
    assert full > 2 * reduced
    assert loss.item() == pytest.approx(full if reduce == "worst" else reduced)
    assert (beacons.grad[4, 0] > 0) == (reduce == "worst")
