"""Checks on the arguments of public functions."""

import itertools
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy import ndarray

from placement._errors import InputError
from placement._limits import MAX_BEACONS
from placement._problem.schema.table import LARGEST_NUMBER, suggest


def whole(value: Any, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} = {value!r} must be a whole number, {least} or more.")
    return int(value)


def positive(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) > 0:
        raise InputError(f"{name} = {value!r} must be a number above 0.")
    return float(value)


def as_event(stop: Any) -> Any:
    if stop is not None and not callable(getattr(stop, "is_set", None)):
        raise InputError(
            f"stop = {stop!r:.60} must be a threading.Event. Set it to end the search."
        )
    return stop


def named_rows(given: Any, names: tuple[str, ...], argument: str) -> ndarray:
    """(n,) whether each beacon is among those `given`, by row from 0 or by name."""
    chosen = np.zeros(len(names), bool)
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{argument} = {given!r} must be a list of rows or names, as in [0, 3].")
    for each in given:
        if isinstance(each, str) and each not in names:
            raise InputError(
                f"{argument} names {each!r}, which no beacon is. {suggest(each, names)}"
            )
        is_row = isinstance(each, numbers.Integral) and not isinstance(each, bool)
        if not (isinstance(each, str) or (is_row and 0 <= each < len(names))):
            raise InputError(
                f"{argument} has {each!r}. Each must be a beacon's name, or its row from 0 to "
                f"{len(names) - 1}."
            )
        chosen[names.index(each) if isinstance(each, str) else each] = True
    return chosen


def name_beacons(taken: tuple[str, ...], total: int) -> tuple[str, ...]:
    """The names already `taken`, then B1, B2 and so on up to `total`."""
    fresh = (f"B{k}" for k in itertools.count(1) if f"B{k}" not in taken)
    return (*taken, *(next(fresh) for _ in range(total - len(taken))))


def as_layout(beacons: Any) -> ndarray:
    """A list, array or tensor of beacons as a new (n, 3) array."""
    try:
        layout = np.array(beacons.tolist() if hasattr(beacons, "tolist") else beacons, float)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"The beacons must be rows of three numbers, x, y, z: {error}") from None
    if layout.ndim != 2 or layout.shape[1] != 3 or not 0 < len(layout) <= MAX_BEACONS:
        raise InputError(
            f"The beacons have shape {layout.shape}. They must be (n, 3), one row of x, y, z "
            f"each, with n from 1 to {MAX_BEACONS}."
        )
    if len(wild := np.flatnonzero(~(abs(layout) <= LARGEST_NUMBER).all(axis=1))):
        raise InputError(
            f"Beacon {wild[0] + 1} is at {layout[wild[0]].tolist()}. Coordinates must be finite "
            f"numbers of metres, below {LARGEST_NUMBER:g}."
        )
    return layout


def as_points(points: Any, name: str) -> ndarray:
    """A list, array or tensor of points as a new (p, 3) array."""
    return _numbers(points, name, (-1, 3), "rows of three numbers, x, y and z")


def as_point(point: Any, name: str) -> ndarray:
    return _numbers(point, name, (3,), "three numbers, x, y and z")


def as_span(span: Any, name: str) -> tuple[float, float]:
    least, greatest = _numbers(span, name, (2,), "two numbers").tolist()
    if least >= greatest:
        raise InputError(f"{name} = {span!r} must be (least, greatest), the least first.")
    return least, greatest


def as_number(value: Any, name: str) -> float:
    return float(_numbers(value, name, (), "a number"))


def _numbers(given: Any, name: str, shape: tuple[int, ...], form: str) -> ndarray:
    """An array of `shape`, in which −1 is any length from 1 up."""
    try:
        array = np.array(given.tolist() if hasattr(given, "tolist") else given)
    except (TypeError, ValueError, RuntimeError):
        array = np.array(None)
    fits = array.ndim == len(shape) and all(
        wanted in (-1, found) for wanted, found in zip(shape, array.shape, strict=True)
    )
    if not (
        fits and array.size and array.dtype.kind in "iuf" and abs(array).max() <= LARGEST_NUMBER
    ):
        raise InputError(
            f"{name} = {given!r:.80} must be {form}, finite and below {LARGEST_NUMBER:g}."
        )
    return array.astype(float)
