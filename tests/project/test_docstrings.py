"""Every public callable is documented in full. pytest runs the examples themselves."""

import inspect
import typing
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString
from surface import public_names

from fabcv.classroom.checks import EXERCISES, ExerciseName
from fabcv.io.examples import EXAMPLES, ExampleName
from fabcv.numerics.pattern.rotation import ROTATIONS, RotationName
from fabcv.numerics.published.estimators.table import ESTIMATORS, EstimatorName
from fabcv.numerics.published.rules.table import SELECTORS, SelectorName

CALLABLES = {
    name: value
    for name, value in public_names()
    if callable(value) and not (inspect.isclass(value) and issubclass(value, Exception))
}
METHODS = {
    f"{name}.{method}": function
    for name, value in CALLABLES.items()
    if inspect.isclass(value)
    for method, function in vars(value).items()
    if inspect.isfunction(function) and method[0] != "_" and not method.startswith("set_")
}


@pytest.mark.parametrize("name", CALLABLES | METHODS)
def test_parameters_returns_and_an_example(name):
    value = (CALLABLES | METHODS)[name]
    text, signature = NumpyDocString(inspect.getdoc(value)), inspect.signature(value)
    listed = {part.strip(" *") for one in text["Parameters"] for part in one.name.split(",")}
    assert listed == set(signature.parameters) - {"self"}
    assert all(one.type and one.desc for one in text["Parameters"])
    assert text["Returns"] or inspect.isclass(value) or signature.return_annotation is None
    assert name in METHODS or any(line.startswith(">>>") for line in text["Examples"])


@pytest.mark.parametrize(
    ("names", "table"),
    [
        (SelectorName, SELECTORS),
        (EstimatorName, ESTIMATORS),
        (RotationName, ROTATIONS),
        (ExampleName, EXAMPLES),
        (ExerciseName, EXERCISES),
    ],
)
def test_named_options_are_the_rows_of_their_tables(names, table):
    assert typing.get_args(names) == tuple(table)


def test_the_site_lists_every_public_callable():
    page = (Path(__file__).parents[2] / "docs" / "site" / "reference.rst").read_text()
    assert set(CALLABLES) <= set(page.split())
