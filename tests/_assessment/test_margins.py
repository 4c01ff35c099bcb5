"""Tests of the three safety margins, of a level seabed, and of an array as laid."""

import csv
import json

import numpy as np
import pytest
import torch
from braced_square import LAYOUT, PROBLEM, SQUARE, assess_layout, with_grid
from budget_oracle import coordinates
from manual import blocks

import placement as pl
from placement._output.exports.deployment import baselines_csv, baselines_of
from placement._output.exports.record import result_json
from placement._output.text import tables

pytestmark = pytest.mark.usefixtures("no_reference_layouts")


def pairs_of(result):
    """Return the rows of the result's baselines.csv, keyed by the two beacons' indices."""
    rows = csv.DictReader(baselines_csv(result, baselines_of(result)).splitlines())
    return {(int(row["from"][1:]) - 1, int(row["to"][1:]) - 1): row for row in rows}


def deep_cast(folder):
    """Write a cast in which rays at 500 m curve upwards with a radius of 1491.5 / 0.017 m."""
    (folder / "cast.csv").write_text("depth,speed\n0,1483\n1000,1500\n")
    return folder / "cast.csv"


def test_redundancy_matches_the_variance_ratio_of_losing_the_baseline():
    """Losing a baseline multiplies the variance of its length by 1 / r."""
    problem = PROBLEM.replace(ranging={"sound_speed_sigma": 0})
    for (i, j), row in pairs_of(assess_layout(problem, compare=False)).items():
        clear = np.ones((5, 5), bool)
        clear[i, j] = False
        along = np.zeros((5, 3))
        along[i] = (LAYOUT[i] - LAYOUT[j]) / np.linalg.norm(LAYOUT[i] - LAYOUT[j])
        along[j] = -along[i]
        kept, lost = (
            along.ravel() @ coordinates(problem, LAYOUT, [0, 2], each) @ along.ravel()
            for each in (None, clear)
        )
        assert float(row["redundancy"]) == pytest.approx(kept / lost, abs=2e-5)
        assert float(row["length_sigma"]) == pytest.approx(kept**0.5, abs=2e-5)


def test_beacon_covariance_matches_the_adjustment_and_has_a_correct_gradient():
    found = pl.beacon_covariance([LAYOUT, LAYOUT], problem=PROBLEM, box_in=[0, 2])
    np.testing.assert_allclose(found[1], coordinates(PROBLEM, LAYOUT, [0, 2]), atol=1e-9)
    assert torch.autograd.gradcheck(
        lambda beacons: pl.beacon_covariance(beacons, problem=PROBLEM, box_in=[0, 2]).trace(),
        torch.tensor(LAYOUT, dtype=float, requires_grad=True),
        eps=1e-2,
        atol=1e-7,
    )
    assert not pl.beacon_covariance(LAYOUT, problem=pl.load("square")).any()


@pytest.mark.parametrize("drift", [0, 10])
def test_the_range_margin_acts_as_a_shorter_range_whether_planned_or_tried(drift):
    problem = PROBLEM.replace(beacons={"drift": drift}, objective={"metric": "hpa"})
    shorter = assess_layout(problem.replace(ranging={"max_range": 810}), compare=False)
    planned = assess_layout(problem.replace(margins={"redundancy": 0}))
    tried = assess_layout(problem)
    assert planned.value == shorter.value == tried.margins["range"]["value"] > tried.value
    assert planned.specs == {} and pairs_of(planned)[0, 2]["path"] == "out of range"
    assert tried.margins["clearance"] is planned.margins["redundancy"] is None


def test_the_range_margin_applies_in_torch_and_to_a_beacons_own_range(tmp_path):
    problem = PROBLEM.replace(margins={})
    heard = pl.heard([[805, 0, -480], [815, 0, -480]], [[0, 0, -480]], problem=problem)
    assert heard.tolist() == [[True, False]]
    rows = [f"B{k + 1},{x},{y},497,{650 if k == 0 else 2000}" for k, (x, y) in enumerate(SQUARE)]
    (tmp_path / "own.csv").write_text("\n".join(["name,x,y,depth,max_range", *rows]))
    result = assess_layout(problem, tmp_path / "own.csv", compare=False)
    assert (pairs_of(result)[0, 1]["path"], result.specs["max_range"][0]) == ("out of range", 650)


