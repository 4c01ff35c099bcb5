"""Tests of `report.html` in a browser."""

import base64
import dataclasses
import io
import json
import re
import tomllib

import numpy as np
import pytest
from browser import CHROMIUM, Browser
from matplotlib import colormaps
from PIL import Image

import placement as pl
from placement._output.report.inputs import scenario_toml
from placement._problem.load import example_files

NAMES = ("</script><script>alert(1)//", "<img src=x onerror=alert(1)>", "=1+1 ]]> $x$", "東\x1b")
LAYOUT = np.array([[900, 100, 0], [0, 600, 0], [-600, 0, 0], [100, -500, 0]], dtype=float)
PROBLEM = pl.Problem(
    region=pl.Box(x=(-300, 300), y=(-200, 200), depth=(200, 700)),
    beacons=pl.Beacons(count=4, depth=0, drift=20),
    ranging=pl.Ranging(max_range=2000, sigma=0.5),
    require=pl.Require(gpa=5),
)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if CHROMIUM is None:
        pytest.skip("needs Chromium on the PATH")
    opened = Browser(tmp_path_factory.mktemp("profile"))
    yield opened
    opened.close()


@pytest.fixture(scope="module")
def result():
    found = pl.assess(PROBLEM, LAYOUT, bound=False)
    outages = [dataclasses.replace(o, name=n) for o, n in zip(found.outages, NAMES, strict=True)]
    return dataclasses.replace(
        found, names=NAMES, outages=outages, warnings=NAMES[:2], bound=found.value / 1.0171
    )


@pytest.fixture(scope="module")
def report(result, tmp_path_factory):
    return pl.save(result, tmp_path_factory.mktemp("report"))[0]


def dop(point, axes):
    directions = (LAYOUT - point) / np.linalg.norm(LAYOUT - point, axis=1, keepdims=True)
    return np.sqrt(np.linalg.inv(directions.T @ directions).diagonal()[axes].sum())


def pixel_of(browser, plot, x, y):
    view = browser.evaluate(f"document.querySelector('{plot}').dataset.view")
    (west, south, east, north), box = json.loads(view), browser.box(plot)
    across, down = (x - west) / (east - west), (north - y) / (north - south)
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def readout_at(browser, plot, x, y):
    at = pixel_of(browser, plot, x, y)
    # Scrolling hides the readout, and its event comes with the next frame.
    browser.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
    browser.mouse("mouseMoved", *at)
    return browser.texts("#readout")[0]


def colour_at(browser, x, y):
    at = pixel_of(browser, "#map .plot", x, y)
    shot = base64.b64decode(browser.call("Page.captureScreenshot")["data"])
    return np.array(Image.open(io.BytesIO(shot)).getpixel(at)[:3])


