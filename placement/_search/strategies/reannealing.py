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
from placement._search.annealing.candidates import Candidates, nearest
from placement._search.local.penalty_method import LocalResult
from placement._search.sampling import scatter_sites
from placement._search.strategies.annealing import AnnealingStrategy, Phase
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
        resume_radius: In `resume`, new sites lie within about this share of the job's typical
            length of a beacon. The neighbours of an added or removed beacon have far to move.
    """

    generations: tuple[int, ...] = (4, 2, 2)
    new_site_share: float = 0.22
    kept_site_share: float = 0.22
    restart_radius: float = 0.06
    restart_phases: int = 3
    restart_move_share: float = 0.5
    restart_temperature: float = 0.07
    resume_radius: float = 0.3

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

    def resume(self, layout: ndarray, rng: np.random.Generator) -> LocalResult:
        """Anneal a `layout` (n, 3) that was good for a slightly different job, and refine it once.

        This needs no earlier starts, and traces about as many sites as a quick start does.
        """
        size = int(self.quick_site_share * self.site_budget.site_count(self.space, self._sample))
        candidates = self.site_budget.candidates_around(
            self.space,
            self._sample,
            [layout],
            scatter_sites(self.space, size // 2),
            size=size // 2,
            radius=self.resume_radius * self.space.scale,
            rng=rng,
        )
        return self._reanneal(candidates, self._sample, layout, rng)

    def _sites_linked_to(self, leaders: Sequence[ndarray], rng: np.random.Generator) -> ndarray:
        """Draw some of the first starts' sites (s, 3), favouring those that could join a network.

        A site's weight is the square of its number of baselines to the `leaders`, which are good
        layouts (n, 3). The nearest site stands in for each of their beacons.
        """
        sites, fixed = self._candidates.sites, len(self.scene.fixed)
        stand_ins = nearest(sites.positions, np.vstack(leaders))
        weights = (1.0 + sites.baselines[fixed:, stand_ins].sum(axis=1)) ** 2
        size = int(self.kept_site_share * len(weights))
        return rng.choice(sites.positions[fixed:], size, replace=False, p=weights / weights.sum())

    def _reanneal(
        self, candidates: Candidates, sample: Sample, layout: ndarray, rng: np.random.Generator
    ) -> LocalResult:
        """Anneal `layout` among the `candidates`, on the points of `sample`, and refine it once.

        The candidates must include the positions of the layout's beacons.
        """
        chosen = nearest(candidates.sites.positions, layout)
        chosen[: len(self.scene.fixed)] = np.arange(len(self.scene.fixed))
        log_orders = self.log_orders[-self.restart_phases :]
        temperatures = np.geomspace(
            self.restart_temperature, self.last_temperature, len(log_orders) + 1
        )
        moves = int(self.restart_move_share * self.moves_per_beacon * self._effective_beacons) + 1
        phases = [
            Phase(
                log_order=log_order,
                gap_penalty=self.last_gap_penalty,
                temperatures=temperatures[k : k + 2],
                moves=moves,
                is_late=k == len(log_orders) - 1,
            )
            for k, log_order in enumerate(log_orders)
        ]
        array = self.objective.array(layout, cautious=True)
        return self._anneal(array, candidates, chosen, sample, phases, rng)
