"""Tests of the public torch functions: information, covariance, hearing and the default loss."""

import numpy as np
import oracle
import pytest
import torch
from torch.autograd import forward_ad

import placement as pl
from placement._assessment.dense import DenseCheck
from placement._jobs.given_layout import given_layout
from placement._problem.terms import objective_term

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

ROUTE = pl.Problem(
    region=pl.Corridor(path=[[0, 0], [2500, 300]], width=200, depth=1180),
    beacons=pl.Beacons(count=8, depth=1197),
    ranging=pl.Ranging(max_range=1000, min_heard=3, depth_known=True),
    objective={"metric": "hdop"},
)
LADDER = [[x, 0.12 * x + y, -1197] for x in (100, 850, 1650, 2400) for y in (-250, 250)]
BEACONS = torch.tensor(
    [[310, 20, -200], [-250, 280, -30], [-190, -300, -240], [120, -270, -60], [40, 330, -150]]
).double()
POINTS = torch.tensor([[15, 30, -120], [-110, -45, -170], [90, -120, -80]]).double()


def assessed(problem, beacons):
    """Return the share without a fix and the `value` of `pl.assess`, skipping its slower steps."""
    array = given_layout(problem, beacons).array
    return DenseCheck(array, []).measure(objective_term(array.scene))


def hill(x, y):
    return -300 + 120 * np.exp(-((x - 150) ** 2 + y**2) / 150**2)


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sites")
    oracle.write_grid(folder / "hill.asc", hill)
    (folder / "cast.csv").write_text("depth,speed\n0,1530\n220,1500\n400,1490\n")
    water = pl.Problem(
        region=pl.Box(x=(-200, 200), y=(-200, 200), depth=100),
        beacons=pl.Beacons(count=5, depth=(0, 250)),
        ranging=pl.Ranging(max_range=2000, sigma=0.2, sigma_per_metre=1e-3),
        objective={"metric": "hpa"},
    )
    seabed = water.replace(site={"bathymetry": folder / "hill.asc"})
    cast = seabed.replace(site={"sound_speed": folder / "cast.csv"})
    return {"water": water, "seabed": seabed, "cast": cast}


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("clock", [False, True])
def test_information_and_covariance_count_only_the_beacons_heard(known, clock):
    ranging = pl.Ranging(
        max_range=900, min_heard=4, sigma=0.3, sigma_per_metre=1e-3, depth_known=known
    ).replace(clock_bias=clock)
    rng = np.random.default_rng(0)
    layouts, points = rng.uniform(-700, 700, (2, 9, 3)), rng.uniform(-700, 700, (40, 3))
    offsets = layouts[:, None] - points[:, None]
    ranges = np.linalg.norm(offsets, axis=-1, keepdims=True)
    heard = ranges[..., 0] <= 900
    rows = np.concatenate([offsets / ranges, ranges**0], axis=-1)[
        ..., [1, 1, 1 - known, clock] > np.zeros(4)
    ]
    rows = rows * heard[..., None] / (0.3 + 1e-3 * ranges)
    fix = heard.sum(axis=-1) >= 4
    assert 0.2 < fix.mean() < 0.9

    assert np.array_equal(pl.heard(layouts, points, ranging), heard)
    np.testing.assert_allclose(pl.information(layouts, points, ranging), rows.mT @ rows, atol=1e-12)
    beacons = torch.tensor(layouts, requires_grad=True)
    found = pl.covariance(beacons, points, ranging)
    np.testing.assert_allclose(found.detach()[fix], np.linalg.inv((rows.mT @ rows)[fix]), rtol=1e-7)
    assert found[~fix].isposinf().all()
    hpa = (found[..., 0, 0] + found[..., 1, 1]).sqrt()
    torch.testing.assert_close(hpa, pl.dop(beacons, points, "hpa", ranging))
    assert torch.autograd.grad(hpa.sum(), beacons)[0].isfinite().all()


