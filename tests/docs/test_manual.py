"""The README's examples run as written, and the docs match the product."""

import csv
import math
import re
import shlex
import tomllib
from pathlib import Path

import pytest
from manual import ROOT, blocks, page
from typer.testing import CliRunner

import placement as pl
from placement._cli.app import app
from placement._problem.load import example_files


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_readmes_commands_succeed_in_order():
    script = "".join(blocks("README.md", "sh"))
    lines = re.findall(r"(?:^|/bin/)placement (.*)", script, re.MULTILINE)
    assert lines[0] == "optimize square"
    for line in lines:
        done = CliRunner().invoke(app, shlex.split(line, comments=True), catch_exceptions=False)
        assert done.exit_code == 0, f"placement {line}\n{done.output}"


def test_the_whole_jobs_array_as_laid_gives_the_figures_on_the_page():
    """The page's two searches take minutes, so their own tests use smaller jobs."""
    CliRunner().invoke(app, ["example", "flowline"])
    (tables,), (laid,) = blocks("docs/job.md", "toml"), blocks("docs/job.md", "csv")
    scenario = Path("flowline.toml").read_text("utf-8").replace("max_range = 1000\n", "")
    Path("flowline.toml").write_text(scenario + tables, "utf-8")
    Path("laid.csv").write_text(laid)
    result = pl.assess(pl.load("flowline.toml"), "laid.csv", as_laid=True, compare=False)
    printed = blocks("docs/job.md", "text")[1]
    assert str(result).splitlines()[:3] == printed.splitlines()[:3]
    assert re.search(rf"worst THU .* {result.requirements[0].achieved:.3f} m  pass", printed)


def test_the_metrology_recipe_runs():
    names = {}
    exec("\n".join(blocks("docs/metrology.md", "python")), names)
    assert 0.015 / 2 < names["metrology"].value < 0.015  # better than the hubs' own baseline
    metrology = names["metrology"]
    pl.save(metrology, "spool")
    with Path("spool/baselines.csv").open() as file:
        redundancies = [float(row["redundancy"]) for row in csv.DictReader(file)]
    assert len(redundancies) == 15 and min(redundancies) >= 0.1
    across = sorted(metrology.beacons[2:, 1])
    assert across[1] < -14.9 and across[2] > 14.9  # Two beacons stand on each side of the spool.
    assert metrology.metrics["hpa"]["max"] < 0.3


def test_the_readmes_python_runs():
    names = {}
    exec("\n".join(blocks("README.md", "python")), names)
    assert names["result"].meets_requirement
    assert names["custom"].custom_loss
    assert Path("square-out/beacons.csv").exists()


@pytest.mark.parametrize("name", ["README.md", "docs/scenario.md"])
def test_the_scenario_on_the_page_can_be_met(name):
    (scenario,) = blocks(name, "toml")
    Path("site.toml").write_text(scenario, "utf-8")
    assert pl.optimize(pl.load("site.toml"), starts=8, bound=False).meets_requirement


@pytest.mark.parametrize(
    "table",
    [
        "Beacons",
        "Ranging",
        "Acoustics",
        "Calibration",
        "Margins",
        "DeadReckoning",
        "Objective",
        "Require",
        "Site",
        "Cost",
        "Project",
        "Box",
        "Disc",
        "Polygon",
        "Corridor",
        "Points",
    ],
)
def test_every_scenario_key_is_documented(table):
    documented = set(re.findall(r"`(\w+)[` ]", page("docs/scenario.md")))
    assert set(getattr(pl, table).model_fields) <= documented


def test_every_example_is_documented():
    assert set(example_files()) <= set(re.findall(r"`(\w+)`", page("docs/command.md")))


def test_the_readme_links_to_every_page_and_no_other():
    linked = set(re.findall(r"\]\((docs/[\w-]+\.md)\)", page("README.md")))
    assert linked == {f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md")}


def test_the_python_pages_examples_run():
    names = {}
    exec("\n".join(blocks("docs/python.md", "python")), names)
    by_hand = pl.assess(names["problem"], names["layout"].beacons, bound=False)
    assert not by_hand.violations
    by_adam = names["loss"](names["layout"](), names["points"], names["weights"]).item()
    best = pl.optimize(names["problem"], bound=False).value
    assert (by_hand.value, by_adam) == pytest.approx((best, best), rel=0.01)


@pytest.mark.parametrize("name", ["docs/search.md", "docs/bound.md"])
def test_the_example_on_the_page_prints_what_the_page_shows(name, capsys):
    (code,), (output,) = blocks(name, "python"), blocks(name, "text")
    exec(code, {})
    assert capsys.readouterr().out == output


def test_the_papers_example_runs():
    exec("\n".join(blocks("docs/paper.md", "python")), {})  # It holds its own assertion.


def test_the_dead_reckoning_page_converts_a_cep_to_sigmas_that_give_it_back():
    text, cep = page("docs/dead-reckoning.md"), 0.001
    (table,) = blocks("docs/dead-reckoning.md", "toml")
    factors = re.findall(r"`(\w+)` ([\d.]+) c\b", text)
    vehicle = tomllib.loads(table)["dead_reckoning"] | {k: float(v) * cep for k, v in factors}
    vehicle |= {"start_sigma": 0, "random_walk": 0, "correlation_length": 1e6}
    unaided = pl.Problem(
        region=pl.Corridor(path=[(0, 0), (1000, 0)], width=1, depth=100),
        beacons=pl.Beacons(count=1, depth=0),
        ranging=pl.Ranging(max_range=1, depth_known=True),
        dead_reckoning=vehicle,
    )
    at_end = pl.covariance([[0, 0, 0]], pl.Layout(unaided).sample()[0], problem=unaided)[-1]
    medians = (2 * math.log(2) * at_end.diagonal()).sqrt()  # of a circular Gaussian's radius
    assert len(factors) == 2 and medians.tolist() == pytest.approx([1000 * cep] * 2, rel=0.01)


def anchors(path):
    """Those that GitHub gives a page's headings."""
    prose = re.sub(r"^```.*?^```", "", path.read_text("utf-8"), flags=re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_in_project():
    """Each link of each page, and each page that the source names: from where, and to where."""
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("results/**/*.md")]:
        for target in re.findall(r"\]\((?!http)(\S+?)\)", path.read_text("utf-8")):
            file, _, anchor = target.partition("#")
            yield path, path.parent / file if file else path, anchor
    for pattern in ("placement/**/*.py", "placement/**/*.toml", "experiments/**/*.py"):
        for path in ROOT.glob(pattern):
            named = re.findall(r"(docs/[\w-]+\.md)(?:#([\w-]+))?", path.read_text("utf-8"))
            yield from ((path, ROOT / file, anchor) for file, anchor in named)


def test_every_link_and_anchor_is_alive():
    links = list(links_in_project())
    dead = [
        f"{source.name}: {target.name}#{anchor}"
        for source, target, anchor in links
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert len(links) > 100 and not dead


def test_the_architecture_names_every_layer_and_only_files_that_exist():
    named = set(re.findall(r"`([\w/.]+)`", page("docs/architecture.md")))
    package = ROOT / "placement"
    assert {path.parent.name for path in package.glob("_*/__init__.py")} <= named
    for name in (name for name in named if name.endswith((".py", ".pyi", "/"))):
        assert (ROOT / name).exists() or any(package.rglob(name)), name
