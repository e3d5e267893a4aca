"""Which format a file is of, and which measurements a folder or a workbook holds."""

import re
from pathlib import Path
from typing import NamedTuple

from corebench.config.errors import InputError
from corebench.formats.nmr import _helios, _tecmag
from corebench.formats.nmr._columns import holds_signal, is_minispec, sheets
from corebench.formats.nmr._geospec import is_geospec
from corebench.formats.nmr._magritek import DATA_SUFFIXES, data_files, is_derived, par_of
from corebench.formats.nmr._matrix import matrix_files, upen_files
from corebench.formats.nmr._prospa import MAGIC, read_par
from corebench.formats.text import decode

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MARAN = (190955).to_bytes(4, "little")
_MAGRITEK_KEYS = {"echoTime", "nrScans", "b1Freq", "experiment", "macroName", "Protocol"}
_TABLES = (".csv", ".tsv", ".txt", ".dat", ".asc", ".xlsx", ".xlsm", ".xls")
_NO_VENDOR = (None, "workbook", "result", "reference")
_DEEPEST = 4  # folders within a folder


class Measurement(NamedTuple):
    """Where one is: what to give `read_nmr`."""

    path: Path
    sheet: str | None = None


def vendor_of(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            head = file.read(16_000)
    except OSError:
        return None  # the reader will name the cause
    for start, vendor in (
        (MAGIC, "magritek"),
        (MAGIC[:4], "result"),  # a Prospa plot
        (_tecmag.MAGIC, "tecmag"),
        (_MARAN, "maran"),
        (_WORKBOOKS, "workbook"),
        ((b"\x89HDF", b"corebench-run"), None),
    ):
        if head.startswith(start):
            return vendor
    text = decode(head).replace("\r\n", "\n").replace("\r", "\n")
    if is_geospec(text):
        return "geospec"
    if _helios.is_helios(path, text):
        return "reference" if _helios.is_reference(path) else "helios"
    if is_minispec(path, text):
        return "minispec"
    par = par_of(path) if path.suffix.lower() in DATA_SUFFIXES else None
    if par and _MAGRITEK_KEYS & set(read_par(par)):
        return "result" if is_derived(path) else "magritek"
    if matrix_files(path):
        return "matrix"
    stem = path.stem.rpartition("_")[0]
    return "result" if is_derived(path) and (path.parent / f"{stem}.par").is_file() else None


def describes_others(path: Path) -> bool:
    return path.is_dir() or (path.suffix.lower() == ".par" and path.is_file())


def helios_series(folder: Path) -> list[Path]:
    return _helios.series([file for file in _files(folder) if vendor_of(file) == "helios"])


def find_nmr(path: Path | str) -> list[Path]:
    """The vendors' measurements in a folder, or those that a file is or describes.

    A map that is made of a folder's files is given as that folder.
    """
    path = Path(path)
    if not describes_others(path):
        return [] if vendor_of(path) in _NO_VENDOR else [path]
    if not path.is_dir() and (named := upen_files(path.parent)):
        return [named.data]
    found = [file for file in data_files(path) if vendor_of(file) == "magritek"]
    if path.is_dir():
        series, others = helios_series(path), (*_NO_VENDOR, "magritek")
        found += [f for f in _files(path) if f not in series and vendor_of(f) not in others]
        found += [path] if series else []
    return found


def list_nmr(path: Path | str) -> list[Measurement]:
    """Every measurement in a file, a workbook or a folder and those within it, tables included.

    What is plainly something else, such as a spectrum or a vendor's side file, is passed over. A
    damaged file is listed, so that reading it can say what is wrong.
    """
    path = Path(path)
    if path.is_dir():
        found = _in_folder(path, _DEEPEST)
    else:
        found = _sheets(path) if vendor_of(path) == "workbook" else []
    return found or [Measurement(path)]


def _in_folder(folder: Path, depth: int) -> list[Measurement]:
    try:
        vendors, files = find_nmr(folder), _files(folder)
    except (InputError, OSError):
        return [Measurement(folder)]
    found = [Measurement(file) for file in vendors]
    if vendors and any(file.name.lower() == "acqu.par" for file in files):
        return found  # one experiment's folder: the rest are its copies and parts
    axes = {axis for file in vendors if (set_ := matrix_files(file)) for axis in set_.axes}
    stems = {file.stem.lower() for file in vendors}
    for file in files:
        if file in vendors or file in axes or file.suffix.lower() not in (*_TABLES, ".h5"):
            continue
        if (vendor := vendor_of(file)) == "workbook":
            inside = _sheets(file) or [Measurement(file)] * holds_signal(file)
            found += [each for each in inside if (each.sheet or file.stem).lower() not in stems]
        elif vendor is None and file.stem.lower() not in stems and holds_signal(file):
            found.append(Measurement(file))
    for inner in sorted(folder.iterdir(), key=_natural) if depth else ():
        if inner.is_dir() and not inner.name.startswith((".", "__")):
            found += _in_folder(inner, depth - 1)
    return sorted(found, key=lambda each: _natural(each.path))


def _sheets(path: Path) -> list[Measurement]:
    """Those with a signal, where a workbook has several sheets."""
    return [Measurement(path, name) for name in sheets(path) if holds_signal(path, name)]


def _files(folder: Path) -> list[Path]:
    files = (file for file in folder.iterdir() if file.is_file())
    return sorted((file for file in files if not file.name.startswith((".", "~$"))), key=_natural)


def _natural(path: Path) -> list[tuple[str, float]]:
    """So that plug 2 comes before plug 10."""
    parts = re.findall(r"(\D*)(\d+(?:\.\d+)?)?", str(path).lower())
    return [(text, float(digits or -1)) for text, digits in parts]
