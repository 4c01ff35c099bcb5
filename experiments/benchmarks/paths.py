"""The CPU time to trace one acoustic path, straight or bent, over each of the two real seabeds."""

import time

import numpy as np

from experiments.benchmarks._publish import publish
from experiments.cases import DATA
from placement._readers.casts.read import read_cast
from placement._readers.grids.read import open_grid
from placement._site.acoustics.paths import Paths
from placement._site.acoustics.profile import thin
from placement._site.geometry.sampling import morton_order
from placement._site.terrain.seabed import Grid, surface_at

# Each site has a grid file, the south-west and north-east corners of its region, the height of the
# beacons and of the points above the seabed, and the maximum range. Lengths are in metres.
SITES = {
    "canyon": ("monterey_canyon_utm10n.asc", (604950, 4072400), (605550, 4073250), 2, 5, 700),
    "seamount": ("balanus_summit_utm20n.asc", (292700, 4360500), (295700, 4363500), 5, 30, 2500),
}
CASTS = (None, "TOS2.1803.meiyo_m4-svp.csv", "sonardyne_Demo2.pro")


def read_seabed(name):
    """Read a survey grid that is in ground metres and has its northernmost row first."""
    raster = open_grid(DATA / "bathymetry" / name, [])
    z = raster.read(*map(range, raster.shape))[::-1]
    return Grid(np.array(z, float), *raster.bounds[0], *np.abs(raster.axes.diagonal()))


def random_positions(seabed, lo, hi, count, height):
    """Return `count` random positions `height` metres above the seabed, between two corners."""
    xy = np.random.default_rng(count).uniform(lo, hi, (count, 2))
    positions = np.c_[xy, surface_at(seabed, xy)[:, 0] + height]
    return positions[morton_order(positions)]


def run(beacon_count=200, point_count=2000):
    for name, (file, lo, hi, height, altitude, max_range) in SITES.items():
        seabed = read_seabed(file)
        beacons = random_positions(seabed, lo, hi, beacon_count, height)
        points = random_positions(seabed, lo, hi, point_count, altitude)
        for cast in CASTS:
            profile = cast and read_cast(DATA / "sound_speed" / cast, 3000)[0]
            paths, seconds = Paths(seabed, profile), []
            for _ in range(5):
                began = time.process_time()
                links = paths.links(beacons, points, max_range)
                seconds.append(time.process_time() - began)
            yield {
                "site": name,
                "maximum range (m)": max_range,
                "cast": f"{len(thin(profile)[0].depths) - 1} layers" if profile else "none",
                "share of paths heard": f"{np.isfinite(links).mean():.0%}",
                "time per path (ns)": round(min(seconds) / links.size * 1e9),
            }


if __name__ == "__main__":
    publish("paths", run())
