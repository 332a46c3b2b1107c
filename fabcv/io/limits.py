"""Limits on what is read. Each is checked before the memory is spent."""

import zipfile
from pathlib import Path

from fabcv._support.memory import check_memory
from fabcv._support.wording import counted
from fabcv.errors import InputError

MOST_TABLE_BYTES = 2 * 2**30
MOST_TABLE_CELLS = 200_000_000
MOST_ARRAY_BYTES = 64 * 2**30
_FEW_LINES = 10**6

_REMEDY = "Save the numbers as .npy, which is memory-mapped and has no limit."


def check_table_bytes(size: int) -> None:
    if size > MOST_TABLE_BYTES:
        limit = MOST_TABLE_BYTES / 2**30
        raise InputError(f"The table is over the limit of {limit:g} GiB, unpacked. {_REMEDY}")


def check_table_cells(count: int, bytes_each: int) -> None:
    if count > MOST_TABLE_CELLS:
        raise InputError(f"The table is over the limit of {MOST_TABLE_CELLS:,} cells. {_REMEDY}")
    check_memory(count * bytes_each, "Reading this table", _REMEDY)


def check_array_bytes(size: int, *, in_chunks: bool = False) -> None:
    """`in_chunks` says that the format can be read so."""
    remedy = 'Read it a part at a time, with `chunks="auto"`.' if in_chunks else _REMEDY
    if size > MOST_ARRAY_BYTES:
        limit = MOST_ARRAY_BYTES / 2**30
        raise InputError(f"The data is over the limit of {limit:g} GiB, unpacked. {remedy}")
    check_memory(size, "Reading this data", remedy)


def check_sparse_shape(shape: tuple[int, ...], entries: int) -> None:
    """Each row and column costs memory, even an empty one, and a few bytes can declare billions."""
    if max(shape) > max(_FEW_LINES, 100 * entries):
        raise InputError(
            f"The matrix declares {shape[0]:,} rows and {shape[1]:,} columns, but holds only "
            f"{counted(entries, 'value')}. Correct its size, or leave out what is empty."
        )


def unpacked_size(archive: Path) -> int:
    with zipfile.ZipFile(archive) as opened:
        return sum(member.file_size for member in opened.infolist())