def test_a_failed_margin_is_reported_without_changing_the_verdict():
    result = assess_layout(PROBLEM.replace(ranging={"max_range": 620}))
    assert result.meets_requirement
    assert result.margins["range"]["missed"] == ["hpa", "min_baselines"]
    verdict, caution, *rest = repr(result).splitlines()
    assert (
        verdict.startswith("Requirement met")
        and "10% less range, it would break the limits on HPA" in caution
    )
    assert "add the line [margins]" in " ".join(rest[:2])
    assert json.loads(result_json(result))["margins"]["range"]["holds"] is False


@pytest.mark.parametrize("margins", [None, {"redundancy": 0.01}])
def test_a_margin_is_not_blamed_for_what_the_layout_breaks_without_it(margins):
    problem = PROBLEM.replace(
        beacons={"min_separation": 500},
        ranging={"max_range": 5000},
        require={"hpa": 0.01},
        site={"seabed_depth": 500},
        margins=margins,
    )
    result = assess_layout(problem)
    assert result.violations and not result.requirements[0].met
    assert [result.margins[key]["missed"] for key in ("range", "clearance")] == [[], []]
    assert "min_separation" not in result.margins["redundancy"]["missed"]
    assert tables.margins(result).rows[0][0].startswith("10% less range; 1 m of clearance")
    assert tables.margins(result).rows[0][-2:] == ("none", "pass")


@pytest.mark.parametrize(
    ("max_range", "top", "blamed"),
    [(620, 499, ["range"]), (700, 497.5, ["clearance"]), (620, 497.5, ["range", "clearance"])],
)
def test_each_planned_margin_that_would_alone_break_a_rule_is_blamed(max_range, top, blamed):
    """Each corner needs its two sides of 600 m, and the southern side passes over a sill."""
    sill = {"shape": "box", "x": (-5, 5), "y": (-310, -290), "top": top}
    problem = PROBLEM.replace(
        ranging={"max_range": max_range}, site={"obstacles": [sill]}, margins={"redundancy": 1e-9}
    )
    trials = assess_layout(problem).margins
    assert [key for key in trials if "min_baselines" in trials[key]["missed"]] == blamed


def test_clearance_is_the_height_of_a_path_over_the_seabed_or_an_obstacle(tmp_path):
    z = np.full((15, 15), -500.0)
    z[10, 7] = -497.4  # This node lies under the middle of the southern side.
    tower = {"shape": "box", "x": (290, 310), "y": (-10, 10), "top": 497.7}
    problem = with_grid(tmp_path, z).replace(site={"obstacles": [tower]})
    pairs = pairs_of(assess_layout(problem, compare=False))
    found = [float(pairs[pair]["clearance"]) for pair in [(0, 1), (1, 2), (2, 3)]]
    assert found == pytest.approx([0.4, 0.7, 3], abs=2e-3)
    for clearance, paths in [(0.5, ["blocked", "clear"]), (1, ["blocked", "blocked"])]:
        planned = problem.replace(margins={"clearance": clearance})
        pairs = pairs_of(assess_layout(planned, compare=False))
        assert [pairs[0, 1]["path"], pairs[1, 2]["path"]] == paths


def test_a_level_seabed_blocks_sagging_rays_as_a_grid_does(tmp_path):
    bent = PROBLEM.replace(
        site={"sound_speed": deep_cast(tmp_path)},
        margins={"clearance": 2.2, "range": 0, "redundancy": 0},
    )
    level = assess_layout(bent.replace(site={"seabed_depth": 500}))
    grid = assess_layout(with_grid(tmp_path, np.full((15, 15), -500.0), bent), compare=False)
    assert level.value == pytest.approx(grid.value, rel=1e-9)
    sag = 2 * 600**2 / (8 * 1491.5 / 0.017)  # This is the sag of a diagonal.
    assert float(pairs_of(level)[0, 2]["clearance"]) == pytest.approx(3 - sag, abs=8e-3)
    assert [pairs_of(level)[0, k]["path"] for k in (1, 2)] == ["clear", "blocked"]
    assert not level.warnings
    assert f"Rays sag about {sag:.2g} m" in assess_layout(bent, compare=False).warnings[0]


