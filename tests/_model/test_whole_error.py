"""Tests of the whole-error model against NumPy, GNU Gama and finite differences."""

import budget_oracle
import numpy as np
import oracle
import pytest
import torch

import placement as pl
from placement._assessment.dense import DenseCheck
from placement._jobs.given_layout import given_layout
from placement._model.calibration.definition import adjusted
from placement._problem.build.builder import scene_of
from placement._problem.terms import objective_term

# GNU Gama 2.24's standard errors in x, y and depth for this hexagon, with T1 and T4 boxed in.
HEXAGON, GAMA = np.hsplit(
    np.array(
        [
            [1000, 1000, -1500, 0.27980, 0.23840, 0.09995],
            [1800, 1050, -1488, 0.27229, 0.23688, 0.09990],
            [2250, 1700, -1470, 0.21313, 0.30813, 0.09991],
            [1820, 2380, -1495, 0.27980, 0.23840, 0.09995],
            [970, 2300, -1520, 0.26747, 0.24292, 0.09992],
            [580, 1640, -1511, 0.21352, 0.30619, 0.09992],
        ]
    ),
    2,
)
SURVEYED = pl.Problem(
    region=pl.Disc(center=(1400, 1680), radius=400, depth=1450),
    beacons=pl.Beacons(count=6, depth=(1470, 1520), position_sigma=1000, depth_sigma=0.1),
    calibration={"box_in": 2, "box_in_sigma": 0.3},
    ranging=pl.Ranging(max_range=2000, sigma=0.03, depth_known=True),
    objective={"metric": "hpa"},
)

BEACONS = np.vstack([HEXAGON, [1450, 1600, -1380], [1300, 2000, -1500]])
POINTS = np.array([[1400, 1500, -900], [1700, 1900, -1000], [1100, 1850, -1100.0]])
WEIGHTS, BOXED = np.array([0.5, 0.3, 0.2]), [1, 4]
JOB = pl.Problem(
    region=pl.Points(points=np.c_[POINTS * [1, 1, -1], WEIGHTS].tolist()),
    beacons=pl.Beacons(count=8, depth=(1300, 1600), position_sigma=3, depth_sigma=0.2),
    calibration={"box_in": 2, "box_in_sigma": 0.1},
    ranging=pl.Ranging(max_range=1500, sigma=0.05, sound_speed_sigma=0.2),
    objective={"metric": "hpa"},
)
JOBS = {
    "calibrated": JOB,
    "as laid": JOB.replace(calibration=None),
    "depth sensor": JOB.replace(ranging={"depth_known": True, "depth_sigma": 0.3}),
    "clock, growing noise": JOB.replace(ranging={"clock_bias": True, "sigma_per_metre": 1e-4}),
    "partial hearing": JOB.replace(
        ranging={"max_range": 1050, "min_heard": 3}, calibration={"sigma": 0.02}
    ),
    "lose one": JOB.replace(objective={"lose": 1}),
}


def compiled_value(problem, box_in=None):
    """Return the `value` that `pl.assess` gives, without computing the reference layouts."""
    array = given_layout(problem, BEACONS, box_in).array
    return DenseCheck(array, []).measure(objective_term(array.scene))[1]


def test_the_adjustment_matches_gnu_gama_and_gives_the_expected_mean_hpa():
    scene, boxed = scene_of(SURVEYED), torch.tensor([1, 0, 0, 1, 0, 0])
    sigma = adjusted(
        torch.tensor(HEXAGON), scene.survey, scene.hardware(6), torch.ones(6, 6), boxed
    )
    for found in (sigma.numpy(), budget_oracle.coordinates(SURVEYED, HEXAGON, [0, 3])):
        np.testing.assert_allclose(found.diagonal() ** 0.5, GAMA.ravel(), rtol=1e-3)
    points = oracle.grid(SURVEYED.region, 2000)[0]
    hpa = pl.dop(HEXAGON, points, "hpa", problem=SURVEYED, box_in=["B1", "B4"])
    assert hpa.mean().item() == pytest.approx(0.3107, abs=1e-4)


@pytest.mark.parametrize("name", JOBS)
def test_torch_and_the_kernel_give_the_oracles_errors(name):
    problem, ranging = JOBS[name], JOBS[name].ranging
    boxed = BOXED if problem.calibration else None
    sigma = budget_oracle.coordinates(problem, BEACONS, BOXED)
    heard = np.linalg.norm(BEACONS - POINTS[:, None], axis=2) <= ranging.max_range
    assert heard.all() != (name == "partial hearing")
    alive = ~np.eye(8, dtype=bool) if problem.objective.lose else np.ones((1, 8), bool)
    expected = [
        [budget_oracle.covariance(ranging, BEACONS, point, sigma, own & left) for left in alive]
        for point, own in zip(POINTS, heard, strict=True)
    ]
    if not problem.objective.lose:
        found = pl.covariance(BEACONS, POINTS, problem=problem, box_in=boxed)
        np.testing.assert_allclose(found, np.array(expected)[:, 0], rtol=1e-6)

    metrics = ["gpa", "hpa", "thu"]
    if not ranging.depth_known:
        metrics += ["vpa", "tvu"]
    for metric in metrics:
        errors = [max(budget_oracle.metric(metric, ranging, C) for C in each) for each in expected]
        with_metric = problem.replace(objective={"metric": metric})
        found = pl.default_loss(with_metric)(BEACONS, POINTS, WEIGHTS, box_in=boxed).item()
        assert found == pytest.approx(WEIGHTS @ errors, rel=2e-3 if "t" in metric else 1e-6)
        assert compiled_value(with_metric, boxed) == pytest.approx(found, rel=1e-6)


