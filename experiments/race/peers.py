"""What a user would run instead. Each search restarts until its log raises `Stop`."""

import itertools
import math

import numpy as np
import torch
from scipy.optimize import Bounds, differential_evolution, minimize

from experiments.race.course import Course
from experiments.race.timing import FEASIBLE, Log
from placement._search.patterns.pattern import best_pattern
from placement._search.solve import built_in_strategy
from placement._search.space import Space


def _offer(course: Course, log: Log, beacons, values) -> None:
    values = np.where(course.breach(beacons) < FEASIBLE, values, np.inf)
    log.offer(values.min(), beacons[values.argmin()])


def _fitness(course: Course, log: Log, x):
    beacons = course.repaired(x)
    values = course.reduce(course.field(beacons))
    _offer(course, log, beacons, values)
    return values + course.penalty(x, beacons)


def evolution(course: Course, log: Log, rng) -> None:
    """SciPy's default population, 15 per coordinate, is too slow for the larger cases."""
    while True:
        differential_evolution(
            lambda x: _fitness(course, log, x.T),
            Bounds(-course.limit, course.limit),
            init=course.starts(rng, min(5 * course.size, 80)),
            recombination=0.9,
            tol=1e-4,
            maxiter=10**6,
            polish=False,
            vectorized=True,
            updating="deferred",
            seed=rng,
        )


def cma_es(course: Course, log: Log, rng) -> None:
    """The population doubles at each restart, up to eight times the default, then starts over."""
    import cma

    step = 0.15 * course.scene.reach / course.scale if course.partial else 0.3
    for doublings in itertools.cycle(range(4)):
        options = {
            "popsize": (4 + int(3 * math.log(course.size))) * 2**doublings,
            "seed": int(rng.integers(1, 2**31)),
            "tolfun": 1e-4,
            "tolx": 1e-4,
            "verbose": -9,
        }
        strategy = cma.CMAEvolutionStrategy(course.starts(rng, 1)[0], step, options)
        while not strategy.stop():
            x = strategy.ask()
            strategy.tell(x, _fitness(course, log, np.array(x)).tolist())


def slsqp(course: Course, log: Log, rng) -> None:
    while True:
        _descend(course, log, course.starts(rng, 1)[0])


def _descend(course: Course, log: Log, start) -> None:
    """One run of SLSQP. A worst case is a ceiling, an extra variable above every point."""
    size, known = course.size, {}
    # With partial hearing the objective is a staircase, and a step must span some stairs.
    step = 0.01 * course.scene.reach / course.scale if course.partial else 1e-7

    def evaluate(batch, offer=False):
        """Rows of the objective, then the constraints."""
        beacons = course.beacons(batch[:, :size])
        field, slack = course.field(beacons), course.slack(beacons) / course.scale
        values = course.reduce(field)
        if offer:
            _offer(course, log, beacons, values)
        if course.worst:  # In logarithms, since the metric soars near a singular layout.
            return np.hstack([batch[:, size:], slack, batch[:, size:] - np.log(field)])
        return np.column_stack([np.log(values), slack])

    def at(x):
        if known.get("x") != x.tobytes():
            known.update(x=x.tobytes(), values=evaluate(x[None], offer=True)[0], slopes=None)
        return known["values"]

    def slopes(x):
        """All the finite differences in one batch."""
        here = at(x)
        if known["slopes"] is None:
            known["slopes"] = ((evaluate(x + step * np.eye(len(x))) - here) / step).T.copy()
        return known["slopes"]

    limit = course.limit
    if course.worst:
        ceiling = np.log(course.field(course.beacons(start[None])).max())
        start, limit = np.r_[start, ceiling], np.r_[limit, np.inf]
    minimize(
        lambda x: at(x)[0],
        start,
        jac=lambda x: slopes(x)[0].copy(),
        method="SLSQP",
        bounds=Bounds(-limit, limit),
        constraints={"type": "ineq", "fun": lambda x: at(x)[1:], "jac": lambda x: slopes(x)[1:]},
        options={"maxiter": 150, "ftol": 1e-6},
    )


