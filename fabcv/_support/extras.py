"""Imports of optional packages."""

import importlib
from types import ModuleType


class MissingExtra(ImportError):
    """An optional package is needed. The message gives the line that installs it."""


def missing_extra(package: str, extra: str) -> MissingExtra:
    return MissingExtra(
        f"This needs the package {package}. "
        f'Install it from the fabcv source folder with: pip install ".[{extra}]"'
    )


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise missing_extra(module.partition(".")[0], extra) from error
