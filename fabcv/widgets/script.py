"""Lines of Python that `analyze` both runs and shows, so that the two cannot differ."""

from dataclasses import dataclass, field, replace
from typing import Any

import fabcv


class Code(str):
    """An expression among a call's options, where other values are written as literals."""

    def __repr__(self) -> str:
        return str(self)


def call(function: str, *arguments: str, **options: Any) -> str:
    """Options that are None or False are left out, since those are the defaults."""
    given = (
        f"{name}={value!r}"
        for name, value in options.items()
        if value is not None and value is not False
    )
    return f"{function}({', '.join([*arguments, *given])})"


@dataclass(frozen=True)
class Script:
    lines: tuple[str, ...] = ("import fabcv",)
    names: dict[str, Any] = field(default_factory=lambda: {"fabcv": fabcv})
    files: tuple[str, ...] = ()  # that its second line reads

    def then(self, line: str) -> "Script":
        """Users' labels and paths enter a line only as literals, through `repr`."""
        names = dict(self.names)
        exec(line, names)
        return replace(self, lines=(*self.lines, line), names=names)

    def given(self, name: str, value: Any, line: str) -> "Script":
        """With a value that is at hand already, and the line that would give it."""
        return replace(self, lines=(*self.lines, line), names={**self.names, name: value})
