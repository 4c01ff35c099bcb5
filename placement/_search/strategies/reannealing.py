"""The strategy for a redundant network on terrain: annealing, repeated among the best sites.

On rough terrain, few sites have enough clear baselines, and each such patch of ground is small. The
first starts choose among sites that are spread evenly, so they find the patches but not the best
sites within them. Their sample is also too sparse to show the last small shadows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy import ndarray

from placement._problem.terms import Sample
from placement._search.annealing.candidates import Candidates
from placement._search.annealing.metropolis import Moves, anneal
from placement._search.local.penalty_method import LocalResult
from placement._search.strategies.annealing import AnnealingStrategy
from placement._search.strategies.restarts import Restart, Restarting


@dataclass(eq=False, kw_only=True)
class ReannealingStrategy(Restarting, AnnealingStrategy):
    """Simulated annealing whose best layouts are annealed again, in generations of restarts.

    Each generation gets new candidate sites, most of them close to a beacon of a good layout. It
    also gets a new sample of points, which is densest where the best layout is weakest.

    Attributes:
        generations: The number of restarts in each generation.
        new_site_share: A generation draws this share of the usual number of sites around beacons.
        kept_site_share: A generation also keeps this share of the first starts' sites, so that a
            beacon can move to ground that no good layout uses.
        restart_radius: New sites lie within about this share of the job's typical length of a
            beacon.
        restart_phases: A restart repeats this many of the last phases of a full annealing run.
        restart_move_share: Each of those phases makes this share of the usual moves.
        restart_temperature: The first temperature, as a share of one beacon's part of the energy.
            It is lower than in a first start, so that most of the layout survives.
    """

    generations: tuple[int, ...] = (4, 2, 2)
    new_site_share: float = 0.22
    kept_site_share: float = 0.22
    restart_radius: float = 0.06
    restart_phases: int = 3
    restart_move_share: float = 0.5
    restart_temperature: float = 0.07

    def prepare_restarts(self, leaders: Sequence[ndarray], rng: np.random.Generator) -> Restart:
        """Choose and trace one generation's sites, and return the function that runs a restart.

        `leaders` holds the best layouts (n, 3) so far, best first.
        """
        size = self._round_size(0)
        best = self._evaluated(leaders[0], self.objective.annealing_sample(self.scan_factor * size))
        sample = best.importance_sample(size, rng.random())
        candidates = self.site_budget.candidates_around(
            self.space,
            sample,
            leaders,
            self._sites_linked_to(leaders, rng),
            size=int(self.new_site_share * self.site_budget.site_count(self.space, sample)),
            radius=self.restart_radius * self.space.scale,
            rng=rng,
        )
        return partial(self._reanneal, candidates, sample)

    def _sites_linked_to(self, leaders: Sequence[ndarray], rng: np.random.Generator) -> ndarray:
        """Draw some of the first starts' sites (s, 3), favouring those that could join a network.

        A site's weight is the square of its number of baselines to the `leaders`, which are good
        layouts (n, 3). The nearest site stands in for each of their beacons.
        """
        sites, fixed = self._candidates.sites, len(self.scene.fixed)
        stand_ins = _nearest(sites.positions, np.vstack(leaders))
        weights = (1.0 + sites.baselines[fixed:, stand_ins].sum(axis=1)) ** 2
        size = int(self.kept_site_share * len(weights))
        return rng.choice(sites.positions[fixed:], size, replace=False, p=weights / weights.sum())

    def _reanneal(
        self, candidates: Candidates, sample: Sample, layout: ndarray, rng: np.random.Generator
    ) -> LocalResult:
        """Anneal `layout` among the `candidates`, on the points of `sample`, and refine it once.

        The candidates must include the positions of the layout's beacons.
        """
        sites, neighbours = candidates
        chosen = _nearest(sites.positions, layout)
        chosen[: len(self.scene.fixed)] = np.arange(len(self.scene.fixed))
        array = self.objective.array(layout, cautious=True)
        log_orders = self.log_orders[-self.restart_phases :]
        temperatures = np.geomspace(
            self.restart_temperature, self.last_temperature, len(log_orders) + 1
        )
        move_count = int(self.restart_move_share * self.moves_per_beacon * self._effective_beacons)
        for phase, worst_log_order in enumerate(log_orders):
            log_order = worst_log_order if self.terms.worst else 0
            is_urgent = phase == len(log_orders) - 1 and self.objective.has_faults(array)
            energy = self.objective.energy(
                array,
                sample,
                order=2**log_order,
                # Doubling the order spreads the points' costs, so the gap penalty triples with it.
                gap_penalty=self.last_gap_penalty * 3**log_order,
                fault_penalty=self.urgent_fault_penalty if is_urgent else self.fault_penalty,
            )
            hot, cold = temperatures[phase : phase + 2] * energy.order / self.space.count
            moves = Moves(rng.random((move_count + 1, 4)), neighbours, self.far_share, hot, cold)
            _, array = anneal(self.space, energy, sites, chosen, moves, self.halt)
        return self.improve(array.beacons)


def _nearest(sites: ndarray, beacons: ndarray) -> ndarray:
    """Return the index (n,) in `sites` (s, 3) of the site nearest to each of `beacons` (n, 3)."""
    return np.array([np.square(sites - beacon).sum(axis=1).argmin() for beacon in beacons])
