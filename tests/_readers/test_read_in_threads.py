"""Loading scenarios in several threads at once.

The threads run in a subprocess, because a crash in a map library would otherwise end pytest.
"""

import subprocess
import sys

import netCDF4
import numpy as np
import pyogrio.raw
import shapely

SCRIPT = """
import sys, threading, warnings
from concurrent.futures import ThreadPoolExecutor
import netCDF4, pyogrio, pyproj, scipy.interpolate, scipy.ndimage
import placement as pl
from placement._problem.build.builder import scene_of

def load(path):
    together.wait()
    scene = scene_of(pl.load(path))
    return scene.seabed.z.min(), scene.keep_out[0].core.area, pyproj.network.is_network_enabled()

pl.load(sys.argv[1])
warnings.simplefilter("error")
before, together = list(warnings.filters), threading.Barrier(4, timeout=60)
pyproj.network.set_network_enabled(True)
sys.setswitchinterval(1e-5)
with ThreadPoolExecutor(4) as pool:
    for start in range(1, len(sys.argv), 4):
        found = set(pool.map(load, sys.argv[start : start + 4]))
        assert found == {(-150, 400, True)}, found
assert warnings.filters == before
"""
SCENARIO = """
site = {{ bathymetry = "seabed.nc", crs = 32631 }}
region = {{ shape = "disc", center = [{east}, 6100000], radius = 100, depth = 50 }}
beacons = {{ count = 4, height = 2, keep_out = [{{ shape = "polygon", file = "zones.db" }}] }}
ranging = {{ max_range = 500 }}
"""


def test_threads_load_the_same_scene_and_leave_global_settings_unchanged(tmp_path):
    with netCDF4.Dataset(tmp_path / "seabed.nc", "w") as data:
        for name, middle in (("y", 6_100_000), ("x", 480_000)):
            data.createDimension(name, 101)
            data.createVariable(name, "f8", (name,))[:] = middle + np.linspace(-1000, 1000, 101)
        data.createVariable("elevation", "f4", ("y", "x"), zlib=True)[:] = -150
    zone = shapely.to_wkb([shapely.box(480_200, 6_100_000, 480_220, 6_100_020)])
    layer = tmp_path / "zones.gpkg"
    pyogrio.raw.write(layer, zone, [], [], crs="EPSG:32631", geometry_type="Polygon")
    # Erase the GeoPackage's application ID, so that GDAL emits a warning when it opens the file.
    content = layer.read_bytes()
    (tmp_path / "zones.db").write_bytes(content[:68] + bytes(4) + content[72:])
    paths = [tmp_path / f"{k}.toml" for k in range(16)]
    for k, path in enumerate(paths):
        path.write_text(SCENARIO.format(east=480_000 + k))
    run = subprocess.run([sys.executable, "-c", SCRIPT, *paths], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
