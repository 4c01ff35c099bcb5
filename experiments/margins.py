"""A test of plans with and without margins, in conditions slightly worse than the model's."""

from pathlib import Path

import numpy as np

import placement as pl
from experiments._independent_check import evaluate_landing
from experiments._report import Findings, Skipped, main, markdown_table, paragraphs, save_table
from experiments.cases import NO_DATA, is_available, load_case

CASE, LANDINGS = "route-margins", 10
# Each set of conditions has the fraction of the range that is reached, and the metres by which the
# stands are lower than planned.
SEAS = {"as modelled": (1.0, 0.0), "10% less range, stands 1 m lower": (0.9, 1.0)}
HEADINGS = {
    "sea": "conditions",
    "worst THU (m)": "worst THU on the route (m)",
    "in a zone (m)": "worst THU in a zone (m)",
    "least redundancy": "lowest redundancy number",
}


def check_independently(plan: pl.Assessment, sea: str, landings: int) -> dict[str, object]:
    """Evaluate a plan with the independent check, and return the worst of several landings.

    `sea` is a key of `SEAS`. The result holds the cells of one table row.
    """
    problem, rng = plan.problem, np.random.default_rng(0)
    boxed = np.isin(plan.names, plan.box_in)
    found = [
        evaluate_landing(problem, plan.beacons, boxed, *SEAS[sea], rng) for _ in range(landings)
    ]
    limits = {"route": problem.require.thu} | {zone.name: zone.thu for zone in problem.zones}
    worst = {name: max(each["worst"][name] for each in found) for name in limits}
    least = {
        key: min(each[key] for each in found) for key in ("coverage", "baselines", "redundancy")
    }
    passes = all(worst[name] <= limits[name] for name in limits)
    passes = passes and least["coverage"] >= problem.require.coverage and least["baselines"] >= 3
    return {
        "worst THU (m)": f"{worst.pop('route'):.3f}",
        "in a zone (m)": f"{max(worst.values()):.3f}",
        "coverage": f"{least['coverage']:.1%}",
        "fewest baselines": int(least["baselines"]),
        "least redundancy": f"{least['redundancy']:.3f}",
        "passes": "yes" if passes else "no",
    }


def run(out: Path, small: bool = False) -> Findings:
    if not is_available(CASE):
        raise Skipped(NO_DATA)
    problem = load_case(CASE)
    if small:  # A small run skips the search, and uses a ladder that is known to meet the limits.
        problem = problem.replace(beacons={"count": 46})
        plans = {
            "with margins": pl.assess(problem, pl.best_pattern(problem), bound=False, compare=False)
        }
    else:
        plans = {
            "without margins": pl.size(problem.replace(margins=None)),
            "with margins": pl.size(problem),
        }
    rows = [
        {"plan": name, "beacons": len(plan.beacons), "sea": sea}
        | check_independently(plan, sea, 1 if small else LANDINGS)
        for name, plan in plans.items()
        for sea in SEAS
    ]
    assert rows[-1]["passes"] == rows[-2]["passes"] == "yes"
    ours = plans["with margins"].requirements[0].achieved
    table = [{HEADINGS.get(key, key): cell for key, cell in row.items()} for row in rows]
    return Findings(
        order=13,
        title="Margins",
        headline=f"With margins, a 20 km route needs {rows[-1]['beacons']} beacons instead of "
        f"{rows[0]['beacons']}. That plan still meets its limits if the range is 10% shorter and "
        "the stands are 1 m lower.",
        text=paragraphs(
            f"`pl.size` made both plans. The limits are a THU of {problem.require.thu:g} m along "
            f"the route, and of {problem.zones[0].thu:g} m in a zone at each end.",
            "A script that shares no code with the package then evaluated each plan from the raw "
            f"seabed and cast. The table gives its worst results over {LANDINGS} random landings "
            "of the beacons. A plan passes if it meets the limits on THU and coverage, and every "
            "beacon has at least three baselines. For comparison, the package itself reports a "
            f"worst THU of {ours:.3f} m for the plan with margins.",
            markdown_table(table),
            "The seabed is from the Under Sea Modeling Library (Sean M. Reilly), and the cast is "
            "from the Japan Coast Guard (Watanabe et al. 2020).",
        ),
        files=[save_table(rows, out / "margins.csv")],
        numbers={"ours": ours, "theirs": float(rows[-1]["worst THU (m)"])},
    )


if __name__ == "__main__":
    main(run)