def test_heights_and_altitudes_are_measured_from_a_level_seabed():
    square = pl.load("square").replace(beacons={"depth": 2497}, ranging={"max_range": 8000})
    seated = square.replace(
        site={"seabed_depth": 2500},
        beacons={"depth": None, "height": 3},
        region={"depth": None, "altitude": 500},
    )
    plain, level = (pl.optimize(each, starts=2, bound=False) for each in (square, seated))
    assert level.value == pytest.approx(plain.value, rel=1e-4) and level.bound_proven
    assert level.beacons[:, 2] == pytest.approx([-2497] * 4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"margins": {"range": 10}}, "For 10%, write 0.1"),
        ({"margins": {"redundancy": -1}}, "margins.redundancy = -1"),
        ({"site": {"seabed_depth": -500}}, "positive down"),
        ({"site": {"seabed_depth": 490}}, "490 is above beacons.depth = 497"),
        ({"site": {"seabed_depth": 498}, "region": {"depth": 499}}, "above region.depth = 499"),
        ({"site": {"seabed_depth": 500, "bathymetry": "a.tif"}}, "two seabeds"),
        ({"site": {"seabed_depth": 497.5}, "margins": {}}, "more than the 0.5 m .* beacons.depth"),
        (
            {
                "site": {"bathymetry": "a.tif"},
                "beacons": {"depth": None, "height": 2},
                "margins": {"clearance": 3},
            },
            "clearance = 3 is more than the 2 m .* beacons.height",
        ),
    ],
)
def test_bad_values_are_refused(changes, message):
    with pytest.raises(pl.InputError, match=message):
        PROBLEM.replace(**changes)


def test_the_advice_for_low_stands_does_not_suggest_margins_that_would_be_refused():
    result = assess_layout(PROBLEM.replace(site={"seabed_depth": 497.5}))
    assert result.margins["clearance"]["no_fix_share"] == 1
    assert "with a clearance no higher than the stands" in repr(result)


def test_the_search_keeps_every_baseline_redundant_wherever_the_beacons_land():
    problem = PROBLEM.replace(
        beacons={"count": 6, "drift": 10}, margins={"redundancy": 0.15}, ranging={"max_range": 400}
    )
    result = pl.optimize(problem, starts=1, bound=False)
    assert result.meets_requirement and all(m["holds"] for m in result.margins.values() if m)
    rng = np.random.default_rng(0)
    for _ in range(3):
        landed = result.beacons + rng.uniform(-7, 7, (6, 3)) * [1, 1, 0]
        laid = pl.assess(problem, landed, box_in=result.box_in, as_laid=True, compare=False)
        numbers = [float(r["redundancy"]) for r in pairs_of(laid).values() if r["redundancy"]]
        assert len(numbers) >= 9 and min(numbers) > 0.13


def test_a_margin_that_cannot_be_met_is_named_with_its_remedies():
    problem = PROBLEM.replace(beacons={"count": 4}, margins={"redundancy": 0.6})
    with pytest.raises(
        pl.InfeasibleError,
        match=r"margins\.redundancy = 0\.6.*count = \d.*lower margins\.redundancy to 0\.\d",
    ):
        pl.optimize(problem, starts=1)
    wide = PROBLEM.replace(
        ranging={"max_range": 460}, calibration=None, require={"hpa": 9}, margins={}
    )
    assert "meets its limits without margins.range" in assess_layout(wide, box_in=None).warnings[-1]


def test_an_array_as_laid_is_excused_from_siting_rules_but_not_from_limits():
    problem = PROBLEM.replace(beacons={"drift": 30, "min_separation": 500})
    laid = LAYOUT + np.array([0, 0, 0.08])
    result = assess_layout(problem, laid, as_laid=True)
    assert assess_layout(problem, laid, compare=False).violations and result.meets_requirement
    assert result.value == assess_layout(PROBLEM, laid, compare=False).value
    assert result.drift is None
    assert result.warnings == result.notes and "Not as planned: B1" in result.notes[0]
    assert not assess_layout(
        problem.replace(require={"hpa": 0.1}), laid, as_laid=True
    ).meets_requirement
    assert assess_layout(problem.replace(ranging={"max_range": 500}), laid, as_laid=True).violations


def test_a_measured_depth_is_trusted_more_than_the_grid(tmp_path):
    problem, laid = (
        with_grid(tmp_path, np.full((15, 15), -500.0)),
        LAYOUT - [[0, 0, 5], *[[0, 0, 0]] * 4],
    )
    result = assess_layout(problem, laid, as_laid=True)
    in_open_water = assess_layout(PROBLEM, laid, compare=False)
    assert result.value == pytest.approx(in_open_water.value, rel=1e-9)
    assert result.meets_requirement and result.beacons[0, 2] == -502
    assert pairs_of(assess_layout(problem, laid, compare=False))[0, 1]["path"] == "blocked"


def test_the_manuals_example_lacks_two_margins_until_they_are_planned():
    names = {}
    exec("\n".join(blocks("docs/margins.md", "python")), names)
    for name, holds in (("fragile", False), ("safe", True)):
        assert names[name].meets_requirement
        assert [names[name].margins[key]["holds"] for key in ("range", "redundancy")] == [holds] * 2
