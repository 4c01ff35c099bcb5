"""A layout evaluated on a large sample, which shows the search where the layout is weakest."""

import numpy as np

from placement._assessment.extrema import extreme, mean_of, metric_maxima
from placement._assessment.score import Score, score_of
from placement._problem.array import BeaconArray
from placement._problem.terms import Sample, Term, Terms
from placement._site.geometry.sampling import importance_sample

# Importance sampling draws more points from where they decide the result. A point is "worst" or
# "poor" if its value is above this quantile, or if it has used up this share of a limit.
_WORST_QUANTILE, _POOR_QUANTILE = 0.995, 0.9
# How many times more densely those points are drawn. A point with no spare beacon counts as poor.
_WORST_DENSITY, _POOR_DENSITY, _ONE_SPARE_DENSITY = 24, 6, 2
# A local maximum is located to this share of the region's radius, because it may lie at a jump.
_PEAK_PRECISION = 1e-5
# A geometric limit is worst where two range limits cross, and those points are tried exactly.
_GEOMETRIC_PRECISION = 3e-3


class SampledLayout:
    """A layout evaluated at many vehicle positions, to show the search where it is weakest.

    The sample has more points than the search optimizes on, but fewer than the final assessment
    uses.

    Attributes:
        score: The layout's score on that sample.
    """

    def __init__(self, array: BeaconArray, terms: Terms, sample: Sample) -> None:
        self.array, self.terms, self.sample = array, terms, sample
        self._links = array.links(sample.points)
        self._values = {m: array.metric_at(sample.points, m, self._links) for m in terms.metrics}
        self._over_ranges: dict[str, np.ndarray] = {}
        self._maxima: dict[Term, tuple[np.ndarray, np.ndarray]] = {}
        self.score: Score = score_of(array, terms, self)

    def importance_sample(self, size: int, shift: float) -> Sample:
        """Choose about `size` of the points, most densely where a fix is poor or could be lost.

        The weights are corrected for the uneven density. `shift`, from 0 to 1, varies the choice.
        """
        sample, scene = self.sample, self.array.scene
        if len(sample.points) <= size:
            return sample
        heard = self.array.heard_at(sample.points, self._links)
        spare = heard - scene.ranges_needed - scene.objective.lose
        values, loads = self.terms.combine(np.array(list(self._values.values())), sample)
        quantiles = np.quantile(values, [[_WORST_QUANTILE], [_POOR_QUANTILE]], method="lower")
        is_worst, is_poor = values >= quantiles
        density = np.select(
            [
                is_worst | (loads > _WORST_QUANTILE),
                is_poor | (loads > _POOR_QUANTILE) | (spare <= 0),
                spare == 1,
            ],
            [_WORST_DENSITY, _POOR_DENSITY, _ONE_SPARE_DENSITY],
            default=1,
        )
        kept, chance = importance_sample(sample.weights * density, size, shift)
        return sample._replace(weights=sample.weights / chance).only(kept)

    def local_maxima(self, weight: float) -> list[Sample]:
        """Find the peaks of the error that lie between the sample points.

        The search covers each metric whose worst value matters. The peaks are returned as new
        sample points, each with this `weight`. No search is made if terrain or obstacles can block
        sound, because their shadows can be arbitrarily thin.
        """
        if self.array.scene.casts_shadows:
            return []
        maxima = []
        for term in self.terms.all:
            if term.reduce == "worst" and term.limit < np.inf:
                index = self.terms.regions.index(term.region)
                maxima.append(Sample.of(self._maxima_of(term)[0], weight, index))
        return maxima

    def _maxima_of(self, term: Term) -> tuple[np.ndarray, np.ndarray]:
        """Find the local maxima (k, 3) of one objective or limit, and its values (k,) there."""
        if term not in self._maxima:
            is_geometric = term.metric in self.terms.geometric_keys
            precision = _GEOMETRIC_PRECISION if is_geometric else _PEAK_PRECISION
            (points, _, _), values = self._points_of(term)
            self._maxima[term] = metric_maxima(
                self.array, term.metric, term.region, points, values, precision=precision
            )
        return self._maxima[term]

    def _points_of(self, term: Term) -> tuple[Sample, np.ndarray]:
        """Return the sample points that lie in `term.region`, and `term.metric` at each of them."""
        inside = self.sample.region_indices == self.terms.regions.index(term.region)
        values = self._worst_case_values(term)
        return self.sample.only(inside), values[inside]

    def _worst_case_values(self, term: Term) -> np.ndarray:
        """Return the values (p,) at all the points that count for one objective or limit."""
        first, *others = self.terms.cases[term]
        if not others:
            return self._values[first]
        # The search tries three lengths of range, but the verdict covers every length between.
        if first not in self._over_ranges:
            self._over_ranges[first] = self.array.worst_case_at(
                self.sample.points, first, self._links, self._values[first]
            )
        return self._over_ranges[first]

    def share_over_limit(self, term: Term) -> float:
        """Return the share of the term's region that has a fix, but breaks the term's limit."""
        (_, weights, _), values = self._points_of(term)
        return float(weights @ (np.isfinite(values) & (values > term.limit)) / weights.sum())

    def measure(self, term: Term) -> tuple[float, float]:
        """Return the share of the term's region without a fix, and its mean or worst value."""
        (points, weights, _), values = self._points_of(term)
        gap, value = mean_of(values, weights / weights.sum())
        if term.metric in self.terms.geometric_keys and not self.array.scene.casts_shadows:
            value = self._maxima_of(term)[1].max() if gap < 1 else np.inf
        elif term.reduce == "worst":
            value = extreme(self.array, term.metric, term.region, points, values)[0]
        return gap, value
