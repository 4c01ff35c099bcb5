"""From a problem to its scene: its files read, and its shapes built."""

import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy import ndarray

from placement._errors import InputError
from placement._model.dead_reckoning.accuracy import AlongTrack
from placement._problem.build.bathymetry import seabed_of
from placement._problem.build.coordinates import (
    Projection,
    check_plain_metres,
    projection_around,
    settle_crs,
)
from placement._problem.build.ground_checks import check_fixed, check_region
from placement._problem.build.outlines import drawing_of, outline_of
from placement._problem.build.positions import above_seabed, beacon_levels, beacon_names, plan_of
from placement._problem.build.track import stations_in, track_of
from placement._problem.build.window import Window
from placement._problem.build.zones import in_open_water, zone_names, zone_shape
from placement._problem.scene import NO_MARGINS, Scene, Zone
from placement._problem.schema.problem import CastFile, FixedFile, Problem
from placement._problem.schema.shapes import Corridor, Disc, Outlined, Points
from placement._readers.casts.columns import Chosen
from placement._readers.casts.read import read_cast
from placement._readers.grids.read import open_grid, sidecar
from placement._readers.maps.read import Drawing, MapFile, open_map
from placement._readers.source import Source
from placement._readers.tables.places import Places
from placement._site.acoustics.profile import Profile
from placement._site.geodesy.crs import is_geographic, name_of
from placement._site.geodesy.libraries import using_map_libraries
from placement._site.geometry.obstacles import Obstacle
from placement._site.geometry.outline import Outline
from placement._site.geometry.region import Drape, Prism, Region, Track
from placement._site.terrain.seabed import Grid, level_grid

_built: dict[int, tuple[Scene, Projection]] = {}


