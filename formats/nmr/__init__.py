"""Relaxometers' files, recognised by content: vendors', a matrix with its axes, and tables."""

from pathlib import Path

from corebench.config.errors import InputError
from corebench.config.units import Quantity
from corebench.formats.nmr._columns import read_columns
from corebench.formats.nmr._data import Hints, Relaxation
from corebench.formats.nmr._finding import (
    Measurement,
    describes_others,
    find_nmr,
    helios_series,
    list_nmr,
    vendor_of,
)
from corebench.formats.nmr._geospec import read_geospec
from corebench.formats.nmr._helios import read_helios
from corebench.formats.nmr._magritek import read_magritek
from corebench.formats.nmr._matrix import matrix_files, read_matrix_set
from corebench.formats.nmr._tecmag import read_tecmag
from corebench.formats.text import read_text

__all__ = ["Measurement", "Relaxation", "find_nmr", "is_vendor_nmr", "list_nmr", "read_nmr"]

_REFUSED = {
    "result": "is Magritek's own result or axis, not a measurement; give the data file or folder",
    "reference": "is a Helios reference, which holds no signal; give the file without _ref",
    "maran": "is a Maran .RiDat file, which is not read; export it as text",
}


def read_nmr(
    path: Path | str,
    *,
    kind: str | None = None,
    time_unit: str | None = None,
    sheet: str | None = None,
    echo_time: Quantity | str | None = None,
) -> Relaxation:
    """Read a file, a workbook's ``sheet``, or a folder that holds one measurement.

    ``kind`` (t2, t1, ir, sr, t1-t2, ir-cpmg or sr-cpmg) and ``time_unit`` (s, ms or us) supply
    what a file does not say. Without them such a file is refused, unless its shape is clear.
    ``echo_time`` settles a Tecmag file's spacing.
    """
    hints, file = Hints.of(kind, time_unit, echo_time), _only_measurement(Path(path))
    vendor = "helios" if file.is_dir() else vendor_of(file)
    if vendor in _REFUSED:
        raise InputError(f"{file} {_REFUSED[vendor]}")
    if vendor == "geospec":
        found = read_geospec(file, read_text(file), hints)
    elif vendor == "magritek":
        found = read_magritek(file, hints)
    elif vendor == "tecmag":
        found = read_tecmag(file, hints)
    elif vendor == "helios":
        found = read_helios(file, helios_series(file) if file.is_dir() else [file], hints)
    elif vendor == "matrix" and (files := matrix_files(file)):
        found = read_matrix_set(files, hints)
    else:
        found = read_columns(file, hints, sheet, minispec=vendor == "minispec")
    if hints.kind not in (None, found.kind):
        raise InputError(f"{file} says that it is {found.kind}, not {kind}; leave --kind out")
    if echo_time is not None and vendor != "tecmag":
        found.flags.append("The echo time given is not used, as the file has its own times.")
    return found


def is_vendor_nmr(path: Path | str) -> bool:
    """Whether a file or folder is in a vendor's format. Plain columns are not."""
    try:
        return bool(find_nmr(path))
    except (InputError, OSError):
        return False


def _only_measurement(path: Path) -> Path:
    if not describes_others(path):
        return path
    found = find_nmr(path)
    if not found and path.is_dir():
        found = [file for par in sorted(path.glob("*/acqu.par")) for file in find_nmr(par)]
    if len(found) == 1 or path in found:
        return found[-1]
    if not found:
        raise InputError(f"{path}: no relaxometer's data file is found there; name the file itself")
    names = ", ".join(
        str(file.relative_to(path if path.is_dir() else path.parent)) for file in found[:10]
    )
    raise InputError(f"{path} holds {len(found)} measurements ({names}); name one of them")
