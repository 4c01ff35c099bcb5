"""Validation and conversion of the arguments of public functions.

Each check raises an `InputError` that names the argument, the value and the rule.
"""

import itertools
import numbers
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy import ndarray

from placement._errors import InputError
from placement._limits import MAX_BEACONS
from placement._problem.schema.table import LARGEST_NUMBER, suggest


def as_whole_number(value: Any, name: str, least: int) -> int:
    """Return `value` as an int, checking that it is a whole number >= `least`.

    `name` is what the error message calls the value.
    """
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} = {value!r} must be a whole number, {least} or more.")
    return int(value)


def as_positive_number(value: Any, name: str) -> float:
    """Return `value` as a float, checking that it is above 0. Errors call the value `name`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) > 0:
        raise InputError(f"{name} = {value!r} must be a number above 0.")
    return float(value)


def as_event(stop: Any) -> Any:
    """Return `stop`, checking that it is None or has `is_set`, like a `threading.Event`."""
    if stop is not None and not callable(getattr(stop, "is_set", None)):
        raise InputError(
            f"stop = {stop!r:.60} must be a threading.Event. Setting the event ends the search."
        )
    return stop


def beacon_mask(given: Any, names: tuple[str, ...], argument: str) -> ndarray:
    """Return an (n,) boolean mask of the beacons that the caller selected.

    Args:
        given: The selection, as a list of beacon names or of row numbers counted from 0.
        names: The names of all n beacons, in the order of the layout's rows.
        argument: The argument's name, for error messages.
    """
    chosen = np.zeros(len(names), bool)
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(
            f"{argument} = {given!r} must be a list of beacon names or row numbers, such as [0, 3]."
        )
    for each in given:
        if isinstance(each, str) and each not in names:
            raise InputError(
                f"{argument} contains {each!r}, but no beacon has that name. {suggest(each, names)}"
            )
        is_row = isinstance(each, numbers.Integral) and not isinstance(each, bool)
        if not (isinstance(each, str) or (is_row and 0 <= each < len(names))):
            raise InputError(
                f"{argument} contains {each!r}. Each entry must be a beacon's name, or a row "
                f"number from 0 to {len(names) - 1}."
            )
        chosen[names.index(each) if isinstance(each, str) else each] = True
    return chosen


def name_beacons(taken: tuple[str, ...], total: int, avoid: Iterable[str] = ()) -> tuple[str, ...]:
    """Return `total` beacon names: the names in `taken`, followed by B1, B2 and so on.

    A generated name is skipped if `taken` or `avoid` has it in any spelling, such as b07 for B7.
    """
    used = {name_key(name) for name in (*taken, *avoid)}
    unused = (f"B{k}" for k in itertools.count(1) if name_key(f"B{k}") not in used)
    return (*taken, *(next(unused) for _ in range(total - len(taken))))


def name_key(name: str) -> tuple[str, ...]:
    """Reduce a beacon's name to its words and numbers, so that "B7" and "b-07" compare as equal."""
    parts = re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFKC", name).casefold())
    return tuple(part.lstrip("0") for part in parts) or (name,)


def as_layout(beacons: Any) -> ndarray:
    """Convert a list, array or tensor of beacon positions to a new, validated (n, 3) array."""
    try:
        layout = np.array(beacons.tolist() if hasattr(beacons, "tolist") else beacons, float)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"The beacons must be rows of three numbers, x, y, z: {error}") from None
    if layout.ndim != 2 or layout.shape[1] != 3 or not 0 < len(layout) <= MAX_BEACONS:
        raise InputError(
            f"The beacons have shape {layout.shape}. The shape must be (n, 3), with one row of "
            f"x, y, z for each beacon and n from 1 to {MAX_BEACONS}."
        )
    if len(invalid := np.flatnonzero(~(abs(layout) <= LARGEST_NUMBER).all(axis=1))):
        raise InputError(
            f"Beacon {invalid[0] + 1} is at {layout[invalid[0]].tolist()}. Coordinates must "
            f"be finite numbers, at most {LARGEST_NUMBER:g} in magnitude."
        )
    return layout


def as_points(points: Any, name: str) -> ndarray:
    """Convert a list, array or tensor of points to a new (p, 3) array. Errors call it `name`."""
    return _as_float_array(points, name, (-1, 3), "rows of three numbers, x, y and z")


def as_point(point: Any, name: str) -> ndarray:
    """Convert a single point x, y, z to a new (3,) array. Errors call the point `name`."""
    return _as_float_array(point, name, (3,), "three numbers, x, y and z")


def as_span(span: Any, name: str) -> tuple[float, float]:
    """Convert `span` to a pair (low, high), checking that low < high. Errors call it `name`."""
    least, greatest = _as_float_array(span, name, (2,), "two numbers").tolist()
    if least >= greatest:
        raise InputError(f"{name} = {span!r} must be (low, high), with low less than high.")
    return least, greatest


def as_number(value: Any, name: str) -> float:
    """Convert `value` to a float, checking that it is one finite number. Errors call it `name`."""
    return float(_as_float_array(value, name, (), "a number"))


def _as_float_array(given: Any, name: str, shape: tuple[int, ...], form: str) -> ndarray:
    """Convert `given` to a float array of the required shape, with finite values.

    Args:
        given: A number, list, array or tensor.
        name: The argument's name, for the error message.
        shape: The required shape. An entry of −1 allows any length from 1 up.
        form: The required shape in words, for the error message.
    """
    try:
        array = np.array(given.tolist() if hasattr(given, "tolist") else given)
    except (TypeError, ValueError, RuntimeError):
        array = np.array(None)
    has_shape = array.ndim == len(shape) and all(
        wanted in (-1, found) for wanted, found in zip(shape, array.shape, strict=True)
    )
    if not (
        has_shape
        and array.size
        and array.dtype.kind in "iuf"
        and abs(array).max() <= LARGEST_NUMBER
    ):
        raise InputError(
            f"{name} = {given!r:.80} must be {form}. Values must be finite, and at most "
            f"{LARGEST_NUMBER:g} in magnitude."
        )
    return array.astype(float)
