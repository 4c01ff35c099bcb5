"""The comparison of a search's layouts with a job's limits, for sizing."""

from placement._assessment.dense import COVERAGE_TOLERANCE
from placement._assessment.score import Score
from placement._constraints.baselines import violated_network_keys
from placement._model.limits.catalogue import LIMIT_KINDS
from placement._problem.scene import Scene
from placement._problem.terms import limit_terms, objective_terms, region_and_zones
from placement._search.solve import Solution


class Judge:
    """Says which of the limits of the job `scene` a layout meets.

    Attributes:
        terms: What sizing minimises, which is the largest ratio of an error to its limit. If no
            error has a limit, it is the scenario's objective. Every score must be for these terms.
        limits_error: Whether any error has a limit.
    """

    def __init__(self, scene: Scene) -> None:
        self.terms = limit_terms(scene) or objective_terms(scene)
        self.limits_error = any(term.is_limit and not term.enforced for term in self.terms.all)
        self._zones = {zone.region: zone for zone in region_and_zones(scene)}

    def meets_limits(self, found: Solution) -> bool:
        """Return whether the layout `found` meets every limit, with a sound calibration."""
        return not self.missed(found)

    def missed(self, found: Solution) -> tuple[str, ...]:
        """List the limits that a layout misses, such as "coverage" or "Manifold A: hpa"."""
        score, missed = found.score, []
        for term, (gap, worst) in zip(self.terms.all, score.terms, strict=True):
            zone = self._zones[term.region]
            if 1 - gap < zone.require.coverage - COVERAGE_TOLERANCE:
                missed.append(zone.label("coverage"))
            if term.is_limit and worst > term.limit:
                missed.append(term.label)
        if score.faults:
            missed += violated_network_keys(found.array)
        if score.loose:
            missed.append("rigid")
        return tuple(dict.fromkeys(missed))

    def is_sound(self, found: Solution) -> bool:
        """Return whether a layout has the required coverage and baselines, and is rigid."""
        return not (self.uncovered_share(found.score) or found.score.faults or found.score.loose)

    def uncovered_share(self, score: Score) -> float:
        """Return by how much a `score` falls short of the coverage that is required, or else 0.

        The result is the largest shortfall in the region or in any zone, as a share of its area.
        """
        gaps = zip(self.terms.all, score.terms, strict=True)
        share = max(gap - 1 + self._zones[term.region].require.coverage for term, (gap, _) in gaps)
        return share if share > COVERAGE_TOLERANCE else 0.0

    def worst(self, found: Solution) -> dict[str, float]:
        """Return the worst value that the layout `found` gives each limited metric, by name.

        Only the limits on the whole region are included, and not those of zones.
        """
        reached = zip(self.terms.all, found.score.terms, strict=True)
        return {
            term.metric: LIMIT_KINDS[term.metric].value_of(severity)
            for term, (_, severity) in reached
            if term.is_limit and not term.zone
        }
