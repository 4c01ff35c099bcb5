"""Tests of what the maps and charts show."""

import dataclasses
import io

import numpy as np
import pytest
import shapely
from matplotlib import colormaps
from matplotlib.figure import Figure

import placement as pl
from placement._assessment.results import Attempt, Sizing
from placement._output.figures.atlas import Atlas
from placement._output.figures.colours import DRIFT, KEEP_OUT, Scale
from placement._output.figures.route import route_of
from placement._output.figures.route_chart import draw_route
from placement._output.figures.sizing import draw_sizing
from placement._output.text import tables
from placement._output.text.attempts import attempts_table
from placement._output.text.findings import findings

RING = np.array([[600, 0, 0], [0, 600, 0], [-600, 0, 0], [0, -600, 0]], dtype=float)
BOX = pl.Box(x=(-300, 300), y=(-200, 200), depth=400)


def assessed(region=BOX, beacons=RING, **keys):
    problem = pl.Problem(
        region=region,
        beacons=pl.Beacons(count=len(beacons), depth=0, **keys),
        ranging=pl.Ranging(max_range=1e6),
    )
    return pl.assess(problem, beacons, bound=False)


def legend_of(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def labels_of(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def test_the_map_has_names_zones_units_and_the_worst_point():
    result = assessed(
        fixed=RING[:1],
        area=pl.Disc(center=(0, 0), radius=700),
        keep_out=[pl.Disc(center=(x, 400), radius=50) for x in (-400, 400)],
    )
    figure = pl.plot_map(result, "hpa")
    worst = f"worst point: {result.metrics['hpa']['max']:.2f} m at depth 400 m"
    assert legend_of(figure) == [
        "allowed area",
        "keep-out zone",
        "beacon",
        "fixed beacon",
        worst,
    ]
    assert labels_of(figure) == list(result.names)
    assert figure.axes[0].get_xlabel() == "x, east (m)"


@pytest.mark.parametrize("depth", [400, (200, 600)])
def test_the_colours_reach_the_worst_value(depth):
    result = assessed(BOX.replace(depth=depth))
    shown = Atlas(result, ["gdop"]).values("gdop")
    assert np.nanmax(shown) == pytest.approx(result.metrics["gdop"]["max"], rel=0.01)


def test_north_is_up():
    result = assessed(beacons=RING + np.array([100, 300, 0]))
    raster = Atlas(result, ["gdop"]).values("gdop")
    x, y, _ = result.worst_points["gdop"]
    assert x < 0 and y < 0
    assert np.nanargmax(raster) == 0
    assert pl.plot_map(result).axes[0].images[0].origin == "lower"


def test_a_thin_corridor_is_drawn_wide_enough_to_see():
    result = assessed(pl.Corridor(path=[(-9000, 0), (9000, 500)], width=10, depth=400))
    atlas = Atlas(result, ["gdop"])
    assert atlas.shading.outline.area > 18_000 * 200
    assert np.nanmax(atlas.values("gdop")) == pytest.approx(result.metrics["gdop"]["max"], rel=0.01)


def test_points_at_the_same_position_show_the_worse_value():
    result = assessed(pl.Points(points=[(0, 0, 100), (0, 0, 400)]))
    shown = Atlas(result, ["gdop"]).values("gdop")
    assert np.nanmin(shown) == pytest.approx(result.metrics["gdop"]["max"])


def test_the_beacons_heard_are_those_in_range():
    problem = assessed().problem.replace(ranging={"max_range": 850, "min_heard": 3})
    result = pl.assess(problem, RING, bound=False)
    atlas = Atlas(result, ["heard"])
    heard, view = atlas.values("heard"), atlas.shading.view
    x, y = np.meshgrid(*view.centres(view.size / (heard.shape[1] - 0.01)))
    ranges = np.linalg.norm(np.dstack([x, y, np.full(x.shape, -400)])[:, :, None] - RING, axis=-1)
    assert np.mean(heard == (ranges <= 850).sum(axis=-1)) > 0.999
    assert set(heard.flat) >= {2, 3, 4}
    assert "no fix" in legend_of(pl.plot_map(result, "heard"))


def test_contours_and_land_lie_where_the_seabed_has_them(tmp_path):
    # A slope that rises 1 in 2 to the east, and meets the surface at x = 650.
    row = " ".join(str(-9999 if x == -700 else (x - 650) / 2) for x in range(-1000, 1001, 100))
    header = "ncols 21\nnrows 21\nxllcenter -1000\nyllcenter -1000\ncellsize 100\n"
    (tmp_path / "slope.asc").write_text(header + (row + "\n") * 21)
    problem = assessed(BOX.replace(depth=50)).problem
    result = pl.assess(
        problem.replace(site={"bathymetry": tmp_path / "slope.asc"}), RING, bound=False
    )
    relief = Atlas(result, ["gdop"]).reliefs[0]
    assert relief.land.bounds[0] == pytest.approx(650)
    assert len(relief.soundings) > 3
    for depth, (x, _) in relief.soundings:
        assert x == pytest.approx(650 - 2 * float(depth))
    assert relief.no_data.bounds[2] == pytest.approx(-600, abs=10)
    assert {"land", "no seabed data", "seabed depth (m)"} <= set(legend_of(pl.plot_map(result)))


def test_only_free_beacons_have_watch_circles():
    result = assessed(fixed=RING[:1], drift=40)
    circles = [c for style, c in Atlas(result, ["gdop"]).shapes(0, beneath=False) if style == DRIFT]
    np.testing.assert_allclose([c.bounds[2:] for c in circles], RING[1:, :2] + 40, atol=1e-6)
    assert "drift circle" in legend_of(pl.plot_map(result))


def test_a_map_in_degrees_keeps_its_shape_across_the_date_line():
    pytest.importorskip("pyproj")
    problem = assessed().problem.replace(
        site={"crs": "EPSG:4326"}, region=pl.Disc(center=(179.999, 60), radius=300, depth=400)
    )
    ring = [(179.99, 60, 0), (-179.99, 60, 0), (180, 60.005, 0), (180, 59.995, 0)]
    (ax,) = pl.plot_map(pl.assess(problem, ring, bound=False)).axes
    assert ax.get_xlabel() == "longitude (°)"
    assert 0.02 < np.ptp(ax.get_xlim()) < 0.03
    assert ax.get_aspect() == pytest.approx(1 / np.cos(np.radians(60)), rel=0.01)


def test_the_sizing_figure_has_the_limit_the_bound_and_what_was_found():
    found = pl.assess(assessed().problem.replace(require={"gpa": 2}), RING, bound=False)
    attempts = (
        Attempt(2, {}, {"gpa": np.inf}, "ruled out"),
        Attempt(3, {"gpa": 2.2}, {"gpa": 1.9}, "not found", 0.25, ("gpa", "coverage")),
        Attempt(4, {"gpa": 1.7}, {"gpa": 1.6}, "met", 0),
    )
    sized = Sizing(
        **vars(found), starts=(), seed=0, stopped=False, attempts=attempts, fewer_ruled_out=False
    )
    errors, gaps, reasons = draw_sizing(attempts, found.problem.require, 4).axes
    lines = {line.get_label(): list(line.get_ydata()) for line in errors.lines}
    assert list(gaps.lines[1].get_ydata()) == [25, 0]
    rows = zip(reasons.get_yticklabels(), reasons.collections, strict=True)
    why = {label.get_text(): marks.get_offsets()[0, 0] for label, marks in rows}
    assert why == {"ruled out": 2, "fails on GPA": 3, "fails on coverage": 3}
    assert attempts_table(sized).rows[1][-2:] == ("75%", "fails on GPA, coverage")
    assert lines == {"limit": [2, 2], "best found": [2.2, 1.7], "lower bound": [1.9, 1.6]}
    assert "not ruled out" in findings(sized)[0]


def test_a_distant_beacon_adds_a_close_up():
    overview, close_up = pl.plot_map(assessed(beacons=np.vstack([RING, [90_000, 0, 0]]))).axes
    assert overview.get_xlim()[1] > 90_000
    assert 600 < close_up.get_xlim()[1] < 1000


def test_no_fix_is_in_the_legend():
    figure = pl.plot_map(assessed(beacons=[[100 * n, 0, 0] for n in range(4)]))
    assert "no fix" in legend_of(figure)


def test_stacked_beacons_share_a_label_and_names_stay_text():
    result = assessed(pl.Points(points=[(0, 0, 400)]), np.vstack([RING, RING[:1]]))
    figure = pl.plot_map(dataclasses.replace(result, names=(r"$\bad$", "B", "C", "D", "E\x1b")))
    figure.savefig(io.BytesIO(), format="svg")
    assert labels_of(figure)[0] == "$\\bad$\nE\\x1b"


def test_neighbouring_labels_do_not_overlap():
    figure = pl.plot_map(assessed(beacons=np.vstack([RING, [[45, 600, 0], [90, 600, 0]]])))
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 6


def test_given_axes_are_used():
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert pl.plot_map(assessed(), ax=right) is figure
    assert right.images
    assert not left.images


def test_a_metric_that_does_not_apply_is_refused():
    with pytest.raises(pl.InputError, match="clock_bias"):
        pl.plot_map(assessed(), "tdop")


ROUTE = pl.Corridor(path=[(-3000, -2000), (0, 0), (3000, 0)], width=40, depth=400)
BESIDE = np.array([[-2000, -1150, 0], [-900, -800, 0], [0, 150, 0], [1500, -150, 0]], dtype=float)


def test_neither_hatching_nor_labels_cover_a_narrow_corridor():
    result = assessed(ROUTE, BESIDE, keep_out=[pl.Corridor(path=ROUTE.path, width=100)])
    assert [style for style, _ in Atlas(result, ["gdop"]).shapes(0, beneath=True)] == [KEEP_OUT]
    (ax,) = pl.plot_map(result).axes
    ax.figure.draw_without_rendering()
    line = shapely.LineString(ax.transData.transform(ROUTE.path))
    hits = [line.intersects(shapely.box(*text.get_window_extent().extents)) for text in ax.texts]
    assert hits == [False] * 4


def test_the_route_chart_has_the_error_and_the_beacons_heard_by_distance():
    problem = assessed(ROUTE, BESIDE).problem.replace(
        ranging={"max_range": 2500, "min_heard": 3, "depth_known": True}, require={"hpa": 3}
    )
    above, _, _, below = draw_route(route_of(pl.assess(problem, BESIDE, bound=False))).axes
    lines = {line.get_label(): line.get_data() for line in above.lines}
    km, errors = lines["centre line"]
    bend = np.hypot(3, 2)
    k = np.searchsorted(km, bend + 0.2)
    offsets = BESIDE - [1000 * (km[k] - bend), 0, -400]
    ranges = np.linalg.norm(offsets, axis=1)
    heard = (offsets / ranges[:, None])[ranges < 2500, :2]
    assert km[-1] == pytest.approx(bend + 3)
    assert errors[k] == pytest.approx(np.trace(np.linalg.inv(heard.T @ heard)) ** 0.5)
    assert below.lines[0].get_ydata()[k] == len(heard) == 3
    assert np.ma.is_masked(errors[-1])
    assert set(lines["limit"][1]) == {3}


def test_a_gap_too_small_for_the_cells_is_marked():
    # Only the very corners of the box are out of a beacon's range.
    farthest = np.linalg.norm([900, 200, 400])
    ranging = {"max_range": farthest - 0.01, "min_heard": 4}
    result = pl.assess(assessed().problem.replace(ranging=ranging), RING, bound=False)
    atlas = Atlas(result, ["gdop"])
    assert (result.no_fix_share, result.heard_min, atlas.has_gaps) == (0, 3, True)
    marks = next(xy for kind, xy in atlas.markers.items() if "without a fix" in kind.label)
    np.testing.assert_allclose(abs(marks), [[300, 200]] * 4, atol=3)
    assert tables.limits(result, atlas.has_gaps).rows[-1][2] == ">99.99%"


@pytest.mark.parametrize("region", [BOX, ROUTE, pl.Box(x=(0, 1), y=(-9e4, 9e4), depth=400)])
def test_nothing_is_cut_off_at_the_figures_edge(region):
    figure = pl.plot_map(assessed(region, fixed=RING[:1], drift=5))
    drawn = figure.get_tightbbox()
    assert (drawn.min >= 0).all() and (drawn.max <= figure.get_size_inches()).all()


def test_the_colours_are_those_of_viridis():
    published = 255 * colormaps["viridis"](np.linspace(0, 1, 250))
    assert np.abs(Scale(1, 2).colours - published).max() < 16
