"""Tests of what a client reads in the report: the title block, the tables and the as-laid check."""

import dataclasses
import hashlib
import html
import re
import shlex
import shutil
from typing import get_args

import numpy as np
import pytest
import shapely

import placement as pl
from placement._assessment.results import Outage
from placement._output.exports.deployment import baselines_of
from placement._output.figures import colours
from placement._output.figures.atlas import Atlas
from placement._output.report import inputs, title_block
from placement._output.report.page import report_html
from placement._output.report.zones import zone_figures
from placement._output.save import full_atlas
from placement._output.text import beacon_tables, laid_tables, losses, tables
from placement._output.text.assumptions import assumptions
from placement._output.text.key_wording import KEYS, TABLES, TABLES_WITHOUT_EFFECT
from placement._output.text.shape_wording import SHAPE_PHRASES
from placement._output.text.text_table import TextTable
from placement._problem.schema.table import Table

# The route runs east, so a beacon to the south is to starboard. Old is already laid and boxed in.
FIXED = "name,x,y,depth,box_in\nOld,0,200,497,yes\n"
PLAN = FIXED + "C,900,200,496,yes\nA,0,-200,497,no\nD,900,-200,497,no\nB,450,-200,497,no\n"
LAID = """name,x,y,depth,box_in,status
Old,0,200,497,yes,ok
C,900,200,496,yes,ok
A,24,-168,497,no,ok
D,903,-196,497,no,dead
X,450,250,497,no,ok
"""
PROBLEM = pl.Problem(
    region=pl.Corridor(path=[(0, 0), (900, 0)], width=4, depth=480),
    beacons={"depth": (496, 497), "drift": 10},
    ranging={"max_range": 1500, "sigma": 0.05, "depth_known": True},
    site={"seabed_depth": 500},
    calibration={},
    require={"hpa": 2},
    zones=[{"name": "Box", "shape": "disc", "center": (900, 0), "radius": 9, "hpa": 1}],
    project={"title": "<Flowline 7>", "revision": 2},
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    for name, text in {"fixed": FIXED, "plan": PLAN, "laid": LAID}.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


@pytest.fixture(scope="module")
def plan(folder):
    problem = PROBLEM.replace(beacons={"fixed": folder / "fixed.csv", "drift": 0})
    return pl.assess(problem, folder / "plan.csv", bound=False, compare=False)


@pytest.fixture(scope="module")
def laid(folder, plan):
    found = pl.assess(
        PROBLEM, folder / "laid.csv", as_laid=True, plan=plan, bound=False, compare=False
    )
    values = {"hpa": 2.5, "coverage": 1, "Box: hpa": 0.25, "Box: coverage": 1}
    limits = {"hpa": 2, "coverage": 0.998, "Box: hpa": 1, "Box: coverage": 0.998}
    planned = {
        "beacons": dict(zip(plan.names, map(tuple, plan.beacons), strict=True)),
        "requirements": {
            name: {"limit": limits[name], "achieved": value, "met": name != "hpa"}
            for name, value in values.items()
        },
    }
    serials = {"<serial>": {"A": "FAIL", "D": "007"}}
    return dataclasses.replace(found, planned=planned, extra_columns=serials)


def columns_of(table):
    return dict(zip(table.headings, zip(*table.rows, strict=True), strict=True))


def tables_in(annotation):
    """Yield every class of table that a key of this type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, Table):
        yield annotation
    for part in get_args(annotation):
        yield from tables_in(part)


def test_every_key_of_a_scenario_has_wording():
    shapes = set()
    for name, field in pl.Problem.model_fields.items():
        if name in TABLES_WITHOUT_EFFECT:
            continue
        assert name in TABLES
        for table in tables_in(field.annotation):
            if "shape" in table.model_fields:
                assert name in KEYS
                shapes.add(table)
                continue
            for key, inner in table.model_fields.items():
                assert f"{name}.{key}" in KEYS
                shapes |= {t for t in tables_in(inner.annotation) if "shape" in t.model_fields}
    assert {key for shape in shapes for key in shape.model_fields} == set(SHAPE_PHRASES)


def test_the_assumptions_have_units_and_mark_the_defaults(plan):
    rows = {row.key: row[1:3] for group in assumptions(plan).values() for row in group}
    assert rows["ranging.sigma"] == ("0.05 m", "given")
    assert rows["ranging.sound_speed_sigma"] == ("0 m/s", "default")
    assert rows["beacons.position_sigma"] == ("5 m", "default")
    assert rows["beacons.depth"] == ("496 to 497 m", "given")
    assert rows["beacons.fixed"] == ("fixed.csv", "given")
    assert rows["calibration.min_baselines"] == ("3", "default")
    assert KEYS["calibration.max_range"].unset(plan) == "the same as the range to the vehicle"
    assert rows["margins"][1] == "default" and "beacons.count" not in rows
    assert rows["zones"][0] == (
        "“Box”, disc, centre (900, 0), radius 9 m, worst HPA 1 m, coverage 99.8% (default)"
    )


@pytest.mark.parametrize(
    ("crs", "centre", "expected"),
    [
        (23031, (5e5, 6e6), "ED50 / UTM zone 31N (EPSG:23031).*Mercator.*European Datum 1950"),
        (2227, (6e6, 2e6), "Lambert Conic Conformal.*North American Datum 1983.*US survey foot"),
        (4326, (3, 60), "no projection.*World Geodetic System 1984"),
        ("+proj=utm +zone=31 +ellps=intl +towgs84=-87,-98,-121", (5e5, 6e6), "^Projection: Trans"),
    ],
)
def test_the_title_block_names_the_projection_and_the_datum(plan, crs, centre, expected):
    pytest.importorskip("pyproj")
    problem = pl.Problem(
        region=pl.Disc(center=centre, radius=50, depth=9),
        beacons={"count": 4, "depth": 0},
        ranging={"max_range": 900},
        site={"crs": crs},
    )
    text = title_block.coordinates_text(dataclasses.replace(plan, problem=problem, _scene=None))
    assert re.search(expected.replace("(", "[(]").replace(")", "[)]"), text)


def test_the_date_follows_source_date_epoch(plan, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1000000000")
    expected = {"Revision": "2", "Date": "2001-09-09", "Layout": "plan.csv"}
    assert title_block.fields_of(plan) == expected
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "soon")
    assert title_block.report_date().year > 2001


def test_the_deployment_table_is_in_laying_order_with_the_laid_beacons_apart(plan):
    listings = beacon_tables.deployment(plan)
    new, old = columns_of(listings["new"]), columns_of(listings["laid"])
    step = 1 if new["Beacon"][0] == "A" else -1
    assert new["Beacon"][::step] == ("A", "B", "D", "C") and new["order"] == tuple("1234")
    assert new["stand height (m)"][::step] == ("3.0", "3.0", "3.0", "4.0")
    assert new["offset (m)"][::step] == ("200 S", "200 S", "200 S", "200 P")
    assert (old["Beacon"], old["seabed depth (m)"], old["box in"]) == (
        ("Old",),
        ("500.0",),
        ("done",),
    )
    assert "Box in C. Old is already boxed in." in str(plan)


def test_a_zones_figure_states_its_magnification_and_has_true_scale_bars(plan):
    ((_, (heard, ellipses), sentences),) = zone_figures(plan)
    factor = int(re.search(r"magnified (\d+) times", ellipses.title)[1])
    major, minor = map(float, re.search(r"semi-axes of (\S+) m and (\S+) m", sentences[1]).groups())
    first = next(shape for style, shape in ellipses.shapes if style == colours.ELLIPSE)
    assert first.area == pytest.approx(np.pi * major * minor * factor**2, rel=0.01)
    for panel in (heard, ellipses):
        share, metres = float(panel.bar[0][:-1]) / 100, float(panel.bar[1].split()[0])
        assert share * np.ptp([panel.drawing.view.lo, panel.drawing.view.hi], 0)[
            0
        ] == pytest.approx(metres, rel=1e-3)
    assert sentences[0] == "Heard throughout the zone: Old, C, A, D, B."


def test_equal_metrics_share_a_row(plan):
    assert [row[0] for row in tables.metrics(plan).rows][:2] == [
        "GDOP, PDOP, HDOP",
        "GPA (m), HPA (m)",
    ]


@pytest.mark.parametrize("usual", [1.5, 2.5])
def test_the_table_of_losses_gives_a_common_value_once_unless_it_breaks_a_limit(plan, usual):
    def outage(k):
        errors = {"hpa": usual if k else 3, "Box: hpa": 0.5 if k < 8 else 0.6}
        return Outage(f"B{k}", "hpa", errors["hpa"], 0, ("hpa",) * (errors["hpa"] > 2), errors)

    outages = tuple(map(outage, range(9)))
    result = dataclasses.replace(plan, outages=outages, names=tuple(o.name for o in outages))
    rows = [row[:3] for row in losses.distinct_outages(result).rows]
    first, cell = ("1.50", "–") if usual < 2 else ("", "2.50")
    assert rows == [
        ("usual value", first, "0.500"),
        ("B0", "3.00", "–"),
        ("B1, B2, B3, B4, B5, B6, B7", cell, "–"),
        ("B8", cell, "0.600"),
    ]


def test_a_wide_table_is_split_without_losing_a_column():
    table = TextTable(("name", *"abcde"), [("B1", *(digit * 8 for digit in "12345"))])
    assert [part.headings for part in table.split(30)] == [
        ("name", *each) for each in ("ab", "cd", "e")
    ]


def test_a_widened_corridor_leaves_its_keep_out_zone_visible(plan):
    keep_out = pl.Corridor(path=PROBLEM.region.path, width=6)
    problem = plan.problem.replace(beacons={"keep_out": [keep_out]})
    atlas = Atlas(dataclasses.replace(plan, problem=problem, _scene=None), ["hpa"])
    (edge,) = (s for style, s in atlas.shapes(0, beneath=False) if style.edge == colours.VERMILION)
    assert atlas.shading.outline.contains(edge) and edge.bounds[3] == pytest.approx(3)
    assert colours.WIDENED in atlas.legend


def test_no_label_lies_across_a_line_or_covers_a_marker(laid):
    (ax,) = pl.plot_map(laid).axes
    ax.figure.draw_without_rendering()
    atlas = Atlas(laid, ["gdop"])
    drawn = [s for style, s in atlas.shapes(0, beneath=True) + atlas.shapes(0, beneath=False)]
    drawn.append(shapely.multipoints(np.vstack([*atlas.markers.values()])))
    drawn = shapely.transform(drawn, ax.transData.transform)
    boxes = [shapely.box(*text.get_bbox_patch().get_window_extent().extents) for text in ax.texts]
    assert len(boxes) == 7 and not shapely.intersects(np.array(boxes)[:, None], drawn).any()


def test_the_map_as_laid_shows_the_plan_and_the_dead_beacons(laid):
    atlas = Atlas(laid, ["hpa"])
    assert atlas.markers[colours.DEAD].tolist() == [[903, -196]]
    assert atlas.markers[colours.MISSING].tolist() == [[450, -200]]
    moves = [
        s.length for style, s in atlas.shapes(0, beneath=False) if style == colours.DISPLACEMENT
    ]
    assert moves == [40, 5]
    assert atlas.label_texts[3:] == [
        "A (497 m) (40.0 m off)",
        "X (497 m) (extra)",
        "B (missing)",
        "D (dead)",
    ]


def test_the_tables_as_laid_set_the_plan_beside_the_array(laid):
    rows = {row[0]: row[1:] for row in laid_tables.differences(laid).rows}
    assert rows["A"] == (
        "laid, displaced",
        "0.0",
        "-200.0",
        "24.0",
        "-168.0",
        "24.0",
        "32.0",
        "40.0",
    )
    assert rows["B"] == ("missing", "450.0", "-200.0", "", "", "", "", "")
    assert rows["X"] == ("extra", "", "", "450.0", "250.0", "", "", "")
    limits = columns_of(tables.limits(laid, False))
    assert limits["planned"] == ("2.50 m (not met)", "100%", "0.250 m")
    assert limits["as laid"][0] == f"{laid.metrics['hpa']['max']:#.3g} m"


def test_an_as_laid_check_is_headed_as_one_and_gives_no_advice_on_laying(laid):
    laid = dataclasses.replace(laid, notes=("A note.",))
    page = report_html(laid, full_atlas(laid), baselines_of(laid), (), {})
    assert "<title>As-laid check: &lt;Flowline 7&gt;</title>" in page
    assert '<td class="words">FAIL</td>' in page and '<td class="words">007</td>' in page
    words = html.unescape(re.sub(r"<(style|script).*?</\1>|<[^>]*>", " ", page, flags=re.S))
    assert "<serial>" in words and "A note." in words
    assert not re.search("deploy|Beacon plan|to lay|order of laying", words + str(laid), re.I)


def test_a_report_names_no_local_folder_and_its_run_can_be_repeated(tmp_path):
    texts = {"site/fixed.csv": FIXED, "plan/beacons.csv": PLAN, "laid/beacons.csv": LAID}
    job, copy = tmp_path / "private", tmp_path / "client"
    for name, text in texts.items():
        (job / name).parent.mkdir(parents=True)
        (job / name).write_text(text)
    problem = PROBLEM.replace(beacons={"fixed": job / "site/fixed.csv", "drift": 0}, zones=[])
    layout, planned = job / "laid/beacons.csv", job / "plan/beacons.csv"
    result = pl.assess(problem, layout, as_laid=True, plan=planned, compare=False)
    page = pl.save(result, job / "laid")[0].read_text()
    assert "private" not in page
    assert hashlib.sha256(layout.read_bytes()).hexdigest()[:12] in page  # This file was kept.

    command, scenario = (html.unescape(text) for text in re.findall("<pre.*?>([^<]*)", page))
    assert command.split()[3:] == ["laid/beacons.csv", "--as-laid", "--plan", "plan/beacons.csv"]
    copy.mkdir()
    shutil.copy(job / "site/fixed.csv", copy)
    (copy / "scenario.toml").write_text(scenario)
    assert pl.load(copy / "scenario.toml") == problem.replace(beacons={"fixed": copy / "fixed.csv"})


def test_the_metric_that_dead_reckoning_implies_is_marked_as_a_default(plan):
    def source(problem):
        rows = assumptions(dataclasses.replace(plan, problem=problem))["Objective"]
        return rows[0].value, rows[0].source

    sensors = {"scale_sigma": 0.001, "heading_sigma": 0.05, "start_sigma": 2, "spacing": 25}
    problem = PROBLEM.replace(dead_reckoning=sensors)
    assert source(problem) == source(problem.replace(objective={"lose": 1})) == ("HPA", "default")
    assert problem.objective.replace(lose=1).metric == "hpa"
    assert source(problem.replace(objective={"metric": "hpa"})) == ("HPA", "given")


def test_the_command_to_repeat_a_search_names_its_pins(tmp_path):
    (tmp_path / "start.csv").write_text(
        "name,x,y,depth\nNorth's end,0,2000,0\nE,2000,0,0\nS,0,-2000,0\nW,-2000,0,0\n"
    )
    pins = ["North's end", "S"]
    result = pl.optimize(
        pl.load("square"), initial=tmp_path / "start.csv", pin=pins, starts=1, bound=False
    )
    assert shlex.split(inputs.command(result, ()))[-4:] == ["--pin", pins[0], "--pin", pins[1]]
