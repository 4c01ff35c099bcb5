"""The chart for a search over beacons and box-ins: a grid with a cell for each combination."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from placement._assessment.results import Attempt
from placement._output.figures.colours import BLUE, GAP, INK, SALMON
from placement._output.text.attempts import attempt_hours_text, ratio_text
from placement._output.text.hours import hours_text
from placement._output.text.wording import counted

# The fill of a cell and the words of the legend, for each outcome.
_OUTCOMES = {
    "met": ("#bfe0f2", "meets every limit"),
    "not found": (SALMON, "none found that passes"),
    "ruled out": (GAP, "ruled out by proof"),
    "not searched": ("white", "not searched"),
}
_CELL_WIDTH, _CELL_HEIGHT = 0.72, 0.52  # In inches. A cell holds three lines of small text.
_SIDE_MARGINS, _END_MARGINS = 0.9, 1.7  # In inches, for the axes' labels, the title and the legend.
_MIN_WIDTH = 6.4  # In inches, so that the title and the legend fit.
_CELL_SHARE = 0.92  # A cell fills this share of its row and its column.
# A cell names the first of these requirements that its layout misses, because its error does not
# show them. Each has a word that is short enough for a cell.
_SHORT_REASONS = {
    "coverage": "coverage",
    "min_baselines": "baselines",
    "rigid": "not rigid",
    "redundancy": "redundancy",
    "heard": "heard",
    "azimuth_gap": "azimuth",
    "blunder": "blunder",
}


def draw_trade_off(attempts: Sequence[Attempt], chosen: Attempt) -> Figure:
    """Chart each combination of beacons and box-ins, with its hours and its largest error.

    Only the numbers of beacons and of box-ins that occur in `attempts` get a column or a row.
    `chosen` is the attempt whose layout `size` returned.
    """
    counts = sorted({each.count for each in attempts})
    box_ins = sorted({each.box_in for each in attempts})
    width = max(_SIDE_MARGINS + _CELL_WIDTH * len(counts), _MIN_WIDTH)
    figure = Figure((width, _END_MARGINS + _CELL_HEIGHT * len(box_ins)), layout="constrained")
    ax = figure.subplots()
    for each in attempts:
        x, y, is_chosen = counts.index(each.count), box_ins.index(each.box_in), each is chosen
        cell = Rectangle(
            (x - _CELL_SHARE / 2, y - _CELL_SHARE / 2),
            _CELL_SHARE,
            _CELL_SHARE,
            facecolor=_OUTCOMES[each.outcome][0],
            edgecolor=BLUE if is_chosen else GAP,
            linewidth=2.5 if is_chosen else 0.8,
        )
        ax.add_patch(cell)
        weight = "bold" if is_chosen else "normal"
        ax.text(x, y, _cell_text(each), ha="center", va="center", size=8, color=INK, weight=weight)
    ax.set_xticks(range(len(counts)), map(str, counts))
    ax.set_yticks(range(len(box_ins)), map(str, box_ins))
    ax.set(xlim=(-0.55, len(counts) - 0.45), ylim=(-0.55, len(box_ins) - 0.45))
    ax.set(xlabel="number of beacons", ylabel="number of box-ins")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_title(_title(chosen), loc="left", fontsize=10)
    outcomes = {each.outcome for each in attempts}
    handles = [
        Patch(facecolor=fill, edgecolor=GAP, label=label)
        for outcome, (fill, label) in _OUTCOMES.items()
        if outcome in outcomes
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False, fontsize=8)
    return figure


def _title(chosen: Attempt) -> str:
    plan = f"{counted(chosen.count, 'beacon')} and {counted(chosen.box_in, 'box-in')}"
    if chosen.outcome != "met":
        title = f"Requirement not met: {plan}"
    elif chosen.hours is None:
        title = f"Fewest found: {plan}"
    else:
        title = f"Cheapest found: {plan}, in {hours_text(chosen.hours)}"
    if chosen.error_ratio is None:
        return title
    return f"{title}\nEach percentage is the largest error, as a share of its limit."


def _cell_text(attempt: Attempt) -> str:
    """Write the lines of one cell: the hours, the largest error, and any other reason to fail."""
    missed = {name.rpartition(": ")[2] for name in attempt.missed}
    reason = next((word for key, word in _SHORT_REASONS.items() if key in missed), "")
    return "\n".join(filter(None, [attempt_hours_text(attempt), ratio_text(attempt), reason]))
