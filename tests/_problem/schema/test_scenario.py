"""Loading scenarios, and the errors that explain mistakes in them."""

import re

import pytest

import placement as pl
from placement._problem.schema.table import Table

VALID = """
[region]
shape = "disc"
center = [0, 0]
radius = 500
depth = 300

[beacons]
count = 4
depth = 0

[ranging]
max_range = 2000
"""
DISC = 'shape = "disc"\ncenter = [0, 0]\nradius = 500'
TABLES = [kind for name in pl.__all__ if isinstance(kind := getattr(pl, name), type(Table))]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_range", "max_rnage", "ranging: unknown key 'max_rnage'. Did you mean 'max_range'"),
        ("[ranging]", "[rangeing]", "Did you mean 'ranging'"),
        ("[ranging]", "", r"belongs under \[ranging\]"),
        ("max_range = 2000", "", r"Add ranging.max_range or a \[beacons.area\]"),
        ("radius = 500", "radius = -5", "region.radius = -5: the value must be greater than 0"),
        ("radius = 500", "radius = nan", "region.radius = nan"),
        ("radius = 500", 'radius = "5 km"', "without quotes or units"),
        ("radius = 500", "", "region.radius is missing"),
        ('"disc"', '"disk"', "Did you mean 'disc'"),
        ("depth = 300", "depth = -300", "positive down"),
        ("depth = 300", "depth = [300, 100]", "shallowest, deepest"),
        ("depth = 300", "", "depth is missing"),
        ("count = 4", "count = 4.5", "whole number"),
        ("count = 4", "count = true", "not true or false"),
        ("count = 4", "count = 100000", "beacons.count = 100000"),
        ("count = 4", "count = 1\nfixed = [[0, 0, 0], [5, 5, 0]]", "less than the 2 fixed"),
        ("count = 4", 'count = 4\nfixed = "absent.csv"', "absent.csv"),
        ("depth = 300", "altitude = 5", "region.altitude needs a seabed"),
        ("depth = 300", "depth = 300\naltitude = 5", "and not both"),
        ("depth = 0", "height = 2", "beacons.height needs a seabed"),
        ("count = 4", "count = 4\nmax_slope = 9", "beacons.max_slope needs a seabed"),
        ("[ranging]", "[require]\ncoverage = 95\n[ranging]", "coverage = 95.*write 0.95"),
        ("[ranging]", "[site]\nbathymetry = ''\n[ranging]", "site.bathymetry.*names no file"),
        ("radius = 500", "radius = 1e-5", "at least a millimetre"),
        ("radius = 500", "radius = 5\nfeature = 'A'", "feature selects part of a file"),
        (DISC, 'shape = "box"\nx = [0, 1e-5]\ny = [0, 90]', "under a millimetre wide"),
        (DISC, 'shape = "box"\nx = [179.9, -179.9]\ny = [0, 1]', r"write \[179.9, 180.1\]"),
        (DISC, 'shape = "corridor"\npath = [[1, 1], [1, 1]]\nwidth = 9', "path of zero length"),
        ("[region]", "format = 2\n[region]", "Upgrade"),
        (DISC, 'shape = "polygon"\nvertices = [[0, 0], [9, 9], [9, 0], [0, 9]]', "Self-inter"),
    ],
)
def test_an_error_explains_each_mistake(tmp_path, old, new, message):
    (tmp_path / "job.toml").write_text(VALID.replace(old, new))
    with pytest.raises(pl.InputError, match=message):
        pl.optimize(pl.load(tmp_path / "job.toml"))


def test_files_are_found_beside_the_scenario(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "old.csv").write_text("name,x,y,depth\nB1,700,0,0\n")
    (tmp_path / "job.toml").write_text(
        VALID.replace("count = 4", "count = 4\nfixed = 'sub\\old.csv'")
    )
    result = pl.optimize(pl.load(tmp_path / "job.toml"), starts=2)
    assert result.names == ("B1", "B2", "B3", "B4")
    assert result.beacons[0].tolist() == [700, 0, 0]


def test_a_problem_built_in_python_equals_the_loaded_file(tmp_path):
    (tmp_path / "job.toml").write_text(VALID)
    assert pl.load(tmp_path / "job.toml") == pl.Problem(
        region=pl.Disc(center=(0, 0), radius=500, depth=300),
        beacons={"count": 4, "depth": 0},
        ranging=pl.Ranging(max_range=2000),
    )


def test_keywords_may_be_typed_in_any_case(tmp_path):
    typed = VALID.replace('"disc"', '" Disc"') + '[objective]\nmetric = "HDOP "\nreduce = "Worst"'
    (tmp_path / "job.toml").write_text(typed)
    problem = pl.load(tmp_path / "job.toml")
    assert problem.region.shape == "disc"
    assert problem.objective == pl.Objective(metric="hdop", reduce="worst")


def test_a_mistyped_built_in_gets_a_suggestion():
    with pytest.raises(pl.InputError, match="Did you mean 'square'"):
        pl.load("sqare")


def test_a_count_below_min_heard_is_refused_by_optimize_not_by_load(tmp_path):
    """`size` ignores the count, so loading must not refuse a count that is too small."""
    (tmp_path / "site.toml").write_text(VALID + "min_heard = 5\n")
    problem = pl.load(tmp_path / "site.toml")
    with pytest.raises(pl.InputError, match="needs 5 ranges, but the number of beacons is 4"):
        pl.optimize(problem)


@pytest.mark.parametrize("table", TABLES)
def test_a_tables_docstring_describes_every_key(table):
    attributes = table.__doc__.partition("Attributes:")[2].partition("Raises:")[0]
    assert set(re.findall(r"^    (\w+): ", attributes, re.MULTILINE)) == set(table.model_fields)
