"""Stores what was imported as a run, once."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from corebench.formats.runs import Header, Record, RunWriter
from corebench.formats.runs.peek import peek_header
from corebench.workflows.store.project import Project


def store_imported(
    project: Project,
    header: Header,
    records: Sequence[Record],
    flags: Sequence[str],
    path: Path | None = None,
) -> Path:
    """Write the run, unless it repeats the plug's newest run of its kind."""
    digest = hashlib.sha256(
        repr(((header.calibration or {}).get("constants"), header.recipe)).encode()
    )
    if pulses := (header.calibration or {}).get("pulses"):
        digest.update(repr(pulses).encode())
    for record in records:
        digest.update(repr(sorted(record.labels.items())).encode())
        digest.update(b"".join(np.asarray(q.magnitude).tobytes() for q in record.data.values()))
    path = path or project.new_run_path(header.sample, header.kind)
    for other in sorted(path.parent.glob(f"{path.stem.rpartition('-')[0]}-[0-9]*.h5"))[-1:]:
        earlier = peek_header(other)
        same = (earlier["source"] or {}).get("data_sha256") == digest.hexdigest()
        if same and earlier["sample"] == header.sample:
            return other
    sample = project.samples.get(header.sample)
    header = replace(
        header,
        sample_details=sample.model_dump(mode="json") if sample else {},
        source={**(header.source or {}), "data_sha256": digest.hexdigest()},
    )
    with RunWriter.create(path, header) as writer:
        for record in records:
            writer.append(record)
        for flag in flags:
            writer.note(flag, flag=True)
    return path
