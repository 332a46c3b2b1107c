"""CSV files that a spreadsheet opens without running any label as a formula."""

from typing import Any

import pandas as pd

from fabcv.labelled.input.labels import unique_names

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def _inert(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip(" \n").startswith(_STARTS_A_FORMULA)
    return f"'{value}" if risky else value


def to_csv_bytes(table: pd.DataFrame) -> bytes:
    """The table's columns, without its index."""
    table = table.set_axis(unique_names(_inert(str(name)) for name in table.columns), axis=1)
    texts = {
        name: column.map(_inert) for name, column in table.items() if column.dtype.kind in "OUT"
    }
    # With this line ending, a label that holds a bare carriage return is quoted.
    text = table.assign(**texts).to_csv(index=False, lineterminator="\r\n")  # type: ignore[misc]
    # Excel needs the byte-order mark to see UTF-8.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")
