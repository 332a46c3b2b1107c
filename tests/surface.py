"""What a user's program can depend on, as plain data.

To record a release, run this file with that release importable: `python tests/surface.py FILE`.
"""

import ast
import importlib
import inspect
import json
import sys
import tomllib
from pathlib import Path

import typer

import fabcv
import fabcv.classroom
from fabcv.cli import app

ROOT = Path(fabcv.__file__).parents[1]
MODULES = ("", ".plot", ".widgets", ".sklearn", ".study", ".classroom", ".paper")


def _parameters(function):
    """Each parameter's default and, unless it is keyword-only, its position."""
    return {
        name: {
            "default": "required" if one.default is one.empty else repr(one.default),
            "position": None if one.kind is one.KEYWORD_ONLY else position,
        }
        for position, (name, one) in enumerate(inspect.signature(function).parameters.items())
    }


def _described(value):
    if inspect.isfunction(value):
        return {"parameters": _parameters(value)}
    if inspect.isclass(value):
        methods = {
            name: _parameters(method)
            for name, method in vars(value).items()
            if inspect.isfunction(method) and (name == "__init__" or not name.startswith("_"))
        }
        bases = {base.__name__: True for base in value.__mro__ if base.__module__ == "builtins"}
        return {"methods": methods, "bases": bases}
    return {"value": repr(value)}


def public_names():
    """Pairs of a dotted name and its object."""
    modules = [importlib.import_module(f"fabcv{name}") for name in MODULES]
    return [(f"{m.__name__}.{name}", getattr(m, name)) for m in modules for name in m.__all__]


def _flags(command):
    return {
        flag if flag.startswith("-") else f"argument {position}": {
            "default": "required" if one.required else repr(one.default),
            "repeats": bool(one.multiple),
        }
        for position, one in enumerate(command.params)
        for flag in (*one.opts, *one.secondary_opts)
    }


def _notebook_parameters(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", ())]
    lines = [line for cell in tagged for line in ast.parse("".join(cell["source"])).body]
    return {line.targets[0].id: ast.literal_eval(line.value) for line in lines}


def _choices(call):
    """The values of a named option, from the error that lists them."""
    try:
        call("?")
    except fabcv.InputError as error:
        return dict.fromkeys(str(error).split("one of ")[1].split(", not")[0].split(", "), True)


def shell_flags():
    command = typer.main.get_command(app)
    return {"fabcv": _flags(command)} | {
        name: _flags(one) for name, one in command.commands.items()
    }


def surface():
    data = fabcv.simulate(1, 10, 10)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    return {
        "names": {name: _described(value) for name, value in public_names()},
        "flags": shell_flags(),
        "notebooks": {
            f"{path.parent.name}/{path.name}": _notebook_parameters(path)
            for path in sorted(ROOT.glob("notebooks/*/*.ipynb"))
        },
        "controls": {
            name: dict.fromkeys(getattr(fabcv.widgets, name)().controls, True)
            for name in fabcv.widgets.__all__
        },
        "choices": {
            "selector": _choices(lambda name: fabcv.fit(data, selector=name)),
            "estimator": _choices(lambda name: fabcv.fit(data, estimator=name)),
            "rotation": _choices(lambda name: fabcv.rotate(data, name)),
            "example": _choices(fabcv.example),
            "study selector": _choices(lambda name: fabcv.study.run(selectors=[name])),
            "published table": _choices(fabcv.study.published),
            "exercise": _choices(lambda name: fabcv.classroom.check(name, len)),
        },
        "extras": dict.fromkeys(project["optional-dependencies"], True),
    }


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(surface(), indent=1, sort_keys=True) + "\n")
