"""The result classes that `assess`, `optimize` and `size` return, and the records they hold."""

from dataclasses import MISSING, dataclass, field, fields
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from placement._problem.array import BeaconArray
from placement._problem.build.builder import scene_of
from placement._problem.reading import FileReading
from placement._problem.scene import Scene, set_specs
from placement._problem.schema.problem import Problem


class _LoadsOldPickles:
    """A base for dataclasses that have gained fields since an earlier release pickled them."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A missing field with a plain default is found on the class. The others must be filled in.
        for each in fields(self):  # type: ignore[arg-type]
            if each.default_factory is not MISSING:
                state.setdefault(each.name, each.default_factory())
        vars(self).update(state)


@dataclass(frozen=True)
class Check:
    """The comparison of one limit with the value that a layout achieves.

    Attributes:
        name: The limit's key under `[require]`: an error metric such as "hpa", or "coverage".
        limit: The largest error allowed, in metres. For "coverage", the smallest share of the
            region that must have a fix, from 0 to 1.
        achieved: The layout's worst error, or its coverage, in the same unit as `limit`.
        met: Whether the layout meets the limit.
    """

    name: str
    limit: float
    achieved: float
    met: bool


@dataclass(frozen=True)
class Outage(_LoadsOldPickles):
    """The accuracy and coverage that remain after one beacon fails.

    Attributes:
        name: The name of the beacon that fails.
        metric: The name of the error metric in which `worst` is measured, such as "hpa"
            (horizontal).
        worst: The largest error in metres at any point that still has a position fix. If the
            failure costs some points their fix, their errors could drop out and make the layout
            look better. So in that case `worst` is never reported below its value before the
            failure.
        no_fix_share: The share of the region without a fix after the failure, from 0 to 1.
        missed: The limits that are broken after the failure, such as "coverage" or
            "Manifold A: hpa".
        errors: The largest error in metres for each limit on an error, named as in `missed`.
        integrity: The worst value for each limit on integrity, named as in `missed`.
        zone_no_fix_shares: The share of each zone without a fix after the failure, by zone name.
        worst_nearby: The largest error in metres among the sample points that heard the beacon and
            still have a fix, or None if there is no such point. Its metric is that of the region's
            first limit on error, or else `metric`.
    """

    name: str
    metric: str
    worst: float
    no_fix_share: float
    missed: tuple[str, ...] = ()
    errors: dict[str, float] = field(default_factory=dict, hash=False)
    integrity: dict[str, float] = field(default_factory=dict, hash=False)
    zone_no_fix_shares: dict[str, float] = field(default_factory=dict, hash=False)
    worst_nearby: float | None = None


@dataclass(frozen=True)
class Drift:
    """The spread of the objective over random draws of where the beacons drift or land.

    Every attribute except `draws` has the objective's unit. That is metres for an error, and no
    unit for a dilution of precision.

    Attributes:
        nominal: The objective with every beacon at its planned position.
        mean: The mean of the objective over the draws.
        std: The standard deviation of the objective over the draws.
        p05: The 5th percentile of the objective over the draws.
        p95: The 95th percentile of the objective over the draws.
        draws: The number of draws.
    """

    nominal: float
    mean: float
    std: float
    p05: float
    p95: float
    draws: int


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Assessment(_LoadsOldPickles):
    """The accuracy of a layout over the whole region, and whether it meets the job's limits.

    `placement.assess` returns an `Assessment`. Print it for a summary, or pass it to
    `placement.save` to write the report. Errors (gpa, hpa, vpa, thu and tvu) are in metres, and
    dilutions of precision (DOPs) have no unit. A share is a fraction from 0 to 1. Statistics cover
    only the points that have a fix, and are `inf` if no point has a fix.

    Attributes:
        problem: The job that the layout was assessed for.
        beacons: The (n, 3) x, y and z of the beacons, in the scenario's coordinates, with z up.
        names: The name of each beacon.
        lonlat: The (n, 2) WGS 84 longitudes and latitudes in degrees, or None without a CRS.
        source: The file that the layout was read from, or None.
        as_laid: Whether the positions were treated as measured after deployment, not as planned.
        box_in: The names of the beacons that are boxed in, which means surveyed from the ship.
        box_in_assumed: Whether `box_in` is only an assumption, because an array as laid did not
            say which beacons were boxed in.
        extra_columns: The layout's columns that no calculation uses, such as a serial number. Each
            heading maps the beacons' names to their cells, as text. A blank cell has no entry.
        dead: The x and y of each beacon that the layout or the file of fixed beacons marks as dead,
            by name. A dead beacon is not among `beacons` and `names`, and counts in no result.
        differences: With `assess(..., plan=)`, a dictionary for each name in either layout. Its
            "status" is "laid", "dead", "missing" or "extra". If both layouts have the name, "east",
            "north" and "distance" are the metres from the plan to the laid position. It is None
            without a plan.
        planned: With `assess(..., plan=)`, the plan, assessed as a plan. "beacons" maps each name
            to (x, y, z). "requirements" maps each limit, such as "thu" or "Well: hpa", to its
            "limit", the value "achieved" and "met". It is None without a plan.
        plan_source: The file that the plan was read from, or None.
        specs: The properties in which any beacon differs from the scenario's default, each as an
            (n,) array in metres. The possible keys are "sigma", "max_range", "position_sigma" and
            "depth_sigma".
        value: The objective, which is the mean or the worst of the objective's metric, in that
            metric's unit. With `beacons.drift`, it is averaged over random draws of the drift.
        custom_loss: Whether `value` is the user's own loss instead of the problem's objective.
        no_fix_share: The share of the region without a fix.
        heard_min: The smallest number of beacons heard at any point of the region.
        metrics: The statistics of each metric over the region, in the form
            `{"gdop": {"min": ..., "mean": ..., "max": ...}, ...}`.
        worst_points: For each metric, the (x, y, z) at which the metric is largest, in the
            scenario's coordinates.
        budget: The mean HPA in metres that each source of error would give alone. The keys are
            "ranging", "beacons", "sound_speed" and "depth". It is empty under dead reckoning.
        rigid: Whether the ranges between beacons alone determine the layout's horizontal shape.
        track: Under dead reckoning, the track's "length" in metres, its number of "stations", and
            the "longest_without_range" stretch in metres. Otherwise None.
        integrity: How far the fixes can be trusted, over the points that have a fix. `heard_min`
            is the fewest beacons heard. `azimuth_gap_max` is the widest angle between neighbouring
            beacons, in degrees, and `outside_share` the share of the region where that exceeds
            180°. `blunder_max` is the largest undetected shift from one bad range, in metres, or
            inf. Under dead reckoning the last three are None. Each zone has the same entry.
        requirements: A `Check` for each limit under `[require]`, with coverage last.
        zones: For each zone, a dictionary of its "name", "requirements" and "no_fix_share". The
            "requirements" give the "limit", the value "achieved" and "met" for each limit's key.
        violations: A message for each violation of a constraint.
        warnings: Messages about risks that the values do not show. The `notes` come last.
        notes: The least urgent of the `warnings`, which only say how a file was read, or what
            differs from the plan.
        outages: An `Outage` for each beacon, which says what losing that beacon would do. It is
            empty after `assess(..., compare=False)`.
        drift: A `Drift` with the spread of the objective, or None without `beacons.drift`.
        margins: The trial of each safety margin: "range", "clearance" and "redundancy". A trial
            says whether the margin "holds", and gives the "value", the "no_fix_share" and the
            limits "missed" because of the margin. It is None for a margin that was not tried.
        ring_value: The objective of the best regular ring of as many beacons, in the unit of
            `value`. It is None if no ring meets the constraints, or if no ring was tried.
        ring_no_fix_share: The share of the region that the best ring leaves without a fix, or None.
        pattern: The "name", "value" and "no_fix_share" of the best ladder, row or lattice, or None.
        yardstick_misses: The limits that the best ring and the best pattern break. The keys are
            "ring" and the pattern's name.
        bound: A lower bound on the objective of any layout of as many beacons, in the unit of
            `value`. It is None if no bound was computed.
        bound_proven: Whether `bound` is proved. If not, `bound` is only an estimate, because it
            rests on a sample of the allowed sites that may miss the best site.
        point_bound: The closed-form lower bound of Zhao et al. (2020) on the objective's metric at
            any single point, in the unit of `value`. It is None if no such bound applies.
        cost: The vessel time, or None without a `[cost]` table. "hours" is the sum of "lay",
            "recover", "box_in", "baselines" and "transit". "order" lists the names of the beacons
            that are not fixed, in the order of laying.
        acoustics: What `[acoustics]` gives, or None without that table: the "absorption" in dB/km,
            the vehicle's "max_range" and the "baseline_range", in metres before any margin.
        seconds: The time that the search took, in seconds. It is 0 for a layout that was given.

    Example:
        >>> import placement as pl
        >>> corners = [[x, y, 0] for x in (-2000, 2000) for y in (-2000, 2000)]
        >>> assessment = pl.assess(pl.load("square"), corners, bound=False, compare=False)
        >>> round(assessment.metrics["gdop"]["max"], 2), assessment.no_fix_share
        (1.75, 0.0)
        >>> assessment.meets_requirement
        True
    """

    problem: Problem
    beacons: np.ndarray
    names: tuple[str, ...]
    value: float
    no_fix_share: float
    heard_min: int
    metrics: dict[str, dict[str, float]]
    worst_points: dict[str, tuple[float, float, float]]
    requirements: tuple[Check, ...]
    violations: tuple[str, ...]
    warnings: tuple[str, ...]
    lonlat: np.ndarray | None = None
    source: Path | None = None
    outages: tuple[Outage, ...] = ()
    drift: Drift | None = None
    ring_no_fix_share: float | None = None
    ring_value: float | None = None
    point_bound: float | None = None
    bound: float | None = None
    seconds: float = 0.0
    custom_loss: bool = False
    box_in: tuple[str, ...] = ()
    budget: dict[str, float] = field(default_factory=dict)
    rigid: bool = False
    pattern: dict[str, Any] | None = None
    zones: list[dict[str, Any]] = field(default_factory=list)
    specs: dict[str, np.ndarray] = field(default_factory=dict)
    margins: dict[str, dict[str, Any] | None] = field(default_factory=dict)
    bound_proven: bool = True
    as_laid: bool = False
    box_in_assumed: bool = False
    extra_columns: dict[str, dict[str, str]] = field(default_factory=dict)
    dead: dict[str, tuple[float, float]] = field(default_factory=dict)
    differences: dict[str, dict[str, Any]] | None = None
    planned: dict[str, dict[str, Any]] | None = None
    plan_source: Path | None = None
    notes: tuple[str, ...] = ()
    yardstick_misses: dict[str, tuple[str, ...]] = field(default_factory=dict)
    track: dict[str, float] | None = None
    integrity: dict[str, float | None] = field(default_factory=dict)
    cost: dict[str, Any] | None = None
    acoustics: dict[str, float] | None = None
    # The result keeps its scene, so that it stays usable if the input files change or disappear.
    _scene: Scene | None = None
    _layout_reading: FileReading | None = None

    @property
    def meets_requirement(self) -> bool:
        """Whether the layout meets every limit, including the zones', and breaks no constraint."""
        met = [check.met for check in self.requirements]
        met += [check["met"] for zone in self.zones for check in zone["requirements"].values()]
        return not self.violations and all(met)

    @cached_property
    def _array(self) -> BeaconArray:
        scene = scene_of_result(self)
        hardware = scene.default_hardware(len(self.names))
        set_specs(hardware, self.specs)
        boxed = np.array([name in self.box_in for name in self.names])
        return BeaconArray(scene, scene.frame.to_metres(self.beacons), hardware, boxed)


