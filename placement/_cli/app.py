"""The subcommands of `placement` and their options.

Slow modules are imported inside the functions that use them, so that `--help` and errors in a
scenario are reported at once.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import placement as pl
from placement._cli.process import compiling_ahead, drafter, short_lived_process
from placement._cli.terminal import Exit, escape_unencodable_output, explaining_errors, say, write
from placement._limits import MAX_TRIALS

if TYPE_CHECKING:
    from placement._assessment.simulation import Simulated
    from placement._output.figures.drafter import PlotRenderer

app = typer.Typer(
    help="Decide where to put underwater acoustic beacons.\n\n"
    "To try a built-in scenario, run: placement optimize square",
    epilog="The exit status is 0 on success, 1 if a limit or a constraint is not met, "
    "2 for bad input, 3 for an internal failure, and 130 if interrupted.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

DEFAULT_OUT = Path("placement-out")

Scenario = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A scenario file (TOML), or the name of a built-in scenario."
    ),
]
Out = Annotated[
    Path, typer.Option(metavar="DIR", help="Write report.html and the other files to this folder.")
]
Seed = Annotated[
    int,
    typer.Option(metavar="N", help="Seed the random search. The same seed gives the same layout."),
]
TimeLimit = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help="Stop searching after this time, and keep the best layout."
    ),
]
NoBound = Annotated[
    bool,
    typer.Option(
        "--no-bound",
        help="Save time by skipping the lower bound, which shows how far the layout can be "
        "from the best possible.",
    ),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print the contents of result.json in place of the summary.")
]


def main() -> None:
    """Run the `placement` command with the arguments of this process."""
    escape_unencodable_output()
    with short_lived_process():
        app(prog_name="placement")


def _show_version(requested: bool) -> None:
    if requested:
        write(f"placement {pl.__version__}\n")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Declare the options that come before the subcommand."""


@app.command()
def check(
    scenario: Scenario,
    layout: Annotated[
        Path | None, typer.Argument(metavar="LAYOUT", help="A layout file to read as well.")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Write site.png to this folder.")
    ] = DEFAULT_OUT,
) -> None:
    """Validate a scenario, show how its files were read, and draw the site.

    Nothing is searched, and no accuracy is computed.
    """
    with explaining_errors():
        problem = _load(scenario)

        from placement._cli.check import run_check

        run_check(problem, layout and layout.expanduser(), out.expanduser())


@app.command()
def optimize(
    scenario: Scenario,
    out: Out = DEFAULT_OUT,
    seed: Seed = 0,
    initial: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="LAYOUT", help="Also start the search from this layout file. Can be repeated."
        ),
    ] = None,
    pin: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Keep this beacon where the --initial layout has it. Can be repeated.",
        ),
    ] = None,
    time_limit: TimeLimit = None,
    no_bound: NoBound = False,
    as_json: Json = False,
) -> None:
    """Search for the layout with the least position error.

    Press Ctrl-C during the search to stop it and keep the best layout so far.
    """
    with _prepare_job(scenario, out) as (problem, output), compiling_ahead(problem):
        layouts = [path.expanduser() for path in initial or ()] or None
        search = partial(
            pl.optimize, problem, seed=seed, initial=layouts, pin=pin, bound=not no_bound
        )
        result = _run_with_progress_bar(search, time_limit)
        output(result, as_json)


@app.command()
def assess(
    scenario: Scenario,
    layout: Annotated[
        Path,
        typer.Argument(
            metavar="LAYOUT",
            help="The beacon positions: a table with columns name,x,y,depth, a map file "
            "or a result.json.",
        ),
    ],
    out: Out = DEFAULT_OUT,
    simulate: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=MAX_TRIALS,
            help="Simulate N fixes from noisy ranges, to check the predicted errors.",
        ),
    ] = None,
    as_laid: Annotated[
        bool,
        typer.Option(
            "--as-laid",
            help="Treat the positions as measured after deployment. Drift and the rules on "
            "where beacons may go are then not applied.",
        ),
    ] = False,
    planned: Annotated[
        Path | None,
        typer.Option(
            "--plan",
            metavar="PLAN",
            help="Match the layout to this planned layout by name, and list the beacons that are "
            "missing, extra or displaced.",
        ),
    ] = None,
    no_bound: NoBound = False,
    no_compare: Annotated[
        bool,
        typer.Option(
            "--no-compare",
            help="Save time by skipping the comparison with regular layouts, the loss of each "
            "beacon and the check of margins.",
        ),
    ] = False,
    as_json: Json = False,
) -> None:
    """Check the accuracy of a layout that you supply.

    The summary also lists every limit and constraint that the layout breaks.
    """
    layout, planned = layout.expanduser(), planned and planned.expanduser()
    with _prepare_job(scenario, out, layout, planned) as (problem, output):
        result = pl.assess(
            problem,
            layout,
            bound=not no_bound,
            compare=not no_compare,
            as_laid=as_laid,
            plan=planned,
        )
        simulated = () if simulate is None else pl.simulate(problem, result, simulate)
        output(result, as_json, simulated)


@app.command()
def size(
    scenario: Scenario,
    out: Out = DEFAULT_OUT,
    seed: Seed = 0,
    time_limit: TimeLimit = None,
    as_json: Json = False,
) -> None:
    """Search for the fewest beacons, or the fewest vessel hours, that meet the limits.

    The limits are in the scenario's [require] table and its zones. The scenario's beacon count is
    ignored. If the scenario has a [cost] table, the number of box-ins is chosen too.
    """
    with _prepare_job(scenario, out, sizing=True) as (problem, output), compiling_ahead(problem):
        output(_run_with_progress_bar(partial(pl.size, problem, seed=seed), time_limit), as_json)


