"""Examples of custom objectives: CVaR, a distance penalty, an Adam loop and optimal designs."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

import placement as pl
from experiments._report import (
    BLUE,
    Findings,
    column,
    main,
    markdown_table,
    new_figure,
    paragraphs,
    save_figure,
    save_table,
)

PROBLEM = pl.load("square")
TAIL = 0.1  # the share of the region that CVaR averages over

# The optimal designs place buoys over one point. With constant noise, every criterion would choose
# the paper's ring. So the noise here is proportional to range, which makes the criteria differ.
DEPTH, NOISE = 1000, 1e-3
POINT = pl.Problem(
    region=pl.Points(points=[[0, 0, DEPTH]]),
    beacons=pl.Beacons(count=4, depth=0),
    ranging=pl.Ranging(max_range=3 * DEPTH, sigma=0, sigma_per_metre=NOISE),
)


def cvar(beacons: Tensor, points: Tensor, weights: Tensor) -> Tensor:
    """Return the conditional value at risk: the mean GDOP over the worst tenth of the region."""
    values, order = pl.dop(beacons, points).sort(descending=True)
    shares = weights[order].cumsum(0).clamp(max=TAIL).diff(prepend=weights.new_zeros(1))
    return shares @ values / TAIL


def distance(beacons: Tensor) -> Tensor:
    """Return the beacons' mean horizontal distance from the region's centre, in kilometres."""
    return beacons[:, :2].norm(dim=1).mean() / 1000


def distance_penalty_loss(penalty: float) -> Callable[[Tensor, Tensor, Tensor], Tensor]:
    """Return a loss that adds `penalty` per kilometre of mean distance to the mean GDOP."""
    return lambda beacons, points, weights: (
        weights @ pl.dop(beacons, points) + penalty * distance(beacons)
    )


def a_optimal(beacons: Tensor, points: Tensor, weights: Tensor) -> Tensor:
    """Return the A-optimality loss: the trace of the fix's covariance."""
    return weights @ pl.covariance(beacons, points, problem=POINT).diagonal(0, -2, -1).sum(-1)


def d_optimal(beacons: Tensor, points: Tensor, weights: Tensor) -> Tensor:
    """Return the D-optimality loss: the log determinant of the fix's covariance."""
    return -weights @ pl.information(beacons, points, problem=POINT).logdet()


def e_optimal(beacons: Tensor, points: Tensor, weights: Tensor) -> Tensor:
    """Return the E-optimality loss: the largest eigenvalue of the fix's covariance."""
    return weights @ (
        1 / torch.linalg.eigvalsh(pl.information(beacons, points, problem=POINT))[:, 0]
    )


def bearings(beacons: Tensor, points: Tensor, weights: Tensor) -> Tensor:
    """Return the D-optimality loss for beacons that measure a direction instead of a range.

    Each direction has a standard deviation of `NOISE` radians.
    """
    offsets = beacons - points[:, None]
    squares = offsets.square().sum(-1)[..., None, None]
    across = torch.eye(3) - offsets[..., :, None] * offsets[..., None, :] / squares
    heard = pl.heard(beacons, points, problem=POINT)[..., None, None]
    return -weights @ (heard * across / (NOISE**2 * squares)).sum(dim=1).logdet()


# Each design has a loss function, a number of buoys, the optimal c, and the loss at that optimum.
# Here c is the squared cosine of a beacon's angle from the vertical. Since NOISE·DEPTH is 1 m, the
# ranges from a ring of n buoys give the information matrix n·diag(c(1 − c)/2, c(1 − c)/2, c²), and
# the bearings from a pair of buoys give 2c·diag(c, 1, 1 − c).
DESIGNS = {
    "A-optimal": (a_optimal, 4, 3**-0.5, (9 + 6 * 3**0.5) / 4),
    "D-optimal": (d_optimal, 4, 2 / 3, -np.log(4**3 * 4 / 729)),
    "E-optimal": (e_optimal, 4, 1 / 2, 8 / 4),
    "bearings, D-optimal": (bearings, 2, 4 / 5, -np.log(2**3 * 256 / 3125)),
}


def designs(starts: int) -> dict[str, dict]:
    """Optimize each design from random starts, and return rows that compare it with theory."""
    rows = {}
    for name, (loss, count, cosine_squared, least) in DESIGNS.items():
        problem = POINT.replace(beacons={"count": count})
        found = pl.optimize(problem, loss=loss, starts=starts, ring_start=False)
        rows[name] = {
            "design": name,
            "buoys": count,
            "radius_m": np.hypot(*found.beacons.T[:2]).mean(),
            "closed_form_radius_m": DEPTH * (1 / cosine_squared - 1) ** 0.5,
            "loss": found.value,
            "closed_form_loss": least,
        }
    return rows


def adam(steps: int) -> tuple[np.ndarray, list[float]]:
    """Run Adam from one random start, and return the final layout and the loss at each step."""
    layout = pl.Layout(PROBLEM)
    points, weights = layout.sample()
    optimizer = torch.optim.Adam(layout.parameters(), lr=layout.scale / 20)
    history = []
    for _ in range(steps):
        optimizer.zero_grad()
        loss = pl.default_loss(PROBLEM)(layout(), points, weights)
        loss.backward()
        optimizer.step()
        layout.project_()
        history.append(loss.item())
    return layout().detach().numpy(), history


