"""Processor time for one path, straight and bent, over the ground of the two terrain cases."""

import time

import numpy as np

from experiments.benchmarks._publish import publish
from experiments.cases import DATA
from placement._readers.casts.read import read_cast
from placement._readers.grids.read import open_grid
from placement._site.acoustics.paths import Paths
from placement._site.acoustics.profile import thin
from placement._site.geometry.sampling import nearby_order
from placement._site.terrain.seabed import Grid, surface_at

# The grid, the corners of the work, the heights of beacons and of points, and the range.
SITES = {
    "canyon": ("monterey_canyon_utm10n.asc", (604950, 4072400), (605550, 4073250), 2, 5, 700),
    "seamount": ("balanus_summit_utm20n.asc", (292700, 4360500), (295700, 4363500), 5, 30, 2500),
}
CASTS = (None, "TOS2.1803.meiyo_m4-svp.csv", "sonardyne_Demo2.pro")


def seabed_of(name):
    """These grids are in ground metres, with their first row to the north."""
    raster = open_grid(DATA / "bathymetry" / name, [])
    z = raster.read(*map(range, raster.shape))[::-1]
    return Grid(np.array(z, float), *raster.bounds[0], *np.abs(raster.axes.diagonal()))


def scatter(seabed, lo, hi, count, height):
    xy = np.random.default_rng(count).uniform(lo, hi, (count, 2))
    places = np.c_[xy, surface_at(seabed, xy)[:, 0] + height]
    return places[nearby_order(places)]


def run(sites=200, size=2000):
    for name, (file, lo, hi, height, altitude, reach) in SITES.items():
        seabed = seabed_of(file)
        beacons = scatter(seabed, lo, hi, sites, height)
        points = scatter(seabed, lo, hi, size, altitude)
        for cast in CASTS:
            profile = cast and read_cast(DATA / "sound_speed" / cast, 3000)[0]
            paths, seconds = Paths(seabed, profile), []
            for _ in range(5):
                began = time.process_time()
                links = paths.links(beacons, points, reach)
                seconds.append(time.process_time() - began)
            yield {
                "site": name,
                "range (m)": reach,
                "cast": f"{len(thin(profile)[0].depths) - 1} layers" if profile else "none",
                "heard": f"{np.isfinite(links).mean():.0%}",
                "ns a path": round(min(seconds) / links.size * 1e9),
            }


if __name__ == "__main__":
    publish("paths", run())
