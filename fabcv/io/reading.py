"""What the user asked of a reader, and what the reader decided."""

import difflib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from fabcv._support.extras import MissingExtra
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.explain.findings import finding, first_of
from fabcv.io.numbers import MissingWords


@dataclass(kw_only=True)
class Reading:
    """The options of `fabcv.read`. Readers add a sentence to `notes` for each thing they decide."""

    columns: list[str] | None
    drop: list[str]
    missing: MissingWords
    labels: str | None
    header: int | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | int | None
    key: str | None
    codes: dict[str, float] | None  # by the words as `answers.plain` gives them
    skip_rows: list[int] | None
    below_limit: str | None
    chunks: Any = None
    long: list[str] | None = None  # the columns of the observations, the variables and the values
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def check(self, names: Sequence[str]) -> None:
        for name in [*(self.columns or ()), *self.drop, *([self.labels] if self.labels else ())]:
            if name not in names:
                close = difflib.get_close_matches(name, names[:5000], n=1)
                hint = f"Did you mean {close[0]!r}?" if close else f"It has {listing(names)}."
                raise InputError(f"The file has no column {name!r}. {hint}")


class SeveralTables(InputError):
    """It carries the `keys` to choose from, for a front end to offer."""

    def __init__(self, message: str, keys: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.keys = list(keys)


def left_out(names: Iterable[str], kept: Iterable[str]) -> list[str]:
    used = set(kept)
    others = [name for name in names if name not in used]
    return [finding("left_out", names=first_of(others, 30))] if others else []


def choose_names(
    names: list[str], columns: list[str] | None, drop: list[str], notes: list[str]
) -> list[str]:
    if unknown := [name for name in (*(columns or ()), *drop) if name not in names]:
        raise InputError(f"There is no variable {unknown[0]!r} among {listing(names)}.")
    kept = [name for name in (names if columns is None else columns) if name not in drop]
    if not kept:
        raise InputError("No variable is left after columns and drop.")
    notes += left_out(names, kept)
    return kept


def _typed_codes(pairs: list[str] | None) -> dict[str, float] | None:
    if pairs is None or pairs == ["none"]:
        return None if pairs is None else {}
    try:
        return {word: float(number) for word, number in (pair.rsplit("=", 1) for pair in pairs)}
    except ValueError:
        raise InputError(f"`codes` must be like No=0,Yes=1, not {','.join(pairs)!r}.") from None


def _typed_rows(numbers: list[str] | None) -> list[int] | None:
    if numbers is None or numbers == ["none"]:
        return None if numbers is None else []
    if not all(number.isdecimal() for number in numbers):
        raise InputError(f"`skip_rows` must be like 2,3, not {','.join(numbers)!r}.")
    return list(map(int, numbers))


def typed_chunks(text: str | None) -> Any:
    """From auto, 1000, or time=1000,lat=-1."""

    def size(word: str) -> int | str:
        return int(word) if word.strip().lstrip("-").isdecimal() else word.strip()

    if text is None or "=" not in text:
        return text and size(text)
    pairs = (pair.rpartition("=") for pair in text.split(","))
    return {name.strip(): size(word) for name, _, word in pairs}


# The options that a shell or a widget gives as a list of words, and that need more than that.
PARSED: dict[str, Callable[[list[str] | None], Any]] = {
    "codes": _typed_codes,
    "skip_rows": _typed_rows,
}


@contextmanager
def naming_the_file(path: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (f"{path}: {error}",)
        raise error from None
    except (MissingExtra, MemoryError):
        raise
    except EOFError as error:
        raise InputError(f"{path}: The file is cut short. Download or copy it again.") from error
    except Exception as error:  # each format's library has its own errors for a damaged file
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"{path}: The file cannot be read, and may be damaged: {cause}") from error
