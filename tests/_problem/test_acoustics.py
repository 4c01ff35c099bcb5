"""The ranges that `[acoustics]` gives, and the baselines' own range."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from braced_square import LAYOUT, PROBLEM, assess_layout, with_grid
from manual import blocks

import placement as pl
from placement._assessment.results import array_of
from placement._constraints.range_advice import longer_baselines
from placement._output.exports.record import result_json
from placement._problem.array import BeaconArray
from placement._problem.build.builder import scene_of

LEVELS = {"frequency": 26, "source_level": 187, "noise_level": 100, "temperature": 4}
DEEP = pl.Problem(
    region=pl.Disc(center=(0, 0), radius=300, depth=1150),
    beacons=pl.Beacons(count=4, depth=1200),
    acoustics=LEVELS,
)
# Without absorption, 60 dB of loss is 1,000 m, and each 6.02 dB doubles the range.
SPREADING = {"source_level": 170, "noise_level": 100, "absorption": 0}
SQUARE = pl.polygon_layout(4, 800, (0, 0, -1200))


def ranges(problem):
    scene = scene_of(problem)
    return scene.ranging.max_range, scene.baseline_range or scene.ranging.max_range


def quick(problem, layout=LAYOUT, **options):
    return assess_layout(problem, layout, compare=False, **options)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, (2072.5, 2072.5)),
        ({"acoustics": {"beacon_noise_level": 80}}, (2072.5, 4608.9)),
        ({"acoustics": {"noise_level": 80, "beacon_noise_level": 100}}, (2072.5, 2072.5)),
        ({"acoustics": {"beacon_noise_level": 80}, "calibration": {"max_range": 9}}, (2072.5, 9)),
        ({"acoustics": {"temperature": None, "absorption": 5.148}}, (2072.5, 2072.5)),
        ({"beacons": {"depth": (400, 2000)}}, (2072.5, 2072.5)),
        ({"beacons": {"fixed": [[0, 0, 5]]}}, (2072.5, 2072.5)),
        (
            {"beacons": {"depth": None, "height": 300}, "site": {"seabed_depth": 1500}},
            (2072.5, 2072.5),
        ),
        (
            {
                "beacons": {"depth": 20},
                "acoustics": pl.Acoustics(
                    frequency=69, source_level=152, noise_level=80, temperature=15
                ),
            },
            (413.2, 413.2),
        ),
    ],
)
def test_the_ranges_follow_from_the_levels(changes, expected):
    assert ranges(DEEP.replace(**changes)) == pytest.approx(expected, abs=0.1)


def test_a_grid_gives_the_depth_under_the_region_and_is_read_as_far_as_a_baseline(tmp_path):
    z = np.full((120, 120), -3000.0)
    z[54:66, 54:66] = -1203
    problem = with_grid(tmp_path, z, DEEP.replace(acoustics={"beacon_noise_level": 80}))
    assert ranges(problem) == pytest.approx((2072.5, 4608.9), abs=0.1)
    assert -6000 < scene_of(problem).seabed.x < -300 - 4608


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ranging": {"max_range": 900}}, r"max_range = 900 and \[acoustics\] both"),
        ({"ranging": {"min_range": 2100}}, r"2,072.5 m, .* more than ranging.min_range = 2100"),
        ({"acoustics": {"source_level": 110}}, "no range.* noise_level = 100 .* 110 dB"),
        ({"acoustics": {"beacon_noise_level": 180}}, "no range.* beacon_noise_level = 180"),
        ({"acoustics": {"absorption": 5}}, "Remove absorption, or remove temperature"),
        ({"acoustics": {"frequency": None}}, "frequency is missing"),
        ({"acoustics": {"frequency": 26_000}}, "For 26000 Hz, write 26"),
        ({"acoustics": {"temperature": 277.15}}, "For 277.15 K, write 4.0"),
        ({"acoustics": {"temperature": 50}}, "For 50 °F, write 10.0"),
        ({"acoustics": {"salinity": 35_000}}, "parts per thousand"),
        ({"acoustics": {"noise_level": -20}}, "Add 120"),
        ({"acoustics": pl.Acoustics(**SPREADING | {"noise_level": 0})}, "which no beacon has"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(changes, message):
    with pytest.raises(pl.InputError, match=message):
        scene_of(DEEP.replace(**changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"temperature": 28}, "28 °C is outside -2 to 22"),
        ({"temperature": None}, "temperature is not given"),
        ({"temperature": None, "absorption": 0.005}, "dB/m"),
        ({"frequency": 8, "noise_level": 50}, "which few beacons reach"),
    ],
)
def test_a_doubtful_value_gets_a_warning(changes, message):
    assert not scene_of(DEEP).notes
    assert message in " ".join(scene_of(DEEP.replace(acoustics=changes)).notes)


def test_levels_give_the_result_of_their_range_and_are_recorded():
    by_levels = PROBLEM.replace(acoustics=SPREADING, ranging={"max_range": None})
    result = quick(by_levels.replace(acoustics={"source_level": 170 + 20 * np.log10(0.9)}))
    assert result.metrics["hpa"] == pytest.approx(quick(PROBLEM).metrics["hpa"])
    record = json.loads(result_json(result))
    expected = {"absorption": 0, "max_range": 900, "baseline_range": 900}
    assert record["acoustics"] == result.acoustics == pytest.approx(expected)
    assert pl.Problem(**record["scenario"]) == result.problem
    assert "range of 900 m to the vehicle and between beacons" in " ".join(str(result).split())


def test_beacons_far_above_the_planned_depth_get_an_absorption_to_use():
    shallow = pl.assess(DEEP, SQUARE * [1, 1, 0], bound=False, compare=False)
    (advice,) = re.findall(r"acoustics.absorption = ([\d.]+)", " ".join(shallow.warnings))
    followed = DEEP.replace(acoustics={"temperature": None, "absorption": float(advice)})
    assert ranges(followed) == pytest.approx(ranges(DEEP.replace(beacons={"depth": 0})), rel=1e-3)


def test_torch_hears_as_far_as_the_levels_allow():
    problem = DEEP.replace(ranging={"min_heard": 3})
    beacons, point = [[2072, 0, -1200], [2073, 0, -1200]], [[0, 0, -1200]]
    for ranging in (None, problem.ranging):
        assert pl.heard(beacons, point, ranging, problem=problem).tolist() == [[True, False]]


# The square's sides are 600 m long, and its diagonals 849 m. Four baselines join the middle.
@pytest.mark.parametrize(
    ("changes", "count"),
    [
        ({"ranging": {"max_range": 590}}, 4),
        ({"ranging": {"max_range": 590}, "calibration": {"max_range": 850}}, 10),
        ({"calibration": {"max_range": 845}}, 8),
        ({"calibration": {"max_range": 900}, "margins": {"clearance": 0}}, 8),
        ({"calibration": {"max_range": 860}, "beacons": {"drift": 10}}, 8),
    ],
)
def test_baselines_have_their_own_range(changes, count):
    array = BeaconArray(scene_of(PROBLEM.replace(**changes)), LAYOUT * 1.0)
    assert array.planned_and_landed[-1].baselines.sum() == 2 * count


def test_a_noisy_vehicle_does_not_weaken_the_calibration():
    noisy = PROBLEM.replace(ranging={"max_range": 590}, calibration={"max_range": 900})
    found, expected = (
        pl.beacon_covariance(LAYOUT, problem=p, box_in=[0, 2]) for p in (noisy, PROBLEM)
    )
    assert found.equal(expected)


def test_only_a_shorter_range_of_a_beacons_own_limits_its_baselines():
    scene = scene_of(PROBLEM.replace(calibration={"max_range": 1500}))
    hardware = scene.hardware(4)
    hardware["max_range"] = [650, 899.9, 900, 2000]
    assert scene.baseline_ranges(hardware).tolist() == [650, 1500, 1500, 1500]


def test_a_beacon_short_of_baselines_is_told_their_range():
    result = quick(PROBLEM.replace(calibration={"max_range": 590}))
    assert array_of(result).baselines.sum() == 8
    assert "limited to calibration.max_range = 590." in result.violations[0]


@pytest.mark.parametrize(("fixed", "needed"), [([], 1500), ([[500, 0, 1200]], 2000)])
def test_the_advised_source_level_gives_the_range_that_is_needed(fixed, needed):
    problem = DEEP.replace(
        region={"radius": 1500, "depth": 1199},
        beacons={"fixed": fixed},
        ranging={"depth_known": True},
        acoustics=pl.Acoustics(**SPREADING),
    )
    with pytest.raises(pl.InfeasibleError) as error:
        pl.optimize(problem, starts=1)
    assert "max_range" not in str(error.value)
    (level,) = re.findall(r"source_level = (\d+\.?\d)", str(error.value))
    assert float(level) == pytest.approx(110 + 20 * np.log10(needed) + 0.05, abs=0.06)


@pytest.mark.parametrize(
    ("changes", "table", "key"),
    [
        ({"calibration": {"max_range": 700}}, "calibration", "max_range"),
        ({"calibration": {}, "acoustics": {"beacon_noise_level": 90}}, "acoustics", "source_level"),
    ],
)
def test_advice_for_longer_baselines_gives_the_scene_that_was_tried(changes, table, key):
    problem = DEEP.replace(**changes)
    advice, tried = longer_baselines(scene_of(problem), 1.5)
    value = float(re.search(rf"raise {table}.{key} .*?to ([\d.]+)", advice)[1])
    followed = ranges(problem.replace(**{table: {key: value}}))
    assert followed == (tried.ranging.max_range, tried.baseline_range)
    assert 1.5 <= followed[1] / ranges(problem)[1] < 1.51


def test_the_manuals_example_prints_what_the_page_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scenario, code, output = (blocks("docs/sound.md", k)[0] for k in ("toml", "python", "text"))
    Path("levels.toml").write_text(scenario, "utf-8")
    exec(code, {})
    assert capsys.readouterr().out == output