def broken_limits(result: Assessment) -> list[str]:
    """List the names of the limits that a layout breaks, such as "coverage" or "Well: hpa"."""
    broken = [check.name for check in result.requirements if not check.met]
    for zone in result.zones:
        checks = zone["requirements"].items()
        broken += [f"{zone['name']}: {name}" for name, check in checks if not check["met"]]
    return broken


def scene_of_result(result: Assessment) -> Scene:
    """Return the prepared job (`Scene`) that `result` was assessed in, rebuilding it if needed."""
    return result._scene or scene_of(result.problem)


def readings_of(result: Assessment) -> tuple[FileReading, ...]:
    """Return how each input file of `result` was understood, with any layout file last."""
    return (*scene_of_result(result).readings, *filter(None, [result._layout_reading]))


def array_of(result: Assessment) -> BeaconArray:
    """Return the layout of `result` as a `BeaconArray`, with its positions in ground metres.

    The array also holds the job, each beacon's hardware, and which beacons the ship surveys.
    """
    return result._array


class Status(StrEnum):
    """The way in which one start of the multistart search ended.

    Attributes:
        CONVERGED: The search from this start converged.
        STEP_LIMIT: The local search used up its iteration budget before it converged.
        STOPPED: A time limit, Ctrl-C or the `stop` event cut the start short.
        INFEASIBLE: The final layout violates a constraint.
        NO_FIX: The final layout has no finite objective, because it gives no fix.
    """

    CONVERGED = "converged"
    STEP_LIMIT = "step limit"
    STOPPED = "stopped"
    INFEASIBLE = "infeasible"
    NO_FIX = "no fix"


