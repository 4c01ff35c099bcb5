"""The competitors: optimizers that a user might run instead of `placement`.

Each competitor takes the problem, a log and a NumPy random generator. Each search restarts until
its log raises `Stop`.
"""

import itertools
import math
from contextlib import suppress

import numpy as np
import torch
from scipy.optimize import Bounds, differential_evolution, minimize

import placement as pl
from experiments.race.problem import RaceProblem
from experiments.race.timing import FEASIBILITY_TOLERANCE, Log


def _offer(task: RaceProblem, log: Log, beacons, values) -> None:
    """Offer the log the feasible layout of lowest value in a batch."""
    values = np.where(task.violation(beacons) < FEASIBILITY_TOLERANCE, values, np.inf)
    log.offer(values.min(), beacons[values.argmin()])


def _fitness(task: RaceProblem, log: Log, x):
    """Return the penalized objective of a batch of scaled layouts, and log the best layout."""
    beacons = task.repaired(x)
    values = task.reduce(task.point_costs(beacons))
    _offer(task, log, beacons, values)
    return values + task.penalty(x, beacons)


def evolution(task: RaceProblem, log: Log, rng) -> None:
    """Run SciPy's differential evolution.

    The population is 5 per coordinate and at most 80, because SciPy's default of 15 per coordinate
    is too slow on the larger cases.
    """
    while True:
        differential_evolution(
            lambda x: _fitness(task, log, x.T),
            Bounds(-task.limit, task.limit),
            init=task.starts(rng, min(5 * task.size, 80)),
            recombination=0.9,
            tol=1e-4,
            maxiter=10**6,
            polish=False,
            vectorized=True,
            updating="deferred",
            seed=rng,
        )


def cma_es(task: RaceProblem, log: Log, rng) -> None:
    """Run CMA-ES with restarts.

    The population doubles at each restart until it is eight times the default size, and then
    returns to the default size.
    """
    import cma

    step = 0.15 * task.scene.reach / task.scale if task.partial else 0.3
    for doublings in itertools.cycle(range(4)):
        options = {
            "popsize": (4 + int(3 * math.log(task.size))) * 2**doublings,
            "seed": int(rng.integers(1, 2**31)),
            "tolfun": 1e-4,
            "tolx": 1e-4,
            "verbose": -9,
        }
        strategy = cma.CMAEvolutionStrategy(task.starts(rng, 1)[0], step, options)
        while not strategy.stop():
            x = strategy.ask()
            strategy.tell(x, _fitness(task, log, np.array(x)).tolist())


def slsqp(task: RaceProblem, log: Log, rng) -> None:
    """Run SciPy's SLSQP from one random start after another."""
    while True:
        _run_slsqp(task, log, task.starts(rng, 1)[0])


def _run_slsqp(task: RaceProblem, log: Log, start) -> None:
    """Run SLSQP once from `start`, a layout in scaled coordinates.

    A worst case is put in epigraph form: SLSQP minimizes an extra variable, subject to that
    variable being at least the logarithm of the metric at every point.
    """
    size, cached = task.size, {}
    # With partial hearing the objective has many small jumps, so the finite-difference step must be
    # long enough to span several jumps.
    step = 0.01 * task.scene.reach / task.scale if task.partial else 1e-7

    def evaluate(batch, offer=False):
        """Return a row for each layout: its objective, followed by its constraint values."""
        beacons = task.beacons(batch[:, :size])
        point_costs, slack = task.point_costs(beacons), task.slack(beacons) / task.scale
        values = task.reduce(point_costs)
        if offer:
            _offer(task, log, beacons, values)
        # Logarithms keep the values moderate near a singular layout, where the metric is huge.
        if task.worst:
            return np.hstack([batch[:, size:], slack, batch[:, size:] - np.log(point_costs)])
        return np.column_stack([np.log(values), slack])

    def values_at(x):
        if cached.get("x") != x.tobytes():
            cached.update(x=x.tobytes(), values=evaluate(x[None], offer=True)[0], jacobian=None)
        return cached["values"]

    def jacobian(x):
        """Return the Jacobian of the objective and constraints, by batched finite differences."""
        here = values_at(x)
        if cached["jacobian"] is None:
            cached["jacobian"] = ((evaluate(x + step * np.eye(len(x))) - here) / step).T.copy()
        return cached["jacobian"]

    limit = task.limit
    if task.worst:
        upper_value = np.log(task.point_costs(task.beacons(start[None])).max())
        start, limit = np.r_[start, upper_value], np.r_[limit, np.inf]
    minimize(
        lambda x: values_at(x)[0],
        start,
        jac=lambda x: jacobian(x)[0].copy(),
        method="SLSQP",
        bounds=Bounds(-limit, limit),
        constraints={
            "type": "ineq",
            "fun": lambda x: values_at(x)[1:],
            "jac": lambda x: jacobian(x)[1:],
        },
        options={"maxiter": 150, "ftol": 1e-6},
    )


