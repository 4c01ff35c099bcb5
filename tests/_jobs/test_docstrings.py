"""`help` on a public function explains every argument, the result and an example."""

import doctest
import inspect
import re

import pytest

import placement as pl

PUBLIC = {name: getattr(pl, name) for name in pl.__all__}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)} | {
    f"Layout.{name}": value
    for name, value in vars(pl.Layout).items()
    if inspect.isfunction(value) and not name.startswith("_")
}
# The class's docstring describes its constructor.
CALLABLES = FUNCTIONS | {"Layout": pl.Layout}


def section(function, heading):
    """Return the indented text under a heading of the docstring, or "" if there is none."""
    match = re.search(rf"^{heading}:\n((?:(?: .*)?\n)*)", inspect.getdoc(function) + "\n", re.M)
    return match[1] if match else ""


def test_decorated_functions_and_methods_are_checked_too():
    assert {"optimize", "dop", "Layout.sample", "Layout.project_"} <= set(FUNCTIONS)


@pytest.mark.parametrize("name", CALLABLES)
def test_args_names_every_parameter_in_order(name):
    function = CALLABLES[name]
    parameters = [each for each in inspect.signature(function).parameters if each != "self"]
    assert re.findall(r"^    \**(\w+): \S", section(function, "Args"), re.M) == parameters


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_result_is_described(name):
    assert section(FUNCTIONS[name], "Returns").strip()


@pytest.mark.parametrize("name", CALLABLES)
def test_there_is_an_example_that_shows_its_output(name):
    examples = doctest.DocTestParser().get_examples(section(CALLABLES[name], "Example"))
    assert any(example.want for example in examples)


def test_help_on_the_package_lists_every_public_name():
    assert set(PUBLIC) <= set(re.findall(r"\w+", pl.__doc__))
