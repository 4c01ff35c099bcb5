"""Tests of each experiment at a small size, and of the results page that the experiments write."""

import importlib
import re
import subprocess
import sys

import numpy as np
import pytest

import placement as pl
from experiments import saga, sites
from experiments.__main__ import names
from experiments._report import RESULTS, Findings, column, main, publish
from experiments.cases import BEST


@pytest.fixture
def run(tmp_path):
    def run(name):
        found = publish(importlib.import_module(f"experiments.{name}").run, tmp_path, small=True)
        assert found.headline in (tmp_path / "README.md").read_text("utf-8")
        assert all(path.parent == tmp_path and path.stat().st_size for path in found.files)
        return found.numbers

    return run


def test_table1(run):
    assert run("table1") == {"grid_m": 18, "assess_m": 18}


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_table1_at_full_size_fits_in_a_gigabyte(tmp_path):
    script = "from experiments.table1 import *; main(run); print(open('/proc/self/status').read())"
    command = [sys.executable, "-c", script, "--out", tmp_path]
    printed = subprocess.check_output(command, cwd=RESULTS.parent, text=True)
    assert "18 of the 18" in printed
    assert int(re.search(r"VmHWM:\s*(\d+) kB", printed)[1]) * 1024 < 1e9


def test_paper_figures(run):
    found = run("paper_figures")
    assert (found["centre"], found["on_beacon"]) == pytest.approx((1, 1.5**0.5))
    assert found["gpa"] == pytest.approx((1.5, 1.7464), abs=5e-5)


def test_one_point(run):
    found = run("one_point")
    for row in found["rows"]:
        assert row["found"] == pytest.approx(int(row["case"][0]) / row["count"] ** 0.5)
    assert found["radii"] == pytest.approx(2**0.5, abs=1e-3)


def test_integrity(run):
    found = run("integrity")
    assert abs(found["cost"]) < 0.02
    assert found["checked"]["heard_min"] >= 4 and found["checked"]["outside_share"] == 0


def test_ring_height(run):
    found = run("ring_height")
    assert found["best_height"] == pytest.approx(1000 / 2**0.5, abs=25)
    assert found["least"] == pytest.approx(1.5, abs=1e-3)


def test_regions(run):
    found = run("regions")
    assert found["paper"] == pytest.approx([1.568, 1.746], abs=5e-4)
    assert found["ours"] == pytest.approx([1.542, 1.595], abs=5e-4)
    assert np.abs(column(found["rows"], "gain_on_ring_%", sweep="square")).max() < 0.1
    assert min(column(found["rows"], "gain_on_ring_%", sweep="strip")) > 1
    assert column(found["rows"], "paper", sweep="range") == [None, None]


def test_simulation(run):
    found = run("simulation")
    assert max(found["misses"].values()) < 2
    assert found["breaks"]["clock bias"] == 300
    assert found["job_miss"] < 9  # A thousand jobs estimate a 95th percentile to about 3%.


def test_sea_trial(run, data):
    found = run("sea_trial")
    assert found["miss"] < 0.15
    assert found["independent"].min() > 1.3


def test_budget(run):
    found = run("budget")
    route = found["route"]
    assert route["ours"] < route["best pattern"] < route["range-only optimum"]
    assert found["three"] < found["two"] == pytest.approx([route["ours"]], rel=0.005)


def test_clock_bias(run):
    found = run("clock_bias")
    assert (found[4], found[6]) == pytest.approx(((10 / 4) ** 0.5, (10 / 6) ** 0.5))
    assert found[5] == pytest.approx(1.4247, abs=5e-5)


def test_custom_objectives(run):
    found = run("custom_objectives")
    assert found["CVaR"]["cvar_gdop"] < min(found[name]["cvar_gdop"] for name in ("mean", "worst"))
    traded = [found[name] for name in ("mean", "0.1 per km", "0.8 per km")]
    assert (np.diff(column(traded, "distance_km")) < -0.1).all()
    assert (np.diff(column(traded, "mean_gdop")) > 0).all()
    assert found["Adam"]["mean_gdop"] == pytest.approx(1.542, abs=1e-3)
    for row in found["designs"].values():
        assert row["loss"] == pytest.approx(row["closed_form_loss"], rel=1e-3)
        assert row["radius_m"] == pytest.approx(row["closed_form_radius_m"], rel=0.02)


def test_saga(run, data):
    found = run("saga")
    assert found["ours"] == pytest.approx(1.793, abs=1e-3)
    assert found["as deployed"] > 1.2 * found["ours"]


