"""A first layout that meets the constraints, or the reason that there is none."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy import ndarray

from placement._constraints.base import TOLERANCE, Constraint, Limit, metres, rounded
from placement._constraints.ranges import range_text
from placement._errors import InfeasibleError
from placement._search.local.penalty_method import settle
from placement._search.space import Space

# Random starts are tried until this many beacons have been drawn: for the search, and in the many
# trials of a diagnosis.
_DRAWS, _DIAGNOSIS_DRAWS = 400, 24
_FEWEST_TRIES = 4
_MOST_REMEDIES = 28  # constraints tried in turn: a layer of keep-out zones may hold a thousand


def feasible_layout(space: Space, rng: np.random.Generator) -> ndarray:
    """Raises InfeasibleError, naming each limit that could be eased and by how much."""
    _check_fixed(space)
    draws = _DIAGNOSIS_DRAWS if space.uncompiled else _DRAWS
    if (layout := _attempt(space, rng, max(_FEWEST_TRIES, draws // space.count))) is not None:
        return layout
    if space.uncompiled:  # Bisection is too slow with those, so first see if they are the cause.
        compiled = tuple(each for each in space.constraints if each not in space.uncompiled)
        feasible_layout(replace(space, constraints=compiled), rng)
    raise InfeasibleError(_diagnose(space))


def _check_fixed(space: Space) -> None:
    scene = space.scene
    farthest = scene.region.farthest(scene.fixed, scene.drift_of(len(scene.fixed)))
    limits = scene.hardware(len(scene.fixed))["max_range"]
    if not scene.range_limits_hearing and (farthest > scene.range_share * limits + TOLERANCE).any():
        k = int((farthest - scene.range_share * limits).argmax())
        raise InfeasibleError(
            f"The {'fixed' if k < len(scene.fixed) - scene.pinned else 'pinned'} beacon "
            f"{scene.fixed_names[k]} is {metres(farthest[k])} from the farthest "
            f"part of the region, beyond {range_text(limits[k], scene.range_share)}. "
            f"Raise max_range to at least {rounded(farthest[k] / scene.range_share, up=True):.10g}."
        )


def _attempt(space: Space, rng: np.random.Generator, tries: int) -> ndarray | None:
    for _ in range(tries):
        if (layout := settle(space, space.draw(rng))) is not None:
            return layout
    return None


def _works(space: Space, others: Iterable[Constraint], eased: Constraint | None) -> bool:
    """Whether a layout is found under these constraints instead of the space's own."""
    space = replace(space, constraints=tuple(filter(None, [*others, eased])))
    tries = max(1, _DIAGNOSIS_DRAWS // space.count)
    return _attempt(space, np.random.default_rng(0), tries) is not None


def _diagnose(space: Space) -> str:
    scene, limits, constraints = space.scene, space.rules.limits, list(space.constraints)
    # Farther than any beacon could need to be from the region or from another.
    places = np.vstack([scene.region.bounds, scene.fixed, space.draw(np.random.default_rng(0))])
    zones = [zone.polygon.length for zone in (scene.area, *scene.keep_out) if zone]
    far = np.linalg.norm(np.ptp(places, axis=0)) + sum(zones) + 2 * limits["min_range"]
    far = 4 * (far + space.count * limits["min_separation"])

    def without(*left_out: Constraint) -> list[Constraint]:
        return [each for each in constraints if not any(each is other for other in left_out)]

    half = _MOST_REMEDIES // 2  # The keep-out zones are in the middle.
    tried = space.uncompiled or constraints[:half] + constraints[half:][-half:]
    remedies = [each.remedy(partial(_works, space, without(each)), far) for each in tried]
    opening = f"No layout of {space.count} beacons was found that meets the constraints"
    opening += (
        f" and keeps margins.range = {scene.margins.range:g}."
        if scene.margins.range and scene.range_limit < np.inf
        else "."
    )
    if any(remedies):
        return f"{opening} Any one of these is enough: {'; '.join(filter(None, remedies))}."

    if space.uncompiled:
        return f"{opening} One exists without those in constraints=: ease several of them."

    # Several clash at once: ease each in turn, with the later ones still lifted.
    waiting, steps = [each for each in constraints if isinstance(each, Limit)], []
    while waiting:
        limit = waiting.pop(0)
        others = without(limit, *waiting) + [each.lifted(far) for each in waiting]
        works = partial(_works, space, others)
        if not works(limit) and (eased := limit.nearest(works, far)):
            steps.append(limit.advice(eased))
            constraints = [*without(limit), eased]
    if steps:
        return f"{opening} No one change is enough: {', and '.join(steps)}."
    return f"{opening} Enlarge beacons.area or shrink the keep_out zones, and ease the ranges."
