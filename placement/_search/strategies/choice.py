"""The choice of a strategy and its settings, from the objective's smoothness and expense."""

import math
from typing import Any

from placement._model.costs import GAP_PENALTY
from placement._objective.function import Smoothness
from placement._search.space import Space
from placement._search.strategies.annealing import AnnealingStrategy, Refinement, Round
from placement._search.strategies.base import Strategy
from placement._search.strategies.basin_hopping import ROUGH_STEPS, BasinHoppingStrategy
from placement._search.strategies.continuation import ContinuationStrategy
from placement._search.strategies.gradient import GradientStrategy
from placement._search.strategies.reannealing import ReannealingStrategy

Settings = dict[str, Any]

# Above this cost per value, gradients are too slow for continuation, and annealing runs are short.
EXPENSIVE_MODEL = 10
# Up to these counts annealing can afford the most starts. The second is for an expensive model.
_SMALL_ARRAY, _SMALL_SPARSE_ARRAY = 14, 8
_MAX_FOR_FINE_HOPS, _MAX_FOR_HOPS_ALONE = 12, 16  # See `BasinHoppingStrategy` and its steps.


def built_in_strategy(space: Space, **overrides: Any) -> Strategy:
    """Create the strategy that suits the space's objective. `overrides` replace its settings."""
    objective = space.objective
    if objective.is_smooth:
        return GradientStrategy(space, **(_gradient_settings(space) | overrides))
    settings = _annealing_settings(space)
    is_affordable = objective.expense.per_value <= EXPENSIVE_MODEL and not space.uncompiled
    if objective.terms.worst and is_affordable:
        if objective.smoothness is Smoothness.FADING_SMOOTHS_ALL:
            return BasinHoppingStrategy(space, **(settings | _hop_settings(space) | overrides))
        if objective.smoothness is Smoothness.FADING_SMOOTHS_SOME:
            return ContinuationStrategy(space, **(settings | overrides))
    if objective.has_tight_network and objective.expense.traces_paths and is_affordable:
        # About one restart for every two starts makes the search less than half as long again.
        settings["generations"] = _by_size(
            settings["starts"], {5: (2,), 9: (2, 2), math.inf: (4, 2, 2)}
        )
        return ReannealingStrategy(space, **(settings | overrides))
    return AnnealingStrategy(space, **(settings | overrides))


def annealing_strategy(space: Space) -> AnnealingStrategy:
    """Create a plain annealing strategy with the settings that suit the space's objective."""
    return AnnealingStrategy(space, **_annealing_settings(space))


def reannealing_strategy(space: Space, **overrides: Any) -> ReannealingStrategy:
    """Create a strategy that can anneal a given layout again. `overrides` replace its settings."""
    return ReannealingStrategy(space, **(_annealing_settings(space) | overrides))


def _by_size(size: float, choices: dict[float, Any]) -> Any:
    """Look up the entry of `choices` that applies to `size`.

    Each key is the largest size to which its entry applies. The first entry that applies is used.
    """
    return next(choice for most, choice in choices.items() if size <= most)


def _gradient_settings(space: Space) -> Settings:
    """Choose the settings of multistart BFGS from the cost of evaluating one layout.

    If an evaluation is expensive, the search makes fewer preliminary starts, and refines fewer
    layouts. Little is lost, because a large job has many optima of nearly the same value.
    """
    draws = len(space.objective.drift_offsets(space.count, GradientStrategy.levels[0].drift_draws))
    # With `lose`, the loss of each beacon is solved for at each point.
    work_in_beacons = space.count * (1 + 3 * space.scene.objective.lose) * draws
    return _by_size(
        work_in_beacons,
        {
            12: {},
            32: {"quick_start_count": 2},
            100: {"quick_start_count": 0, "shortlists": (8, 2)},
            math.inf: {"quick_start_count": 0, "shortlists": (2, 1)},
        },
    )


def _hop_settings(space: Space) -> Settings:
    """Choose the settings of basin hopping from the number of beacons.

    With many beacons, basin hopping makes more local searches, but each is rougher. With still more
    beacons, some starts use simulated annealing instead.
    """
    settings: Settings = {}
    if space.count > _MAX_FOR_FINE_HOPS:
        settings |= {"hop_steps": ROUGH_STEPS, "hop_budget": 8e5, "fresh_share": 0.8}
    if space.count > _MAX_FOR_HOPS_ALONE:
        settings["annealed_share"] = 0.6
    return settings