def scene_of(problem: Problem) -> Scene:
    """The problem's scene. Its files are read once, and kept for as long as the problem lives."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"The problem is a {type(problem).__name__}, not a pl.Problem. Use pl.load(path)."
        )
    if id(problem) not in _built:
        with using_map_libraries():  # A thread takes up PROJ's settings at its first use of it.
            builder = _Builder(problem)
            _built[id(problem)] = builder.scene(), builder.projection
        weakref.finalize(problem, _built.pop, id(problem), None)
    return _built[id(problem)][0]


def read_layout(
    path: Path, problem: Problem
) -> tuple[ndarray, tuple[str, ...] | None, tuple[str, ...], dict[str, ndarray]]:
    """A layout in the scenario's own x and y with z up, its names if any, what was inferred, and
    its further columns."""
    scene, projection = scene_of(problem), _built[id(problem)][1]
    file = open_map(path, "layout", [], projection.crs, problem.site.encoding, projection.corners)
    places = file.places((), beacons=True)
    names = beacon_names(places, file.source)
    metres, own = plan_of(places, projection, file.source)
    z = beacon_levels(places, metres, problem.beacons, scene.seabed, projection, file.source)
    return np.column_stack([own, z]), names, tuple(file.source.notes), places.specs


class _Builder:
    """Builds one scene: first all that is on the map, then the seabed under it, then depths."""

    def __init__(self, problem: Problem) -> None:
        self.problem, site = problem, problem.site
        self.files: list[Path] = []
        self.notes: list[str] = []
        self.raster = None
        if site.bathymetry is not None:
            self.raster = open_grid(site.bathymetry, self.notes)
            self.files += filter(None, [site.bathymetry, sidecar(site.bathymetry)])
        self.crs, self.grid_crs = settle_crs(site, self.raster, self.notes)
        self.job: ndarray | None = None  # Unknown while the region's own file is read.
        self.plan = self._plan(problem.region)
        self.projection = self._projection()
        self.job = self.projection.corners

    def scene(self) -> Scene:
        problem, beacons, frame = self.problem, self.problem.beacons, self.projection.frame
        margins = problem.margins or NO_MARGINS
        flat = self._flat_region(problem.region, self.plan, "region")
        shapes = list(problem.zones)  # On a track, a zone's own depth does not count.
        if not problem.dead_reckoning:
            shapes = [zone_shape(zone, problem.region, k) for k, zone in enumerate(shapes)]
        plans = [(shape, self._plan(shape)) for shape in shapes]
        flats = [self._flat_region(*plan, f"zones[{k}]") for k, plan in enumerate(plans)]
        obstacles = tuple(
            Obstacle(self._outline(each, f"site.obstacles[{k}]"), 0.0 - each.top or np.inf)
            for k, each in enumerate(problem.site.obstacles)
        )
        area = self._outline(beacons.area, "beacons.area") if beacons.area else None
        keep_out = [
            self._outline(z, f"beacons.keep_out[{k}]") for k, z in enumerate(beacons.keep_out)
        ]
        places, source = self._fixed()
        names = beacon_names(places, source) or tuple(f"F{k + 1}" for k in range(len(places.xy)))
        xy = plan_of(places, self.projection, source)[0] if names else places.xy
        seabed = self._seabed(flat, area, np.vstack([xy, *(f.bounds[:, :2] for f in flats)]))
        region = self._region(problem.region, self.plan, flat, seabed)
        route = flat.outline if isinstance(problem.region, Corridor) else None
        accuracy, names_of_zones = None, zone_names(problem.zones)
        if table := problem.dead_reckoning:
            region, route = track, _ = track_of(region, flat.outline, table)
            accuracy = AlongTrack(problem.ranging, table, track.points, track.distances)
            parts: list[Region] = [
                stations_in(zone, track, table.spacing, name)
                for zone, name in zip(flats, names_of_zones, strict=True)
            ]
        else:
            region = in_open_water(region, obstacles, "The region", self.notes)
            parts = [
                in_open_water(self._region(*plan, zone, seabed), obstacles, name, self.notes)
                for plan, zone, name in zip(plans, flats, names_of_zones, strict=True)
            ]
        outlines = [zone.outline for zone in flats]
        zones = [*map(Zone, names_of_zones, parts, shapes, outlines)]
        fixed = np.column_stack(
            [xy, beacon_levels(places, xy, beacons, seabed, self.projection, source)]
        )
        if seabed is not None:
            check_region(region, seabed, frame, self.notes)
            for each in zones:
                check_region(each.region, seabed, frame, self.notes, each.name)
            check_fixed(fixed, names, seabed, margins.clearance, self.notes)
        profile = self._profile([region, *(zone.region for zone in zones)], fixed, seabed)
        return Scene(
            beacons=beacons,
            ranging=problem.ranging,
            objective=problem.objective,
            require=problem.require,
            region=region,
            area=area,
            keep_out=tuple(keep_out),
            fixed=fixed,
            fixed_names=names,
            seabed=seabed,
            profile=profile,
            frame=frame,
            files=tuple(dict.fromkeys(self.files)),
            notes=tuple(dict.fromkeys(self.notes)),
            calibration=problem.calibration,
            margins=margins,
            seabed_depth=problem.site.seabed_depth,
            zones=tuple(zones),
            obstacles=obstacles,
            route=route,
            named_accuracy=accuracy,
            fixed_specs=places.specs,
        )

    def _open(self, path: Path, what: str) -> MapFile:
        self.files.append(path)
        return open_map(path, what, self.notes, self.crs, self.problem.site.encoding, self.job)

    def _plan(self, shape: Outlined | Points) -> Drawing | Places:
        return self._track(shape) if isinstance(shape, Points) else self._drawing(shape)

    def _drawing(self, shape: Outlined, is_barrier: bool = False) -> Drawing:
        path = getattr(shape, "file", None)
        if path is None:
            return drawing_of(shape)
        keys = vars(shape)
        return self._open(path, "outline").drawing(keys["feature"], keys["shape"], is_barrier)

    def _outline(self, shape: Outlined, key: str) -> Outline:
        is_barrier = key.startswith(("beacons.keep_out", "site.obstacles"))
        return outline_of(shape, self._drawing(shape, is_barrier), self.projection, key)

    def _track(self, shape: Points) -> Places:
        if shape.file is not None:
            depths = shape.depth is None and shape.altitude is None
            return self._open(shape.file, "track").places(shape.feature, False, depths)
        rows = np.array(shape.points)
        depth, weights = (rows[:, k] if rows.shape[1] > k else None for k in (2, 3))
        return Places(rows[:, :2], depth=depth, weights=weights)

    def _projection(self) -> Projection:
        plan, site, shape = self.plan, self.problem.site, self.problem.region
        xy, given_in = plan.xy if isinstance(plan, Places) else plan.vertices, plan.crs
        if isinstance(plan, Places) and plan.lonlat is not None and is_geographic(self.crs):
            xy = plan.lonlat
        if self.crs is None and given_in is not None:
            if site.crs is not None or self.raster is not None:
                raise InputError(
                    f"region.file is in {name_of(given_in)}, but the scenario has no CRS. "
                    'Give that of its metres under [site], as in crs = "EPSG:32610".'
                )
            self.crs = given_in
            self.notes.append(
                f"site.crs is not given, so x and y are in the region's: {name_of(given_in)}."
            )
        elif site.crs is None and self.crs is None and getattr(shape, "file", None) is None:
            check_plain_metres(xy, self.notes, not isinstance(shape, Disc | Points))
        return projection_around(xy, given_in, self.crs, site.datum_shift or (), self.notes)

    def _flat_region(
        self, shape: Outlined | Points, plan: Drawing | Places, key: str
    ) -> Prism | Track:
        """The region, or a zone, as it lies on the map."""
        if isinstance(plan, Drawing):
            assert isinstance(shape, Outlined)
            return Prism(outline_of(shape, plan, self.projection, key), 0.0, 0.0)
        xy = plan_of(plan, self.projection, self._track_source(shape))[0]
        weights = np.ones(len(xy)) if plan.weights is None else plan.weights
        if not weights.any():
            raise InputError(f"{key}: every weight is 0. Give at least one point a weight.")
        return Track(np.column_stack([xy, np.zeros(len(xy))]), weights / weights.sum())

    def _track_source(self, shape: Outlined | Points) -> Source:
        return Source(getattr(shape, "file", None) or Path("region"), self.notes)

    def _region(
        self,
        shape: Outlined | Points,
        plan: Drawing | Places,
        flat: Prism | Track,
        seabed: Grid | None,
    ) -> Region:
        if isinstance(flat, Prism):
            assert isinstance(shape, Outlined)
            if shape.altitude is not None and (floor := self.problem.site.seabed_depth):
                return Prism(flat.outline, *(min(up - floor, 0.0) for up in shape.altitude[::-1]))
            if shape.altitude is not None and seabed is not None:
                return Drape(flat.outline, shape.altitude[1], shape.altitude[0], seabed)
            shallowest, deepest = shape.depth or (0, 0)
            return Prism(flat.outline, 0.0 - shallowest, 0.0 - deepest)
        assert isinstance(shape, Points) and isinstance(plan, Places)
        xy, source = flat.points[:, :2], self._track_source(shape)
        height = plan.height if shape.altitude is None else shape.altitude
        if shape.depth is not None:
            z = np.full(len(xy), 0.0 - shape.depth)
        elif plan.depth is not None and shape.altitude is None:
            z = 0.0 - plan.depth
        elif height is not None:
            z = above_seabed(xy, height, seabed, self.projection, str(source.path))
        else:
            raise source.error(
                "there are no depths. Add a column named depth, positive down, or give "
                "region.depth or region.altitude."
            )
        if (dry := z > 0).any():
            source.note(
                f"{dry.sum():,} point(s) were above the surface, by up to {z.max():.3g} m, and "
                f"were put on it. The first is number {dry.argmax() + 1}."
            )
        return replace(flat, points=np.column_stack([xy, np.minimum(z, 0)]))

    def _fixed(self) -> tuple[Places, Source]:
        fixed = self.problem.beacons.fixed
        if isinstance(fixed, Path | FixedFile):
            path, wanted = (fixed, ()) if isinstance(fixed, Path) else (fixed.file, fixed.feature)
            file = self._open(path, "list of fixed beacons")
            return file.places(wanted, beacons=True), file.source
        rows = np.reshape(fixed, (-1, 3))
        return Places(rows[:, :2], depth=rows[:, 2]), Source(Path("beacons.fixed"), self.notes)

    def _seabed(self, flat: Region, area: Outline | None, fixed: ndarray) -> Grid | None:
        path, depth = self.problem.site.bathymetry, self.problem.site.seabed_depth
        if self.raster is None or path is None:
            return None if depth is None else level_grid(depth)
        window = Window(self.raster, self.grid_crs, self.projection.frame, self.projection.centre)
        source = Source(path, self.notes)
        return seabed_of(self.problem, window, self.projection, flat, area, fixed, source)

    def _profile(
        self, regions: list[Region], fixed: ndarray, seabed: Grid | None
    ) -> Profile | None:
        cast = self.problem.site.sound_speed
        if cast is None:
            return None
        cast = CastFile(file=cast) if isinstance(cast, Path) else cast
        deepest = max(-region.bounds[0, 2] for region in regions)
        deepest = max(deepest, *-fixed[:, 2], *self.problem.beacons.depth or (0,))
        if seabed is not None:
            deepest = max(deepest, -np.nanmin(seabed.z))
        profile, notes = read_cast(
            cast.file, float(deepest), Chosen(cast.depth, cast.speed, cast.unit)
        )
        self.files.append(cast.file)
        self.notes += notes
        return profile
