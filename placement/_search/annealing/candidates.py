"""The candidate sites among which simulated annealing moves beacons."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._objective.energy import TracedSites
from placement._problem.terms import Sample
from placement._search.sampling import scatter_sites
from placement._search.space import Space


class Candidates(NamedTuple):
    """The positions among which simulated annealing may move beacons.

    `sites` holds the s positions and their sound paths. `neighbours` (s, k) holds, for each
    position, the indices of the positions that count as nearby.
    """

    sites: TracedSites
    neighbours: ndarray


@dataclass(frozen=True, kw_only=True)
class SiteBudget:
    """The settings that decide how many candidate beacon positions (sites) annealing uses.

    The main cost is that of tracing the sound paths from each site.

    Attributes:
        per_beacon: The number of sites for each beacon, where no path has to be traced.
        minimum: The fewest sites in any search.
        maximum: The most sites in any search.
        straight_paths: The number of straight paths that one search can afford to trace and store.
        bent_paths: The same number for refracted paths, which are slower to trace.
        landing_cost: The factor by which tracing gets slower if beacons may land off target.
        min_traced_per_beacon: However slow tracing is, each beacon gets this many sites.
        min_traced_cap: The most sites in total that `min_traced_per_beacon` can require.
        max_paired: The most sites if the straight path between every two of them is needed.
        max_paired_bent: The most sites if the refracted path between every two of them is needed.
        min_paired_per_beacon: The number of sites that each beacon gets even if the total then
            exceeds `max_paired` or `max_paired_bent`.
        neighbours: The number of nearest sites that count as a short move away.
    """

    per_beacon: int = 600
    minimum: int = 2048
    maximum: int = 100_000
    straight_paths: float = 1.2e7
    bent_paths: float = 4e6
    landing_cost: float = 2.5
    min_traced_per_beacon: int = 60
    min_traced_cap: int = 10_000
    max_paired: int = 3000
    max_paired_bent: int = 1200
    min_paired_per_beacon: int = 12
    neighbours: int = 96

    def site_count(self, space: Space, sample: Sample) -> int:
        """Return how many candidate beacon positions a full annealing search can afford.

        `sample` holds the vehicle positions to which each candidate's sound paths must be traced.
        """
        expense, count = space.objective.expense, space.count
        size = min(self.per_beacon * count, self.maximum)
        if expense.traces_paths:
            paths = self.bent_paths if expense.bends_rays else self.straight_paths
            if expense.tries_landings:
                paths /= self.landing_cost
            affordable = paths / space.objective.paths_per_site(sample)
            fewest = min(self.min_traced_per_beacon * count, self.min_traced_cap)
            size = int(min(max(affordable, fewest), self.maximum))
        size = max(size, self.minimum)
        if expense.pairs_sites:
            paired = self.max_paired_bent if expense.bends_rays else self.max_paired
            size = min(size, max(paired, self.min_paired_per_beacon * count))
        return size

    def candidates(self, space: Space, sample: Sample, share: float = 1) -> Candidates:
        """Spread candidate beacon positions over the allowed area, for simulated annealing.

        The sound paths are traced from each candidate to the vehicle positions in `sample`. `share`
        scales the number of candidates: 1 gives as many as a full search can afford.
        """
        size = int(share * self.site_count(space, sample))
        return self._traced(space, sample, scatter_sites(space, size))

    def candidates_around(
        self,
        space: Space,
        sample: Sample,
        layouts: Sequence[ndarray],
        others: ndarray,
        *,
        size: int,
        radius: float,
        rng: np.random.Generator,
    ) -> Candidates:
        """Gather candidate beacon positions around the beacons of good layouts, for annealing.

        Args:
            space: Its constraints are applied to the positions, and forbidden ones are dropped.
            sample: The vehicle positions to which sound paths are traced.
            layouts: The good layouts (n, 3). Each of their beacons' positions is a candidate.
            others: Further allowed positions (s, 3) to include.
            size: The number of positions to draw around the beacons.
            radius: Those positions lie within about this many metres of a beacon.
            rng: Draws the positions.
        """
        beacons = np.vstack([layout[len(space.scene.fixed) :] for layout in layouts])
        centres = np.resize(beacons, (size, 3))
        steps = rng.normal(size=centres.shape) * rng.random((len(centres), 1)) * radius
        nearby, is_allowed = space.projected_sites(centres + steps)
        return self._traced(space, sample, np.vstack([beacons, nearby[is_allowed], others]))

    def _traced(self, space: Space, sample: Sample, sites: ndarray) -> Candidates:
        """Make candidates of the fixed beacons and the `sites` (s, 3), with paths to `sample`."""
        from scipy.spatial import KDTree  # Importing it is slow, and only annealing needs it.

        positions = np.vstack([space.scene.fixed, sites])
        ranks = range(1, min(self.neighbours, len(positions)) + 1)
        neighbours = KDTree(positions).query(positions, ranks)[1]
        return Candidates(space.objective.trace_sites(positions, sample), neighbours)


def candidates_near(
    space: Space, layout: ndarray, options: ndarray, sample: Sample, rng: np.random.Generator
) -> Candidates:
    """Build the candidate positions for an annealing run that moves each beacon only locally.

    Args:
        space: Its constraints are applied to the options, and forbidden ones are dropped.
        layout: The current positions (n, 3). They become the first n candidates.
        options: The other positions (k, n, 3) that each beacon may take.
        sample: The vehicle positions to which sound paths are traced.
        rng: Shuffles each beacon's options.
    """
    count = len(layout)
    nearby, is_allowed = space.projected_sites(options.reshape(-1, 3))
    positions = np.vstack([layout, nearby])
    # Row k * count + i is option k of beacon i. A forbidden option points back at the beacon's
    # site.
    index = np.arange(len(positions))
    rows = np.where(np.r_[[True] * count, is_allowed], index, index % count).reshape(-1, count)
    neighbours = rng.permuted(np.tile(rows.T, (len(rows), 1)), axis=1)
    return Candidates(space.objective.trace_sites(positions, sample), neighbours)


def nearest(sites: ndarray, beacons: ndarray) -> ndarray:
    """Return the index (n,) in `sites` (s, 3) of the site nearest to each of `beacons` (n, 3)."""
    return np.array([np.square(sites - beacon).sum(axis=1).argmin() for beacon in beacons])
