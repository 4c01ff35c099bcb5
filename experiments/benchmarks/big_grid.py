"""The time and peak memory of `placement assess` on a GeoTIFF of 10,000 by 10,000 cells.

This benchmark needs the `geo` extra, 400 MB in the temporary folder, and Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import from_origin
from rasterio.windows import Window

from experiments.benchmarks._publish import peak_gigabytes, publish

CELLS, STRIP = 10_000, 250
EAST, NORTH = 500_000, 4_000_000
# Each job is the region's radius and `max_range`, in metres. The first job needs a small window of
# the grid, and the second job needs the whole grid.
JOBS = ((300, 800), (2500, 5000))
SCENARIO = """
site = {{ bathymetry = "seabed.tif" }}
region = {{ shape = "disc", center = [{east}, {north}], radius = {radius}, altitude = 30 }}
beacons = {{ count = 6, height = 5 }}
ranging = {{ max_range = {max_range}, min_heard = 4 }}
"""


def write_grid(path):
    """Write a GeoTIFF of a rippled, bowl-shaped seabed with cells of 1 m.

    The grid is written in strips, so that this process uses little memory.
    """
    corner = from_origin(EAST - CELLS / 2, NORTH + CELLS / 2, 1, 1)
    x = np.arange(CELLS) - CELLS / 2
    with rasterio.open(path, "w", "GTiff", CELLS, CELLS, 1, "EPSG:32610", corner, "float32") as tif:
        for top in range(0, CELLS, STRIP):
            y = x[top : top + STRIP, None]
            z = -1000 + (x**2 + y**2) / 1e5 + 5 * np.sin(x / 200) * np.cos(y / 300)
            tif.write(z.astype("float32"), 1, window=Window(0, top, CELLS, STRIP))


def assess(folder, radius, max_range):
    """Run the command `placement assess` on a ring of six beacons, and return a table row."""
    scenario = SCENARIO.format(east=EAST, north=NORTH, radius=radius, max_range=max_range)
    (folder / "site.toml").write_text(scenario)
    ring = complex(EAST, NORTH) + radius * np.exp(2j * np.pi * np.arange(6) / 6)
    (folder / "ring.csv").write_text("x,y\n" + "".join(f"{p.real},{p.imag}\n" for p in ring))
    command = [sys.executable, "-m", "placement", "assess", "site.toml", "ring.csv", "--no-bound"]
    began = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"placement ended with status {os.waitstatus_to_exitcode(status)}")
    return {
        "region's radius (m)": radius,
        "`max_range` (m)": max_range,
        "time (s)": f"{time.perf_counter() - began:.1f}",
        "peak memory (GB)": f"{peak_gigabytes(usage):.2f}",
    }


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_grid(folder / "seabed.tif")
        assess(folder, *JOBS[0])  # This compiles the kernels before anything is timed.
        for job in JOBS:
            yield assess(folder, *job)


if __name__ == "__main__":
    publish("big_grid", run())