@pytest.mark.parametrize("name", JOBS)
def test_gradients_match_finite_differences(name):
    problem = JOBS[name].replace(objective={"metric": "thu"})
    loss, boxed = pl.default_loss(problem), BOXED if problem.calibration else None
    inputs = [torch.tensor(each, requires_grad=True) for each in (BEACONS, POINTS)]
    assert torch.autograd.gradcheck(
        lambda b, p: loss(b, p, WEIGHTS, box_in=boxed), inputs, eps=1e-2, atol=1e-9, fast_mode=True
    )


def test_the_dops_depend_on_the_geometry_alone():
    found = pl.dop(BEACONS, POINTS, "pdop", problem=JOB)
    np.testing.assert_allclose(found, oracle.metric(BEACONS, POINTS, "pdop"))


@pytest.mark.parametrize(("minor", "radius"), [(1, 2.4477), (0.5, 2.0359), (0.001, 1.96)])
def test_the_radius_that_holds_95_percent(minor, radius):
    ranging = pl.Ranging(sigma=0, sigma_per_metre=1, depth_known=True)
    beacons = [[0.6, 0.8, 0], [-0.8 * minor, 0.6 * minor, 0]]
    assert pl.dop(beacons, [[0, 0, 0]], "thu", ranging).item() == pytest.approx(radius, rel=2e-3)


def test_without_box_in_each_layout_of_a_batch_gets_the_set_that_assess_picks():
    layouts = torch.tensor(np.array([BEACONS, np.roll(BEACONS, 3, axis=0)]))
    expected = compiled_value(JOB)
    loss = pl.default_loss(JOB)
    assert loss(layouts, POINTS, WEIGHTS).tolist() == pytest.approx([expected] * 2)
    gradients = torch.vmap(torch.func.grad(loss), (0, None, None))(layouts, POINTS, WEIGHTS)
    torch.testing.assert_close(gradients[0].roll(3, 0), gradients[1])


def test_a_ridge_blocks_baselines_and_a_cast_bends_the_rays(tmp_path):
    def ridge(x, y):
        return -1600 + 170 * np.exp(-(((x - 2050) / 60) ** 2))

    oracle.write_grid(tmp_path / "ridge.asc", ridge, half_width=2500, cell=25)
    (tmp_path / "cast.csv").write_text("depth,speed\n0,1500\n800,1480\n1700,1510\n")
    rough = JOB.replace(site={"bathymetry": tmp_path / "ridge.asc"})
    clear = oracle.in_sight(BEACONS, BEACONS, ridge)
    assert clear[2].sum() < 4
    sigma = budget_oracle.coordinates(rough, BEACONS, BOXED, clear)
    expected = budget_oracle.covariance(JOB.ranging, BEACONS, POINTS[0], sigma, np.ones(8))
    found = pl.covariance(BEACONS, POINTS, problem=rough, box_in=BOXED)[0]
    np.testing.assert_allclose(found, expected, rtol=1e-6)

    bent = rough.replace(site={"sound_speed": tmp_path / "cast.csv"})
    beacons = torch.tensor(BEACONS, requires_grad=True)

    def mean(beacons, problem=bent):
        return pl.default_loss(problem)(beacons, POINTS, WEIGHTS, box_in=BOXED)

    assert mean(beacons).item() == pytest.approx(compiled_value(bent, BOXED), rel=1e-5)
    assert mean(beacons).item() != pytest.approx(mean(beacons, rough).item(), rel=1e-4)
    assert torch.autograd.gradcheck(mean, beacons, eps=1e-2, atol=1e-8, fast_mode=True)


def test_drift_with_a_calibration():
    problem = JOB.replace(beacons={"drift": 100})
    expected = compiled_value(problem)
    assert pl.default_loss(problem)(BEACONS, POINTS, WEIGHTS) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("problem", "box_in", "message"),
    [(JOBS["as laid"], [0], "needs a calibration"), (JOB, [8], "0 to 7"), (JOB, ["T1"], "T1")],
)
def test_a_wrong_box_in_is_explained(problem, box_in, message):
    with pytest.raises(pl.InputError, match=message):
        pl.dop(BEACONS, POINTS, "hpa", problem=problem, box_in=box_in)


def test_a_layout_module_starts_with_its_baselines_and_keeps_them():
    problem = JOBS["partial hearing"].replace(
        region=pl.Box(x=(0, 2000), y=(0, 300), depth=1300), beacons={"depth": 1500}
    )
    layout = pl.Layout(problem)
    for _ in range(3):
        beacons = layout.beacons
        assert ((np.linalg.norm(beacons[:, None] - beacons, axis=2) <= 1050).sum(axis=1) > 3).all()
        layout.coordinates.data[:, :2] *= 1.3
        layout.project_()
    assert not np.allclose(layout.beacons, beacons)


def test_a_fixed_beacons_own_noise_and_range_count(tmp_path):
    (tmp_path / "laid.csv").write_text(
        "x,y,depth,sigma,max_range,position_sigma\n900,0,0,0.5,,2\n0,900,0,0.1,800,\n"
    )
    problem = pl.Problem(
        region=pl.Points(points=[[0, 0, 0]]),
        beacons=pl.Beacons(count=3, depth=0, fixed=tmp_path / "laid.csv"),
        ranging=pl.Ranging(max_range=1000, min_heard=2, sigma=0.2, depth_known=True),
    )
    ends = [[900, 0, 0], [0, 900, 0], [0, -900, 0]], [[0, 0, 0]]
    assert pl.heard(*ends, problem=problem).tolist() == [[True, False, True]]
    variances = pl.covariance(*ends, problem=problem)[0].diagonal()
    assert variances.tolist() == pytest.approx([0.5**2 + 2**2, 0.2**2])
