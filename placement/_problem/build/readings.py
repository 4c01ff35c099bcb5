"""Describing what was read from each kind of input file, as a `FileReading`."""

import numpy as np
from numpy import ndarray

from placement._problem.reading import FileReading
from placement._readers.grids.raster import Raster
from placement._readers.maps.read import Drawing
from placement._readers.source import Source
from placement._readers.tables.places import Places
from placement._site.geodesy.crs import is_geographic, parse_crs
from placement._site.geodesy.libraries import has_pyproj
from placement._site.terrain.seabed import Grid


def positions_reading(
    source: Source, use: str, content: Drawing | Places, crs: str | None, noun: str = "point"
) -> FileReading:
    """Describe the shape or the positions that were read from a table or a map file.

    Args:
        source: The file, with the facts that its reader recorded.
        use: The scenario's key that names the file, or "layout".
        content: What was read.
        crs: The scenario's CRS, which applies if the file names none.
        noun: What each of the positions is, such as "beacon".
    """
    if isinstance(content, Drawing):
        xy, depths = content.vertices, ""
        holds = f"{_counted(len(content.parts), 'shape')}, with {_counted(len(xy), 'point')}"
    else:
        xy, holds, depths = content.xy, _counted(len(content.xy), noun), _span(content.depth)
        if content.is_dead is not None and content.is_dead.any():
            holds += f", {content.is_dead.sum():,} marked as dead"
        if heights := _span(content.height):
            depths = "; ".join(filter(None, [depths, f"heights of {heights} above the seabed"]))
    facts = {"holds": holds, "depths": depths, **_location(xy, content.crs, crs)}
    return FileReading(source.path.name, use, **(source.facts | facts))


def seabed_reading(
    source: Source, raster: Raster, grid_crs: str | None, crs: str | None, seabed: Grid
) -> FileReading:
    """Describe a seabed's file, and the part `seabed` that was read from it.

    `grid_crs` is the file's own CRS, or None if the file is in the scenario's CRS, `crs`.
    """
    rows, columns = raster.shape
    depths = f"{_span(0.0 - seabed.z) or 'none'} around the job"
    if unknown := np.isnan(seabed.z).mean():
        depths += f", where {max(unknown, 0.001):.1%} of the cells have no data"
    facts = {"holds": f"a grid of {columns:,} by {rows:,} cells", "depths": depths}
    facts |= _location(raster.bounds, grid_crs, crs)
    return FileReading(source.path.name, "site.bathymetry", **(facts | source.facts))


def _location(xy: ndarray, own_crs: str | None, scenario_crs: str | None) -> dict[str, str]:
    """Return the "crs" and the "extent" of (n, 2) positions, given in `own_crs` if that is set."""
    crs = own_crs or scenario_crs
    name = "none, so plain metres" if crs is None else crs
    if crs and has_pyproj() and (title := parse_crs(crs).name) != "unknown":
        name = f"{title} ({crs})" if crs.upper().startswith("EPSG:") else title
    if crs and not own_crs:
        name += ", as in the scenario"
    axes, decimals = (("lon", "lat"), 6) if is_geographic(crs) else (("x", "y"), 1)
    spans = [
        f"{axis} {values.min():z.{decimals}f} to {values.max():z.{decimals}f}"
        for axis, values in zip(axes, xy.T, strict=True)
    ]
    return {"crs": name, "extent": ", ".join(spans)}


def _span(metres: ndarray | None) -> str:
    """Format the range of an array of lengths, ignoring NaN. Return "" if no length is known."""
    if metres is None or np.isnan(metres).all():
        return ""
    return f"{np.nanmin(metres):z,.1f} to {np.nanmax(metres):z,.1f} m"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
