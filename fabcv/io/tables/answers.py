"""Worded answers, such as "Strongly agree", and their numbers."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from fabcv._support.wording import counted, listing
from fabcv.explain.findings import finding, first_of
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
Codes = dict[str, float]  # by the words, as `plain` gives them
_MOST_WORDS = 40
FEWEST_ON_A_SCALE = 3  # items
# "(1) low", "(3)", "1 - low", "1. low", "1 (low)", "low (1)" and "3".
_NUMBERED = re.compile(
    r"[(\[](?P<a>-?\d\d?)[)\]]\W*(?P<x>[^\W\d].*)?|(?P<b>-?\d\d?)(?:[-–=:.)( ]+(?P<y>[^\W\d].*))?"
    r"|(?P<z>[^\W\d].*?) ?[(\[](?P<c>-?\d\d?)[)\]]"
)


def plain(cell: str) -> str:
    return re.sub(r"[\s_]+", " ", cell).strip().casefold()


def is_answer(cell: str, codes: dict[str, float] | None) -> bool:
    word = plain(cell[:200])
    return word in (codes or ()) or (codes != {} and (word in _AGREEMENT or word in _FREQUENCY))


def own_number(cell: str) -> tuple[int, str] | None:
    """The number that an answer carries, and its words."""
    if not (found := _NUMBERED.fullmatch(cell[:200])):
        return None
    return int(found["a"] or found["b"] or found["c"]), found["x"] or found["y"] or found["z"] or ""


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


def _own_numbers(counts: Counter[str]) -> Codes:
    """Of a column's answers that are more than a bare number. Empty if they are no scale."""
    if not re.search(r"[^\d\s.,+-]", "".join(counts)):  # the usual case, and far quicker
        return {}
    parts = {word: found for word in counts if (found := own_number(word))}
    dressed = {word: part for word, part in parts.items() if word != str(part[0])}
    words = [text for _, text in dressed.values() if text]
    # 2 days and 2 weeks are not one answer, and beside a bare 4, (3) is an accountant's -3.
    if (
        sum(counts[word] for word in parts) < 0.7 * counts.total()
        or len({number for number, _ in dressed.values()}) < len(dressed)
        or len(set(words)) < len(words)
        or (len(dressed) < len(parts) and len(words) < len(dressed))
    ):
        return {}
    return {word: float(number) for word, (number, _) in dressed.items()}


def _self_numbered(counts: dict[str, Counter[str]], reading: Reading) -> dict[str, Codes]:
    """Items share their answers, or label only the ends. A lone "1 - control" names a group."""
    found = {name: codes for name, one in counts.items() if (codes := _own_numbers(one))}
    uses = Counter(word for codes in found.values() for word in codes)

    def is_item(name: str) -> bool:
        bare = [int(word) for word in counts[name] if re.fullmatch(r"-?\d+", word)]
        own = found[name].values()
        at_ends = len(bare) > 1 and not any(min(bare) <= number <= max(bare) for number in own)
        return at_ends or max(uses[word] for word in found[name]) >= FEWEST_ON_A_SCALE

    items = list(filter(is_item, found))
    if 2 * (len(found) - len(items)) <= len(counts):
        found = {name: found[name] for name in items}
    codes = {word: number for one in found.values() for word, number in one.items()}
    if not codes:
        return {}
    example = max(codes, key=len)
    reading.notes.append(
        finding("own_numbers", names=first_of(found, 3), example=example, value=codes[example])
    )
    used = {part[0] for name in found for word in counts[name] if (part := own_number(word))}
    apart = {
        word: int(number) for word, number in codes.items()
        if number not in reading.missing.codes and _is_apart(int(number), used)
    }  # fmt: skip
    if apart:
        numbers = ",".join(map(str, sorted({*apart.values(), *map(int, reading.missing.codes)})))
        reading.warnings.append(finding("off_the_scale", answers=first_of(apart, 3), codes=numbers))
    return found


def _is_apart(number: int, used: set[int]) -> bool:
    """Such as "(9) don't know": a gap parts it from the longest run of numbers."""
    ordered = np.array(sorted(used))
    scale = max(np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1), key=len)
    return len(scale) > 1 and number not in scale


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
    coded = {name: codes for codes, names in groups for name in names}
    return coded | _self_numbered({n: c for n, c in counts.items() if n not in coded}, reading)
