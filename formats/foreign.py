"""Kinds of file that are not read, so that they are named and not called damaged."""

import re
from pathlib import Path

from corebench.config.errors import InputError

_AS_LAS = "convert it to LAS or DLIS"
_AS_TABLE = "save the table as .xlsx or CSV"
_UNPACK = "unpack it first"
# A pattern for a file's first bytes, what it then is, and the cure.
_KINDS = (
    # A reel, tape or file header in a physical record, with or without a tape mark before it.
    (rb"(\0{8}.{4})?\0[\x3e-\x8c].{2}[\x80\x82\x84].[ -~]{6}", "a LIS log", _AS_LAS),
    (rb"\0{8}\x20\x01\0\0", "an Atlas BIT log", _AS_LAS),
    (rb".{0,12}.{4}V1\.00RECORD", "a DLIS log", "give it where a log is asked for"),
    (rb"\xc3[\x40\xf0][\x40\xf1]\x40|C ?0?1 .{75,76}C ?0?2 ", "SEG-Y seismic data", _AS_LAS),
    (rb"LASF", "a lidar point cloud, which shares the name LAS", "give a well log"),
    (rb"\s*<.{0,1000}witsml", "a WITSML document", _AS_LAS),
    (rb'\s*\[\s*\{\s*"header"\s*:', "a log in the JSON Well Log Format", _AS_LAS),
    (rb"%PDF-", "a PDF document", _AS_TABLE),
    (rb"\{\\rtf", "an RTF document", _AS_TABLE),
    (rb"II\*\0|MM\0\*|\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", "digitise it first"),
    (rb"\x1f\x8b\x08|BZh\d1AY|7z\xbc\xaf|Rar!\x1a|\xfd7zXZ", "a compressed archive", _UNPACK),
    (rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis", "an OpenDocument file", _AS_TABLE),
    (rb"\x89HDF", "an HDF5 file", _AS_TABLE),
    (rb"SQLite format 3|.{4}Standard (Jet|ACE) DB", "a database", _AS_TABLE),
    (rb"PAR1\x15", "a Parquet file", _AS_TABLE),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _AS_TABLE),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the file that it stands for"),
)


def refuse_foreign(path: Path, content: bytes) -> None:
    """Refuse a file whose first bytes show it to be of another kind."""
    for pattern, kind, cure in _KINDS:
        if re.match(pattern, content[:1100], re.DOTALL):
            raise InputError(f"{path}: this is {kind}, which is not read here; {cure}")


def refuse_other_zip(path: Path, members: list[str]) -> None:
    """Refuse a ZIP file that is not an .xlsx workbook."""
    kinds = {"xl/workbook.bin": "a binary (.xlsb) workbook", "word/document.xml": "a Word document"}
    for member, kind in kinds.items():
        if member in members:
            raise InputError(f"{path}: this is {kind}, which is not read here; {_AS_TABLE}")
    if not any(member.startswith("xl/") for member in members):
        raise InputError(f"{path}: this is a ZIP archive, which is not read here; {_UNPACK}")
