"""The description in words of a scenario's shapes, such as the region or a keep-out zone."""

from collections.abc import Callable
from typing import Any

from placement._output.sheet import plain_number
from placement._output.text.wording import counted, limit_text, share_text, worst_name
from placement._problem.schema.problem import ERROR_METRICS, INTEGRITY_KEYS
from placement._problem.schema.table import Table

_DECIMALS = 8  # This many places keep every digit that a scenario in degrees is likely to have.


def given_number(value: float) -> str:
    """Format a number from a scenario with all its digits, and without trailing zeros."""
    return plain_number(value, _DECIMALS) if abs(value) >= 10**-_DECIMALS else f"{value:g}"


def span_text(value: float | tuple[float, float]) -> str:
    """Format a number or a range (low, high). A range with equal ends is written as one number.

    >>> span_text((5, 5)), span_text((0.5, 20)), span_text(3)
    ('5', '0.5 to 20', '3')
    """
    ends = value if isinstance(value, tuple) else (value,)
    return " to ".join(dict.fromkeys(map(given_number, ends)))


def _position_text(xy: tuple[float, ...]) -> str:
    return f"({', '.join(map(given_number, xy))})"


def _limit_phrase(key: str) -> Callable[[float], str]:
    return lambda limit: f"{worst_name(key)} {limit_text(key, limit)}"


# The phrase for each key of a shape, a zone or an obstacle, in the order of a description.
SHAPE_PHRASES: dict[str, Callable[[Any], str]] = {
    "name": lambda name: f"“{name.strip()}”" if name.strip() else "",
    "shape": str,
    "x": lambda span: f"x from {span_text(span)}",
    "y": lambda span: f"y from {span_text(span)}",
    "center": lambda xy: f"centre {_position_text(xy)}",
    "radius": lambda metres: f"radius {given_number(metres)} m",
    "vertices": lambda vertices: f"{len(vertices):,} vertices",
    "holes": lambda holes: counted(len(holes), "hole"),
    "path": lambda path: (
        f"{len(path):,} vertices from {_position_text(path[0])} to {_position_text(path[-1])}"
    ),
    "width": lambda metres: f"{given_number(metres)} m wide",
    "points": lambda points: f"{len(points):,} listed",
    "file": lambda path: f"from {path.name}",
    "feature": lambda names: f"feature {' and '.join(names)}",
    "depth": lambda depths: f"{span_text(depths)} m deep",
    "altitude": lambda heights: f"{span_text(heights)} m above the seabed",
    "top": lambda depth: f"top {given_number(depth)} m deep" if depth else "up to the surface",
    **{key: _limit_phrase(key) for key in (*ERROR_METRICS, *INTEGRITY_KEYS)},
    "coverage": lambda share: f"coverage {share_text(share)}",
    "enforce": lambda is_on: f"limits {'enforced' if is_on else 'not enforced'} in the search",
}


def shape_text(shape: Table) -> str:
    """Describe a shape with all its keys, and mark each value that equals its default.

    >>> import placement as pl
    >>> shape_text(pl.Disc(center=(0, 50), radius=30, depth=(10, 20)))
    'disc, centre (0, 50), radius 30 m, 10 to 20 m deep'
    """
    values, phrases = dict(shape), []
    for key, phrase_of in SHAPE_PHRASES.items():
        if values.get(key) not in (None, ()) and (phrase := phrase_of(values[key])):
            is_default = key != "shape" and values[key] == type(shape).model_fields[key].default
            phrases.append(f"{phrase} (default)" if is_default else phrase)
    return ", ".join(phrases)
