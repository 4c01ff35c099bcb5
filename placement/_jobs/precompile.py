"""Compiling the kernels that a search needs last, so that a second process can fill the cache."""

import numpy as np

from placement._compiled import is_cached
from placement._problem.array import BeaconArray
from placement._problem.build.builder import scene_of
from placement._problem.load import load
from placement._problem.schema.problem import Problem
from placement._search.annealing.metropolis import anneal
from placement._search.bounds.lower_bound import bound_for
from placement._search.local.penalty_method import into_constraints, step
from placement._search.pricing import Pricing, TracedSites
from placement._search.space import Space


def is_first_run(problem: Problem) -> bool:
    return not is_cached(step) or (_anneals(problem) and not is_cached(anneal))


def compile_ahead(problem: Problem) -> None:
    """A kernel's types are those of any job, so a small one serves."""
    scene = scene_of(load("square"))
    space = Space.of(scene, scene.count())
    layout, own = space.sketch(np.random.default_rng(0)), np.arange(space.count)
    if _anneals(problem):
        sample = space.terms.sample(len(own))
        sites = TracedSites.traced(scene, layout, own[:, None], sample)
        Pricing(space, sample, BeaconArray(scene, layout), 1, 1).cost(sites, own)
    into_constraints(space, layout)
    bound_for(scene, layout, 0)


def _anneals(problem: Problem) -> bool:
    return not scene_of(problem).hears_every_beacon and not problem.calibration
