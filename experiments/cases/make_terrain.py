"""A script that writes the synthetic seabed and cast of the built-in scenario `ridge`.

Run `python -m experiments.cases.make_terrain`. Both files come from formulas, so every run writes
the same contents.
"""

from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).parents[2] / "placement" / "examples"
WEST, SOUTH, CELL, COLUMNS, ROWS = 498_400, 4_998_700, 40, 80, 65


def seabed() -> str:
    """Return an ESRI ASCII grid of a plain that deepens eastwards, with a ridge and a knoll."""
    x, y = np.meshgrid(
        (np.arange(COLUMNS) + 0.5 - COLUMNS / 2) * CELL, (ROWS / 2 - 0.5 - np.arange(ROWS)) * CELL
    )
    plain = -820 - 0.02 * x + 3 * np.sin(x / 210) * np.cos(y / 260)
    crest = 0.25 * y + 90 * np.sin(y / 420)
    ridge = (95 + 20 * np.cos(y / 330)) * np.exp(-(((x - crest) / 230) ** 2))
    knoll = 45 * np.exp(-((x + 750) ** 2 + (y - 380) ** 2) / 190**2)
    header = {"ncols": COLUMNS, "nrows": ROWS, "xllcorner": WEST, "yllcorner": SOUTH}
    lines = [f"{key} {value}" for key, value in (header | {"cellsize": CELL}).items()]
    lines += [" ".join(f"{z:.1f}" for z in row) for row in plain + ridge + knoll]
    return "\n".join(lines) + "\n"


def cast() -> str:
    """Return a CSV cast with a warm surface layer, above water whose speed rises with depth."""
    depths = np.array([0, 25, 50, 75, 100, 150, 200, 300, 400, 500, 600, 700, 800, 900])
    speeds = 1478 + 0.017 * depths + 32 / (1 + (depths / 130) ** 2)
    rows = [f"{depth},{speed:.2f}\n" for depth, speed in zip(depths, speeds, strict=True)]
    return "".join(["depth,speed\n", *rows])


def files() -> dict[Path, str]:
    """Return the text of each generated file, by its path."""
    return {EXAMPLES / "ridge-seabed.asc": seabed(), EXAMPLES / "ridge-cast.csv": cast()}


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, newline="\n")