def adam(course: Course, log: Log, rng) -> None:
    """Batches of starts. The rate decays, as the soft maximum and the fade of hearing harden."""
    limit = torch.tensor(course.limit, dtype=torch.float32)
    rate = 0.1 * course.scene.reach / course.scale if course.partial else 0.08
    for steps in itertools.chain([150, 300], itertools.repeat(600)):
        starts = course.starts(rng, 4 if course.partial else 8)
        x = torch.tensor(starts, dtype=torch.float32, requires_grad=True)
        optimiser = torch.optim.Adam([x], betas=(0.9, 0.95))
        for step in range(steps):
            done = step / steps
            optimiser.param_groups[0]["lr"] = rate * (0.005 + math.cos(done * math.pi / 2) ** 2)
            beacons = course.repaired(x)
            field = course.field(beacons, 0.2 * course.scene.reach * 0.03**done)
            if course.worst:
                sharpness = 30 * 100**done
                losses = torch.logsumexp(sharpness * field.log(), 1) / sharpness
            else:
                losses = course.reduce(field).log()
            optimiser.zero_grad()
            (losses + course.penalty(x, beacons)).sum().backward()
            x.grad.nan_to_num_(0, 0, 0)
            optimiser.step()
            x.data.clamp_(-limit, limit)
            if step % 10 == 9:
                _fitness(course, log, x.detach().double().numpy())


def greedy(course: Course, log: Log, rng) -> None:
    """Add the best site, one at a time; then swap, among fresh sites ever nearer to those."""
    while True:
        sites, terms = _candidates(course, course.starts(rng, 2000 // course.count))
        chosen: list[int] = []
        for _ in range(course.count):
            chosen.append(_best_site(course, sites, terms, chosen)[0])
        _swap(course, log, sites, terms, chosen)
        for spread in (0.2, 0.1, 0.05, 0.02):
            x = ((sites[chosen, :2] - course.origin[:2]) / course.scale).ravel()
            deviation = spread * course.scene.reach / course.scale
            nearby = x + rng.normal(0, deviation, (600 // course.count, course.size))
            sites, terms = _candidates(course, np.vstack([x, nearby]))
            chosen = list(range(course.count))
            _swap(course, log, sites, terms, chosen)


def _candidates(course: Course, x):
    """Sites in the water, and what each adds at every point."""
    sites = course.repaired(x).reshape(-1, 3)
    sites = sites[sites[:, 2] <= 0]
    parts = [course.terms(sites[None, k : k + 16]) for k in range(0, len(sites), 16)]
    return sites, np.concatenate([np.array(part, np.float32)[:, 0] for part in parts], axis=1)


def _best_site(course: Course, sites, terms, others) -> tuple[int, float]:
    base = terms[:, others].sum(axis=1, keepdims=True)
    parts = [course.costs(base + terms[:, k : k + 32]).sum(-1) for k in range(0, len(sites), 32)]
    values = np.concatenate(parts)
    apart = np.linalg.norm(sites[:, None] - sites[others], axis=2)
    values[(apart < course.scene.beacons.min_separation).any(axis=1)] = np.inf
    return int(values.argmin()), float(values.min())


def _swap(course: Course, log: Log, sites, terms, chosen: list[int]) -> None:
    """Move each beacon in turn to its best site, until none gains."""
    value, settled = np.inf, 0
    for k in itertools.cycle(range(course.count)):
        site, found = _best_site(course, sites, terms, chosen[:k] + chosen[k + 1 :])
        settled += 1
        if found < value * (1 - 1e-6):
            chosen[k], value, settled = site, found, 1
        log.offer(value, sites[chosen])
        if settled == course.count:
            return


def annealing(course: Course, log: Log, rng) -> None:
    """One beacon takes a random step. Steps shorten as it cools, and each run is twice as long."""
    for doublings in itertools.count():
        x, cost = course.starts(rng, 1), np.inf
        for cooled in np.geomspace(1, 0.02, 150 * course.count * 2**doublings):
            tried, stride = x.copy(), 0.5 * cooled * course.scene.reach / course.scale
            tried.reshape(course.count, -1)[rng.integers(course.count)] += rng.normal(0, stride, 2)
            found = np.log(_fitness(course, log, tried)[0])
            if found - cost < 0.05 / course.count * cooled**1.5 * rng.exponential():
                x, cost = tried, found


def pattern(course: Course, log: Log, rng) -> None:
    """The best ladder or lattice, as `pl.best_pattern` tunes it."""
    if found := best_pattern(built_in_strategy(Space.of(course.scene, course.count))):
        log.add(found[1])


PEERS = {"evolution": evolution, "slsqp": slsqp, "cma": cma_es, "adam": adam}
PEERS |= {"greedy": greedy, "annealing": annealing, "pattern": pattern}  # for partial hearing