@dataclass(frozen=True, eq=False)
class Start:
    """The record of one run of the multistart search, from one starting layout.

    The values come from the search's own sample of points, so they can differ a little from those
    of the final assessment, which uses more points. They have the unit of the objective.

    Attributes:
        kind: The origin of the starting layout: "initial" (given by the user), "ring", "pattern",
            "random", or "relocated" (derived from an earlier start's layout).
        value: The objective at the end. It is `inf` if the layout is infeasible or gives no fix.
        status: How the run ended.
        history: The objective (steps,) during the run. A long run keeps only some of its steps.
        path: The layout (steps, n, 3) at each step of `history`, in ground metres.
    """

    kind: str
    value: float
    status: Status
    history: np.ndarray = field(repr=False)
    path: np.ndarray = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Assessment):
    """The layout that `placement.optimize` found, with its assessment and a record of the search.

    A `Result` has every attribute of `Assessment`, such as `beacons`, `value` and `metrics`, and
    adds the attributes below.

    Attributes:
        starts: A `Start` for each run of the multistart search, with that run's value and history.
        seed: The seed of the search's random numbers.
        stopped: Whether a time limit, Ctrl-C or the `stop` event cut the search short. The layout
            is then the best found so far.
        pinned: The names of the beacons that `optimize` was told to pin. It is None in a result
            that does not record them.

    Example:
        >>> import placement as pl
        >>> result = pl.optimize(pl.load("square"), starts=2, bound=False)
        >>> result.beacons.shape, round(result.value, 2)
        ((4, 3), 1.54)
        >>> len(result.starts), result.stopped
        (2, False)
    """

    starts: tuple[Start, ...]
    seed: int
    stopped: bool
    pinned: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Attempt:
    """What `placement.size` learned about one number of beacons, with one number of box-ins.

    Attributes:
        count: The number of beacons.
        worst: The worst error in metres of the best layout found, for each metric that `[require]`
            limits. It is empty if this count was not searched.
        bound: A proved lower bound in metres on the worst error of any layout of this count, for
            each metric under `[require]` that has such a bound.
        outcome: One of four strings. "met" means that a layout meets the limits. "ruled out" means
            that none can, by proof. "not found" means that a search found none. "not searched"
            means that no search was made.
        no_fix_share: The share of the region, from 0 to 1, that the best layout leaves without a
            fix. It is None if this count was not searched.
        missed: The limits and constraints that the best layout breaks, such as "coverage",
            "Manifold A: hpa" or "min_baselines".
        box_in: The number of beacons that are boxed in, including any that already were.
        hours: The vessel hours of the best layout, or None without a `[cost]` table. If there was
            no search, this is the least that any layout could take, and leaves out the transit.
        error_ratio: The largest ratio of a worst error to its limit, in the region or in any zone.
            It is None if there was no search, or if no error has a limit.
    """

    count: int
    worst: dict[str, float]
    bound: dict[str, float]
    outcome: str
    no_fix_share: float | None = None
    missed: tuple[str, ...] = ()
    box_in: int = 0
    hours: float | None = None
    error_ratio: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sizing(Result):
    """The layout with the fewest beacons or hours that `placement.size` found to meet the limits.

    A `Sizing` has every attribute of `Result` and `Assessment`, and adds the attributes below. If
    the search was stopped early, the layout may not meet the limits, so check `meets_requirement`.

    Attributes:
        attempts: An `Attempt` for each combination of beacons and box-ins that was considered, in
            ascending order.
        fewer_ruled_out: Whether it is proved that one beacon fewer cannot meet the limits. If
            false, a layout with fewer beacons may exist, but the search did not find one.
        cheaper_ruled_out: Whether it is proved that no plan with fewer vessel hours can meet the
            limits. It is false without a `[cost]` table.
        estimated_count: If the search was stopped before any layout met the limits, a rough
            estimate of the number of beacons needed. Otherwise None.

    Example:
        >>> import placement as pl
        >>> sizing = pl.size(pl.load("square").replace(require={"gpa": 1.7}))
        >>> sizing.count, sizing.fewer_ruled_out
        (4, True)
        >>> [(attempt.count, attempt.outcome) for attempt in sizing.attempts]
        [(3, 'ruled out'), (4, 'met')]
    """

    attempts: tuple[Attempt, ...]
    fewer_ruled_out: bool
    cheaper_ruled_out: bool = False
    estimated_count: int | None = None

    @property
    def count(self) -> int:
        """The number of beacons in the layout, including any fixed beacons."""
        return len(self.beacons)


@dataclass(frozen=True)
class Progress:
    """An update that a running search passes to its `progress` callback.

    Attributes:
        share: The estimated share of the search that is done, from 0 to 1.
        value: The objective of the best layout so far, or `inf` if there is no layout yet.
        beacons: The (n, 3) best layout so far, in the scenario's coordinates, or None.
    """

    share: float
    value: float
    beacons: np.ndarray | None