@app.command()
def repair(
    scenario: Scenario,
    laid: Annotated[
        Path,
        typer.Argument(
            metavar="LAID",
            help="The table of the beacons as laid, with any box_in and status columns.",
        ),
    ],
    out: Out = DEFAULT_OUT,
    seed: Seed = 0,
    time_limit: TimeLimit = None,
    as_json: Json = False,
) -> None:
    """Search for the fewest new beacons and box-ins that mend an array as laid.

    The working beacons stay where they are, and their box-ins count as done. If the scenario has a
    [cost] table, the search seeks the fewest vessel hours.
    """
    laid = laid.expanduser()
    job = _prepare_job(scenario, out, other_input=laid, sizing=True)
    with job as (problem, output), compiling_ahead(problem):
        search = partial(pl.size, problem, laid=laid, seed=seed)
        output(_run_with_progress_bar(search, time_limit), as_json)


@app.command()
def compare(
    results: Annotated[
        list[Path],
        typer.Argument(
            metavar="RESULT RESULT...",
            help="Two or more result.json files, or the output folders that hold them.",
        ),
    ],
) -> None:
    """Set results side by side.

    The table gives each result's beacons, box-ins and vessel hours, its value for each limit, and
    the beacons whose loss would break that limit.
    """
    from placement._cli.compare import compared

    with explaining_errors():
        say(*compared(results))


@app.command()
def plan(
    scenario: Scenario,
    layout: Annotated[
        Path | None,
        typer.Argument(
            metavar="LAYOUT",
            help="A layout file to open. By default the planner searches for a layout.",
        ),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            max=65535,
            help="Serve the page on this port. Use 0 for any free port.",
        ),
    ] = None,
    no_browser: Annotated[
        bool,
        typer.Option("--no-browser", help="Print the page's address without opening a browser."),
    ] = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Move beacons by hand on a map in your browser.

    The accuracy is updated as you drag. Press Ctrl-C to stop the planner and keep your work.
    """
    from placement._cli.planner import check_installed, run_planner

    with explaining_errors():
        check_installed()
        problem = _load(scenario)
        layout = layout and layout.expanduser()
        run_planner(scenario, problem, layout, out.expanduser(), port, not no_browser)


@app.command()
def example(
    name: Annotated[
        str | None,
        typer.Argument(metavar="NAME", help="The built-in scenario to copy to NAME.toml."),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Write the copy to this folder.")
    ] = Path(),
) -> None:
    """List the built-in scenarios, or copy one to edit."""
    from placement._cli.examples import copy_example, example_list

    with explaining_errors():
        say(example_list() if name is None else copy_example(name, out.expanduser()))


def _load(scenario: str) -> "pl.Problem":
    """Load the problem from `scenario`, which is a file or the name of a built-in example.

    If a built-in example is loaded while NAME.toml is in the current folder, tell the user that
    this local copy is not being used.
    """
    from placement._problem.load import example_files

    problem = pl.load(scenario)
    copy = Path(f"{scenario}.toml")
    # A user who has edited square.toml and runs `optimize square` would not see the edits used.
    if scenario in example_files() and not Path(scenario).is_file() and copy.is_file():
        write(
            f"Using the built-in scenario '{scenario}'. To use your copy, give {copy} instead.\n",
            to_stderr=True,
        )
    return problem


@contextmanager
def _prepare_job(
    scenario: str,
    out: Path,
    layout: Path | None = None,
    other_input: Path | None = None,
    *,
    sizing: bool = False,
) -> Iterator[tuple["pl.Problem", Callable[..., None]]]:
    """Load the scenario, and check that the output files can be written before any search starts.

    An error inside the `with` block is turned into a message and an exit status.

    Args:
        scenario: A scenario file, or the name of a built-in scenario.
        out: The output folder.
        layout: The layout file being assessed, which must not be overwritten.
        other_input: A further file that no output may replace, such as the plan to compare with.
        sizing: Whether the command is `size` or `repair`, which also write sizing.png.

    Yields:
        The problem, and a function that writes a result's files, prints it and exits.
    """
    with explaining_errors():
        problem = _load(scenario)

        from placement._cli.activity import compilation_notice
        from placement._output.save import check_output_files
        from placement._problem.build.builder import scene_of

        with compilation_notice():
            check_output_files(
                scene_of(problem), out.expanduser(), layout, other_input, sizing=sizing
            )
            with drafter() as renderer:
                yield problem, partial(_write_and_print, out, renderer)


def _run_with_progress_bar(
    search: Callable[..., "pl.Result"], time_limit: float | None
) -> "pl.Result":
    from placement._cli.activity import search_bar

    with search_bar() as show:
        return search(time_limit=time_limit, progress=show)


def _write_and_print(
    out: Path,
    renderer: "PlotRenderer",
    result: "pl.Assessment",
    as_json: bool,
    simulated: Sequence["Simulated"] = (),
) -> None:
    """Write a result's files, print its summary or JSON, and exit with the matching status."""
    from placement._cli.summary import remark_lines, summary
    from placement._output.exports.record import result_json
    from placement._output.save import full_atlas, write_files
    from placement._output.text.reserves import margin_warnings

    atlas = full_atlas(result)
    files = write_files(result, atlas, out, simulated, renderer)
    if as_json:
        write(result_json(result, simulated))
        say(*margin_warnings(result), *remark_lines(result), to_stderr=True)
    else:
        say(*summary(result, atlas.has_gaps, files, simulated))
    raise typer.Exit(Exit.DONE if result.meets_requirement else Exit.NOT_MET)
