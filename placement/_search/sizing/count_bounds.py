"""The numbers of beacons that are proved to be too few for a scenario's limits."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from placement._constraints.base import rounded
from placement._errors import InfeasibleError
from placement._limits import MAX_BEACONS
from placement._objective.function import ObjectiveFunction
from placement._objective.tangent import OutOfTimeError
from placement._problem.scene import Scene
from placement._problem.terms import Term, limits_of, region_and_zones
from placement._search.bounds.lower_bound import tightened

# A bound below this share of its limit is not tightened again, because it would not reach the
# limit.
_WORTH_TIGHTENING = 0.6
_MAX_TIGHTENED_COUNT = 32  # Tightening for more beacons than this is slower, and gains nothing.
# With fixed beacons a bound is tight only near its own count, so it is tightened this many times.
_ROUNDS_WITH_FIXED = 3


def limit_setting(term: Term) -> str:
    """Write a limit as the scenario sets it, such as "require.hpa = 0.5" or "Well: hpa = 0.2"."""
    key = term.label if term.zone else f"require.{term.metric}"
    return f"{key} = {term.limit:g}"


class CountBounds:
    """Lower bounds on the worst error, which prove that some numbers of beacons are too few.

    There is one bound for each required limit on an error. A bound starts from a closed formula,
    and can be tightened by solving a convex relaxation. On terrain the relaxation gives only an
    estimate, so it is not used there.

    Attributes:
        fewest: The fewest beacons that give a fix after any assumed beacon failure, include the
            fixed beacons, and allow the required baselines.
        floors: The floor under each limited error, where that floor is above 0.
    """

    def __init__(self, objective: ObjectiveFunction, is_late: Callable[[], bool]) -> None:
        self.scene, self.is_late = objective.scene, is_late
        scene = objective.scene
        fewest = max(scene.ranges_needed + scene.objective.lose, len(scene.fixed), 1)
        self.fewest = max(fewest, scene.min_baselines(fewest) + 1)
        self._bounds = {
            term: [bound]
            for zone in region_and_zones(scene)
            for term in limits_of(zone)
            if (bound := objective.lower_bound(term))
        }
        self.floors = [
            bound.floor for bound, *_ in self._bounds.values() if bound.floor.at(MAX_BEACONS)
        ]

    def at(self, count: int, scene: Scene | None = None) -> dict[Term, float]:
        """Return, for each required limit, a lower bound on the worst error of `count` beacons.

        `scene` may give the same job with another number of box-ins.
        """
        scene = scene or self.scene
        return {
            term: max(replace(bound, scene=scene).at(count) for bound in bounds)
            for term, bounds in self._bounds.items()
        }

    def rules_out(self, count: int, scene: Scene | None = None) -> bool:
        """Return whether it is proved that `count` beacons cannot meet the limits.

        `scene` may give the same job with another number of box-ins.
        """
        # A dead-reckoned vehicle may meet its limits with no beacon at all.
        may_need_none = not (count or self.scene.ranges_needed or len(self.scene.fixed))
        if count < self.fewest and not may_need_none:
            return True
        return any(bound > term.limit for term, bound in self.at(count, scene).items())

    def tighten_if_useful(self, count: int) -> None:
        """Compute better lower bounds on the error, if they might prove `count` beacons too few."""
        is_close = any(b > _WORTH_TIGHTENING * term.limit for term, b in self.at(count).items())
        if is_close and not self.rules_out(count):
            self._tighten(count)

    def first_not_ruled_out(self) -> int:
        """Return the smallest number of beacons that lower bounds do not prove to be too few.

        The bounds are tightened first.

        Raises:
            InfeasibleError: The bounds rule out every count up to the largest allowed.
        """
        count = self.fewest
        for _ in range(_ROUNDS_WITH_FIXED if len(self.scene.fixed) else 1):
            self._tighten(min(count, _MAX_TIGHTENED_COUNT))
            count = next((n for n in range(count, MAX_BEACONS + 1) if not self.rules_out(n)), 0)
            if not count:
                raise InfeasibleError(self._why_impossible())
        return count

    def _why_impossible(self) -> str:
        """Write the message for an error limit that even the most beacons allowed cannot meet."""
        bounds = self.at(MAX_BEACONS)
        term = max(bounds, key=lambda term: bounds[term] / term.limit)
        return (
            f"{limit_setting(term)} cannot be met: even with {MAX_BEACONS} beacons the worst "
            f"{term.metric} is at least {rounded(bounds[term], up=False):.4g} m. Raise the limit, "
            f"{self._bounds[term][0].remedies}."
        )

    def _tighten(self, count: int) -> None:
        """Improve the lower bound on each error that has a required limit, for `count` beacons.

        The work ends when time runs out. It is skipped if the improved bound would be only an
        estimate and not a proof, as on terrain.
        """
        if not self.scene.allows_proof:
            return
        count = max(count, len(self.scene.fixed) + 1)
        with suppress(OutOfTimeError):
            for bounds in self._bounds.values():
                if tight := tightened(bounds[0], count, self.is_late):
                    bounds.append(tight)
