"""Reads a user's text file, whichever editor saved it."""

import codecs
from pathlib import Path

from switchpack.errors import InputError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CURRENT_IN_CHINESE = "电流".encode("gb18030")


def read_text(path: Path, max_bytes: int, any_code_page: bool = False) -> str:
    """Return the file's text with plain newlines, or raise InputError.

    `any_code_page` suits tables of numbers, where a wrong guess can spoil only a heading.
    """
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB for this file.")
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if not any_code_page:
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}: line {line} is not {encoding.upper()} text. Save the file as UTF-8."
            ) from None
        if encoding == "utf-8":
            encoding = "gb18030" if _CURRENT_IN_CHINESE in raw[:100_000] else "cp1252"
        text = raw.decode(encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    # Unmarked UTF-16: mostly-ASCII text has a zero in every other byte.
    head = raw[:400]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return "utf-8"