def test_saga_skips_without_its_data(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(saga, "is_available", lambda name: False)
    monkeypatch.setattr(sys, "argv", ["saga", "--out", str(tmp_path)])
    (tmp_path / "README.md").write_text("as it was")
    main(saga.run)
    assert "Skipped: it needs the SAGA survey data" in capsys.readouterr().out
    assert (tmp_path / "README.md").read_text() == "as it was"


def test_sites(run, data):
    found = run("sites")
    assert min(found["gains"]) > 0
    assert max(found["gaps"]) <= 0.002


def test_sites_skips_the_terrain_without_its_data(tmp_path, monkeypatch):
    monkeypatch.setattr(sites, "is_available", lambda name: name == "pipeline-mean")
    found = publish(sites.run, tmp_path, small=True)
    assert set(column(found.numbers["rows"], "case")) == {"pipeline-mean"}
    assert "Skipped canyon-mean: it needs the survey data" in found.text


def test_refraction(run):
    found = run("refraction")
    assert found["real"].no_fix_share > 0.01 > 0.002 > found["ours"].no_fix_share
    # Over a flat seabed the cast acts as a range limit at the horizon, 2√(2 × 2 × 1500 / 0.017).
    level = pl.Problem(
        region=found["real"].problem.region.replace(altitude=None, depth=1998),
        beacons={"count": 4, "depth": 1998},
        ranging=found["real"].problem.ranging.replace(max_range=1188),
        objective={"metric": "hdop"},
    )
    expected = pl.assess(level, found["planned"].beacons, bound=False, compare=False)
    assert found["real"].no_fix_share == pytest.approx(expected.no_fix_share, abs=1e-3)
    assert found["real"].value == pytest.approx(expected.value, rel=2e-3)


def test_bound(run):
    found = run("bound")
    for row in found["cases"] + found["sweep"]:
        assert row["paper_bound"] == pytest.approx(3 / row["count"] ** 0.5)
        assert 0 < row["region_gap_%"] < 2.5 < row["paper_gap_%"]


def test_sizing(run):
    found = run("sizing")
    assert found["count"] == 4
    assert found["chosen"]["best_found_m"] == pytest.approx(BEST["square-worst"]["value"], 1e-3)
    assert found["fewer"]["best_found_m"] > found["fewer"]["bound_m"] > 1.7


def test_robustness(run):
    found = run("robustness")
    assert found["robust"]["one_dead"] == pytest.approx(BEST["lose-one-worst"]["value"], rel=0.03)
    assert found["plain"]["one_dead"] > 1.1 * found["robust"]["one_dead"]


def test_drift(run):
    found = run("drift")
    assert 5980 < found["ours"]["farthest_m"] <= 6000
    # Each of the four buoys is planned at the range limit, so it is out of range in at
    # least half of the draws.
    assert found["plain"]["out_of_range_share"] > 1 - 0.5**4 - 0.03


def test_sparse(run):
    found = run("sparse")
    sparse, classic = found["sparse"], found["classic"]
    assert sparse["beacons"] < classic["beacons"]
    for row in (sparse, classic):
        assert row["hours"] == 1.5 * row["beacons"] + 3 * row["box_ins"]
        assert row["mean_thu_m"] < row["worst_thu_m"] <= 0.9


def test_plaza(run, data):
    found = run("plaza")
    assert found["ratios"] == pytest.approx([1.17, 1.11, 1.43, 0.90], abs=0.01)
    assert found["optimism"][[1, 3]].min() > 2  # with all four radios


def test_a_rerun_replaces_only_its_own_section(tmp_path):
    page, original = tmp_path / "README.md", (RESULTS / "README.md").read_text("utf-8")
    page.write_text(original, "utf-8")
    for headline in ("Stale.", "Fresh."):
        found = Findings(order=99, title="Last", headline=headline, text="Why.", files=[])
        publish(lambda out, small, found=found: found, tmp_path)
    text = page.read_text("utf-8")
    assert (text.count("Stale."), text.count("Fresh.")) == (0, 2)
    assert original[original.index("<!--") :] in text


def test_the_committed_page_has_every_experiment_at_full_size_and_every_file():
    page = (RESULTS / "README.md").read_text("utf-8")
    assert sorted(re.findall(r"`python -m experiments\.(\w+)`", page)) == names()
    linked = set(re.findall(r"\]\((\w+\.(?:png|csv))\)", page))
    assert linked == {path.name for path in RESULTS.glob("*.*")} - {"README.md"}
