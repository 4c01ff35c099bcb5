"""The objective when each free beacon lies anywhere in its watch circle."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray

from placement._assessment.extrema import mean_of
from placement._assessment.results import Drift
from placement._compiled import in_parallel
from placement._problem.array import BeaconArray
from placement._problem.terms import Term
from placement._site.geometry.region import CHECK_SHIFT

# Few draws can be afforded where paths are traced, a network is adjusted, or beacons are many.
_DRAWS, _FEW_DRAWS, _MANY_BEACONS = 512, 64, 32
_POINTS, _ZONE_POINTS = 4096, 1024  # for each draw


def draw_offsets(radii: ndarray, draws: int, seed: int) -> ndarray:
    """(draws, n, 3) offsets, uniform in each beacon's circle and independent between beacons.

    The radii are stratified, and each draw comes with its opposite, so that few draws suffice.
    """
    rng, half = np.random.default_rng(seed), draws // 2
    strata = rng.permuted(np.tile(np.arange(half), (len(radii), 1)), axis=1).T
    reach = radii * np.sqrt((strata + rng.random(strata.shape)) / half)
    angles = np.pi * (strata * 0.6180339887 + 2 * rng.random(len(radii)))
    offsets = reach[..., None] * np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=-1)
    return np.concatenate([offsets, -offsets])


def over_draws(array: BeaconArray, terms: Sequence[Term]) -> ndarray:
    """(terms, 2, draws): the share without a fix and the mean or worst, for terms of one region."""
    scene, region, beacons = array.scene, terms[0].region, array.beacons
    is_slow = scene.paths or array.accuracy.relative_cost > 1 or len(beacons) > _MANY_BEACONS
    draws = _FEW_DRAWS if is_slow else _DRAWS
    size = _POINTS if region is scene.region else _ZONE_POINTS
    points, weights = region.sample(size, CHECK_SHIFT)
    if any_worst := any(term.reduce == "worst" for term in terms):
        points = np.vstack([points, region.boundary(size)])
    # Draws go by place, along a bearing that no symmetry ties, so the order of rows cannot matter.
    order = np.argsort(beacons @ [0.8137, 0.5813, 0.1])
    offsets = draw_offsets(array.drift[order], draws, seed=0)[:, np.argsort(order)]

    def reduced(values: ndarray, term: Term) -> tuple[float, float]:
        gap, mean = mean_of(values, weights)
        return gap, values[values < np.inf].max() if term.reduce == "worst" and gap < 1 else mean

    def one(offset: ndarray) -> list[tuple[float, float]]:
        layout = scene.landed(beacons, offset)
        nearest = region.clamp(layout) if any_worst and region.outline else points[:0]
        landed, metrics = replace(array, beacons=layout), {term.metric for term in terms}
        found = landed.metrics_at(np.vstack([points, nearest]), metrics)
        return [reduced(found[term.metric], term) for term in terms]

    return np.transpose(in_parallel(one, list(offsets)), (1, 2, 0))


def spread_of(values: ndarray, nominal: float) -> Drift:
    low, high = np.quantile(values, [0.05, 0.95], method="nearest").tolist()
    std = float(values.std()) if np.isfinite(values).all() else np.inf
    return Drift(nominal, float(values.mean()), std, low, high, len(values))
