"""Cells that cannot be read, reported all at once."""

import json
import re
from typing import NamedTuple

from fabcv._support.wording import counted, listing
from fabcv.errors import InputError

_MOST_SHOWN, _MOST_ADVISED = 8, 20
_HOLDS_A_NUMBER = re.compile(r"\W*\d")


class Fault(NamedTuple):
    """Of one column."""

    place: str  # of its first bad cell
    cells: list[str]  # each kind of bad cell
    what: str
    has_scale: bool = False


def _as_option(name: str, words: list[str], given: list[str]) -> str:
    """Ready to be pasted, if that is short enough."""
    words = list(dict.fromkeys([*given, *words]))
    if len(words) > _MOST_ADVISED or any("`" in word or len(word) > 60 for word in words):
        return f"`{name}`"
    return f"`{name}={json.dumps(words, ensure_ascii=False)}`"


def refuse(faults: dict[str, Fault], question: str, missing: list[str], drop: list[str]) -> None:
    """`question` is another obstacle, if there is one. `missing` and `drop` are set already."""
    if not faults:
        if question:
            raise InputError(question)
        return
    said = [f"{one.place}: {one.cells[0][:60]!r} {one.what}." for one in faults.values()]
    if rest := list(faults)[_MOST_SHOWN:]:
        more = counted(len(rest), "more column")
        said[_MOST_SHOWN:] = [f"The like is in {more}: {listing(rest, 40)}."]
    cells = [cell for one in faults.values() for cell in one.cells]
    dropping = _as_option("drop", list(faults), drop)
    said.append(f"Correct the file, or leave such columns out with {dropping}.")
    # What holds a number is a value that is written wrongly, and blanking it would bias the rest.
    if not any(map(_HOLDS_A_NUMBER.match, cells)):
        said.append(f"If they stand for no value, use {_as_option('missing', cells, missing)}.")
    if any(one.has_scale for one in faults.values()):
        said.append("If they are answers, give every word's number in `codes`.")
    raise InputError(" ".join([*said, question]).strip())
