"""The `Scene`: a problem with its files read and its geometry converted to ground metres."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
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
from placement._problem.reading import FileReading
from placement._problem.schema.cost import Cost
from placement._problem.schema.problem import (
    ERROR_METRICS,
    Beacons,
    Calibration,
    Limits,
    Margins,
    Objective,
    Ranging,
    Require,
    metrics_of,
)
from placement._problem.sonar import Sonar
from placement._site.acoustics.paths import Paths
from placement._site.acoustics.profile import Profile
from placement._site.geodesy.frame import Frame
from placement._site.geometry.obstacles import Obstacle
from placement._site.geometry.outline import Outline
from placement._site.geometry.region import Region
from placement._site.terrain.allowed_ground import bad_ground
from placement._site.terrain.line_of_sight import GRAZE
from placement._site.terrain.seabed import NO_GRID, Grid, surface_at

# A beacon within this many metres of a fixed beacon is taken to be that beacon, because tables may
# round positions to the centimetre.
_SAME_BEACON = 0.01
# Under a calibration, these are the defaults of `position_sigma` and `depth_sigma`, in metres. They
# stand for a USBL fix of the beacon as it is laid, and for a pressure sensor.
_DEFAULT_PRIORS = (5.0, 0.1)
# Two baselines determine a beacon's horizontal position, and a third can reveal a blunder.
_MIN_BASELINES = 3
# A beacon's own `max_range` counts as shorter than the scenario's only below this share of it,
# because a layout file may repeat the scenario's range, rounded.
_SAME_RANGE = 0.999
NO_MARGINS = Margins(range=0, clearance=0, redundancy=0)

# Two further cases of a metric, which a worst value must cover. In the first, beacons are heard to
# their full range, despite a margin. The second is the model's `worst_case_params`.
FULL_RANGE, WORST_MOMENT = "full_range", "worst_moment"
# A search that knew only the two ends of the range margin would move the worst fixes to ranges
# between them. So it also evaluates this case, in which half of the margin is kept.
HALF_MARGIN = "half_margin"


@dataclass(frozen=True, eq=False)
class Zone:
    """A part of the vehicle's work area that has its own limits on accuracy and coverage.

    Attributes:
        name: The zone's name. It is empty when the whole region is treated as a zone.
        region: The positions at which the limits apply.
        require: The limits.
        outline: The zone's shape on the map as the scenario drew it, or None if it has none.
    """

    name: str
    region: Region
    require: Limits
    outline: Outline | None = None

    def label(self, limit: str) -> str:
        """Return the name of this zone's `limit` in results, such as "Well: hpa" for "hpa".

        An unnamed zone stands for the whole work area, and returns `limit` unchanged.
        """
        return f"{self.name}: {limit}" if self.name else limit


@dataclass(frozen=True, kw_only=True, eq=False)
class Scene:
    """Everything that is needed to evaluate a layout of beacons, in ground metres with z up.

    A scene holds the geometry and some sections of the settings, but not the `Problem` itself. The
    scenario's files are already read, so a scene does not depend on them.

    Attributes:
        beacons: The scenario's `[beacons]` table.
        ranging: The scenario's `[ranging]` table, with the `max_range` from any `[acoustics]`.
        objective: The scenario's `[objective]` table.
        require: The scenario's `[require]` table.
        region: The positions at which the vehicle works.
        area: The shape on the map that beacons must stay inside, or None.
        keep_out: The shapes on the map that beacons must stay outside.
        fixed: The positions (k, 3) of the beacons that the search may not move.
        fixed_names: The name of each fixed beacon.
        seabed: The grid of the seabed's elevations, or None if no seabed is given.
        profile: The sound-speed profile, or None if rays are straight.
        frame: The conversion between the scenario's coordinates and ground metres.
        files: The input files that were read.
        readings: How each of those files was understood.
        notes: Messages about how the input was interpreted.
        calibration: The scenario's `[calibration]` table, or None.
        zones: The parts of the work area that have their own accuracy limits.
        obstacles: The structures that block sound.
        route: The region's corridor if the region is one, or the path of its track. Otherwise None.
        dead: The scenario's x and y of each beacon that the fixed beacons' file marks as dead, by
            name. These beacons are not among `fixed`.
        fixed_columns: The extra columns of the fixed beacons' file, as heading, name and text.
        fixed_specs: The optional columns (k,) of the fixed beacons' table, such as "sigma".
        margins: The safety margins in force. All are 0 without a `[margins]` table.
        seabed_depth: The seabed's depth if the scenario gives a level seabed. Otherwise None.
        named_accuracy: The accuracy model that a table such as `[dead_reckoning]` selects, or None.
        pinned: How many of the fixed beacons are not yet laid, and so may land off target. They
            come last in `fixed`.
        as_laid: Whether a layout's positions were measured after deployment, rather than planned.
        is_repair: Whether the fixed beacons are an array as laid, which new beacons are to mend.
        laid_file: In a repair, the file that lists the array as laid. Otherwise None.
        cost: The scenario's `[cost]` table, or None.
        baseline_range: The greatest range between two beacons in metres, before any margin. It is
            None if baselines have the same range as the vehicle.
        sonar: The sonar equation that gave the ranges, or None without `[acoustics]`.
    """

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
    route: Outline | None = None
    fixed_specs: dict[str, ndarray] = field(default_factory=dict)
    margins: Margins = NO_MARGINS
    seabed_depth: float | None = None
    named_accuracy: AccuracyModel | None = None
    readings: tuple[FileReading, ...] = ()
    pinned: int = 0
    as_laid: bool = False
    dead: dict[str, tuple[float, float]] = field(default_factory=dict)
    fixed_columns: dict[str, dict[str, str]] = field(default_factory=dict)
    is_repair: bool = False
    laid_file: Path | None = None
    cost: Cost | None = None
    baseline_range: float | None = None
    sonar: Sonar | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An earlier release pickled its scenes without these fields.
        vars(self).update({"dead": {}, "fixed_columns": {}} | state)

    def changed(self, **changes: Any) -> "Scene":
        """Return a copy of the scene with the given fields replaced.

        The copy shares the object that traces sound paths, which is slow to build. So `changes`
        must not include what that object depends on: `seabed`, `profile` or `obstacles`.
        """
        other = replace(self, **changes)
        vars(other)["_all_paths"] = self._all_paths
        return other

    def drift_of(self, count: int) -> ndarray:
        """Return how far each beacon may be from its planned position, as (count,) metres.

        The layout has `count` beacons, with the fixed beacons first. Beacons that are already laid
        do not drift.
        """
        return self.beacons.drift * (np.arange(count) >= len(self.fixed) - self.pinned)

    def accuracy_for(self, hardware: ndarray) -> AccuracyModel:
        """Choose the model that computes the vehicle's position error from a set of beacons.

        `hardware` holds each beacon's noise, range and position errors. It affects the choice only
        through whether any beacon's own position is uncertain.
        """
        if self.named_accuracy:
            return self.named_accuracy
        is_uncertain = bool(hardware["position_sigma"].any() or hardware["depth_sigma"].any())
        return pointwise_model(
            self.ranging, has_uncertain_beacons=is_uncertain, is_calibrated=bool(self.calibration)
        )

    @cached_property
    def accuracy(self) -> AccuracyModel:
        """The model that computes the vehicle's position error in this problem.

        It assumes that each beacon has the default hardware, or the values that the scenario lists
        for it.
        """
        return self.accuracy_for(self.hardware(len(self.fixed) + 1))

    @property
    def metrics(self) -> tuple[str, ...]:
        """The names of the measures of position error, such as "hpa", that this problem defines."""
        return tuple(filter(self.accuracy.has, metrics_of(self.ranging)))

    @property
    def range_limits_hearing(self) -> bool:
        """Whether a beacon is allowed to be out of the vehicle's range, and is then unheard.

        If false, `max_range` is a constraint: every beacon must be in range of every position at
        which the vehicle works.
        """
        return bool(self.ranging.min_heard) or not self.accuracy.is_pointwise

    def laid(self) -> "Scene":
        """Return a copy of the scene for assessing beacons that are already deployed.

        Their positions were measured, so the copy makes no allowance for landing off target.
        """
        return self.changed(beacons=self.beacons.replace(drift=0), as_laid=True)

    def with_ranging(self, ranging: Ranging) -> "Scene":
        """Return a copy of the scene with another `[ranging]` table.

        A table without a `max_range` gets the range from `[acoustics]`, as in a scenario.
        """
        if self.sonar and ranging.max_range is None:
            ranging = ranging.replace(max_range=self.ranging.max_range)
        return self.changed(ranging=ranging)

    @property
    def range_share(self) -> float:
        """The fraction of each beacon's greatest range that is usable after the safety margin."""
        return 1 - self.margins.range

    @property
    def least_redundancy(self) -> float:
        """The least redundancy number allowed for a range measured between two beacons.

        The number is the fraction of a blunder in that range that would show in its own residual.
        The result is 0 if the problem has no calibration survey.
        """
        return self.margins.redundancy if self.calibration else 0.0

    def hardware(self, count: int) -> ndarray:
        """Return the range noise, greatest range and position errors of each of `count` beacons.

        The result is a (count,) array of HARDWARE records. The fixed beacons come first, with any
        values of their own. The other beacons get the scenario's defaults.
        """
        found = self.default_hardware(max(count, len(self.fixed)))
        set_specs(found[: len(self.fixed)], self.fixed_specs)
        return found[:count]

    def default_hardware(self, count: int) -> ndarray:
        """Return `count` records of a beacon's default noise, range and position errors."""
        given = self.beacons.position_sigma, self.beacons.depth_sigma
        defaults = _DEFAULT_PRIORS if self.calibration else (0.0, 0.0)
        priors = [
            default if own is None else own for own, default in zip(given, defaults, strict=True)
        ]
        return np.full(
            count,
            np.array((self.ranging.sigma, self.ranging.max_range or np.inf, *priors), HARDWARE),
        )

    def baseline_ranges(self, hardware: ndarray) -> ndarray:
        """Return how far each beacon can range to another, as (n,) metres before any margin.

        `hardware` holds the beacons' HARDWARE records. If baselines have a range of their own, a
        beacon whose `max_range` is shorter than the scenario's is limited by both ranges, because
        such a beacon may reach other beacons no better than it reaches the vehicle.
        """
        own = hardware["max_range"]
        if self.baseline_range is None:
            return own
        is_weak = own < _SAME_RANGE * (self.ranging.max_range or np.inf)
        return np.minimum(np.where(is_weak, own, np.inf), self.baseline_range)

    @cached_property
    def survey(self) -> Any:
        """The settings of the survey that calibrates the beacons, packed for compiled code."""
        survey, calibration = np.zeros(1, SURVEY)[0], self.calibration
        if calibration:
            survey["calibrates"], survey["box_in_sigma"] = True, calibration.box_in_sigma
            survey["sigma"] = calibration.sigma or 0
            survey["sigma_per_metre"] = 0 if calibration.sigma else self.ranging.sigma_per_metre
            survey["scale_sigma"] = self.ranging.sound_speed_sigma / NOMINAL_SPEED
        return survey

    @property
    def fixed_boxed_in(self) -> ndarray:
        """A mask (k,) of the fixed beacons that are already boxed in (surveyed from the ship)."""
        return self.fixed_specs.get("box_in", np.zeros(len(self.fixed))) == 1

    def box_in_count(self, count: int) -> int:
        """Return how many of `count` beacons the scenario boxes in, with any that already are."""
        if self.calibration is None:
            return 0
        return min(max(self.calibration.box_in, int(self.fixed_boxed_in.sum())), count)

    def min_baselines(self, count: int) -> int:
        """Return to how many other beacons each beacon must be able to range, for calibration.

        `count` is the number of beacons in the layout.
        """
        if self.calibration is None:
            return 0
        wanted = self.calibration.min_baselines
        default = min(_MIN_BASELINES, count - 1) if self.accuracy.is_pointwise else 0
        return default if wanted is None else wanted

    def params(self, metric: str | None = None, hardware: ndarray | None = None) -> MetricParams:
        """Pack the settings that compiled code needs to compute one measure of position error.

        Args:
            metric: The metric's name, or a case from `worst_case_metrics`. The default is the
                objective's metric.
            hardware: The HARDWARE records of the layout's first beacons. The default is the fixed
                beacons' records. Any further beacons get the scenario's default hardware.
        """
        hardware = self.hardware(len(self.fixed)) if hardware is None else hardware
        name, _, case = (metric or self.objective.metric).partition("@")
        shares = {FULL_RANGE: 1.0, HALF_MARGIN: 1 - self.margins.range / 2}
        range_share = shares.get(case, self.range_share)
        params = metric_params(
            name,
            self.ranging,
            self.objective.lose,
            hardware,
            range_share if self.range_limits_hearing else np.inf,
        )
        return self.accuracy.worst_case_params(params) if case == WORST_MOMENT else params

    def worst_case_metrics(self, metric: str) -> tuple[str, ...]:
        """List the cases of a metric that a search must evaluate to find the metric's worst value.

        A case is the metric's name, or that name followed by "@" and a word such as FULL_RANGE.
        `params` accepts any of them.
        """
        if metric not in self._worst_case_metrics:
            self._worst_case_metrics[metric] = self._new_worst_case_metrics(metric)
        return self._worst_case_metrics[metric]

    @cached_property
    def _worst_case_metrics(self) -> dict[str, tuple[str, ...]]:
        return {}

    def _new_worst_case_metrics(self, metric: str) -> tuple[str, ...]:
        if self.accuracy.worst_case_params(self.params(metric)) is not None:
            return (f"{metric}@{WORST_MOMENT}",)
        can_worsen = metric in ERROR_METRICS and not self.accuracy.gains_from_every_range
        if can_worsen and self.hides_long_ranges:
            return metric, f"{metric}@{HALF_MARGIN}", f"{metric}@{FULL_RANGE}"
        return (metric,)

    @property
    def hides_long_ranges(self) -> bool:
        """Whether the range margin excludes ranges that the vehicle may in fact measure."""
        return bool(self.margins.range) and self.range_limits_hearing

    @cached_property
    def without_margins(self) -> tuple["Scene", ...]:
        """Copies of the scene in which the range margin, the clearance margin or both are unused.

        A margin is a reserve, so the vehicle may hear the beacons that a margin excludes. Only the
        margins that change what the vehicle hears give a copy.
        """
        margins = self.margins
        ranges = (margins.range, 0.0) if self.hides_long_ranges else (margins.range,)
        clearances = (margins.clearance, 0.0) if self.casts_shadows else (margins.clearance,)
        others = list(dict.fromkeys(product(ranges, clearances)))[1:]
        return tuple(
            self.changed(margins=margins.replace(range=share, clearance=metres))
            for share, metres in others
        )

    @cached_property
    def _all_paths(self) -> Paths | None:
        """The tracer of sound paths that lets a path graze the seabed, with no safety margin.

        It is None if the problem has nothing that bends or blocks sound.
        """
        is_open_water = self.seabed is None and self.profile is None and not self.obstacles
        return None if is_open_water else Paths(self.seabed, self.profile, self.obstacles)

    @cached_property
    def paths(self) -> Paths | None:
        """The tracer of sound paths, or None if every path is straight and unblocked.

        A path counts as blocked if it is less than `margins.clearance` metres above the seabed or
        an obstacle.
        """
        clearance = self.margins.clearance
        if self.seabed_depth and self.profile is None and not self.obstacles:
            regions = self.region, *(zone.region for zone in self.zones)
            lowest = np.min([*(region.bounds[0, 2] for region in regions), *self.fixed[:, 2]])
            depth, height = self.beacons.depth, self.beacons.height or 0.0
            highest_stand = self.seabed_depth - depth[0] if depth else height
            if min(lowest + self.seabed_depth, highest_stand) >= clearance - GRAZE:
                return None  # A straight path is never lower than its ends, so none is blocked.
        return self._all_paths and self._all_paths.with_clearance(clearance)

    def clearances(self, beacons: ndarray, pairs: ndarray) -> ndarray:
        """Compute how far the paths between beacons stay above the seabed and the obstacles.

        Args:
            beacons: The beacons' positions (n, 3).
            pairs: A symmetric mask (n, n) of the pairs of beacons whose paths are wanted.

        Returns:
            The clearances (n, n) in metres, with inf for a path that has nothing beneath it. An
            entry is NaN if the pair is not wanted or its path is blocked. Every entry is NaN if the
            scene has no seabed, sound-speed profile or obstacle.
        """
        found, ends = np.full(pairs.shape, np.nan), self.path_origins(beacons)
        for i, others in enumerate(np.triu(pairs)):
            if self._all_paths and others.any():
                found[i, others] = found[others, i] = self._all_paths.clearances(
                    ends[i], ends[others]
                )
        return found

    @cached_property
    def bad_ground(self) -> Grid:
        """A grid of the approximate distance in metres to seabed on which a beacon may stand.

        The distance is negative on such seabed. The grid is empty if the problem has no bathymetry.
        """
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
        """Whether the vehicle always hears every beacon, if the layout meets the constraints."""
        return self.paths is None and not self.range_limits_hearing

    @cached_property
    def route_line(self) -> shapely.LineString | None:
        """The centre line of the vehicle's route, or None if there is no single unbroken route."""
        line = self.route and shapely.line_merge(self.route.core, directed=True)
        return line if isinstance(line, shapely.LineString) else None

    @property
    def casts_shadows(self) -> bool:
        """Whether a seabed or an obstacle can block sound paths."""
        return self.paths is not None and (self.seabed is not None or bool(self.obstacles))

    @property
    def allows_proof(self) -> bool:
        """Whether a lower bound on the objective can be proved, and not only estimated.

        A proof has to find the position at which a beacon would help most. That search is reliable
        only if the benefit varies smoothly with position.
        """
        regions = self.region, *(zone.region for zone in self.zones)
        return self.hears_every_beacon or not (
            self.paths or any(each.is_discrete for each in regions)
        )

    @property
    def ranges_needed(self) -> int:
        """The number of beacons that the vehicle must hear to get a position fix."""
        return self.accuracy.ranges_needed

    @cached_property
    def reach(self) -> float:
        """The range in metres beyond which no beacon is heard, or inf if hearing is unlimited."""
        return float(self.params()["reach"].max())

    @property
    def range_limit(self) -> float:
        """The greatest distance allowed between a beacon and any vehicle position, in metres.

        It is inf if there is no `max_range`, or if beacons are allowed to be out of range.
        """
        return np.inf if self.range_limits_hearing else self.ranging.max_range or np.inf

    def links(self, beacons: ndarray, points: ndarray, reach: float | None = None) -> ndarray:
        """Trace the sound path from every beacon to every point.

        Args:
            beacons: The beacons' positions (n, 3).
            points: The points (p, 3).
            reach: The longest range that is heard, in metres. The default is `self.reach`.

        Returns:
            An (n, p) array that is NaN where a path is blocked or longer than `reach`. Any other
            entry says how many metres higher the beacon appears from the point, because the ray
            bends. It is 0 for a straight path.
        """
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
        """Trace the sound path from each beacon to each point, in the form for compiled code.

        `beacons` is (n, 3) and `points` is (p, 3). `reach` is the longest range that is heard, in
        metres, and defaults to `self.reach`.

        Returns:
            An array with a row for each beacon and a column for each point. An entry is the metres
            by which refraction makes the beacon seem higher, or NaN if the beacon is not heard. The
            columns are padded to a multiple of eight. The array is empty if nothing can bend or
            block sound, since no tracing is then needed.
        """
        return in_blocks(self.links(beacons, points, reach)) if self.paths else NO_LINKS

    def landed(self, beacons: ndarray, offsets: ndarray) -> ndarray:
        """Return the positions (n, 3) of `beacons` after they move by horizontal `offsets` (n, 3).

        If the scenario places beacons at a height above the seabed, their z follows the seabed.
        """
        moved = beacons + offsets
        if self.seabed is not None and self.beacons.height is not None:
            rise = surface_at(self.seabed, moved)[:, 0] - surface_at(self.seabed, beacons)[:, 0]
            moved[:, 2] += np.nan_to_num(rise)
        return moved

    def path_origins(self, beacons: ndarray) -> ndarray:
        """Return the positions (n, 3) from which to trace the sound paths of `beacons` (n, 3).

        These are the beacons' own positions, unless the beacons were measured after deployment. A
        measured depth may put a beacon under the seabed grid, or too close to it. The measurement
        is more reliable than the grid, so the grid must not block that beacon's paths. They
        therefore start higher: `stand_height` metres above the grid, as for a planned beacon.
        """
        if not (self.as_laid or self.is_repair) or self.seabed is None:
            return beacons
        lowest = surface_at(self.seabed, beacons)[:, 0] + self.stand_height
        return np.column_stack([beacons[:, :2], np.fmax(beacons[:, 2], lowest)])

    @property
    def stand_height(self) -> float:
        """The smallest height in metres of a planned beacon above the seabed."""
        if self.beacons.depth is None:
            return self.beacons.height or 0.0
        room = self.seabed_depth - self.beacons.depth[1] if self.seabed_depth else 0.0
        return max(room, self.margins.clearance)

    def find_fixed(self, beacons: ndarray) -> ndarray:
        """Identify which of `beacons` (n, 3) are the problem's fixed beacons, by their positions.

        Returns:
            For each beacon, its index in `fixed`, or −1 if it is not a fixed beacon.
        """
        found = np.full(len(beacons), -1)
        for index, position in enumerate(self.fixed):
            apart = np.where(found < 0, np.linalg.norm(beacons - position, axis=1), np.inf)
            if apart.min() < _SAME_BEACON:
                found[apart.argmin()] = index
        return found

    def count(self) -> int:
        """Return the number of beacons in a layout, including the fixed beacons.

        Raises:
            InputError: `beacons.count` is missing, or is less than the number of fixed beacons.
        """
        count = self.beacons.count
        if count is None:
            raise InputError(
                "beacons.count is missing. Add it to the scenario, or use `size` to find the "
                "fewest beacons that meet the limits."
            )
        if len(self.fixed) > count:
            raise InputError(
                f"beacons.count = {count} is less than the {len(self.fixed)} fixed beacons. "
                f"The count includes the fixed beacons, so raise it to at least {len(self.fixed)}."
            )
        return count


def set_specs(hardware: ndarray, specs: dict[str, ndarray]) -> None:
    """Overwrite beacons' hardware values, such as noise and range, with those from a user's file.

    `hardware` is an (n,) record array, which is changed in place. `specs` maps a field's name to
    its (n,) new values. A NaN stands for a blank cell, and changes nothing. A name that is not a
    field of `hardware` is ignored.
    """
    for key in specs.keys() & set(HARDWARE.names or ()):
        hardware[key] = np.where(np.isnan(specs[key]), hardware[key], specs[key])
