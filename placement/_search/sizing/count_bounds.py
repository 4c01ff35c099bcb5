"""What is known of the count of beacons before any search: what cannot work, and what may."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from placement._constraints.base import rounded
from placement._errors import InfeasibleError
from placement._limits import MAX_BEACONS
from placement._problem.scene import NO_MARGINS, Scene
from placement._problem.terms import Term, limit_terms, limits_of, region_and_zones
from placement._search.bounds.lower_bound import Certificate, Relaxation, may_go_without
from placement._search.bounds.relaxation import OutOfTimeError
from placement._search.space import Space


@dataclass(frozen=True)
class _SizingSettings:
    """How `size` moves among the counts."""

    enough: float = (
        0.9  # of the limits: once a slow search is this far inside them, it stops exploring
    )
    shown_below: int = 4  # counts under the answer that are listed, and if it is cheap, searched:
    searched_below: int = 2
    cheap_count: int = 16
    close_bound: float = 0.6  # of a limit: a second try would not lift a lower bound past it
    certified_count: int = 32  # A bound for more beacons is no tighter, only slower.
    certifying: float = 0.5  # of a time limit: past it, what is left goes to the searches
    certificates: int = 3  # made in turn where fixed beacons make each tight only near its count
    # The check that enough of the region hears any site at all, and its allowance for sampling.
    sites: int = 8192
    points: int = 1024
    zone_points: int = 64
    deaf_margin: float = 0.01
    # A gap g multiplies the count by (1 − share · g) to the power below: more than its own share.
    gap_share: float = 0.9
    gap_power: float = -1.5
    largest_ratio: float = 2  # of error to limit that is trusted to follow 1/√n
    gap_growth: float = 1.5  # at most: a quick answer's gap overstates what is lacking
    # No step multiplies the count by more than this, nor a slow search's by less than the next.
    growth: int = 3
    least_growth: float = 1.15
    stalled: float = (
        0.7  # If `growth` times the beacons leave this share of a gap, more won't help.
    )
    step_down: float = 0.06  # of a count that works: about what a whole search saves on a quick one
    loose_price: float = 0.5  # of the value: here an array must be rigid, so no loose one is enough
    progress_left: float = 0.6  # of the bar, after each search


SIZING = _SizingSettings()


class CountBounds:
    """For each limit, the worst error that no layout of a count can beat. Every one is proved.

    Where the relaxation would be only an estimate, as on terrain, closed forms alone are used.
    """

    def __init__(self, scene: Scene, is_late: Callable[[], bool]) -> None:
        self.scene, self.is_late = scene, is_late
        fewest = max(scene.ranges_needed + scene.objective.lose, len(scene.fixed), 1)
        self.fewest = max(fewest, scene.min_baselines(fewest) + 1)
        self._zones = {
            term: zone
            for zone in region_and_zones(scene)
            if scene.accuracy.is_pointwise
            for term in limits_of(zone)
        }
        self._certificates = {term: [Certificate(scene, term)] for term in self._zones}

    def at(self, count: int) -> dict[Term, float]:
        kept = self._certificates.items()
        return {term: max(each.bound(count) for each in own) for term, own in kept}

    def rules_out(self, count: int) -> bool:
        is_too_few = count < self.fewest and bool(
            count or self.scene.ranges_needed or len(self.scene.fixed)
        )
        return is_too_few or any(b > term.limit for term, b in self.at(count).items())

    def tighten(self, count: int) -> None:
        """Make the bounds tight at this count, if that may rule it out."""
        is_close = any(b > SIZING.close_bound * t.limit for t, b in self.at(count).items())
        if is_close and not self.rules_out(count):
            self._certify(count)

    def first_not_ruled_out(self) -> int:
        scene, count = self.scene, self.fewest
        for _ in range(SIZING.certificates if len(scene.fixed) else 1):
            self._certify(min(count, SIZING.certified_count))
            count = next((n for n in range(count, MAX_BEACONS + 1) if not self.rules_out(n)), 0)
            if not count:
                bounds = self.at(MAX_BEACONS)
                term = max(bounds, key=lambda term: bounds[term] / term.limit)
                key = term.label if term.zone else f"require.{term.metric}"
                raise InfeasibleError(
                    f"{key} = {term.limit:g} cannot be met: even with {MAX_BEACONS} beacons the "
                    f"worst {term.metric} is at least {rounded(bounds[term], up=False):.4g} m. "
                    "Raise the limit, lower the sigmas, or give the beacons more room"
                    f"{' or more box-ins' * bool(scene.calibration)}."
                )
        return count

    def _certify(self, count: int) -> None:
        scene, count = self.scene, max(count, len(self.scene.fixed) + 1)
        with suppress(OutOfTimeError):
            for term, zone in self._zones.items() if scene.allows_proof else ():
                relaxation = Relaxation(scene, term, count, is_late=self.is_late)
                if certificate := relaxation.certificate(may_go_without(scene, zone)):
                    self._certificates[term].append(certificate)


def count_to_cover(scene: Scene) -> int:
    """About the fewest beacons that coverage needs, if each were heard as widely as the best site.

    Raises InfeasibleError if too much of the region, or of a zone, hears no site at all.
    """
    if scene.hears_every_beacon:
        return 0
    sites = np.vstack(
        [
            scene.fixed,
            Space.of(scene, len(scene.fixed) + 1, limit_terms(scene)).scatter(SIZING.sites),
        ]
    )
    counts = []
    for zone in region_and_zones(scene):
        points, weights = zone.region.sample(SIZING.zone_points if zone.name else SIZING.points)
        every = 1 + (len(points) - 1) // SIZING.points  # A track's sample is all of it.
        points, weights = points[::every], weights[::every] / weights[::every].sum()
        heard, coverage = np.isfinite(scene.links(sites, points)), zone.require.coverage
        if (
            deaf := weights @ ~heard.any(axis=0)
        ) > 1 - coverage + SIZING.deaf_margin and scene.ranges_needed:
            margins = " The margins are counted in that." * (scene.margins != NO_MARGINS)
            raise InfeasibleError(
                f"No count was found to give coverage = {coverage:g}: {100 * deaf:.3g}% of "
                f"{zone.name or 'the region'} hears none of {len(sites):,} allowed sites.{margins} "
                "Raise max_range, widen where beacons may go, or lower the coverage."
            )
        widest = max((heard @ weights).max(), 1 / len(points))
        counts.append((max(scene.ranges_needed, 1) + scene.objective.lose) * coverage / widest)
    return min(math.floor(max(counts)), MAX_BEACONS)
