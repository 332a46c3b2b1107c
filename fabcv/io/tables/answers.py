"""Worded answers, such as "Strongly agree", and their numbers."""

import re
from collections import Counter
from collections.abc import Iterable

from fabcv._support.wording import counted, listing
from fabcv.io.cells import Text
from fabcv.io.reading import Reading

# Each rung's wordings, from the weakest to the strongest.
_DEGREES = (
    ("slightly", "a little", "mildly", "tend to"), ("somewhat", "partly", "rather"),
    ("moderately", "mostly"), ("",), ("strongly",),
    ("very strongly", "completely", "totally", "entirely", "fully"),
)  # fmt: skip
_NEUTRAL = (
    "neutral", "undecided", "neither", "neither agree nor disagree", "neither agree or disagree",
    "neither disagree nor agree", "uncertain",
)  # fmt: skip
_AGREEMENT = dict.fromkeys(_NEUTRAL, 0) | {
    wording.strip(): sign * rung
    for verb, sign in (("agree", 1), ("disagree", -1))
    for rung, degrees in enumerate(_DEGREES, 1)
    for degree in degrees
    for wording in (f"{degree} {verb}", f"{verb} {degree}")
}
_HOW_OFTEN = (
    ("never",), ("almost never", "very rarely", "hardly ever"), ("rarely", "seldom"),
    ("occasionally",), ("sometimes", "some of the time"), ("about half the time",),
    ("fairly often",), ("often", "frequently"), ("usually", "most of the time"),
    ("very often", "very frequently"), ("almost always",),
    ("always", "all of the time", "all the time"),
)  # fmt: skip
_FREQUENCY = {wording: rung for rung, wordings in enumerate(_HOW_OFTEN) for wording in wordings}
_USUAL_FREQUENCIES = {
    _FREQUENCY[word] for word in ("never", "rarely", "sometimes", "often", "always")
}
_MOST_WORDS = 40


def plain(cell: str) -> str:
    return re.sub(r"[\s_]+", " ", cell).strip().casefold()


def is_answer(cell: str, codes: dict[str, float] | None) -> bool:
    word = plain(cell[:200])
    return word in (codes or ()) or (codes != {} and (word in _AGREEMENT or word in _FREQUENCY))


def _numbered(scale: dict[str, int], words: Iterable[str]) -> dict[str, float]:
    """From 1. An end of the scale that no one chose still counts."""
    words = sorted(words, key=scale.__getitem__)
    rungs = {scale[word] for word in words}
    if scale is _AGREEMENT:
        rungs |= {-rung for rung in rungs}
    elif rungs <= _USUAL_FREQUENCIES:
        rungs = _USUAL_FREQUENCIES
    return {word: 1.0 + sorted(rungs).index(scale[word]) for word in words}


def _word_counts(column: Text, reading: Reading) -> Counter[str]:
    """Empty if the column has too many different cells to be a scale."""
    counts: Counter[str] = Counter()
    if len(set(column[:200].tolist())) <= _MOST_WORDS:
        for cell, count in Counter(column.tolist()).items():
            if cell not in reading.missing or plain(cell) in (reading.codes or ()):
                counts[plain(cell)] += count
    return counts


def _is_on(scale: dict[str, int], counts: Counter[str]) -> bool:
    """A few other words, such as "Don't know", are reported when the column is read."""
    known = counts.keys() & scale.keys()
    share = sum(counts[word] for word in known) / max(counts.total(), 1)
    return share == 1 or (len(known) >= 3 and share >= 0.7)


def codings(texts: dict[str, Text], reading: Reading) -> dict[str, dict[str, float]]:
    """For each column of answers, its words' numbers. Columns on one scale are coded alike."""
    if reading.codes == {}:
        return {}
    counts = {name: _word_counts(column, reading) for name, column in texts.items()}
    given = reading.codes or {}
    groups = [(given, [name for name in texts if counts[name].keys() & given.keys()])]
    for scale in (_AGREEMENT, _FREQUENCY):
        names = [n for n in texts if n not in groups[0][1] and _is_on(scale, counts[n])]
        words = {word for name in names for word in counts[name]} & scale.keys()
        groups.append((_numbered(scale, words), names if len(words) > 1 else []))
    for codes, names in groups:
        if names:
            shown = ", ".join(f"{word!r} = {value:g}" for word, value in codes.items())
            reading.notes.append(
                f"Coded the words in {counted(len(names), 'column')} ({listing(names, 3)}): "
                f"{shown}."
            )
    return {name: codes for codes, names in groups for name in names}
