"""From a text file's bytes, gzipped or not, to its characters."""

import codecs
import gzip
import io
import re
from pathlib import Path
from typing import TextIO

from fabcv.errors import InputError
from fabcv.io.limits import check_table_bytes

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_LEGACY = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "big5", "cp949", "mac_roman")


def _contents(path: Path) -> bytes:
    with path.open("rb") as file:
        if file.read(2) != b"\x1f\x8b":
            check_table_bytes(path.stat().st_size)
            return path.read_bytes()
    # The size that gzip declares wraps at 4 GiB, and a file that is cut short declares none.
    with gzip.open(path) as packed:
        while packed.read(2**24):
            check_table_bytes(packed.tell())
        packed.seek(0)
        return packed.read()


def _legacy_encoding(raw: bytes) -> str:
    import charset_normalizer

    sample = b"\n".join(re.findall(rb"[^\r\n\t,;]{0,40}[\x80-\xff][^\r\n\t,;]{0,80}", raw[: 2**18]))
    # Western text has lone accents among ASCII letters, too few for statistics to go on.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    best = charset_normalizer.from_bytes(sample, cp_isolation=list(_LEGACY)).best()
    return best.encoding if best else "latin-1"


def _detect(raw: bytes, notes: list[str]) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:4096:2], raw[1:4096:2]
    for mostly_zero, other, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if mostly_zero.count(0) > len(mostly_zero) / 2 and other.count(0) < len(other) / 20:
            return encoding
    if b"\0" in raw[:4096]:
        raise InputError(
            "The file has NUL bytes, so it is not text, nor any other format that fabcv reads."
        )
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError as error:
        characters = raw.decode("utf-8", "replace")
        broken = characters.count("\ufffd")
        if len(characters) - len(characters.encode("ascii", "ignore")) > 3 * broken:
            row = raw.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"The file is UTF-8, but row {row} has a character in another encoding. "
                "Correct it, or set encoding."
            ) from None
        encoding = _legacy_encoding(raw[max(error.start - 100, 0) :])
        notes.append(
            f"The file is not UTF-8 and was read as {encoding}; if labels look wrong, set encoding."
        )
        return encoding
    return "utf-8"


def decoded(path: Path, encoding: str | None, notes: list[str]) -> tuple[bytes, str]:
    """The contents, and an encoding that is sure to read them."""
    raw = _contents(path)
    if encoding is None and raw.isascii() and b"\0" not in raw[:4096]:
        return raw, "utf-8"
    encoding = encoding or _detect(raw, notes)
    try:
        raw.decode(encoding)
    except LookupError:
        raise InputError(f"encoding {encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        raise InputError(f"The file is not valid {encoding} ({error}). Set encoding.") from None
    return raw, encoding


def as_file(raw: bytes, encoding: str) -> TextIO:
    return io.TextIOWrapper(io.BytesIO(raw), encoding=encoding, newline="")
