"""Building a problem's `Scene`: reading its files, and converting its shapes to ground metres."""

import weakref
from dataclasses import replace
from itertools import repeat
from pathlib import Path

import numpy as np
from numpy import ndarray

from placement._errors import Doubt, InputError
from placement._model.dead_reckoning.accuracy import AlongTrack
from placement._problem.arguments import name_beacons
from placement._problem.build.bathymetry import bathymetry_source, seabed_of
from placement._problem.build.coordinates import (
    Projection,
    check_plain_metres,
    determine_crs,
    projection_around,
)
from placement._problem.build.extra_columns import extra_columns_of
from placement._problem.build.ground_checks import check_fixed, check_region
from placement._problem.build.layout_file import (
    LayoutFile,
    dead_beacons_text,
    dead_positions,
    refuse_unknown_statuses,
)
from placement._problem.build.outlines import drawing_of, outline_of
from placement._problem.build.positions import (
    beacon_names,
    beacon_z,
    horizontal_positions,
    working_rows,
    z_above_seabed,
)
from placement._problem.build.ranges import Ranges, ranges_of
from placement._problem.build.readings import positions_reading, seabed_reading
from placement._problem.build.track import track_of
from placement._problem.build.window import Window
from placement._problem.build.zones import with_default_depth, without_obstacles, zone_names
from placement._problem.reading import FileReading
from placement._problem.scene import NO_MARGINS, Scene, Zone
from placement._problem.schema.problem import CastFile, FixedFile, Problem
from placement._problem.schema.shapes import Corridor, Disc, Outlined, Points
from placement._readers.casts.columns import ColumnChoice
from placement._readers.casts.read import read_cast
from placement._readers.grids.read import find_prj_file, open_grid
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

# The scene and the projection of each existing problem, keyed by the problem's `id`.
_built: dict[int, tuple[Scene, Projection]] = {}


