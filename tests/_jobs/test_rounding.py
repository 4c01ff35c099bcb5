"""`beacons.csv` gives millimetres, and its verdict is that of the result."""

import csv
import io

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import placement as pl
from placement._output.exports.deployment import beacons_csv


def around(x, y, crs=None, **beacons):
    """A job whose best layout touches the range limit, the keep-out zone or the separation."""
    return pl.Problem(
        site=pl.Site(crs=crs),
        region=pl.Disc(center=(x, y), radius=40, depth=90),
        beacons=pl.Beacons(count=4, depth=100, min_separation=150, **beacons),
        ranging=pl.Ranging(max_range=170, depth_known=True),
        objective={"metric": "hpa", "reduce": "worst"},
    )


JOBS = {
    "metres": lambda: around(0, 0, keep_out=[pl.Disc(center=(90, 0), radius=70)]),
    "degrees across the date line": lambda: around(179.9999, -60, "EPSG:4326"),
    "feet, with a datum shift": lambda: around(2_000_000, 150_000, "EPSG:26782"),
    "tank": lambda: pl.load("tank"),
}


def cells(result):
    rows = list(csv.reader(io.StringIO(beacons_csv(result))))[1:]
    return [row[1:4] for row in rows]


def decimals(result):
    return np.max([[len(cell.partition(".")[2]) for cell in row] for row in cells(result)], axis=0)


def reread(result, folder):
    (folder / "beacons.csv").write_text(beacons_csv(result))
    return pl.assess(result.problem, folder / "beacons.csv", bound=False, compare=False)


@pytest.mark.parametrize("name", JOBS)
def test_the_file_of_a_search_gives_millimetres_and_the_same_result(name, tmp_path):
    if name not in ("metres", "tank"):
        pytest.importorskip("pyproj")
    result = pl.optimize(JOBS[name](), starts=1, ring_start=False, bound=False)
    xy = 8 if "degrees" in name else 3
    assert (decimals(result) <= [xy, xy, 3]).all()
    again = reread(result, tmp_path)
    assert again.meets_requirement and again.value == pytest.approx(result.value, rel=1e-3)


def test_a_search_returns_the_rounded_layout_strictly_inside_its_constraints():
    problem = pl.load("square").replace(beacons={"min_separation": 4900, "count": 4})
    fixed = (2400.12345, 2400.54321, 0)
    result = pl.optimize(
        problem.replace(beacons={"fixed": [fixed]}),
        constraints=[lambda beacons: beacons[1:, 1] - 2000.0004],
        starts=1,
        bound=False,
    )
    free = result.beacons[1:]
    assert tuple(result.beacons[0]) == fixed and (free == free.round(3)).all()
    assert 4900 <= pdist(result.beacons).min() < 4900.02 and 1999.98 < free[:, 1].max() <= 2000.0004


def test_beacons_on_a_seabed_are_rounded_at_their_height(on_hill, tmp_path):
    result = pl.optimize(on_hill.replace(beacons={"count": 4}), starts=1, bound=False)
    again = reread(result, tmp_path)
    assert (again.beacons == result.beacons).all() and not again.violations
    assert (again.value, again.no_fix_share) == (result.value, result.no_fix_share)


def one_point(**ranging):
    return pl.Problem(
        region=pl.Points(points=[(0, 0, 100)]),
        beacons=pl.Beacons(count=3, depth=100),
        ranging=pl.Ranging(min_heard=3, depth_known=True, **ranging),
    )


@pytest.mark.parametrize(
    ("east", "reach", "passes", "written"),
    [
        (99.9996, 99.9998, True, "99.999"),  # The nearest millimetre would be out of range.
        (100.0004, 100.0002, False, "100.001"),  # The nearest millimetre would hide the failure.
    ],
)
def test_a_given_layout_keeps_its_verdict_at_a_range_cut_off(
    east, reach, passes, written, tmp_path
):
    layout = [[east, 0, -100], [-40, 60, -100], [-40, -60, -100]]
    result = pl.assess(one_point(max_range=reach), layout, bound=False, compare=False)
    assert result.meets_requirement == reread(result, tmp_path).meets_requirement == passes
    assert cells(result)[0][0] == written


def test_more_digits_are_written_if_no_millimetre_keeps_the_verdict(tmp_path):
    keep_out = [pl.Disc(center=(60, 0), radius=40.0003)]  # Its tolerance is 1 mm.
    problem = one_point(max_range=99.9996).replace(beacons={"keep_out": keep_out})
    layout = [[99.99951, 0, -100], [-40, 60, -100], [-40, -60, -100]]
    result = pl.assess(problem, layout, bound=False, compare=False)
    again = reread(result, tmp_path)
    assert again.meets_requirement and cells(result)[0][0] == "99.9995"
