"""Answers for the newest layout: one thread gives the rough one, and another the dense one."""

import logging
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from numpy import ndarray

from placement._errors import InfeasibleError, InputError
from placement._jobs.given_layout import given_layout
from placement._output.figures.route import Route, route_of
from placement._output.text.reserves import thin_pairs
from placement._planner.draft import Draft, check_near, columns_of
from placement._planner.figures import (
    Checked,
    Rough,
    SupersededError,
    dense_figures,
    interruptible,
    rough_figures,
)
from placement._planner.picture import Picture, picture_of
from placement._planner.setting import Setting
from placement._problem.array import BeaconArray

# Seconds before a dense check starts. It would slow a drag, and the painting of the last answer.
_REST = 0.12
_MOST_REMEMBERED = 64  # layouts whose dense figures an undo finds ready


class Question(NamedTuple):
    setting: Setting
    draft: Draft
    layer: str


@dataclass(frozen=True, eq=False)
class Answer:
    """All of it is of the layout in its own `question`.

    Attributes:
        checked: None while the figures are only rough.
        thin: (n, n) the baselines that lack a margin.
    """

    question: Question
    rough: Rough
    picture: Picture
    route: Route | None
    thin: ndarray
    checked: Checked | None = None


class Judge:
    """Only the rough thread moves `answer` on to another question, and it takes them in order. So
    an older answer never replaces a newer one.

    Attributes:
        answer: The latest, which may still be that of an earlier question.
        failure: Why the current question has no answer, or no dense one.
    """

    def __init__(self, on_change: Callable[[], None]) -> None:
        self.answer: Answer | None = None
        self.failure = ""
        self._question: Question | None = None
        self._sketched: Question | None = None
        self._others: tuple[Draft, ...] = ()
        self._checked: dict[tuple[Setting, Draft], Checked | None] = {}  # None if it failed
        self._rough_only, self._is_open, self._on_change = False, True, on_change
        self._news = threading.Condition()
        self._threads = [
            threading.Thread(target=lane, daemon=True) for lane in (self._sketch, self._check)
        ]
        for thread in self._threads:
            thread.start()

    def ask(self, question: Question, others: Iterable[Draft], rough_only: bool) -> None:
        """The `others` get dense figures too, once the question has all of its own."""
        with self._news:
            if question != self._question:
                self._question, self.failure = question, ""
            self._others, self._rough_only = tuple(others), rough_only
            self._news.notify_all()

    def checked(self, setting: Setting, draft: Draft) -> Checked | None:
        return self._checked.get((setting, draft))

    def close(self) -> None:
        with self._news:
            self._is_open = False
            self._news.notify_all()
        for thread in self._threads:
            thread.join()

    def _sketch(self) -> None:
        while True:
            with self._news:
                self._news.wait_for(
                    lambda: not self._is_open or self._question is not self._sketched
                )
                if not self._is_open or (question := self._question) is None:
                    return
            try:
                answer, failure = self._rough_answer(question) if question.draft else None, ""
            except Exception as error:
                answer, failure = None, explained(error)
            with self._news:
                self.answer, self._sketched = answer, question
                self.failure = failure if question is self._question else ""
                self._news.notify_all()
            self._on_change()

    def _rough_answer(self, question: Question) -> Answer:
        setting, draft, layer = question
        array, last = _array_of(setting, draft), self.answer and self.answer.picture
        rough = rough_figures(setting, array, _names(draft))
        scale = last.scale if last and last.layer == layer else None
        picture = picture_of(setting, array, layer, last_scale=scale)
        route = route_of(rough.result) if setting.scene.route else None
        return Answer(question, rough, picture, route, thin_pairs(rough.result))

    def _check(self) -> None:
        while True:
            with self._news:
                self._news.wait_for(lambda: not self._is_open or self._next_step())
                if not self._is_open:
                    return
                if self._news.wait_for(partial(self._is_past, self._question), _REST):
                    continue
                step = self._next_step()
            try:
                if step:
                    step()
            except SupersededError:
                continue
            self._on_change()

    def _is_past(self, question: Question | None) -> bool:
        return not self._is_open or question is not self._question or self._rough_only

    def _next_step(self) -> Callable[[], None] | None:
        """The dense figures and the fine map; then the trials; then the other layouts."""
        question, answer = self._question, self.answer
        if question is None or question is not self._sketched or self._rough_only:
            return None
        if answer and not self.failure and not (answer.checked and answer.checked.has_trials):
            return lambda: self._refine(question, answer)
        for draft in self._others:
            key = question.setting, draft
            known = self._checked.get(key)
            if key not in self._checked or (known and not known.has_trials):
                return lambda: self._check_other(question, draft)
        return None

    def _refine(self, question: Question, answer: Answer) -> None:
        setting, draft, layer = question
        refined, failure = answer, ""
        try:
            checked = self._dense(question, draft, with_trials=answer.checked is not None)
            refined = replace(answer, checked=checked)
            if answer.checked is None:
                array = interruptible(answer.picture.array, partial(self._is_past, question))
                picture = picture_of(setting, array, layer, checked.result)
                route = answer.route and route_of(checked.result)
                picture = replace(picture, array=answer.picture.array)
                refined = replace(refined, picture=picture, route=route)
        except SupersededError:
            raise
        except Exception as error:
            refined, failure = answer, explained(error)
        with self._news:
            if question is self._question and answer is self.answer:
                self.answer, self.failure = refined, failure

    def _check_other(self, question: Question, draft: Draft) -> None:
        try:
            self._dense(question, draft, with_trials=True)
        except SupersededError:
            raise
        except Exception as error:
            explained(error)
            self._checked[question.setting, draft] = None

    def _dense(self, question: Question, draft: Draft, with_trials: bool) -> Checked:
        setting = question.setting
        found = self.checked(setting, draft)
        if found is None or (with_trials and not found.has_trials):
            array = interruptible(_array_of(setting, draft), partial(self._is_past, question))
            found = dense_figures(setting, array, _names(draft), with_trials)
        with self._news:
            recent = list(self._checked)[-_MOST_REMEMBERED:]
            self._checked = {
                key: checked
                for key, checked in self._checked.items()
                if key[0] is setting and (key in recent or key[1] in self._others)
            } | {(setting, draft): found}
        return found


def _array_of(setting: Setting, draft: Draft) -> BeaconArray:
    check_near(setting, draft)
    return given_layout(setting.problem, columns_of(setting, draft)).array


def _names(draft: Draft) -> tuple[str, ...]:
    return tuple(each.name for each in draft)


def explained(error: Exception) -> str:
    """What to tell the user of an error in a thread, which must go on serving."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, InfeasibleError):
        return f"No layout: {error}"
    logging.getLogger("placement").error("A fault in the planner:", exc_info=error)
    return f"Failed, by a fault of placement and not of your input: {error!r}"
