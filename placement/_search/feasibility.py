"""The search for any layout that meets the constraints, and the diagnosis if none is found."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy import ndarray

from placement._constraints.base import TOLERANCE, Constraint, Limit, metres, rounded
from placement._constraints.range_advice import more_range_sentence, range_text
from placement._constraints.ranges import MaxRange
from placement._errors import InfeasibleError
from placement._search.local.penalty_method import make_feasible
from placement._search.sampling import LayoutSampler
from placement._search.space import Space

# Random layouts are tried until this many beacons have been drawn in all. A diagnosis repeats the
# test many times, so it draws fewer.
_DRAWS, _DIAGNOSIS_DRAWS = 400, 24
_FEWEST_TRIES = 4  # However large the array, the search itself tries this many layouts.
# A diagnosis tries to ease at most this many constraints. A file may hold a thousand keep-out
# zones.
_MOST_REMEDIES = 28


def feasible_layout(sampler: LayoutSampler, rng: np.random.Generator) -> ndarray:
    """Find any beacon layout (n, 3) that meets the constraints, by repairing random layouts.

    `sampler` draws the random layouts and holds the constraints.

    Raises:
        InfeasibleError: None was found. The message says which limits to ease, and by how much.
    """
    space = sampler.space
    _check_fixed_in_range(space)
    draws = _DIAGNOSIS_DRAWS if space.uncompiled else _DRAWS
    if (layout := _attempt(sampler, rng, max(_FEWEST_TRIES, draws // space.count))) is not None:
        return layout
    if space.uncompiled:  # Bisection is too slow with a user's constraints, so first drop them.
        compiled = tuple(each for each in space.constraints if each not in space.uncompiled)
        feasible_layout(LayoutSampler(replace(space, constraints=compiled)), rng)
    raise InfeasibleError(_diagnose(sampler))


def _check_fixed_in_range(space: Space) -> None:
    """Raise an InfeasibleError if a fixed beacon violates the constraint `max_range`."""
    if not any(isinstance(each, MaxRange) for each in space.constraints):
        return
    scene = space.scene
    farthest = scene.region.farthest(scene.fixed, scene.drift_of(len(scene.fixed)))
    limits = scene.hardware(len(scene.fixed))["max_range"]
    if (farthest > scene.range_share * limits + TOLERANCE).any():
        k = int((farthest - scene.range_share * limits).argmax())
        needed = rounded(farthest[k] / scene.range_share, up=True)
        raise InfeasibleError(
            f"The {'fixed' if k < len(scene.fixed) - scene.pinned else 'pinned'} beacon "
            f"{scene.fixed_names[k]} is {metres(farthest[k])} from the farthest "
            f"part of the region, beyond {range_text(scene, limits[k])}. "
            f"{more_range_sentence(scene, limits[k], needed)}"
        )


def _attempt(sampler: LayoutSampler, rng: np.random.Generator, tries: int) -> ndarray | None:
    """Try to make up to `tries` random layouts feasible, and return the first success or None."""
    for _ in range(tries):
        if (layout := make_feasible(sampler.space, sampler.scattered(rng))) is not None:
            return layout
    return None


def _is_feasible(space: Space, others: Iterable[Constraint], eased: Constraint | None) -> bool:
    """Test whether a layout can be found after one constraint is relaxed or removed.

    `others` holds the constraints that are kept. `eased` is the relaxed version of the remaining
    constraint, or None to remove it. Together they replace the constraints of `space`.
    """
    space = replace(space, constraints=tuple(filter(None, [*others, eased])))
    tries = max(1, _DIAGNOSIS_DRAWS // space.count)
    return _attempt(LayoutSampler(space), np.random.default_rng(0), tries) is not None


def _diagnose(sampler: LayoutSampler) -> str:
    """Write the message that no feasible layout was found, listing changes that would help."""
    space = sampler.space
    scene, limits, constraints = space.scene, space.rules.limits, list(space.constraints)
    # No beacon could need to be farther than `far` from the region, or from another beacon.
    places = np.vstack(
        [scene.region.bounds, scene.fixed, sampler.scattered(np.random.default_rng(0))]
    )
    zones = [zone.polygon.length for zone in (scene.area, *scene.keep_out) if zone]
    far = np.linalg.norm(np.ptp(places, axis=0)) + sum(zones) + 2 * limits["min_range"]
    far = 4 * (far + space.count * limits["min_separation"])

    def without(*left_out: Constraint) -> list[Constraint]:
        return [each for each in constraints if not any(each is other for other in left_out)]

    half = _MOST_REMEDIES // 2  # The keep-out zones come in the middle of the list.
    tried = space.uncompiled or constraints[:half] + constraints[half:][-half:]
    remedies = [each.remedy(partial(_is_feasible, space, without(each)), far) for each in tried]
    opening = f"No layout of {space.count} beacons was found that meets the constraints"
    if scene.margins.range and scene.range_limit < np.inf:
        opening += f" and keeps margins.range = {scene.margins.range:g}"
    opening += "."
    if any(remedies):
        return f"{opening} Any one of these changes is enough: {'; '.join(filter(None, remedies))}."

    if space.uncompiled:
        return (
            f"{opening} A layout exists without the functions in constraints=, so ease several "
            "of those functions."
        )

    # Several limits conflict at once. Ease each in turn, while the later ones are still removed.
    waiting, steps = [each for each in constraints if isinstance(each, Limit)], []
    while waiting:
        limit = waiting.pop(0)
        others = without(limit, *waiting) + [each.lifted(far) for each in waiting]
        works = partial(_is_feasible, space, others)
        if not works(limit) and (eased := limit.nearest(works, far)):
            steps.append(limit.advice(eased))
            constraints = [*without(limit), eased]
    if steps:
        return f"{opening} No single change is enough, so {', and '.join(steps)}."
    return f"{opening} Enlarge beacons.area or shrink the keep_out zones, and ease the ranges."
