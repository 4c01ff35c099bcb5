"""The cost that simulated annealing minimises: each point's value, with a penalty for no fix."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from placement._model.accuracy import AccuracyModel
from placement._model.block import NO_LINKS
from placement._model.calibration.adjustment import Network
from placement._model.costs import AnnealingRun, Costs
from placement._objective.limit_moves import with_geometric_limits
from placement._objective.network_moves import with_calibration
from placement._objective.samples import costs_of
from placement._problem.array import BeaconArray
from placement._problem.scene import FULL_RANGE
from placement._problem.terms import Sample, Terms

# In a softened cost, a point without a fix costs at most this many times a typical point.
MAX_SOFT_GAP_PENALTY = 30
# Values above this many times the median are clipped when the typical value is estimated.
_OUTLIER = 3


class TracedSites(NamedTuple):
    """Candidate positions (sites) for beacons, with all their sound paths traced.

    Attributes:
        positions: The sites (s, 3) in metres. The fixed beacons come first.
        links: The sound paths from each site to a sample of vehicle positions.
        baselines: Whether beacons at each pair of sites (s, s) could range to each other, for
            calibration. It is empty if there is no calibration.
    """

    positions: ndarray
    links: ndarray
    baselines: ndarray


class AnnealingState(NamedTuple):
    """The data that compiled code needs to compute the costs in one simulated annealing run.

    Attributes:
        run: The candidate beacon positions, the vehicle positions, and each beacon's current
            choice.
        workspace: The scratch space of `layout_cost` and `move_cost`. Its class selects the code
            that is compiled.
        network: The calibration of the beacons' coordinates, which is updated after each move. It
            is None if the beacons are not calibrated.
    """

    run: AnnealingRun
    workspace: Any
    network: Network | None


@dataclass(frozen=True, eq=False)
class Energy:
    """The cost that simulated annealing minimises: a weighted sum over vehicle positions (points).

    A point costs its error raised to the power `order`, but no more than `gap_penalty`. A point
    without a position fix costs at least `gap_penalty`, so giving up on a difficult point never
    lowers the cost. Moving one beacon changes only part of the sum.

    Attributes:
        accuracy: The accuracy model.
        terms: The objective and the enforced limits.
        array: The starting layout. Values are scaled so that this layout costs about 1.
        sample: The points.
        order: The order of the p-norm that approximates a worst case, or 1 for a mean. It must be
            a power of two.
        gap_penalty: The cost of a point without a fix, as a multiple of a typical point's cost.
        fault_penalty: The cost of each range between beacons that the calibration needs but lacks,
            as a multiple of `gap_penalty`.
        limit_penalty: An extra cost for each point that violates a limit on the beacons' geometry.
            The usual cost is `gap_penalty` times the point's area, so this extra makes even a very
            small area count.
    """

    accuracy: AccuracyModel
    terms: Terms
    array: BeaconArray
    sample: Sample
    order: int
    gap_penalty: float
    fault_penalty: float
    limit_penalty: float

    @cached_property
    def costs(self) -> Costs:
        """The objective and its limits at each sample point, as tables for compiled code.

        The tables are scaled so that a typical point costs 1 under the starting layout.
        """
        values, typical = self.terms.at(self.array, self.sample)[0], 1.0
        if (counted := (values > 0) & (values < np.inf)).any():
            median = np.median(values[counted])
            powers = np.minimum(values[counted] / median, _OUTLIER) ** self.order
            mean = np.average(powers, weights=self.sample.weights[counted] + 1e-30)
            typical = median * mean ** (1 / self.order)
        param_rows = np.array([self.array.params(metric) for metric in self.terms.model_metrics])
        param_rows["min_heard"] = self.array.scene.ranges_needed
        return costs_of(self.terms, param_rows, self.sample, typical)

    def begin(self, sites: TracedSites, chosen: ndarray) -> AnnealingState:
        """Set up one simulated annealing run among the candidate beacon positions `sites`.

        Beacon i starts at the position whose index is `chosen[i]`. The run changes `chosen` in
        place.
        """
        array, gap_penalty = self.array, float(self.gap_penalty)
        run = AnnealingRun(
            self.costs, self.order, gap_penalty, sites.positions, sites.links, chosen
        )
        network = array.new_network() if array.scene.calibration else None
        workspace = self.accuracy.annealing_workspace(array, self.costs, network)
        if network:
            penalty = self.gap_penalty * self.fault_penalty
            workspace = with_calibration(workspace, array, network, sites.baselines, penalty)
        if self.terms.geometric_keys:
            weights = gap_penalty * self.sample.weights + self.limit_penalty
            workspace = with_geometric_limits(
                workspace, self.terms, array, self.sample, network, weights
            )
        return AnnealingState(run, workspace, network)

    def array_at(self, state: AnnealingState) -> BeaconArray:
        """Return the layout that an annealing run has reached.

        The layout includes the run's choice of beacons to box in (survey from the ship).
        """
        box_in = state.network.boxed if state.network else None
        return replace(self.array, beacons=state.run.sites[state.run.chosen], box_in=box_in)

    def softened(self, fade: float, *, centred: bool = False) -> Costs:
        """Return the tables for a version of this cost that is finite and smooth, for BFGS.

        Args:
            fade: Each beacon's signal fades out over this many metres, and is not cut off.
            centred: Centre the fade on the range limit. Otherwise the fade ends at the limit.
        """
        costs, param_rows = self.costs, self.costs.param_rows.copy()
        tables = [table for table in (costs.scales, costs.per_limit) if len(table)]
        scales = np.max([table.max(axis=1) for table in tables], 0)
        ceilings = min(self.gap_penalty, MAX_SOFT_GAP_PENALTY) / scales
        param_rows["ridge"], param_rows["gap_cost"] = ceilings**-2, ceilings
        param_rows["fade"] = fade if self.array.scene.reach < np.inf else 0
        if centred:
            param_rows["reach"] += fade / 2
        else:
            # At the full range it is hearing a beacon that does harm, so the fade must begin there.
            is_full = [metric.endswith(FULL_RANGE) for metric in self.terms.model_metrics]
            param_rows["reach"][is_full] += fade
        return costs._replace(param_rows=param_rows)


def softened_values(terms: Terms, array: BeaconArray, sample: Sample, costs: Costs) -> ndarray:
    """Evaluate the smoothed objective (p,) of the layout `array` at each point of `sample`.

    `terms` defines the objective and the limits on the error. `costs` supplies the smoothing, which
    makes each signal fade out near its range limit. A point whose error is over an enforced limit
    gets a larger value than any point that meets the limits.
    """
    metrics = [array.values(sample.points, params, NO_LINKS) for params in costs.param_rows]
    values, loads = terms.combine(np.array(metrics), sample)
    return np.maximum(values, np.where(loads > 1, loads * values.max(), 0))


def fewest_ranges(array: BeaconArray, sample: Sample) -> int:
    """Return the fewest beacons of `array` that any point of `sample` hears.

    If the objective allows for a failed beacon, the count is reduced by 1.
    """
    return int(array.heard_at(sample.points).min()) - array.scene.objective.lose


def asking_for_ranges(costs: Costs, ranges: int, penalty: float) -> Costs:
    """Copy the table `costs`, and penalize each point that hears fewer than `ranges` beacons.

    `penalty` is the cost of each missing range, as a multiple of a typical position error.
    """
    param_rows = costs.param_rows.copy()
    param_rows["min_heard"] = ranges
    param_rows["gap_cost"] *= penalty / MAX_SOFT_GAP_PENALTY
    return costs._replace(param_rows=param_rows)
