"""Tells what kind of file it is given, and hands it to the reader for that kind."""

from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path

from switchpack.analysis.datafile.delimited import read_delimited
from switchpack.analysis.datafile.labels import QUANTITIES
from switchpack.analysis.datafile.logs import read_log
from switchpack.analysis.datafile.series import SIGNS, Series, Sign
from switchpack.errors import InputError
from switchpack.files.text import read_text

MAX_BYTES = 50_000_000

_SQLITE = b"SQLite format 3\0"
_WORKBOOKS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
_BINARY = (b"BIO-LOGIC MODULAR FILE", b"NEWARE", b"MATLAB ", b"PAR1", b"\x1f\x8b")


def read_series(
    path: str | PathLike[str],
    *,
    need: Collection[str] = ("current_a",),
    columns: Mapping[str, str] | None = None,
    sign: Sign | None = None,
    cell: int | None = None,
) -> Series:
    """Read a file, or raise InputError with the cause and the option that settles it.

    `need` names the fields of Series that must be there; time and current always must.
    `columns` maps time, current, voltage, temperature or ah to a heading or a column's number,
    with an optional unit: {"current": "Strom:mA"}. `sign` is the file's own convention.
    `cell` picks one cell of a switchpack log.
    """
    file = Path(path)
    needed = {"time", "current", *(_quantity(name) for name in need)}
    chosen = {_quantity(name): text for name, text in (columns or {}).items()}
    if sign is not None and sign not in SIGNS:
        raise InputError(f"{sign!r} is not a sign. Use {' or '.join(SIGNS)}.")
    start = _start(file)
    if start.startswith(_SQLITE):
        if chosen or sign:
            raise InputError(
                f"{file}: a log's columns and sign are known. Leave those options out."
            )
        return read_log(file, needed, cell)
    if start.startswith(_WORKBOOKS):
        raise InputError(f"{file}: is a workbook or an archive. Save the sheet of data as CSV.")
    if start.startswith(_BINARY):
        raise InputError(f"{file}: is not text. Export it, or unpack it, as CSV.")
    text = read_text(file, MAX_BYTES, any_code_page=True)
    if cell is not None:
        raise InputError(f"{file}: --cell is for switchpack logs. Use --column for this file.")
    try:
        return read_delimited(text, needed, chosen, sign)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _quantity(name: str) -> str:
    """Accepts `voltage` and the field's name, `voltage_v`."""
    for quantity, field in QUANTITIES.items():
        if name.strip().lower() in (quantity, field):
            return quantity
    raise InputError(f"{name!r} is not a column that is read. Use {', '.join(QUANTITIES)}.")


def _start(file: Path) -> bytes:
    try:
        # A pipe can be read only once, and can only hold text.
        if not file.is_file():
            return b""
        with file.open("rb") as opened:
            return opened.read(32)
    except OSError as error:
        raise InputError(f"{file}: cannot read it ({error.strerror}). Check the path.") from None
