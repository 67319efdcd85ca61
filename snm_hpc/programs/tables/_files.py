"""Tables in files."""

from collections.abc import Sequence
from pathlib import Path

from snm_hpc._arrays import Floats
from snm_hpc._errors import InputError
from snm_hpc.programs._numbers import Unreadable
from snm_hpc.programs._text import MOST_BYTES, TOO_LONG, text_of
from snm_hpc.programs.tables._search import Wanted, find_table

_NOT_TEXT = {
    b"PK\3\4": "a workbook or a zip file",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x1f\x8b": "compressed",
    b"\x89HDF": "an HDF5 file",
    b"CDF\1": "a NetCDF file",
    b"\x93NUMPY": "a NumPy file",
}


def text_in(path: Path) -> str:
    """Raises Unreadable, whose message follows the name of the file."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise Unreadable(TOO_LONG)
        if not path.is_file():
            raise Unreadable("is not a file")
        data = path.read_bytes()
    except OSError as error:
        raise Unreadable(f"cannot be read: {error.strerror}") from None
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise Unreadable(f"is {kind}; save it as text, such as CSV")
    return text_of(data)


def read_columns(
    path: Path, names: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, Floats]:
    """A user's table, by the names as given. They match in any letter case, and a gap is NaN."""
    try:
        table = find_table(text_in(path), Wanted(names, optional=optional, is_typed=True))
        found = [name for name in (*names, *optional) if name in table.columns]
        for name in found:
            for other in found[: found.index(name)]:
                if table.columns[other] == table.columns[name]:
                    raise Unreadable(f"has one column for both {other!r} and {name!r}")
        return {name: table.numbers(name) for name in found}
    except Unreadable as fault:
        raise InputError(f"{path} {fault}") from None
