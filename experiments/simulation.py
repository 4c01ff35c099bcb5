"""A comparison of the predicted errors with the errors of simulated least-squares fixes."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import placement as pl
from experiments._report import (
    Findings,
    Row,
    column,
    main,
    markdown_table,
    new_figure,
    paragraphs,
    save_figure,
    save_table,
)
from experiments.cases import BEST, load_case

TRIALS = 20_000
TOLERANCE = 2  # the percentage by which a simulated error may differ and still count as agreeing
POINT = (1500, 500, -2000)
# Without the central beacon, a fix could not separate a clock bias from a change of depth.
BEACONS = np.vstack([pl.optimal_ring(5, (0, 0, -2000)), [0, 0, 0]])
MODELS = {
    "ranges alone": lambda noise: {"sigma": noise},
    "noise grows with range": lambda noise: {"sigma": noise / 4, "sigma_per_metre": noise / 4000},
    "depth known": lambda noise: {"sigma": noise, "depth_known": True},
    "clock bias": lambda noise: {"sigma": noise, "clock_bias": True},
    "depth known, clock bias": lambda noise: {
        "sigma": noise,
        "depth_known": True,
        "clock_bias": True,
    },
}


def measure(model: str, noise: float, seed: int) -> list[Row]:
    """Simulate fixes at `POINT` with `noise` metres of range noise, and return a row per metric."""
    problem = pl.load("square").replace(ranging=MODELS[model](noise))
    (found,) = pl.simulate(problem, BEACONS, TRIALS, seed=seed, points=[POINT])
    return [
        {
            "model": model,
            "noise_m": noise,
            "metric": metric,
            "predicted_m": predicted,
            "measured_m": found.measured[metric],
            "excess_%": 100 * (found.measured[metric] / predicted - 1),
            "failed": found.failed,
        }
        for metric, predicted in found.predicted.items()
        if metric.endswith("pa")
    ]


def whole_jobs(trials: int) -> list[Row]:
    """Simulate whole jobs on the best known layout along a pipeline, and return their rows.

    Each source of error is simulated alone, and then all the sources are simulated together.
    """
    job, beacons = load_case("pipeline-budget"), BEST["pipeline-budget"]["beacons_xyz"]
    exact = {"calibration": None, "beacons": {"position_sigma": 0, "depth_sigma": 0}}
    quiet = {"sigma": 1e-4, "sound_speed_sigma": 0, "depth_sigma": 0}
    sources = {
        "ranging": job.replace(**exact, ranging=quiet | {"sigma": 0.05}),
        "beacons, as laid": job.replace(calibration=None, ranging=quiet),
        "beacons, calibrated": job.replace(calibration={"sigma": 0.05}, ranging=quiet),
        "sound speed": job.replace(**exact, ranging=quiet | {"sound_speed_sigma": 0.15}),
        "depth": job.replace(**exact, ranging=quiet | {"depth_sigma": 0.1}),
        "all together": job,
    }
    return [
        {
            "source": source,
            "point": found.label,
            "metric": metric,
            "predicted_m": found.predicted[metric],
            "measured_m": found.measured[metric],
            "excess_%": 100 * (found.measured[metric] / found.predicted[metric] - 1),
            "failed": found.failed,
        }
        for seed, (source, problem) in enumerate(sources.items())
        for found in pl.simulate(problem, beacons, trials, seed=seed)
        for metric in ("hpa", "thu")
    ]


def draw(rows: list[Row]) -> Figure:
    title = f"Simulated against predicted error: 6 surface beacons, {TRIALS:,} fixes per marker"
    figure, panels = new_figure(title, 2, sharey=True)
    for axes, metric in zip(panels, ("hpa", "vpa"), strict=True):
        axes.axhspan(1 - TOLERANCE / 100, 1 + TOLERANCE / 100, color="0.88", label=f"±{TOLERANCE}%")
        for k, (model, marker) in enumerate(zip(MODELS, "os^Dv", strict=True)):
            noise, excess = (
                np.array(column(rows, name, model=model, metric=metric))
                for name in ("noise_m", "excess_%")
            )
            axes.plot(noise, 1 + excess / 100, marker=marker, ms=4, color=f"C{k}", label=model)
        axes.set(xlabel="range noise at 3000 m (m)", xscale="log", ylim=(0.95, 1.3))
        axes.set(title=f"{metric.upper()}, 2000 m deep")
    panels[0].set(ylabel="simulated / predicted, cut off at 1.3")
    panels[0].legend(loc="upper left")
    return figure


def run(out: Path, small: bool = False) -> Findings:
    noises = (1, 300) if small else (0.1, 1, 10, 30, 50, 100, 200, 300, 500, 700, 1000)
    cases = [(model, noise) for model in MODELS for noise in noises]
    rows = [row for seed, case in enumerate(cases) for row in measure(*case, seed)]

    misses, breaks = {}, {}
    for model in MODELS:
        miss = {n: np.abs(column(rows, "excess_%", model=model, noise_m=n)).max() for n in noises}
        misses[model] = max(miss[noise] for noise in noises if noise <= 1)
        breaks[model] = min((noise for noise in noises if miss[noise] > TOLERANCE), default=None)
    summary = [
        {
            "model": model,
            "largest difference for noise up to 1 m": f"{misses[model]:.1f}%",
            f"lowest noise that differs by over {TOLERANCE}%": f"{breaks[model]} m"
            if breaks[model]
            else f"none up to {noises[-1]} m",
        }
        for model in MODELS
    ]
    jobs = whole_jobs(TRIALS // (20 if small else 1))
    job_miss = np.abs(column(jobs, "excess_%")).max()
    by_source = [
        {"source of error": source}
        | {
            heading: f"{max(column(jobs, 'excess_%', source=source, metric=metric), key=abs):+.1f}%"
            for heading, metric in (("difference in HPA", "hpa"), ("difference in THU", "thu"))
        }
        for source in dict.fromkeys(column(jobs, "source"))
    ]
    return Findings(
        order=6,
        title="Predicted against simulated error",
        headline="For range noise up to 1 m, predicted and simulated errors agree within "
        f"{max(misses.values()):.1f}% in all {len(MODELS)} measurement models. For whole jobs, "
        f"which include the calibration, they agree within {job_miss:.1f}%.",
        text=paragraphs(
            "The first test uses one point, 2000 m below six surface beacons. Each simulated "
            f"error comes from {TRIALS:,} nonlinear least-squares fixes, so chance alone causes "
            f"differences of about {100 / (2 * TRIALS) ** 0.5:.1f}%. The lowest noise at which any "
            f"model differs by more than {TOLERANCE}% is {min(filter(None, breaks.values()))} m. "
            "Fixes that do not converge are left out, and the CSV file counts them.",
            markdown_table(summary),
            "The second test simulates whole jobs on the best known layout along a pipeline, with "
            "a new calibration for each fix. It uses two points: the route's centre and its worst "
            "point. The table gives the larger of their two differences. A positive difference "
            "means that the simulated error is larger than predicted.",
            markdown_table(by_source),
        ),
        files=[
            save_figure(draw(rows), out / "simulation.png"),
            save_table(rows, out / "simulation.csv"),
            save_table(jobs, out / "simulated_jobs.csv"),
        ],
        numbers={"misses": misses, "breaks": breaks, "job_miss": job_miss},
    )


if __name__ == "__main__":
    main(run)