def scene_of(problem: Problem) -> Scene:
    """Return the problem with its files read and its geometry in metres, as a `Scene`.

    The scene is built on the first call, and is cached for as long as the problem exists. So the
    problem's files are read only once.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"The problem is a {type(problem).__name__}, not a pl.Problem. To read a scenario "
            "file, use pl.load(path)."
        )
    if id(problem) not in _built:
        # A thread takes its PROJ settings when it first uses PROJ, which may be here.
        with using_map_libraries():
            builder = _Builder(problem)
            _built[id(problem)] = builder.scene(), builder.projection
        weakref.finalize(problem, _built.pop, id(problem), None)
    return _built[id(problem)][0]


def read_layout_file(path: Path, problem: Problem, as_laid: bool = False) -> LayoutFile:
    """Read a layout of beacons from a table or a map file, and set its dead beacons apart.

    A beacon with no depth or height in the file gets the problem's depth or height. With
    `as_laid`, a status that is not understood is an error.
    """
    scene, projection = scene_of(problem), _built[id(problem)][1]
    file = open_map(path, "layout", [], projection.crs, problem.site.encoding, projection.corners)
    places = file.places((), beacons=True)
    if as_laid:
        refuse_unknown_statuses(places, file.source)
    names = beacon_names(places, file.source)
    metres, own = horizontal_positions(places, projection, file.source)
    if not (rows := working_rows(places)):
        raise file.source.error(
            "every beacon is marked as dead. Set the status of each working beacon to ok."
        )
    # The beacons are named before any is left out, so that each keeps the number of its row.
    every_name = names or name_beacons((), len(own), scene.dead)
    extra = extra_columns_of(places.texts, every_name)
    dead = dead_positions(places, every_name, own)
    names = every_name if dead else names
    working = replace(places, names=names).select(rows)
    z = beacon_z(working, metres[rows], problem.beacons, scene.seabed, projection, file.source)
    beacons, notes = np.column_stack([own[rows], z]), tuple(file.source.notes)
    reading = positions_reading(file.source, "layout", places, projection.crs, "beacon")
    return LayoutFile(beacons, working.names, notes, working.specs, extra, dead, reading)


class _Builder:
    """A builder that reads a problem's files and converts its geometry to metres, as a `Scene`.

    The steps depend on each other in this order: the CRS and the projection, the horizontal shapes,
    the seabed under those shapes, and then the depths, which may follow the seabed.

    Attributes:
        problem: The problem to build.
        files: The files that have been read.
        notes: The messages for the user about what was inferred or looks doubtful.
        readings: How each file was understood.
        grid_source: The seabed's file, or None.
        raster: The seabed's grid, or None.
        crs: The CRS of the scenario's x and y, or None for plain metres.
        grid_crs: The CRS of the seabed grid, or None if it is the scenario's.
        job: (2, 2) corners of a square round the region, in the scenario's coordinates. Readers
            use it to check a drawing's unit. It is None while the region's own file is read.
        plan: The region's vertices or points, before projection.
        projection: The projection to ground metres.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, site = problem, problem.site
        self.files: list[Path] = []
        self.notes: list[str] = []
        self.readings: list[FileReading] = []
        self.raster = self.grid_source = None
        if site.bathymetry is not None:
            self.grid_source = bathymetry_source(site, self.notes)
            self.raster = open_grid(site.bathymetry, self.notes, self.grid_source)
            self.files += filter(None, [site.bathymetry, find_prj_file(site.bathymetry)])
        self.crs, self.grid_crs = determine_crs(site, self.raster, self.notes)
        self.job: ndarray | None = None
        self.plan = self._read_shape(problem.region, "region")
        self.projection = self._projection()
        self.job = self.projection.corners

    def scene(self) -> Scene:
        """Read the remaining files, check the geometry against the seabed, and return the scene."""
        problem, beacons, frame = self.problem, self.problem.beacons, self.projection.frame
        margins = problem.margins or NO_MARGINS
        flat = self._flat_region(problem.region, self.plan, "region")
        keys, shapes = [f"zones[{k}]" for k in range(len(problem.zones))], list(problem.zones)
        plans = [*map(self._read_shape, shapes, keys)]
        # Under dead reckoning a zone selects stations at any depth, so it needs no depth.
        if not problem.dead_reckoning:
            shapes = [*map(with_default_depth, shapes, plans, repeat(problem.region), keys)]
        flat_zones = [*map(self._flat_region, shapes, plans, keys)]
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
        xy, own = (
            horizontal_positions(places, self.projection, source) if names else (places.xy,) * 2
        )
        columns = extra_columns_of(places.texts, names)
        if dead := dead_positions(places, names, own):
            self.notes.append(Doubt(dead_beacons_text(dead, problem.calibration is not None)))
            rows = working_rows(places)
            places, names, xy = places.select(rows), tuple(names[row] for row in rows), xy[rows]
        ranges = ranges_of(problem, flat, lambda: self._seabed_under(flat), self.notes)
        further = np.vstack([xy, *(f.bounds[:, :2] for f in flat_zones)])
        seabed = self._seabed(flat, area, further, ranges, self.grid_source)
        if self.raster and self.grid_source and seabed:
            crs_pair = self.grid_crs, self.crs
            self.readings.append(seabed_reading(self.grid_source, self.raster, *crs_pair, seabed))
        region = self._region(problem.region, self.plan, flat, seabed, "region")
        route = flat.outline if isinstance(problem.region, Corridor) else None
        accuracy, names_of_zones = None, zone_names(problem.zones)
        if table := problem.dead_reckoning:
            named_zones = dict(zip(names_of_zones, flat_zones, strict=True))
            track, route, course, zone_regions = track_of(
                region, flat.outline, named_zones, table, problem.ranging.sigma
            )
            region = track
            accuracy = AlongTrack(ranges.ranging, table, track.points, track.distances, course)
        else:
            region = without_obstacles(region, obstacles, "The region", self.notes)
            whole_zones = map(self._region, shapes, plans, flat_zones, repeat(seabed), keys)
            zone_regions = [
                without_obstacles(zone, obstacles, name, self.notes)
                for zone, name in zip(whole_zones, names_of_zones, strict=True)
            ]
        outlines = [zone.outline for zone in flat_zones]
        zones = [*map(Zone, names_of_zones, zone_regions, shapes, outlines)]
        fixed = np.column_stack(
            [xy, beacon_z(places, xy, beacons, seabed, self.projection, source)]
        )
        if seabed is not None:
            check_region(region, seabed, frame, self.notes)
            for each, key in zip(zones, keys, strict=True):
                check_region(each.region, seabed, frame, self.notes, each.name, key)
            check_fixed(fixed, names, seabed, margins.clearance, self.notes)
        profile = self._profile([region, *(zone.region for zone in zones)], fixed, seabed)
        return Scene(
            beacons=beacons,
            ranging=ranges.ranging,
            baseline_range=ranges.baseline_range,
            sonar=ranges.sonar,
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
            cost=problem.cost,
            margins=margins,
            seabed_depth=problem.site.seabed_depth,
            zones=tuple(zones),
            obstacles=obstacles,
            route=route,
            named_accuracy=accuracy,
            fixed_specs=places.specs,
            dead=dead,
            fixed_columns=columns,
            readings=tuple(self.readings),
        )

    def _open(self, path: Path, what: str) -> MapFile:
        """Open a table or map file, and record it as an input. Errors call the file `what`."""
        self.files.append(path)
        return open_map(path, what, self.notes, self.crs, self.problem.site.encoding, self.job)

    def _read_shape(self, shape: Outlined | Points, key: str) -> Drawing | Places:
        """Return the vertices or points of the scenario's shape `key`, before projection."""
        return self._points(shape, key) if isinstance(shape, Points) else self._drawing(shape, key)

    def _drawing(self, shape: Outlined, key: str) -> Drawing:
        """Return a shape's vertices, before projection, from the scenario or from its file.

        `key` is the shape's name in the scenario. For an obstacle or a keep-out zone whose file has
        only one suitable layer, the user need not name the features to take from it.
        """
        path = getattr(shape, "file", None)
        if path is None:
            return drawing_of(shape)
        is_barrier = key.startswith(("beacons.keep_out", "site.obstacles"))
        file, settings = self._open(path, "outline"), vars(shape)
        drawing = file.drawing(settings["feature"], settings["shape"], is_barrier)
        self.readings.append(positions_reading(file.source, key, drawing, self.crs))
        return drawing

    def _outline(self, shape: Outlined, key: str) -> Outline:
        """Read a shape of the scenario, and project it to a 2-D shape in ground metres.

        `key` is the shape's name in the scenario, such as "beacons.area".
        """
        return outline_of(shape, self._drawing(shape, key), self.projection, key)

    def _points(self, shape: Points, key: str) -> Places:
        """Return the points of the shape `key`, before projection, with any depths and weights."""
        if shape.file is not None:
            depths = shape.depth is None and shape.altitude is None
            file = self._open(shape.file, "track")
            places = file.places(shape.feature, False, depths)
            self.readings.append(positions_reading(file.source, key, places, self.crs))
            return places
        rows = np.array(shape.points)
        depth, weights = (rows[:, k] if rows.shape[1] > k else None for k in (2, 3))
        return Places(rows[:, :2], depth=depth, weights=weights)

    def _projection(self) -> Projection:
        """Choose the projection that converts positions near the vehicle's work area to metres.

        If the scenario has no coordinate system yet, `self.crs` is set from the work area's file.
        """
        plan, site, shape = self.plan, self.problem.site, self.problem.region
        xy, given_in = plan.xy if isinstance(plan, Places) else plan.vertices, plan.crs
        if isinstance(plan, Places) and plan.lonlat is not None and is_geographic(self.crs):
            xy = plan.lonlat
        if self.crs is None and given_in is not None:
            if site.crs is not None or self.raster is not None:
                raise InputError(
                    f"region.file is in {name_of(given_in)}, but the scenario has no CRS. "
                    'Give the CRS of x and y under [site], as in crs = "EPSG:32610".'
                )
            self.crs = given_in
            self.notes.append(
                "site.crs is not given, so x and y were read in the CRS of the region's file, "
                f"{name_of(given_in)}."
            )
        elif site.crs is None and self.crs is None and getattr(shape, "file", None) is None:
            check_plain_metres(xy, self.notes, not isinstance(shape, Disc | Points))
        return projection_around(xy, given_in, self.crs, site.datum_shift or (), self.notes)

    def _flat_region(
        self, shape: Outlined | Points, plan: Drawing | Places, key: str
    ) -> Prism | Track:
        """Convert an area in which the vehicle works to ground metres, with z = 0 throughout.

        `shape` is the area as the scenario describes it, and `plan` holds its vertices or points as
        they were read. `key` names the area in errors.
        """
        if isinstance(plan, Drawing):
            assert isinstance(shape, Outlined)
            return Prism(outline_of(shape, plan, self.projection, key), 0.0, 0.0)
        xy = horizontal_positions(plan, self.projection, self._points_source(shape, key))[0]
        weights = np.ones(len(xy)) if plan.weights is None else plan.weights
        if not weights.any():
            raise InputError(f"{key}: every weight is 0. Give at least one point a weight above 0.")
        return Track(np.column_stack([xy, np.zeros(len(xy))]), weights / weights.sum())

    def _points_source(self, shape: Outlined | Points, key: str) -> Source:
        """Return what messages should cite as a shape's origin: its file, or else its `key`."""
        return Source(getattr(shape, "file", None) or Path(key), self.notes)

    def _region(
        self,
        shape: Outlined | Points,
        plan: Drawing | Places,
        flat: Prism | Track,
        seabed: Grid | None,
        key: str,
    ) -> Region:
        """Give a horizontal work area its depths, or its altitude above the seabed.

        Args:
            shape: The scenario's table, which gives the depth or the altitude.
            plan: The shape's vertices or points as read. Points may carry their own depths.
            flat: The shape in ground metres, with z = 0.
            seabed: The seabed, if the scenario has one.
            key: The shape's name in the scenario, for errors.
        """
        if isinstance(flat, Prism):
            assert isinstance(shape, Outlined)
            if shape.altitude is not None and (seabed_depth := self.problem.site.seabed_depth):
                return Prism(
                    flat.outline,
                    *(min(altitude - seabed_depth, 0.0) for altitude in shape.altitude[::-1]),
                )
            if shape.altitude is not None and seabed is not None:
                return Drape(flat.outline, shape.altitude[1], shape.altitude[0], seabed)
            shallowest, deepest = shape.depth or (0, 0)
            return Prism(flat.outline, 0.0 - shallowest, 0.0 - deepest)
        assert isinstance(shape, Points) and isinstance(plan, Places)
        xy, source = flat.points[:, :2], self._points_source(shape, key)
        height = plan.height if shape.altitude is None else shape.altitude
        if shape.depth is not None:
            z = np.full(len(xy), 0.0 - shape.depth)
        elif plan.depth is not None and shape.altitude is None:
            z = 0.0 - plan.depth
        elif height is not None:
            z = z_above_seabed(xy, height, seabed, self.projection, str(source.path))
        else:
            raise source.error(
                "the points have no depths. Add a column named depth, positive down, or give "
                f"{key}.depth or {key}.altitude."
            )
        if (above_surface := z > 0).any():
            source.note(
                f"{above_surface.sum():,} point(s) were above the surface, by up to "
                f"{z.max():.3g} m, and were moved down to the surface. The first is point number "
                f"{above_surface.argmax() + 1}."
            )
        return replace(flat, points=np.column_stack([xy, np.minimum(z, 0)]))

    def _fixed(self) -> tuple[Places, Source]:
        """Read the beacons whose positions the user has fixed, in their original coordinates.

        The second result is their origin, a file or a scenario key, for messages to cite.
        """
        fixed = self.problem.beacons.fixed
        if isinstance(fixed, Path | FixedFile):
            path, wanted = (fixed, ()) if isinstance(fixed, Path) else (fixed.file, fixed.feature)
            file = self._open(path, "list of fixed beacons")
            places = file.places(wanted, beacons=True)
            reading = positions_reading(file.source, "beacons.fixed", places, self.crs, "beacon")
            self.readings.append(reading)
            return places, file.source
        rows = np.reshape(fixed, (-1, 3))
        return Places(rows[:, :2], depth=rows[:, 2]), Source(Path("beacons.fixed"), self.notes)

    def _seabed_under(self, flat: Region) -> Grid | None:
        """Return the seabed under the region `flat` alone, before the beacons' range is known."""
        no_range = Ranges(self.problem.ranging, None, None)
        # The seabed is read again later, so this reading's notes are dropped.
        source = self.grid_source and replace(self.grid_source, notes=[], facts={})
        return self._seabed(flat, None, np.zeros((0, 2)), no_range, source)

    def _seabed(
        self,
        flat: Region,
        area: Outline | None,
        fixed: ndarray,
        ranges: Ranges,
        source: Source | None,
    ) -> Grid | None:
        """Return the grid of the seabed around the work area, or None if the scenario has none.

        The grid covers the vehicle's region `flat`, the `area` in which beacons must lie, and the
        further (n, 2) positions `fixed`. The `ranges` set its border, and `source` is its file.
        """
        depth = self.problem.site.seabed_depth
        if self.raster is None or source is None:
            return None if depth is None else level_grid(depth)
        window = Window(self.raster, self.grid_crs, self.projection.frame, self.projection.centre)
        return seabed_of(self.problem, ranges, window, self.projection, flat, area, fixed, source)

    def _profile(
        self, regions: list[Region], fixed: ndarray, seabed: Grid | None
    ) -> Profile | None:
        """Read the scenario's sound-speed profile from its file, or return None if it has none.

        The profile is extended to the deepest of the vehicle's `regions`, the beacons and the
        seabed. `fixed` holds the (n, 3) positions of the beacons that are already in place.
        """
        cast = self.problem.site.sound_speed
        if cast is None:
            return None
        cast = CastFile(file=cast) if isinstance(cast, Path) else cast
        deepest = max(-region.bounds[0, 2] for region in regions)
        deepest = max(deepest, *-fixed[:, 2], *self.problem.beacons.depth or (0,))
        if seabed is not None:
            deepest = max(deepest, -np.nanmin(seabed.z))
        chosen, facts = ColumnChoice(cast.depth, cast.speed, cast.unit), dict[str, str]()
        profile, notes = read_cast(cast.file, float(deepest), chosen, facts)
        self.readings.append(FileReading(cast.file.name, "site.sound_speed", **facts))
        self.files.append(cast.file)
        self.notes += notes
        return profile