def run(out: Path, small: bool = False) -> Findings:
    options = {"starts": 1 if small else 8, "bound": False}
    penalties = (0.1, 0.8) if small else (0.05, 0.1, 0.2, 0.4, 0.8)
    worst_case = PROBLEM.replace(objective={"reduce": "worst"})
    by_adam, history = adam(200)
    layouts = {
        "mean": pl.optimize(PROBLEM, **options).beacons,
        "CVaR": pl.optimize(PROBLEM, loss=cvar, **options).beacons,
        "worst": pl.optimize(worst_case, **options).beacons,
        "Adam": by_adam,
    }
    penalized = [f"{penalty:g} per km" for penalty in penalties]
    for name, penalty in zip(penalized, penalties, strict=True):
        layouts[name] = pl.optimize(PROBLEM, loss=distance_penalty_loss(penalty), **options).beacons

    points, weights = pl.Layout(PROBLEM).sample(50_000)
    scores = {}
    for name, beacons in layouts.items():
        gdop = pl.assess(PROBLEM, beacons, bound=False, compare=False).metrics["gdop"]
        scores[name] = {
            "objective": name,
            "mean_gdop": gdop["mean"],
            "cvar_gdop": cvar(torch.tensor(beacons), points, weights).item(),
            "worst_gdop": gdop["max"],
            "distance_km": distance(torch.tensor(beacons)).item(),
        }

    figure, (tails, front, loop) = new_figure("Custom objectives on the paper's square", 3)
    for name, style in (("mean", "--"), ("CVaR", "-"), ("worst", ":")):
        values = pl.dop(layouts[name], points).sort().values
        tails.plot(np.linspace(0, 100, len(values)), values, style, label=f"optimized for {name}")
    tails.axvspan(100 * (1 - TAIL), 100, color="0.9", label="what CVaR averages")
    tails.set(xlabel="percentile of the region", ylabel="GDOP", title="A CVaR loss")
    tails.legend()
    traded = [scores[name] for name in ("mean", *penalized)]
    front.plot(column(traded, "distance_km"), column(traded, "mean_gdop"), "o-")
    for penalty, row in zip((0, *penalties), traded, strict=True):
        at = row["distance_km"], row["mean_gdop"]
        front.annotate(f"{penalty:g}", at, xytext=(2, 6), textcoords="offset points", fontsize=8)
    front.set(xlabel="mean distance from the centre (km)", ylabel="mean GDOP")
    front.set(title="A distance penalty (labels: GDOP per km)")
    loop.plot(history, color=BLUE, label="Adam on pl.Layout")
    loop.axhline(scores["mean"]["mean_gdop"], color="grey", ls=":", label="pl.optimize")
    loop.set(xlabel="step", ylabel="mean GDOP", title="A custom optimizer loop")
    loop.legend()

    optimal = designs(2 if small else 8)
    table = [
        {
            "design": row["design"],
            "buoys": row["buoys"],
            "radius found (m)": f"{row['radius_m']:.1f}",
            "optimal radius (m)": f"{row['closed_form_radius_m']:.1f}",
            "loss found": f"{row['loss']:.5f}",
            "optimal loss": f"{row['closed_form_loss']:.5f}",
        }
        for row in optimal.values()
    ]
    plain, near = scores["mean"], scores["0.1 per km"]
    return Findings(
        order=8,
        title="Custom objectives",
        headline="A custom loss that penalizes distance brings the beacons "
        f"{1 - near['distance_km'] / plain['distance_km']:.0%} closer to the centre, and raises "
        f"the mean GDOP by {near['mean_gdop'] / plain['mean_gdop'] - 1:.1%}.",
        text=paragraphs(
            "Three examples use the paper's square:",
            "- The distance penalty behind the result above adds 0.1 to the mean GDOP for each km "
            "of the beacons' mean distance from the centre.\n"
            "- A CVaR (conditional value at risk) loss is the mean GDOP over the worst tenth of "
            f"the region. Minimizing that loss gives {scores['CVaR']['cvar_gdop']:.3f}, compared "
            f"with {plain['cvar_gdop']:.3f} for the layout with the best overall mean.\n"
            "- A plain Adam loop from one random start ends at a mean GDOP of "
            f"{scores['Adam']['mean_gdop']:.4f}. `pl.optimize` reaches {plain['mean_gdop']:.4f}.",
            "The table compares custom losses with the classical optimal designs, which are known "
            f"in closed form. The buoys are above one point at a depth of {DEPTH:,} m, and the "
            f"noise is {NOISE:.1%} of the range. The A-, D- and E-optimal losses are the trace, "
            "the log determinant and the largest eigenvalue of the fix's covariance. In the last "
            "row each buoy measures a direction instead of a range, so two buoys are enough.",
            markdown_table(table),
        ),
        files=[
            save_figure(figure, out / "custom_objectives.png"),
            save_table(list(scores.values()), out / "custom_objectives.csv"),
        ],
        numbers=scores | {"designs": optimal},
    )


if __name__ == "__main__":
    main(run)
