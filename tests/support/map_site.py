"""A site in Monterey Bay, and helpers that express it in any CRS or as GeoJSON."""

import json

import numpy as np
import pyproj

import placement as pl

GEOD = pyproj.Geod(ellps="WGS84")
RING = [[-121.83, 36.79], [-121.82, 36.79], [-121.82, 36.80], [-121.83, 36.80]]
CENTRE = (-121.825, 36.795)


def project(lonlat, crs):
    """Convert rows of WGS 84 longitude and latitude to (n, 2) coordinates in `crs`."""
    to_map = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    return np.column_stack(to_map.transform(*np.transpose(lonlat).tolist()))


def problem_in(region=None, crs=32610, **beacons):
    """Return a four-beacon problem in `crs`. The default region is a disc round `CENTRE`."""
    return pl.Problem(
        region=region or pl.Disc(center=project([CENTRE], crs)[0], radius=300, depth=100),
        beacons={"count": 4, "depth": 150} | beacons,
        ranging={"max_range": 3000},
        site={"crs": crs},
    )


def geojson(*features, **members):
    """Return a GeoJSON collection of `features`, each (geometry type, coordinates, properties)."""
    items = [
        {"type": "Feature", "properties": keys, "geometry": {"type": kind, "coordinates": places}}
        for kind, places, keys in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": items} | members)