def test_the_report_opens_with_the_verdict_and_loads_no_other_file(browser, report, result):
    browser.open(report)
    (verdict,) = browser.texts("header")
    assert "Requirement met" in verdict
    (checked,) = (check for check in result.requirements if check.name == "gpa")
    assert f"{checked.achieved:#.3g} m\nGPA, 1σ · with drift" in verdict
    assert "at most 1.8% above the best possible with 4 beacons" in verdict
    assert browser.texts("h2") == [
        "Deployment",
        "Assumptions",
        "Integrity",
        "Beacons heard",
        "Depth slices",
        "If a beacon is lost",
        "Margins",
        "The closest pairs of beacons",
        "Drift",
        "All metrics and comparisons",
        "How to repeat this run",
    ]
    asked = {event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")}
    assert {url for url in asked if not url.startswith("data:")} == {report.as_uri()}
    assert browser.seen("Runtime.exceptionThrown") + browser.seen("Log.entryAdded") == []


def test_the_pointer_reads_the_chosen_metric_at_the_right_place(browser, report):
    browser.open(report)
    for x, y in [(-250, 150), (270, -120)]:
        text = readout_at(browser, "#map .plot", x, y)
        worst = max(dop([x, y, -depth], [0, 1, 2]) for depth in range(200, 701, 100))
        assert float(re.match(r"GDOP: (\S+)\nbeacons heard: 4", text)[1]) == pytest.approx(
            worst, rel=0.01
        )
    browser.click("[for=show-vpa]")
    text = readout_at(browser, '[data-sheet="2"]', 200, 100)
    assert browser.texts(".slices figcaption")[1] == "300 m deep"
    assert float(re.match(r"VPA \(m\): (\S+)", text)[1]) == pytest.approx(
        0.5 * dop([200, 100, -300], [2]), rel=0.01
    )
    assert "VPA" not in readout_at(browser, "#map .plot", 600, 400)


def test_the_map_and_its_switch_need_no_script(browser, report, result):
    browser.open(report, scripts=False)
    shades = 255 * colormaps["viridis"](np.linspace(0, 1, 101))[:, :3]
    x, y, _ = 0.9 * np.array(result.worst_points["gdop"])
    misses = [np.abs(shades - colour_at(browser, *xy)).max(axis=1) for xy in [(x, y), (x, -y)]]
    assert max(miss.min() for miss in misses) < 12
    assert misses[0].argmin() > misses[1].argmin()
    browser.click("[for=show-heard]")
    assert np.abs(shades - colour_at(browser, x, y)).max(axis=1).min() > 12
    assert browser.texts("#map .scale")[0].startswith("beacons heard")


def test_names_are_escaped_in_the_report(browser, report):
    browser.open(report)
    shown = [*NAMES[:3], "東\\x1b"]
    assert sorted(browser.texts("#deployment tbody th")) == sorted(shown)
    assert browser.texts(".alerts li") == shown[:2]
    assert readout_at(browser, "#map .plot", 900, 100).startswith(NAMES[0])
    assert browser.evaluate("[document.scripts.length, document.images.length]") == [2, 0]


def test_the_report_prints_on_a_few_pages_with_its_map(browser, report):
    browser.open(report)
    pdf = base64.b64decode(browser.call("Page.printToPDF")["data"])
    assert 2 <= len(re.findall(rb"/Type /Page\b", pdf)) <= 6
    assert pdf.count(b"/Subtype /Image") >= 7


def test_a_crowded_first_page_keeps_its_failures_its_map_and_its_sign_off(
    browser, result, tmp_path
):
    limit = {"limit": 1, "achieved": 0.5, "met": True}
    zones = [
        {
            "name": f"Zone {k} has a long name",
            "no_fix_share": 0,
            "integrity": result.integrity,
            "requirements": {"hpa": limit | ({"achieved": 2, "met": False} if k == 29 else {})},
        }
        for k in range(30)
    ]
    project = dict.fromkeys(pl.Project.model_fields, '"}</style> ' + "Long words " * 30)
    warnings = tuple(f"Warning {k} is long. " * 9 for k in range(20))
    problem = PROBLEM.replace(project=project)
    crowded = dataclasses.replace(result, problem=problem, zones=zones, warnings=warnings)
    browser.open(pl.save(crowded, tmp_path)[0], width=688)  # This is the printed width of A4.
    browser.call("Emulation.setEmulatedMedia", media="print")
    page, plot, legend, sign = map(
        browser.box, ["header", "#map .plot", "#map figcaption", "header #sign"]
    )
    fits = browser.evaluate("verdict.scrollHeight <= verdict.clientHeight + 1")
    first_limit, limits = browser.texts("#requirements tbody tr")[0], browser.texts("td.pass")
    alerts = browser.texts(".alerts .warning, #warnings .warning")
    browser.call("Emulation.setEmulatedMedia", media="")
    assert fits and sign["height"] > 80 and page["height"] <= 270 / 25.4 * 96
    assert plot["height"] > 170 and legend["height"] < plot["height"] + 42
    assert "Zone 29" in first_limit and "FAIL" in first_limit
    assert len(limits) >= 29 + 2 and alerts == [text.strip() for text in warnings]


def test_a_hundred_beacons_fit_a_phone(browser, result, tmp_path, monkeypatch):
    layout = np.random.default_rng(0).uniform(-900, 900, (100, 3)) * [1, 1, 0]
    names = tuple(f"Beacon {k}" for k in range(100))
    crowd = dataclasses.replace(result, beacons=layout, names=names, heard_min=100, outages=())
    # This report embeds no PNG plot, so skip drawing them.
    monkeypatch.setattr("placement._output.figures.png.render_png", lambda *_: b"")
    browser.open(pl.save(crowd, tmp_path)[0], width=360, height=740)
    assert browser.evaluate("document.documentElement.scrollWidth") == 360
    assert len(browser.texts("#deployment tbody tr")) == 100
    ranges = np.unique(np.linalg.norm(layout[:, None] - layout, axis=2))[1:16]
    assert browser.texts("#baselines tbody td:nth-child(2)") == [f"{r:.1f}" for r in ranges]


def test_the_widest_table_clips_no_column_and_lists_each_beacon_once(browser, tmp_path):
    pytest.importorskip("pyproj")
    problem = pl.load("flowline").replace(
        site={"crs": "EPSG:32631"}, beacons={"drift": 0}, margins=None
    )
    path = [(500_000 + x, 6_500_000 + y) for x, y in problem.region.path]
    zone = problem.zones[0].replace(center=path[-1], name="The target box at the manifold")
    problem = problem.replace(region={"path": path}, zones=[zone])
    rows = [
        f"Transponder-{k:02},{500_000 + 600 * (k // 2)},{6_500_000 + 600 * (k % 2)},1197,0.0{k}5"
        for k in range(10)
    ]
    (tmp_path / "wide.csv").write_text("\n".join(["name,x,y,depth,sigma", *rows]))
    browser.open(pl.save(pl.assess(problem, tmp_path / "wide.csv", bound=False), tmp_path)[0])
    hidden = "[...document.querySelectorAll('.scroll')].map((e) => e.scrollWidth - e.clientWidth)"
    assert set(browser.evaluate(hidden)) == {0}
    assert browser.texts("#beacons table:not(#hardware) tbody th").count("Transponder-03") == 1
    assert {"KP (km)", "offset (m)", "Signature"} <= set(browser.texts("thead th"))


@pytest.mark.parametrize("name", sorted(example_files()))
def test_the_scenario_shown_is_the_one_that_ran(name):
    problem = pl.load(name)
    assert pl.Problem(**tomllib.loads(scenario_toml(problem))) == problem
