"""The search for a worst case where range alone decides which beacons a point hears.

The worst point lies where a beacon has just dropped out, and mending it takes several beacons
moving together, which annealing does badly. If hearing fades out over a stretch, the worst case
has a gradient. So descents begin with a long fade, and end with hardly any.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from placement._assessment.corners import range_corners
from placement._model.block import NO_LINKS
from placement._model.costs import Costs
from placement._problem.array import BeaconArray
from placement._problem.terms import Sample
from placement._search.local.exchange import exchanges
from placement._search.local.penalty_method import Descent, Stage
from placement._search.pricing import SOFT_CEILING, Pricing, Scan
from placement._search.space import Space
from placement._search.strategies.annealing import AnnealingStrategy, rng_of


class _Chain(NamedTuple):
    """The descents of one start."""

    # One hop: each step's fade, its share of the points, and whether the fade is centred on
    # `max_range`. A long fade that ended there would crowd the beacons together.
    steps: tuple[tuple[float, float, bool, Stage], ...]
    work: float  # a start's hops times its beacons and points: about half a second
    afresh: float  # the share of the hops that begin from a fresh layout


# Few beacons have few basins, so close in value that only a short fade tells them apart.
_FINE = _Chain(
    steps=(
        (0.3, 0.25, True, Stage(100, 1e-4, 80, 16)),
        (0.1, 0.25, True, Stage(100, 1e-4, 80, 32)),
        (0.04, 0.75, True, Stage(100, 1e-4, 80, 128)),
        (0.025, 1.0, False, Stage(300, 1e-4, 80, 256)),
    ),
    work=4.5e5,
    afresh=0.4,
)
# Among more, the best basin is rare, so the hops are many and rough. The last fade is longer than
# the points lie apart, or the hops would favour layouts with slivers between them.
_ROUGH = _Chain(
    steps=(
        (0.3, 0.25, True, Stage(100, 1e-4, 80, 16)),
        (0.1, 0.35, True, Stage(100, 1e-4, 80, 64)),
        (0.1, 0.6, False, Stage(300, 1e-4, 80, 128)),
    ),
    work=8e5,
    afresh=0.8,
)


@dataclass(frozen=True)
class _FadingSettings:
    """For a worst case where range alone decides what is heard."""

    shortlists: tuple[int, int] = (3, 2)
    few_beacons: int = 12  # and no more, for the fine chain
    hops: tuple[int, int] = (2, 56)
    # Among many beacons annealing finds basins that hops miss, so it takes a share of the starts.
    many_beacons: int = 16
    annealed: float = 0.6
    annealed_moves: float = 0.5  # of the usual, since the descents that follow do the fine work
    one_more: float = 0.7  # times a typical value: what hearing one more beacon is worth to a point
    small_gap: float = 0.002  # of the region: descents can close no more
    # At each level of finishing: the fades, and the most exchanges of points at each.
    fades: tuple[tuple[float, ...], ...] = ((0.04, 0.02), (0.012, 0.006), (0.003, 0.001))
    exchanges: tuple[int, ...] = (4, 6, 8)
    polish: Stage = Stage(1e3, 1e-6, 80, 512)  # noqa: RUF009 (a tuple)
    missed: float = 0.3  # times the fade: exchanges stop once no new point is worse by this share
    corners: tuple[float, ...] = (0, 0.5)  # of the fade: how far within range corners are sought
    contending: float = 0.9  # of the worst value: lower corners cannot take over in one descent
    critical: int = 15  # of the scan's worst points are added for each beacon


FADING = _FadingSettings()


class ContinuationStrategy(AnnealingStrategy):
    """It anneals as `AnnealingStrategy` does under a calibration, and where descents leave a gap."""

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self.chain = _FINE if space.count <= FADING.few_beacons else _ROUGH
        if not self.scene.calibration:
            self.shortlists = FADING.shortlists

    @staticmethod
    def suits(space: Space) -> bool:
        scene = space.scene
        is_by_range = not scene.paths and not scene.hears_every_beacon
        return space.terms.worst and is_by_range and space.effort.fades and not space.uncompiled

    def explore(self, layout: ndarray) -> Descent:
        is_large = self.space.count > FADING.many_beacons and not self.scene.calibration
        if is_large and rng_of(layout).random() < FADING.annealed:
            return self._anneal_far(layout, self._candidates, FADING.annealed_moves)
        hopped = None if self.scene.calibration else self._hop(layout)
        return super().explore(layout) if hopped is None else self.improve(hopped)

    def _hop(self, layout: ndarray) -> ndarray | None:
        """The best of a chain of descents: from fresh layouts, then from the best so far with a
        beacon or two moved elsewhere. None if all the fresh ones leave a gap.

        The worst case steps down each time that every point comes to hear one more beacon, and is
        nearly flat in between. So two descents in three are paid to reach the next step.
        """
        space, rng, array = self.space, rng_of(layout), self.array(layout, guaranteed_paths=True)
        burden = space.count * self.size * (1 + self.scene.objective.lose * space.count / 2)
        hops = int(np.clip(self.chain.work / (burden * space.accuracy.work), *FADING.hops))
        best, afresh, plain = Descent(None), math.ceil(self.chain.afresh * hops), self._steps(array)
        for hop in range(hops):
            descent, steps = Descent(layout), self._wanting_more(plain, best) if hop % 3 else plain
            for costs, stage in steps[hop >= afresh :]:  # The longest fade would undo the rest.
                if descent.layout is not None:
                    descent = self._descend(replace(array, beacons=descent.layout), costs, stage)
            if descent.value < best.value:
                best = descent
            if self.halt[0] or (hop + 1 == afresh and not self._covers(best.layout)):
                break
            if hop + 1 >= afresh and best.layout is not None:
                layout = space.relocated(rng, best.layout)
            else:
                layout = space.draw(rng) if hop % 6 == 5 else space.spread(rng)
        return best.layout if self._covers(best.layout) else None

    def _steps(self, array: BeaconArray) -> list[tuple[Costs, Stage]]:
        """The descents of one hop, from the longest fade to the shortest."""
        steps = []
        for fade, share, centred, stage in self.chain.steps:
            costs = self._faded(array, self._sample(int(share * self.size)), fade)
            costs.models["reach"] += centred * fade * self.space.scale / 2
            steps.append((costs, stage))
        return steps

    def _wanting_more(
        self, steps: list[tuple[Costs, Stage]], best: Descent
    ) -> list[tuple[Costs, Stage]]:
        """The same, but until the last a point pays for hearing only as few as under the `best`."""
        fewest, eager = self.scene.ranges_needed, []
        if best.layout is not None:
            heard = BeaconArray(self.scene, best.layout).heard_at(self._sample(self.size).places)
            fewest = max(fewest, heard.min() - self.scene.objective.lose)
        for costs, stage in steps[:-1]:
            models = costs.models.copy()
            models["min_heard"] = fewest + 1
            models["gap_cost"] *= FADING.one_more / SOFT_CEILING
            eager.append((costs._replace(models=models), stage))
        return eager + steps[-1:]

    def _covers(self, layout: ndarray | None) -> bool:
        if layout is None:
            return False
        values = self.terms.at(self.array(layout, guaranteed_paths=True), self._sample(self.size))[
            0
        ]
        return bool(np.isfinite(values).all())

    def _finish(self, scan: Scan, level: int) -> Iterator[Scan]:
        if self.scene.calibration or scan.score.gap:
            scans = [scan, *super()._finish(scan, level)]
            yield from scans[1:]
            scan = min(scans, key=lambda each: self.rank(each.score))
        if scan.score.gap > FADING.small_gap:
            return  # Descents would spread a gap to make it shallower.
        array, samples = scan.array, [self._sample(self.size)]
        for fade in FADING.fades[level]:
            array = self._exchange(array, scan.sample, samples, fade, FADING.exchanges[level])
            yield Scan(self.array(array.beacons, guaranteed_paths=True), self.terms, scan.sample)

    def _exchange(
        self, array: BeaconArray, scanned: Sample, samples: list[Sample], fade: float, rounds: int
    ) -> BeaconArray:
        """Descend at one fade. The critical points join the `samples`, for the shorter fades."""

        def improve(
            array: BeaconArray, added: list[Sample], _: int
        ) -> tuple[BeaconArray, float] | None:
            samples.append(added[-1])
            sample = Sample.joined(*samples)
            layout = self._descend(array, self._faded(array, sample, fade), FADING.polish).layout
            if layout is None:
                return None
            array = replace(array, beacons=layout)
            return array, self._softly(array, sample, fade).max()

        critical = partial(self._critical, scanned=scanned, fade=fade)
        found = exchanges(array, range(rounds), critical, improve, FADING.missed * fade, self.halt)
        return [array, *found][-1]

    def _critical(
        self, array: BeaconArray, scanned: Sample, fade: float
    ) -> tuple[list[Sample], float]:
        """The points that decide the worst case, or soon may; and the worst among them."""
        pieces = [scanned]
        for part, region in enumerate(self.terms.regions):
            for within in FADING.corners:
                reach = array.reach - within * fade * self.space.scale
                pieces.append(Sample.of(range_corners(region, array.beacons, reach), 0.0, part))
        sample = Sample.joined(*pieces)
        values, most = self._softly(array, sample, fade), FADING.critical * self.space.count
        chosen = np.zeros(len(values), bool)
        chosen[len(scanned.places) :] = True
        chosen &= values >= FADING.contending * values.max()
        chosen[np.argsort(-values)[:most]] = True
        return [sample.only(chosen)], float(values.max())

    def _softly(self, array: BeaconArray, sample: Sample, fade: float) -> ndarray:
        """Each point's term as hearing fades, with any excess over a limit priced in."""
        models = self._faded(array, self._sample(self.size), fade).models
        metrics = np.array([array.values(sample.places, model, NO_LINKS) for model in models])
        values, loads = self.terms.combine(metrics, sample)
        return np.maximum(values, np.where(loads > 1, loads * values.max(), 0))

    def _faded(self, array: BeaconArray, sample: Sample, fade: float) -> Costs:
        pricing = Pricing(self.space, sample, array, 1, SOFT_CEILING)
        return pricing.softened(fade * self.space.scale)
