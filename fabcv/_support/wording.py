"""Labels and counts, as messages give them."""

from collections.abc import Iterable


def listing(names: Iterable[object], most: int = 8) -> str:
    """Labels for a message, quoted, and cut short if there are many."""
    names = list(names)
    shown = ", ".join(repr(str(name)) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