def _annealing_settings(space: Space) -> Settings:
    """Choose the annealing settings from the cost of an evaluation and the number of beacons."""
    objective, count = space.objective, space.count
    if objective.expense.per_value > EXPENSIVE_MODEL:
        settings = _for_expensive_model(count)
    elif objective.expense.per_value > 1:
        settings = _for_moderate_model(count)
    else:
        settings = {"starts": _by_size(count, {_SMALL_ARRAY: 9, 30: 7, math.inf: 3})}
        if objective.terms.worst or objective.terms.enforces:
            settings["consensus"] = None  # A few starts can agree on the second-best optimum.
    if objective.has_tight_network:
        settings |= _for_tight_network(space, settings)
    return settings


def _for_moderate_model(count: int) -> Settings:
    """Return the annealing settings for `count` beacons, if the error is fairly slow to compute.

    That means several times slower than when range noise is the only error. Such an error varies
    more smoothly over the region, so the settings use fewer sample points. They also rely more on
    BFGS, and less on annealing, to refine a layout.
    """
    return {
        "starts": _by_size(count, {_SMALL_ARRAY: 9, 24: 6, math.inf: 4}),
        "consensus": None,
        "points_per_beacon": 40,
        "min_points": 512,
        "max_points": 4096,
        "log_orders": (1, 1, 2, 2, 3, 3),
        "moves_per_beacon": 750,
        "far_share": 0.15,
        # The error varies little over a region, so a lower penalty still outweighs any point.
        "first_gap_penalty": 2,
        "last_gap_penalty": 0.48 * GAP_PENALTY,
        "nearby_moves_per_beacon": 60,
        "refinements": (
            Refinement(point_factor=2, rounds=(Round(radius=0.05, order=16),)),
            # Few sites can be paired for baselines, so they lie far apart, and one round is wide.
            Refinement(
                point_factor=2,
                rounds=(
                    Round(radius=0.15, order=16, site_factor=5, move_factor=15),
                    Round(radius=0.05, order=32),
                ),
            ),
            Refinement(
                point_factor=5,
                rounds=(
                    Round(radius=0.03, order=32),
                    Round(radius=0.012, order=32),
                    Round(radius=0.005, order=64),
                ),
            ),
        ),
    }


def _for_expensive_model(count: int) -> Settings:
    """Return the annealing settings for `count` beacons, if the error is very slow to compute.

    This is the case when each move runs a Kalman filter along the vehicle's track. The objective
    then has a few wide optima, which differ in which beacons stand together in pairs. Many short
    runs find the best of them more reliably than a few long runs.
    """
    return {
        "starts": _by_size(count, {_SMALL_SPARSE_ARRAY: 16, 14: 9, 30: 6, math.inf: 4}),
        "consensus": None,
        "min_points": 4096,
        "log_orders": (2, 3, 4, 5),
        "moves_per_beacon": 200,
        "far_share": 0.2,
        "first_temperature": 0.1,
        "last_temperature": 0.004,
        "first_gap_penalty": GAP_PENALTY,
        "nearby_moves_per_beacon": 60,
        "refinements": (
            Refinement(point_factor=1, rounds=(Round(radius=0.05, order=32),)),
            Refinement(
                point_factor=1, rounds=(Round(radius=0.1, order=32), Round(radius=0.03, order=64))
            ),
            Refinement(
                point_factor=1,
                rounds=(Round(radius=0.015, order=128), Round(radius=0.005, order=256)),
            ),
        ),
    }


def _for_tight_network(space: Space, usual: Settings) -> Settings:
    """Return the annealing settings to override for a job with a demanding calibration.

    In such a job, each range measured between two beacons must be checked by other measurements.
    That requirement gives the cost many more local minima, in which a run with the `usual` settings
    would get stuck. So the run starts hotter, and makes more moves.
    """
    usual_moves = usual.get("moves_per_beacon", AnnealingStrategy.moves_per_beacon)
    changes = {
        "moves_per_beacon": int(1.87 * usual_moves),
        "first_temperature": 0.2,
        "last_temperature": 0.008,
        "fault_penalty": 0.01,
    }
    # Small networks rarely close a terrain shadow late in annealing. So they start with a high gap
    # penalty, and get more starts. A large network needs a low penalty at first, to take shape.
    expense = space.objective.expense
    small = _SMALL_SPARSE_ARRAY if expense.per_value > EXPENSIVE_MODEL else _SMALL_ARRAY
    if expense.traces_paths and space.count <= small:
        usual_penalty = usual.get("first_gap_penalty", AnnealingStrategy.first_gap_penalty)
        changes |= {"first_gap_penalty": max(usual_penalty, 10), "starts": max(usual["starts"], 14)}
    return changes
