"""Relaxometers' files, recognised by content: GeoSpec, Magritek, Bruker minispec, plain tables."""

from pathlib import Path

from corebench.config.errors import InputError
from corebench.formats.nmr._columns import is_minispec, read_columns
from corebench.formats.nmr._data import Hints, Relaxation
from corebench.formats.nmr._geospec import is_geospec, read_geospec
from corebench.formats.nmr._magritek import (
    DATA_SUFFIXES,
    data_files,
    is_derived,
    par_of,
    read_magritek,
)
from corebench.formats.nmr._prospa import MAGIC, read_par
from corebench.formats.text import decode, read_text

__all__ = ["Relaxation", "find_nmr", "is_vendor_nmr", "read_nmr"]

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MAGRITEK_KEYS = {"echoTime", "nrScans", "b1Freq", "experiment", "macroName", "Protocol"}


def read_nmr(
    path: Path | str, *, kind: str | None = None, time_unit: str | None = None
) -> Relaxation:
    """Read a file, or a folder that holds one measurement.

    ``kind`` (t2, t1, ir, sr, t1-t2, ir-cpmg or sr-cpmg) and ``time_unit`` (s, ms or us) supply
    what a file does not say. Without them such a file is refused, unless its shape is clear.
    """
    hints, file = Hints.of(kind, time_unit), _only_measurement(Path(path))
    vendor = _vendor(file)
    if vendor == "geospec":
        found = read_geospec(file, read_text(file), hints)
    elif vendor == "magritek":
        found = read_magritek(file, hints)
    elif vendor == "result":
        raise InputError(f"{file} is Magritek's own result, not a measurement; give the data file")
    else:
        found = read_columns(file, hints, minispec=vendor == "minispec")
    if hints.kind not in (None, found.kind):
        raise InputError(f"{file} says that it is {found.kind}, not {kind}; leave --kind out")
    return found


def find_nmr(path: Path | str) -> list[Path]:
    """The vendors' measurements in a folder, or those that a file is or describes."""
    path = Path(path)
    if not (path.is_dir() or (path.suffix.lower() == ".par" and path.is_file())):
        return [path] if _vendor(path) not in (None, "result") else []
    found = [file for file in data_files(path) if _vendor(file) == "magritek"]
    if path.is_dir():
        others = (file for file in sorted(path.iterdir()) if file.is_file())
        found += [file for file in others if _vendor(file) in ("geospec", "minispec")]
    return found


def is_vendor_nmr(path: Path | str) -> bool:
    """Whether a file or folder is in a vendor's format. Plain columns are not."""
    try:
        return bool(find_nmr(path))
    except (InputError, OSError):
        return False


def _only_measurement(path: Path) -> Path:
    if not (path.is_dir() or (path.suffix.lower() == ".par" and path.is_file())):
        return path
    found = find_nmr(path)
    if not found and path.is_dir():
        found = [file for par in sorted(path.glob("*/acqu.par")) for file in find_nmr(par)]
    if len(found) == 1:
        return found[0]
    if not found:
        raise InputError(f"{path}: no relaxometer's data file is found there; name the file itself")
    names = ", ".join(
        str(file.relative_to(path if path.is_dir() else path.parent)) for file in found[:10]
    )
    raise InputError(f"{path} holds {len(found)} measurements ({names}); name one of them")


def _vendor(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            head = file.read(16_000)
    except OSError:
        return None  # the reader will name the cause
    if head.startswith(MAGIC):
        return "magritek"
    if head.startswith(MAGIC[:4]):
        return "result"  # a Prospa plot
    if head.startswith(_WORKBOOKS):
        return None
    text = decode(head).replace("\r\n", "\n").replace("\r", "\n")
    if is_geospec(text):
        return "geospec"
    if is_minispec(path, text):
        return "minispec"
    par = par_of(path) if path.suffix.lower() in DATA_SUFFIXES else None
    if par and _MAGRITEK_KEYS & set(read_par(par)):
        return "result" if is_derived(path) else "magritek"
    stem = path.stem.rpartition("_")[0]
    return "result" if is_derived(path) and (path.parent / f"{stem}.par").is_file() else None
