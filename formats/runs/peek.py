"""A run's header without its records, for deciding what to do with thousands of runs."""

import json
from pathlib import Path
from typing import Any

from corebench.formats.runs import read_run
from corebench.formats.runs.entries import FORMAT_VERSION, header_entry
from corebench.formats.runs.journal import journal_path


def peek_header(path: Path) -> dict[str, Any]:
    """The header as stored. It is not checked against its checksum, as `read_run` does."""
    import h5py

    if not journal_path(path).exists():
        try:
            with h5py.File(path, "r", locking=False) as file:
                header: dict[str, Any] = json.loads(file["header"][()])
            needed = {"kind", "sample", "sample_details", "calibration", "source", "started"}
            if header["format_version"] == FORMAT_VERSION and needed <= header.keys():
                return header
        except (OSError, KeyError, RuntimeError, TypeError, ValueError):
            pass  # read_run names the cause
    return header_entry(read_run(path).header).content
