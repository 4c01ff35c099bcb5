"""A search from a draft, with its news and its result as drafts."""

import threading
from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy import ndarray

from placement._assessment.results import Progress
from placement._jobs.given_layout import Columns
from placement._jobs.optimize import optimize
from placement._jobs.results import Result
from placement._jobs.size import size
from placement._planner.draft import (
    Draft,
    check_near,
    columns_of,
    draft_of,
    fitted,
    fixed_rows,
    places_of,
)
from placement._planner.setting import Setting
from placement._problem.arguments import name_beacons

News = Callable[[float, Draft | None], None]  # the share done, and the best layout if it is new


def search(setting: Setting, draft: Draft, stop: threading.Event, tell: News) -> Draft:
    """The best layout of as many beacons as the draft has, with its pinned ones on their marks.

    A draft with only fixed beacons gets the scenario's count, or else the fewest that will do.
    """
    check_near(setting, draft)
    problem, is_fixed = setting.problem, fixed_rows(setting, draft) >= 0
    is_held = is_fixed | np.array([each.pinned for each in draft], bool)
    told = np.zeros((0, 3))

    def progress(news: Progress) -> None:
        nonlocal told
        if news.beacons is None or np.array_equal(news.beacons, told):
            return tell(news.share, None)
        told = news.beacons
        return tell(news.share, _preview(setting, draft, is_held, told))

    if is_fixed.all() and problem.beacons.count is None:
        return _found(setting, size(problem, progress=progress, stop=stop))
    if is_fixed.all():
        return _found(setting, optimize(problem, bound=False, progress=progress, stop=stop))

    if problem.beacons.count != len(draft):
        problem = problem.replace(beacons={"count": len(draft)})
    boxed = sum(bool(each.boxed) for each in draft)
    if problem.calibration and boxed > problem.calibration.box_in:
        problem = problem.replace(calibration={"box_in": boxed})
    result = optimize(
        problem,
        initial=columns_of(setting, draft),
        pin=np.flatnonzero(is_held),  # Even if it is empty, an array keeps the rows and the names.
        bound=False,
        progress=progress,
        stop=stop,
    )
    return tuple(
        replace(old, boxed=new.boxed) if held else replace(new, specs=old.specs)
        for old, new, held in zip(draft, _found(setting, result), is_held, strict=True)
    )


def _found(setting: Setting, result: Result) -> Draft:
    boxed = np.array([name in result.box_in for name in result.names], float)
    specs = {"box_in": boxed} if setting.scene.calibration else {}
    return draft_of(setting, Columns(result.beacons, result.names, specs))


def _preview(setting: Setting, draft: Draft, is_held: ndarray, places: ndarray) -> Draft:
    """A search has the held beacons first. Each of the others takes the nearest old name."""
    from scipy.optimize import linear_sum_assignment

    held, free = tuple(compress(draft, is_held)), tuple(compress(draft, ~is_held))
    places = places[len(held) :]
    names = name_beacons(tuple(each.name for each in held), len(held) + len(places))[len(held) :]
    if free:
        moves = (places_of(free)[:, None, :2] - places[:, :2]) * setting.sheet.metres
        places = places[linear_sum_assignment(np.square(moves).sum(axis=2))[1]]
        names = tuple(each.name for each in free)
    found = {each.name: each for each in draft_of(setting, Columns(places, names, {}))}
    merged = [*(found.pop(each.name, each) for each in draft), *found.values()]
    return fitted(setting, tuple(replace(each, boxed=None) for each in merged))