def test_the_seabed_blocks_paths_to_beacons(sites):
    rng = np.random.default_rng(1)
    xy = rng.uniform(-400, 400, (46, 2))
    positions = np.c_[xy, hill(*xy.T) + 10]
    expected = oracle.in_sight(positions[:6], positions[6:], hill)
    assert 0.3 < expected.mean() < 0.9
    found = pl.heard(positions[:6], positions[6:], problem=sites["seabed"]).numpy()
    assert (found == expected).mean() > 0.98  # The grid only approximates the hill.


def central_differences(function, at, step=1e-2):
    offsets = step * torch.eye(at.numel()).double().reshape(-1, *at.shape)
    derivatives = [(function(at + nudge) - function(at - nudge)) / (2 * step) for nudge in offsets]
    return torch.stack(derivatives, dim=-1).reshape(*derivatives[0].shape, *at.shape)


FUNCTIONS = {
    "dop": lambda problem: lambda b, p: pl.dop(b, p, "hpa", problem=problem),
    "covariance": lambda problem: lambda b, p: pl.covariance(b, p, problem=problem)[..., 0, 1],
    "loss": lambda problem: lambda b, p: pl.default_loss(problem)(b, p, [0.5, 0.3, 0.2])[..., None],
}


@pytest.mark.parametrize("site", ["water", "seabed", "cast"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_autograd_mode_matches_finite_differences(sites, site, name):
    whole = FUNCTIONS[name](sites[site])
    both = torch.cat([BEACONS, POINTS])

    def function(both):
        return whole(both[:5], both[5:])

    expected = central_differences(function, both)
    jacobian = torch.autograd.functional.jacobian
    with forward_ad.dual_level():
        dual = function(forward_ad.make_dual(both, both.flip(0)))
        tangent = forward_ad.unpack_dual(dual).tangent
    for found in (
        jacobian(function, both),
        jacobian(function, both, vectorize=True),
        jacobian(function, both, vectorize=True, strategy="forward-mode"),
        torch.func.jacrev(function)(both),
        torch.func.jacfwd(function)(both),
        torch.vmap(torch.func.jacrev(function))(torch.stack([both + 1, both]))[1],
    ):
        torch.testing.assert_close(found, expected, rtol=1e-4, atol=1e-8)
    torch.testing.assert_close(tangent, (expected * both.flip(0)).sum((1, 2)), rtol=1e-4, atol=1e-6)

    layouts = torch.stack([BEACONS, BEACONS + 5])
    torch.testing.assert_close(
        torch.vmap(whole, (0, None))(layouts, POINTS), whole(layouts, POINTS)
    )


@pytest.mark.parametrize("site", ["water", "cast"])
def test_vmap_over_weights(sites, site):
    problem, weights = sites[site], torch.tensor([[0.5, 0.3, 0.2], [0, 0, 1]]).double()
    beacons = BEACONS.clone().requires_grad_()
    expected = weights @ pl.dop(beacons, POINTS, "hpa", problem=problem)
    for loss in (
        lambda w: w @ pl.dop(beacons, POINTS, "hpa", problem=problem),
        lambda w: pl.default_loss(problem)(beacons, POINTS, w),
    ):
        torch.testing.assert_close(torch.vmap(loss)(weights), expected)
    (rows,) = torch.vmap(lambda w: torch.autograd.grad(expected, beacons, w, retain_graph=True))(
        torch.eye(2).double()
    )
    torch.testing.assert_close(rows[1], torch.autograd.grad(expected[1], beacons)[0])


def test_torch_compile(sites):
    def loss(beacons, problem):
        error = pl.dop(2 * beacons, POINTS, "hpa", problem=problem).sum()
        return error + pl.information(2 * beacons, POINTS, problem=problem).logdet().sum()

    for problem in (sites["water"], sites["cast"]):
        beacons = (BEACONS / 2).requires_grad_()
        found = [f(beacons, problem) for f in (torch.compile(loss, backend="eager"), loss)]
        torch.testing.assert_close(*found)
        torch.testing.assert_close(*[torch.autograd.grad(value, beacons) for value in found])


@pytest.mark.parametrize(
    ("changes", "within"),
    [
        ({}, 1e-3),
        ({"objective": {"lose": 1}, "ranging": {"max_range": 1500}}, 1e-3),
        ({"objective": {"reduce": "worst"}}, 5e-3),
        (
            {
                "beacons": {"drift": 80, "fixed": [[100, -238, 1197]]},
                "ranging": {"max_range": 1200},
            },
            2e-3,
        ),
    ],
)
def test_the_default_loss_is_the_value_of_a_layout_that_covers_the_region(changes, within):
    problem = ROUTE.replace(**changes)
    gap, expected = assessed(problem, LADDER)
    assert gap == 0
    sample = pl.Layout(problem).sample(4096, boundary=True)
    found = pl.default_loss(problem)([LADDER, LADDER], *sample)
    assert found.tolist() == pytest.approx([expected] * 2, rel=within)


@pytest.mark.parametrize("lose", [0, 1])
def test_the_compiled_loss_equals_the_weighted_mean_in_plain_torch(lose):
    problem = pl.load("square").replace(objective={"lose": lose})
    generator = torch.Generator().manual_seed(0)
    beacons = 2000 * torch.randn(3, 6, 3, generator=generator).double().requires_grad_()
    points, weights = pl.Layout(problem).sample(3001)[0], torch.rand(3001, generator=generator)
    alive = [beacons[:, np.arange(6) != i] for i in range(6)] if lose else [beacons]
    values = torch.stack([pl.dop(each, points, backend="torch") for each in alive]).amax(0)
    found = pl.default_loss(problem)(beacons, points, weights)
    expected = values @ weights.double() / weights.double().sum()
    torch.testing.assert_close(found, expected)
    outer = torch.tensor([1, -2, 3]).double()
    torch.testing.assert_close(*[torch.autograd.grad(v, beacons, outer) for v in (found, expected)])


def test_second_derivatives_of_the_compiled_loss(sites):
    loss, beacons = pl.default_loss(sites["water"]), BEACONS.clone().requires_grad_()
    assert torch.autograd.gradgradcheck(lambda b: 1e4 * loss(b, POINTS, [1, 2, 3]), beacons)


def test_drift_enters_the_default_loss():
    without_drift = pl.load("square")
    with_drift, sample = (
        without_drift.replace(beacons={"drift": 600}),
        pl.Layout(without_drift).sample(256),
    )
    corners = [[x, y, 0] for x in (-2000, 2000) for y in (-2000, 2000)]
    found = [
        pl.default_loss(problem)(corners, *sample).item() for problem in (without_drift, with_drift)
    ]
    expected = assessed(with_drift, corners)[1] - assessed(without_drift, corners)[1]
    assert found[1] - found[0] == pytest.approx(expected, rel=0.3)


def test_minimising_the_default_loss_reaches_full_coverage_from_a_layout_with_no_fix():
    layout = pl.Layout(ROUTE, [[-1500, 40 * k, -1197] for k in range(8)])
    loss, sample = pl.default_loss(ROUTE), layout.sample(300)
    adam = torch.optim.Adam(layout.parameters(), lr=layout.scale / 20, betas=(0.9, 0.9))
    layout.coordinates.data[:, 0] = -1500  # No point hears any beacon.
    assert loss(layout(), *sample) == np.inf
    for step in range(250):
        adam.param_groups[0]["lr"] = layout.scale / 20 * (1 - step / 250)
        adam.zero_grad()
        loss(layout(), *sample).backward()
        layout.coordinates.grad[:, 2] = 0
        adam.step()
    assert assessed(ROUTE, layout.beacons)[0] < 3 / 300  # 300 sample points can miss a small gap.


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pl.covariance(BEACONS, POINTS, ROUTE), "Pass it as problem="),
        (lambda: pl.heard(BEACONS * np.nan, POINTS), "must be finite"),
        (lambda: pl.information(BEACONS, POINTS[0]), r"points has shape \(3,\)"),
        (lambda: pl.default_loss(ROUTE)(BEACONS, POINTS, [1]), "a weight for each"),
        (lambda: pl.default_loss("square"), "not a pl.Problem"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(pl.InputError, match=message):
        call()
