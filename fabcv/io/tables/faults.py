"""Cells that cannot be read, reported all at once."""

import json
import re
from collections import Counter
from typing import NamedTuple

from fabcv._support.wording import counted, listing
from fabcv.errors import InputError
from fabcv.io.reading import Reading

_MOST_SHOWN, _MOST_ADVISED = 8, 20
_HOLDS_A_NUMBER = re.compile(r"\W*\d")


class Fault(NamedTuple):
    """Of one column."""

    place: str  # of its first bad cell
    cells: list[str]  # each kind of bad cell
    what: str
    has_scale: bool = False
    lines: tuple[int, ...] = ()  # of its cells that are no numbers


def _as_option(name: str, words: list[str], given: list[str]) -> str:
    """Ready to be pasted, if that is short enough."""
    words = list(dict.fromkeys([*given, *words]))
    if len(words) > _MOST_ADVISED or any("`" in word or len(word) > 60 for word in words):
        return f"`{name}`"
    return f"`{name}={json.dumps(words, ensure_ascii=False)}`"


def _rows_of_words(faults: dict[str, Fault], columns: int) -> list[int]:
    """Those in which most columns go wrong, each in its own way, as under a second header."""
    counts = Counter(line for one in faults.values() for line in one.lines)
    varied = len({one.cells[0] for one in faults.values()}) > 2
    whole = sorted(line for line, count in counts.items() if 2 * count > columns)
    return whole if varied and len(whole) == len(counts) <= _MOST_ADVISED else []


def refuse(faults: dict[str, Fault], question: str, reading: Reading, columns: int) -> None:
    """`question` is another obstacle, if there is one. `columns` is the number that were read."""
    if not faults:
        if question:
            raise InputError(question)
        return
    missing, drop = reading.missing.extra, reading.drop
    said = [f"{one.place}: {one.cells[0][:60]!r} {one.what}." for one in faults.values()]
    if rows := _rows_of_words(faults, columns):
        skipping = sorted({*(reading.skip_rows or ()), *rows})
        raise InputError(
            f"{' '.join(said[:2])} Most columns hold words in that row. If it names the columns, "
            f"use `header={rows[0]}`. If it is not data, use `skip_rows={skipping}`."
        )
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
