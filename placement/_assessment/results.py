"""What an assessment and a search hand back."""

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from placement._problem.array import BeaconArray
from placement._problem.build.builder import scene_of
from placement._problem.scene import Scene, set_specs
from placement._problem.schema.problem import Problem


@dataclass(frozen=True)
class Check:
    """One line of `[require]`: a limit on a worst error in metres, or the least `coverage`."""

    name: str
    limit: float
    achieved: float
    met: bool


@dataclass(frozen=True)
class Outage:
    """What is left with one beacon dead: the worst of `metric` in metres, and the gap.

    Attributes:
        missed: The limits that then fail, such as "coverage" and "Manifold A: hpa".
        errors: The worst error under each limit on one, by the same names.
    """

    name: str
    metric: str
    worst: float
    no_fix_share: float
    missed: tuple[str, ...] = ()
    errors: dict[str, float] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Drift:
    """The objective over draws of the drift, and with every beacon at its `nominal` place."""

    nominal: float
    mean: float
    std: float
    p05: float
    p95: float
    draws: int


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Assessment:
    """How good a layout is, from a dense check of the whole region. No fix is `inf`.

    Attributes:
        beacons: (n, 3) array of x, y, z, with z up, in the scenario's own coordinates.
        lonlat: (n, 2) WGS 84 longitudes and latitudes; None without a CRS.
        value: The objective, over the points that have a fix.
        no_fix_share: The share of the region without a fix.
        heard_min: The fewest beacons heard at any point.
        metrics: `{"gdop": {"min": ..., "mean": ..., "max": ...}, ...}`.
        worst_points: The (x, y, z) at which each metric is largest.
        requirements: Each line of `[require]`, coverage included, against what was achieved.
        violations: The constraints that the layout breaks, as sentences.
        source: The file that the layout was read from, if any.
        outages: What the loss of each beacon would do.
        drift: The spread of the objective; None without `drift`.
        ring_no_fix_share: The share of the region that the best ring leaves without a fix.
        ring_value: The objective of the best regular ring; None if no ring is allowed.
        point_bound: The paper's bound, which holds at any single point; None if it has none.
        bound: The value that no layout of this count can beat over this region, or None.
        seconds: The search's own time; 0 for a layout that was given.
        custom_loss: Whether `value` is a user's loss instead of the problem's objective.
        box_in: The names of the beacons that are boxed in.
        budget: The mean HPA from each source alone: ranging, beacons, sound_speed and depth.
        rigid: Whether the baselines alone fix the array's shape in plan.
        pattern: The best ladder or lattice's `name`, `value` and `no_fix_share`, or None.
        zones: For each zone, its `name`, `requirements` and `no_fix_share`.
        specs: Each beacon's `sigma`, `max_range` and so on, where any has its own.
        margins: For `range`, `clearance` and `redundancy`: whether it `holds`, and the `value`,
            `no_fix_share` and limits `missed` with it taken. None where it does not apply.
        bound_proven: False where `bound` is an estimate, whose scan of the sites can miss one.
        as_laid: Whether the positions were taken as measured.
        warnings: Sentences, with the `notes` last.
        notes: Those warnings that only tell how a file was read, or what differs from the plan.
        track: Under dead reckoning: its `length`, `stations` and `longest_without_range`.
        yardstick_misses: The limits missed by the best ring and pattern, by their names.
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
    notes: tuple[str, ...] = ()
    yardstick_misses: dict[str, tuple[str, ...]] = field(default_factory=dict)
    track: dict[str, float] | None = None
    _scene: Scene | None = None  # It owns what it was computed from, whatever becomes of the files.

    @property
    def meets_requirement(self) -> bool:
        """Whether the layout meets `[require]` and each zone's limits, and breaks no constraint."""
        met = [check.met for check in self.requirements]
        met += [check["met"] for zone in self.zones for check in zone["requirements"].values()]
        return not self.violations and all(met)

    @cached_property
    def _array(self) -> BeaconArray:
        scene = scene_of_result(self)
        hardware = scene.stock(len(self.names))
        set_specs(hardware, self.specs)
        boxed = np.array([name in self.box_in for name in self.names])
        return BeaconArray(scene, scene.frame.to_metres(self.beacons), hardware, boxed)


def scene_of_result(result: Assessment) -> Scene:
    """The scene in which it was judged."""
    return result._scene or scene_of(result.problem)


def array_of(result: Assessment) -> BeaconArray:
    """The layout as it was judged: in ground metres, with its hardware and its box-ins."""
    return result._array


class Status(StrEnum):
    """How one start ended."""

    CONVERGED = "converged"
    STEP_LIMIT = "step limit"
    STOPPED = "stopped"
    INFEASIBLE = "infeasible"
    NO_FIX = "no fix"


@dataclass(frozen=True, eq=False)
class Start:
    """One descent. Its values come from the search's own points, not from the dense check.

    Attributes:
        kind: Where it began: "initial", "ring", "pattern", "random", or "relocated" from an
            earlier start's layout.
        value: The objective at its end; `inf` if it ended infeasible or without a fix.
        history: (steps,) objective along the way, thinned on long descents.
        path: (steps, n, 3) layouts along the way, in ground metres.
    """

    kind: str
    value: float
    status: Status
    history: np.ndarray = field(repr=False)
    path: np.ndarray = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Assessment):
    """The layout that a search found, its assessment, and how the search went.

    Attributes:
        stopped: Whether a time limit or Ctrl-C cut the search short.
    """

    starts: tuple[Start, ...]
    seed: int
    stopped: bool


@dataclass(frozen=True)
class Attempt:
    """One count of beacons, as `size` saw it.

    Attributes:
        worst: The worst case reached, for each required metric; empty if no search was made.
        bound: For each required metric that has one, the worst case that no layout can beat.
        outcome: "met", "not found", "not searched" or "ruled out".
        no_fix_share: That of the layout found; None if no search was made.
        missed: What that layout fails, such as "coverage", "Manifold A: hpa" or "min_baselines".
    """

    count: int
    worst: dict[str, float]
    bound: dict[str, float]
    outcome: str
    no_fix_share: float | None = None
    missed: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sizing(Result):
    """The layout with the fewest beacons found to meet `[require]`.

    Attributes:
        attempts: The counts looked at, in ascending order.
        fewer_ruled_out: Whether one fewer cannot work, as opposed to merely not being found.
    """

    attempts: tuple[Attempt, ...]
    fewer_ruled_out: bool

    @property
    def count(self) -> int:
        return len(self.beacons)


@dataclass(frozen=True)
class Progress:
    """News from a running search: the share done, and its best layout so far, if any."""

    share: float
    value: float
    beacons: np.ndarray | None
