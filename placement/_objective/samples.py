"""The sample points on which the search evaluates the objective."""

import numpy as np
from numpy import ndarray

from placement._model.block import as_columns, in_blocks
from placement._model.costs import Costs
from placement._problem.scene import Scene
from placement._problem.terms import Sample, Terms
from placement._site.geometry.sampling import morton_order
from placement._site.terrain.seabed import surface_at

# For a worst case over a seabed, each point is lowered by this share of the points' spacing, which
# widens every shadow. Otherwise the search would leave thin shadows between its points.
_LOWERING_PER_SPACING = 0.04
_MAX_LOWERING_PER_ALTITUDE = 0.25  # This keeps a low point well above the seabed.


def costs_of(terms: Terms, param_rows: ndarray, sample: Sample, unit: float = 1.0) -> Costs:
    """Build the tables from which compiled code evaluates the objective at each sample point.

    Args:
        terms: The objective and the enforced limits. Limits on the beacons' geometry are left out.
        param_rows: The accuracy model's parameters, with one row for each of `terms.model_metrics`.
        sample: The vehicle positions, with their weights.
        unit: The quantities to minimise are divided by this value.
    """
    metrics = len(param_rows)
    tables = terms.scales[:metrics] / unit, terms.per_limit[: metrics if terms.enforces else 0]
    scales, per_limit = (in_blocks(table[:, sample.region_indices]) for table in tables)
    weights = in_blocks(sample.weights[None], 0)
    return Costs(param_rows, as_columns(sample.points), weights, scales, per_limit)


def annealing_sample(scene: Scene, terms: Terms, size: int) -> Sample:
    """Choose about `size` weighted vehicle positions at which annealing evaluates layouts.

    The points cover every region that the objective and limits in `terms` refer to. Boundary points
    get a weight too. Points are evaluated in batches, so neighbouring points are stored together.
    Moving a beacon then affects only a few batches.
    """
    points, weights, region_indices = terms.sample(size)
    weights = np.where(weights > 0, weights, 1 / np.count_nonzero(weights))
    weights = weights / weights[region_indices == 0].sum()
    sample = Sample(points, weights, region_indices).only(morton_order(points))
    if (
        scene.seabed is None
        or scene.region.outline is None
        or not (terms.worst or terms.geometric_keys)
    ):
        return sample
    points, spacing = sample.points, np.sqrt(scene.region.outline.polygon.area / size)
    altitudes = np.nan_to_num(points[:, 2] - surface_at(scene.seabed, points)[:, 0]).clip(min=0)
    drop = np.minimum(_LOWERING_PER_SPACING * spacing, _MAX_LOWERING_PER_ALTITUDE * altitudes)
    return sample._replace(points=points - drop[:, None] * [0, 0, 1])