def adam(task: RaceProblem, log: Log, rng) -> None:
    """Run Adam on batches of random starts.

    During each run the learning rate decays, the soft maximum approaches the true maximum, and the
    distance over which a beacon fades out shrinks.
    """
    limit = torch.tensor(task.limit, dtype=torch.float32)
    rate = 0.1 * task.scene.reach / task.scale if task.partial else 0.08
    for steps in itertools.chain([150, 300], itertools.repeat(600)):
        starts = task.starts(rng, 4 if task.partial else 8)
        x = torch.tensor(starts, dtype=torch.float32, requires_grad=True)
        optimiser = torch.optim.Adam([x], betas=(0.9, 0.95))
        for step in range(steps):
            done = step / steps
            optimiser.param_groups[0]["lr"] = rate * (0.005 + math.cos(done * math.pi / 2) ** 2)
            beacons = task.repaired(x)
            point_costs = task.point_costs(beacons, 0.2 * task.scene.reach * 0.03**done)
            if task.worst:
                sharpness = 30 * 100**done
                losses = torch.logsumexp(sharpness * point_costs.log(), 1) / sharpness
            else:
                losses = task.reduce(point_costs).log()
            optimiser.zero_grad()
            (losses + task.penalty(x, beacons)).sum().backward()
            x.grad.nan_to_num_(0, 0, 0)
            optimiser.step()
            x.data.clamp_(-limit, limit)
            if step % 10 == 9:
                _fitness(task, log, x.detach().double().numpy())


def greedy(task: RaceProblem, log: Log, rng) -> None:
    """Place beacons greedily on random candidate sites, and then improve the layout by swaps.

    The swaps are repeated on new candidate sites, drawn ever closer to the chosen sites.
    """
    while True:
        sites, terms = _candidates(task, task.starts(rng, 2000 // task.count))
        chosen: list[int] = []
        for _ in range(task.count):
            chosen.append(_best_site(task, sites, terms, chosen)[0])
        _swap(task, log, sites, terms, chosen)
        for spread in (0.2, 0.1, 0.05, 0.02):
            x = ((sites[chosen, :2] - task.origin[:2]) / task.scale).ravel()
            deviation = spread * task.scene.reach / task.scale
            nearby = x + rng.normal(0, deviation, (600 // task.count, task.size))
            sites, terms = _candidates(task, np.vstack([x, nearby]))
            chosen = list(range(task.count))
            _swap(task, log, sites, terms, chosen)


def _candidates(task: RaceProblem, x):
    """Return the underwater positions in the layouts `x`, as candidate sites (s, 3).

    The second result is each site's contribution to the information matrix at every point.
    """
    sites = task.repaired(x).reshape(-1, 3)
    sites = sites[sites[:, 2] <= 0]
    parts = [task.information_terms(sites[None, k : k + 16]) for k in range(0, len(sites), 16)]
    return sites, np.concatenate([np.array(part, np.float32)[:, 0] for part in parts], axis=1)


def _best_site(task: RaceProblem, sites, terms, others) -> tuple[int, float]:
    """Return the index of the best site to add to the sites `others`, and the resulting value."""
    base = terms[:, others].sum(axis=1, keepdims=True)
    parts = [task.costs(base + terms[:, k : k + 32]).sum(-1) for k in range(0, len(sites), 32)]
    values = np.concatenate(parts)
    apart = np.linalg.norm(sites[:, None] - sites[others], axis=2)
    values[(apart < task.scene.beacons.min_separation).any(axis=1)] = np.inf
    return int(values.argmin()), float(values.min())


def _swap(task: RaceProblem, log: Log, sites, terms, chosen: list[int]) -> None:
    """Move each beacon in turn to its best site, until no move helps. Updates `chosen` in place."""
    value, settled = np.inf, 0
    for k in itertools.cycle(range(task.count)):
        site, found = _best_site(task, sites, terms, chosen[:k] + chosen[k + 1 :])
        settled += 1
        if found < value * (1 - 1e-6):
            chosen[k], value, settled = site, found, 1
        log.offer(value, sites[chosen])
        if settled == task.count:
            return


def annealing(task: RaceProblem, log: Log, rng) -> None:
    """Run simulated annealing, moving one random beacon at each step.

    Steps shorten as the temperature falls. Each restart has twice as many steps as the last.
    """
    for doublings in itertools.count():
        x, cost = task.starts(rng, 1), np.inf
        for temperature in np.geomspace(1, 0.02, 150 * task.count * 2**doublings):
            tried, step_size = x.copy(), 0.5 * temperature * task.scene.reach / task.scale
            tried.reshape(task.count, -1)[rng.integers(task.count)] += rng.normal(0, step_size, 2)
            found = np.log(_fitness(task, log, tried)[0])
            if found - cost < 0.05 / task.count * temperature**1.5 * rng.exponential():
                x, cost = tried, found


def pattern(task: RaceProblem, log: Log, rng) -> None:
    """Log the best ladder or lattice from `pl.best_pattern`, if any meets the constraints."""
    with suppress(pl.InfeasibleError):
        log.add(log.evaluator.in_metres(pl.best_pattern(task.problem)))


COMPETITORS = {"evolution": evolution, "slsqp": slsqp, "cma": cma_es, "adam": adam}
# These three run only on the cases with partial hearing.
COMPETITORS |= {"greedy": greedy, "annealing": annealing, "pattern": pattern}
