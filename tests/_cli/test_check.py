"""Tests of `placement check`, and of the record of how each file was understood."""

import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from placement._cli.app import app
from placement._output.figures import colours

SCENARIO = """
site = { crs = "EPSG:32631", bathymetry = "seabed.xyz", sound_speed = "cast.csv" }
region = { shape = "corridor", file = "route.csv", width = 40, depth = 60 }
ranging = { max_range = 900, min_heard = 3 }

[beacons]
count = 4
height = 3
keep_out = [{ shape = "disc", center = [480000, 6100200], radius = 50 }]
"""
SOUNDINGS = [(x, y) for x in range(479500, 480501, 500) for y in range(6099500, 6100501, 500)]
FILES = {
    "job.toml": SCENARIO,
    "seabed.xyz": "".join(f"{x} {y} {140 + (x - 480000) / 100}\n" for x, y in SOUNDINGS),
    "cast.csv": "depth (ft),speed\n-1,0\n10,1500\n500,1490\n",
    "route.csv": "Easting,Northing\n479800,6100000\n# bend\n480200,6100050\n",
    "layout.csv": "Depths in feet\nname,x,y,depth\nA,479700,6099800,100\n$B$,480300,6100300,200\n",
}


@pytest.fixture(autouse=True)
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def run(line):
    return CliRunner().invoke(app, line, catch_exceptions=False)


def test_check_shows_how_each_file_was_read_and_leaves_other_results_alone():
    Path("out").mkdir()
    Path("out/map.png").write_text("an earlier result")
    done = run("check job.toml layout.csv --out out")
    assert done.exit_code == 0
    printed = re.sub(" +", " ", done.stdout)
    for fact in (
        "route.csv used as region",
        "'Easting' as x, 'Northing' as y",
        "x 479800.0 to 480200.0, y 6100000.0 to 6100050.0",
        "rows skipped 1, from line 3",
        "values in m, positive down",
        "135.0 to 145.0 m around the job",
        "depths 3.0 to 152.4 m",
        "rows skipped 1 in air",
        "holds 2 beacons",
        "depth in ft\n coordinate system WGS 84 / UTM zone 31N",
        "depths 30.5 to 61.0 m",
    ):
        assert fact in printed
    assert sorted(path.name for path in Path("out").iterdir()) == ["map.png", "site.png"]
    assert Path("out/map.png").read_text() == "an earlier result"
    pixels = np.array(Image.open("out/site.png").convert("RGB"))
    for colour in (colours.BEACON.fill, colours.BLUE):  # The cast's curve is blue.
        assert (pixels == [*bytes.fromhex(colour[1:])]).all(axis=2).any()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [("job.toml", "width", "widht", "widht"), ("layout.csv", "Depths", "Old depths", "in doubt")],
)
def test_check_refuses_bad_input_and_writes_nothing(name, old, new, message):
    Path(name).write_text(FILES[name].replace(old, new))
    done = run("check job.toml layout.csv")
    assert (done.exit_code, message in done.stderr) == (2, True)
    assert not Path("placement-out").exists()
