"""A problem resolved into geometry."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy import ndarray

from placement._errors import InputError
from placement._model.accuracy import AccuracyModel
from placement._model.block import NO_LINKS, in_blocks
from placement._model.calibration.adjustment import SURVEY
from placement._model.choice import pointwise_model
from placement._model.hearing import within_range
from placement._model.parameters import HARDWARE, NOMINAL_SPEED, MetricParams, metric_params
from placement._problem.schema.problem import (
    Beacons,
    Calibration,
    Limits,
    Margins,
    Objective,
    Ranging,
    Require,
    metrics_of,
)
from placement._site.acoustics.paths import Paths
from placement._site.acoustics.profile import Profile
from placement._site.geodesy.frame import Frame
from placement._site.geometry.obstacles import Obstacle
from placement._site.geometry.outline import Outline
from placement._site.geometry.region import Region
from placement._site.terrain.allowed_ground import bad_ground
from placement._site.terrain.line_of_sight import GRAZE
from placement._site.terrain.seabed import NO_GRID, Grid, surface_at

# A beacon within this many metres of a fixed one is that one: tables round to the centimetre.
_SAME_BEACON = 0.01
# A calibration's defaults: a USBL fix as laid, a pressure sensor, and the fewest baselines that
# place a beacon in plan and show a blunder.
_AS_LAID, _MIN_BASELINES = (5.0, 0.1), 3
NO_MARGINS = Margins(range=0, clearance=0, redundancy=0)


@dataclass(frozen=True, eq=False)
class Zone:
    """A part of the job with limits of its own."""

    name: str
    region: Region
    require: Limits
    outline: Outline | None = None  # as it was drawn, if it was

    def label(self, limit: str) -> str:
        """The name of one of its limits. The whole region, as a zone, has no name of its own."""
        return f"{self.name}: {limit}" if self.name else limit


@dataclass(frozen=True, kw_only=True, eq=False)
class Scene:
    """Everything in metres, z up. It holds the problem's tables, but not the problem itself."""

    beacons: Beacons
    ranging: Ranging
    objective: Objective
    require: Require
    region: Region
    area: Outline | None
    keep_out: tuple[Outline, ...]
    fixed: ndarray
    fixed_names: tuple[str, ...]
    seabed: Grid | None
    profile: Profile | None
    frame: Frame
    files: tuple[Path, ...]
    notes: tuple[str, ...]
    calibration: Calibration | None = None
    zones: tuple[Zone, ...] = ()
    obstacles: tuple[Obstacle, ...] = ()
    route: Outline | None = None  # the region's corridor if it is one, or the path of its track
    fixed_specs: dict[str, ndarray] = field(default_factory=dict)  # their table's further columns
    margins: Margins = NO_MARGINS
    seabed_depth: float | None = None  # if the seabed is a level one
    named_accuracy: AccuracyModel | None = None  # a model that the scenario asks for by a table
    pinned: int = 0  # how many of the fixed beacons, the last ones, are yet to be laid and so drift
    as_laid: bool = False  # whether a layout's positions are measured, and not planned

    def changed(self, **changes: Any) -> "Scene":
        """A copy with other tables. It shares the site's paths, which are slow to build."""
        other = replace(self, **changes)
        vars(other)["_all_paths"] = self._all_paths
        return other

    def drift_of(self, count: int) -> ndarray:
        """(count,) how far each may be from its mark, for a layout with the fixed beacons first."""
        return self.beacons.drift * (np.arange(count) >= len(self.fixed) - self.pinned)

    def accuracy_for(self, hardware: ndarray) -> AccuracyModel:
        """The model of the error, for beacons with this hardware."""
        if self.named_accuracy:
            return self.named_accuracy
        is_uncertain = bool(hardware["position_sigma"].any() or hardware["depth_sigma"].any())
        return pointwise_model(
            self.ranging, has_uncertain_beacons=is_uncertain, is_calibrated=bool(self.calibration)
        )

    @cached_property
    def accuracy(self) -> AccuracyModel:
        return self.accuracy_for(self.hardware(len(self.fixed) + 1))

    @property
    def metrics(self) -> tuple[str, ...]:
        return tuple(filter(self.accuracy.has, metrics_of(self.ranging)))

    @property
    def range_limits_hearing(self) -> bool:
        """Whether a beacon out of range is simply not heard. If not, it breaks a constraint."""
        return bool(self.ranging.min_heard) or not self.accuracy.is_pointwise

    def laid(self) -> "Scene":
        """The scene once the beacons have landed and been measured."""
        return self.changed(beacons=self.beacons.replace(drift=0), as_laid=True)

    @property
    def range_share(self) -> float:
        """The share of every `max_range` that is counted on."""
        return 1 - self.margins.range

    @property
    def least_redundancy(self) -> float:
        """Of any baseline in use."""
        return self.margins.redundancy if self.calibration else 0.0

    def hardware(self, count: int) -> ndarray:
        """(count,) of HARDWARE, for a layout whose fixed beacons come first."""
        found = self.stock(max(count, len(self.fixed)))
        set_specs(found[: len(self.fixed)], self.fixed_specs)
        return found[:count]

    def stock(self, count: int) -> ndarray:
        """The same for beacons that have nothing of their own."""
        given = self.beacons.position_sigma, self.beacons.depth_sigma
        priors = [
            own if own is not None else default * bool(self.calibration)
            for own, default in zip(given, _AS_LAID, strict=True)
        ]
        return np.full(
            count,
            np.array((self.ranging.sigma, self.ranging.max_range or np.inf, *priors), HARDWARE),
        )

    @cached_property
    def survey(self) -> Any:
        """How the beacons are surveyed: one record of SURVEY."""
        survey, calibration = np.zeros(1, SURVEY)[0], self.calibration
        if calibration:
            survey["calibrates"], survey["box_in_sigma"] = True, calibration.box_in_sigma
            survey["sigma"] = calibration.sigma or 0
            survey["sigma_per_metre"] = 0 if calibration.sigma else self.ranging.sigma_per_metre
            survey["scale_sigma"] = self.ranging.sound_speed_sigma / NOMINAL_SPEED
        return survey

    def min_baselines(self, count: int) -> int:
        if self.calibration is None:
            return 0
        wanted = self.calibration.min_baselines
        usual = min(_MIN_BASELINES, count - 1) if self.accuracy.is_pointwise else 0
        return usual if wanted is None else wanted

    def params(self, metric: str | None = None, hardware: ndarray | None = None) -> MetricParams:
        """The model of a metric, by default the objective's, for beacons with this `hardware`."""
        hardware = self.hardware(len(self.fixed)) if hardware is None else hardware
        return metric_params(
            metric or self.objective.metric,
            self.ranging,
            self.objective.lose,
            hardware,
            self.range_share if self.range_limits_hearing else np.inf,
        )

    @cached_property
    def _all_paths(self) -> Paths | None:
        plain = self.seabed is None and self.profile is None and not self.obstacles
        return None if plain else Paths(self.seabed, self.profile, self.obstacles)

    @cached_property
    def paths(self) -> Paths | None:
        """Those that keep the margin of clearance. None where every path is straight and open."""
        clearance = self.margins.clearance
        if self.seabed_depth and self.profile is None and not self.obstacles:
            regions = self.region, *(zone.region for zone in self.zones)
            lowest = np.min([*(region.bounds[0, 2] for region in regions), *self.fixed[:, 2]])
            depth, height = self.beacons.depth, self.beacons.height or 0.0
            highest_stand = self.seabed_depth - depth[0] if depth else height
            if min(lowest + self.seabed_depth, highest_stand) >= clearance - GRAZE:
                return None  # No straight path is lower than its ends.
        return self._all_paths and self._all_paths.with_clearance(clearance)

    def clearances(self, beacons: ndarray, pairs: ndarray) -> ndarray:
        """(n, n) how far the paths between `pairs` (n, n) of beacons stay above the seabed and the
        obstacles. NaN for the other pairs and for blocked paths, and inf over nothing."""
        found, ends = np.full(pairs.shape, np.nan), self.seated(beacons)
        for i, others in enumerate(np.triu(pairs)):
            if self._all_paths and others.any():
                found[i, others] = found[others, i] = self._all_paths.clearances(
                    ends[i], ends[others]
                )
        return found

    @cached_property
    def bad_ground(self) -> Grid:
        """Below 0 where the seabed allows a beacon."""
        if self.seabed is None or self.seabed_depth:
            return NO_GRID
        beacons = self.beacons
        highest = (
            -(beacons.height or 0.0)
            if beacons.depth is None
            else -beacons.depth[0] - self.margins.clearance
        )
        return bad_ground(self.seabed, highest, beacons.max_slope, beacons.drift)

    @property
    def hears_every_beacon(self) -> bool:
        """Whether every point hears every beacon of any allowed layout."""
        return self.paths is None and not self.range_limits_hearing

    @cached_property
    def route_line(self) -> shapely.LineString | None:
        """The middle of the region's corridor, if that is one unbroken line."""
        line = self.route and shapely.line_merge(self.route.core, directed=True)
        return line if isinstance(line, shapely.LineString) else None

    @property
    def casts_shadows(self) -> bool:
        return self.paths is not None and (self.seabed is not None or bool(self.obstacles))

    @property
    def allows_proof(self) -> bool:
        """Whether a site's worth varies smoothly, so that a scan cannot miss the best of them."""
        regions = self.region, *(zone.region for zone in self.zones)
        return self.hears_every_beacon or not (
            self.paths or any(each.is_discrete for each in regions)
        )

    @property
    def ranges_needed(self) -> int:
        """How many beacons a point must hear for a fix."""
        return self.accuracy.ranges_needed

    @cached_property
    def reach(self) -> float:
        """The range past which no beacon is heard."""
        return float(self.params()["reach"].max())

    @property
    def range_limit(self) -> float:
        """The `max_range` that binds every beacon to the whole region; inf if none does."""
        return np.inf if self.range_limits_hearing else self.ranging.max_range or np.inf

    def links(self, beacons: ndarray, points: ndarray, reach: float | None = None) -> ndarray:
        """(n, p): NaN where a path is blocked or longer than `reach`, by default any beacon's.
        Elsewhere, how much higher a bent ray makes the beacon seem."""
        reach = reach or self.reach
        if self.paths:
            return self.paths.links(beacons, points, reach)
        links, columns = np.zeros((len(beacons), len(points)), np.float32), points.T.copy()
        if reach < np.inf:
            for row, beacon in zip(links, beacons, strict=True):
                row[~within_range(np.square(columns - beacon[:, None]).sum(axis=0), reach)] = np.nan
        return links

    def kernel_links(
        self, beacons: ndarray, points: ndarray, reach: float | None = None
    ) -> ndarray:
        """The links as the kernel takes them. Range it can check by itself."""
        return in_blocks(self.links(beacons, points, reach)) if self.paths else NO_LINKS

    def landed(self, beacons: ndarray, offsets: ndarray) -> ndarray:
        """The beacons moved by level `offsets`. With a `height` they keep it above the seabed."""
        moved = beacons + offsets
        if self.seabed is not None and self.beacons.height is not None:
            rise = surface_at(self.seabed, moved)[:, 0] - surface_at(self.seabed, beacons)[:, 0]
            moved[:, 2] += np.nan_to_num(rise)
        return moved

    def seated(self, beacons: ndarray) -> ndarray:
        """Where the beacons' paths start. A measured depth wins over the grid: if the grid leaves
        no room for a beacon's stand, the grid is wrong there, and its paths start from a stand on
        the grid. That takes the grid's error to fade along each path."""
        if not self.as_laid or self.seabed is None:
            return beacons
        lowest = surface_at(self.seabed, beacons)[:, 0] + self.stand_height
        return np.column_stack([beacons[:, :2], np.fmax(beacons[:, 2], lowest)])

    @property
    def stand_height(self) -> float:
        """The least height of a planned beacon above the seabed."""
        if self.beacons.depth is None:
            return self.beacons.height or 0.0
        room = self.seabed_depth - self.beacons.depth[1] if self.seabed_depth else 0.0
        return max(room, self.margins.clearance)

    def find_fixed(self, beacons: ndarray) -> ndarray:
        """For each beacon of a layout, the index of the fixed beacon that it is, or −1."""
        found = np.full(len(beacons), -1)
        for index, place in enumerate(self.fixed):
            apart = np.where(found < 0, np.linalg.norm(beacons - place, axis=1), np.inf)
            if apart.min() < _SAME_BEACON:
                found[apart.argmin()] = index
        return found

    def count(self) -> int:
        """How many beacons to place, the fixed ones included."""
        count = self.beacons.count
        if count is None:
            raise InputError("beacons.count is missing. Add it, or use `size` to find the fewest.")
        if len(self.fixed) > count:
            raise InputError(
                f"beacons.count = {count} is less than the {len(self.fixed)} fixed beacons. "
                "The count includes them: raise it."
            )
        return count


def set_specs(hardware: ndarray, specs: dict[str, ndarray]) -> None:
    """Write a table's columns into its beacons' `hardware`. A blank cell changes nothing."""
    for key in specs.keys() & set(HARDWARE.names or ()):
        hardware[key] = np.where(np.isnan(specs[key]), hardware[key], specs[key])
