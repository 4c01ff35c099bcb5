"""The commands and their options.

Anything slow to import is imported where it is used, so that `--help` and a mistake in a scenario
answer at once.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import placement as pl
from placement._cli.process import compiling_ahead, drafter, short_lived_process
from placement._cli.terminal import Exit, explaining_errors, say, tolerate_any_letter, write
from placement._limits import MAX_TRIALS

if TYPE_CHECKING:
    from placement._assessment.simulation import Simulated
    from placement._output.figures.drafter import Drafter

app = typer.Typer(
    help="Decide where to put underwater acoustic beacons. To begin: placement optimize square",
    epilog="Exit status: 0 done; 1 the constraints or limits are not met; "
    "2 bad input; 3 an internal failure.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

DEFAULT_OUT = Path("placement-out")

Scenario = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a built-in's name.")
]
Out = Annotated[
    Path, typer.Option(metavar="DIR", help="The folder for report.html and the other files.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same layout.")]
TimeLimit = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Give the best layout found within this time."),
]
NoBound = Annotated[
    bool, typer.Option("--no-bound", help="Skip the bound on the best possible, to save time.")
]
Json = Annotated[
    bool, typer.Option("--json", help="Print result.json, and nothing else, on standard output.")
]


def main() -> None:
    tolerate_any_letter()
    with short_lived_process():
        app(prog_name="placement")


def _show_version(asked: bool) -> None:
    if asked:
        write(f"placement {pl.__version__}\n")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Holds the options that come before any command."""


@app.command()
def optimize(
    scenario: Scenario,
    out: Out = DEFAULT_OUT,
    seed: Seed = 0,
    initial: Annotated[
        list[Path] | None,
        typer.Option(metavar="LAYOUT", help="A layout to start from too. May be given again."),
    ] = None,
    pin: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A beacon of --initial to keep on its mark. May be given again."
        ),
    ] = None,
    time_limit: TimeLimit = None,
    no_bound: NoBound = False,
    as_json: Json = False,
) -> None:
    """Find the best layout. Ctrl-C keeps the best one so far."""
    with _job(scenario, out) as (problem, deliver), compiling_ahead(problem):
        layouts = [path.expanduser() for path in initial or ()] or None
        search = partial(
            pl.optimize, problem, seed=seed, initial=layouts, pin=pin, bound=not no_bound
        )
        result = _watched(search, time_limit)
        deliver(result, as_json)


@app.command()
def assess(
    scenario: Scenario,
    layout: Annotated[
        Path,
        typer.Argument(metavar="LAYOUT", help="A table (name,x,y,depth), or a result.json."),
    ],
    out: Out = DEFAULT_OUT,
    simulate: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=MAX_TRIALS,
            help="Check the predicted errors against N fixes from noisy ranges.",
        ),
    ] = None,
    as_laid: Annotated[
        bool,
        typer.Option(
            "--as-laid", help="The positions are measured: no siting rule or drift applies."
        ),
    ] = False,
    no_bound: NoBound = False,
    no_compare: Annotated[
        bool,
        typer.Option(
            "--no-compare", help="Skip the rules of thumb, the losses and the trial of margins."
        ),
    ] = False,
    as_json: Json = False,
) -> None:
    """Judge a given layout, and list the constraints that it breaks."""
    layout = layout.expanduser()
    with _job(scenario, out, layout) as (problem, deliver):
        result = pl.assess(
            problem, layout, bound=not no_bound, compare=not no_compare, as_laid=as_laid
        )
        simulated = () if simulate is None else pl.simulate(problem, result, simulate)
        deliver(result, as_json, simulated)


@app.command()
def size(
    scenario: Scenario,
    out: Out = DEFAULT_OUT,
    seed: Seed = 0,
    time_limit: TimeLimit = None,
    as_json: Json = False,
) -> None:
    """Find the fewest beacons that meet [require]. Ignores count."""
    with _job(scenario, out, sizing=True) as (problem, deliver), compiling_ahead(problem):
        deliver(_watched(partial(pl.size, problem, seed=seed), time_limit), as_json)


@app.command()
def plan(
    scenario: Scenario,
    layout: Annotated[
        Path | None,
        typer.Argument(metavar="[LAYOUT]", help="A layout to open. Without one it searches."),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="The port to serve on; 0 for any."),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the address, and open no browser.")
    ] = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Move beacons on a map in the browser, and see the figures at once. Ctrl-C ends it."""
    from placement._cli.planner import check_installed, run_planner

    with explaining_errors():
        check_installed()
        problem = _load(scenario)
        layout = layout and layout.expanduser()
        run_planner(scenario, problem, layout, out.expanduser(), port, not no_browser)


@app.command()
def example(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="The one to write, as NAME.toml.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write it in.")] = Path(),
) -> None:
    """List the built-in scenarios, or write one out to edit."""
    from placement._cli.examples import copy_example, example_list

    with explaining_errors():
        say(example_list() if name is None else copy_example(name, out.expanduser()))


def _load(scenario: str) -> "pl.Problem":
    from placement._problem.load import example_files

    problem = pl.load(scenario)
    copy = Path(f"{scenario}.toml")
    # After `example square` and an edit, `optimize square` would silently ignore the edit.
    if scenario in example_files() and not Path(scenario).is_file() and copy.is_file():
        write(f"Using the built-in '{scenario}'. For your own copy, give {copy}.\n", aside=True)
    return problem


@contextmanager
def _job(
    scenario: str, out: Path, layout: Path | None = None, *, sizing: bool = False
) -> Iterator[tuple["pl.Problem", Callable[..., None]]]:
    """The problem, once it is known that its results can be written; and what delivers them."""
    with explaining_errors():
        problem = _load(scenario)

        from placement._cli.activity import compilation_notice
        from placement._output.save import plan_files
        from placement._problem.build.builder import scene_of

        with compilation_notice():
            plan_files(scene_of(problem), out.expanduser(), layout, sizing=sizing)
            with drafter() as drawing:
                yield problem, partial(_deliver, out, drawing)


def _watched(search: Callable[..., "pl.Result"], time_limit: float | None) -> "pl.Result":
    from placement._cli.activity import search_bar

    with search_bar() as show:
        return search(time_limit=time_limit, progress=show)


def _deliver(
    out: Path,
    drafter: "Drafter",
    result: "pl.Assessment",
    as_json: bool,
    simulated: Sequence["Simulated"] = (),
) -> None:
    from placement._cli.summary import remark_lines, summary
    from placement._output.exports.record import result_json
    from placement._output.save import whole_atlas, write_files
    from placement._output.text.reserves import cautions

    atlas = whole_atlas(result)
    files = write_files(result, atlas, out, simulated, drafter)
    if as_json:
        write(result_json(result, simulated))
        say(*cautions(result), *remark_lines(result), aside=True)
    else:
        say(*summary(result, atlas.has_gaps, files, simulated))
    raise typer.Exit(Exit.DONE if result.meets_requirement else Exit.NOT_MET)
