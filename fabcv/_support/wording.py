"""Labels and counts, as messages give them."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable


def listing(names: Iterable[object], most: int = 8) -> str:
    """Labels for a message, quoted, and cut short if there are many."""
    names = list(names)
    shown = ", ".join(repr(str(name)) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _told_apart(texts: Iterable[str], longest: int, alike: int) -> dict[str, str]:
    """Texts that agree in their first `alike` characters lose the words that all start with."""
    groups = defaultdict(list)
    short: dict[str, str] = {}
    for text in texts:
        groups[text[:alike]].append(text)
    for group in groups.values():
        shared = os.path.commonprefix([text[:-1] for text in group])  # noqa: RUF071
        if len(group) == 1 or max(map(len, group)) <= longest or not shared:
            short |= {t: t if len(t) <= longest else t[: longest - 1] + "…" for t in group}
            continue
        cut = len(re.sub(r"[^\W_]+$", "", shared) or shared)
        rests = _told_apart([text[cut:] for text in group], longest - 1, max(longest - 2, 1))
        short |= {text: "…" + rests[text[cut:]].removeprefix("…") for text in group}
    if len(set(short.values())) < len(short):  # the same items follow several stems
        return {text: text[:alike] * one.startswith("…") + one for text, one in short.items()}
    return short


def shortened(labels: Iterable[object], longest: int) -> list[str]:
    """Long labels that have a common start, as a survey's items do, show the part that differs."""
    texts = [" ".join(str(label).split()) for label in labels]
    if max(map(len, texts), default=0) <= longest:
        return texts
    short = _told_apart(dict.fromkeys(texts), longest, longest // 2)
    return [short[text] for text in texts]
