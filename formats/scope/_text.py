"""Traces in text files and workbooks: a trace a column or a row, with or without its times."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from corebench.config.errors import InputError
from corebench.formats.scope._recording import (
    MIN_SAMPLES,
    SECONDS,
    Channel,
    Recording,
    Settings,
    counts_rows,
    from_vectors,
    rises,
    unit_in,
)
from corebench.formats.tables import DataColumn, DataTable, read_table
from corebench.formats.tables.grid import Grid, Row, read_grids

_HEAD = 60  # the rows in which settings stand


def read_text_traces(path: Path) -> Recording:
    try:
        table = read_table(path)
    except InputError:  # ragged rows are no table, but may be traces under a header
        if recording := _untimed(path):
            return recording
        raise
    recording = _timed(path, table) or _untimed(path)
    if recording is None:
        raise InputError(
            f"{path}: this is not a scope trace, or it is cut; it needs at least {MIN_SAMPLES} "
            "amplitudes in a column or a row, with their times or their interval"
        )
    return recording


def _timed(path: Path, table: DataTable) -> Recording | None:
    """A table with a column of rising times, or of sample numbers."""
    numbers = [(c, c.numbers(flags=[])) for c in table.columns if _is_sampled(c)]
    clocks = [(column, values) for column, values in numbers if rises(values)]
    if not clocks or len(clocks) == len(numbers):
        return None
    clock, channels = min(clocks, key=lambda pair: counts_rows(pair[1]))[0], []
    times = clock.numbers()
    for column, values in numbers:
        if not rises(values):
            doubts: list[str] = []
            channels.append(Channel(column.header, column.numbers(flags=doubts), times, doubts))
    if counts_rows(times):
        settings = _settings(_grid(path))
    else:  # older scopes write their settings in columns beside the trace
        beside = [c.text[:_HEAD] for c in table.columns[:2]]
        headed = [(table.columns[0].header, table.columns[1].header)]
        settings = Settings.of([*_in_lines(table.notes), *headed, *zip(*beside, strict=True)])
    unit = SECONDS.get(clock.unit) or unit_in(clock.header)
    return Recording(table.source, channels, unit, settings, list(table.flags))


def _is_sampled(column: DataColumn) -> bool:
    """Not so for the settings that older scopes write in columns beside the trace."""
    if not column.is_numeric:
        return False
    present = np.isfinite(column.numbers(flags=[]))
    return bool(present.sum() >= max(MIN_SAMPLES, present.size / 2))


def _untimed(path: Path) -> Recording | None:
    """Amplitudes with no column of times: the traces run along the block's longer side."""
    grid = _grid(path)
    parsed = [_labelled(row) for row in grid.rows]
    long = [(name, values) for name, values in parsed if len(values) >= MIN_SAMPLES]
    bare = [i for i, (name, values) in enumerate(parsed) if values and not name]
    if long and max(len(values) for _, values in long) > len(long):
        vectors = [
            Channel(name or f"row {i}", np.array(values))
            for i, (name, values) in enumerate(long, 1)
        ]
    elif len(bare) >= MIN_SAMPLES:
        width = int(np.median([len(parsed[i][1]) for i in bare]))
        first = next(i for i in bare if len(parsed[i][1]) == width)
        # A spoilt row keeps its place, or every later sample would come too early.
        block = [
            v if len(v) == width and not name else [np.nan] * width
            for name, v in parsed[first : bare[-1] + 1]
        ]
        names = [str(cell) for cell in grid.rows[first - 1].cells if cell != ""] if first else []
        if len(names) != width or parsed[first - 1][1]:
            names = [f"column {i + 1}" for i in range(width)]
        vectors = list(map(Channel, names, np.array(block).T))
    else:
        return None
    recording = from_vectors(str(path), vectors, _settings(grid), list(grid.flags))
    return recording if recording.channels else None


def _grid(path: Path) -> Grid:
    return max(read_grids(path), key=lambda grid: sum(len(row.cells) for row in grid.rows))


def _labelled(row: Row) -> tuple[str, list[float]]:
    """A row's numbers, and the label before them."""
    cells = [cell for cell in row.cells if cell != ""]
    values = [_number(cell) for cell in cells]
    if values and np.isnan(values[0]):
        return str(cells[0]), [] if np.isnan(values[1:]).all() else values[1:]
    return "", values


def _number(cell: object) -> float:
    try:
        return float(str(cell).replace(",", ".").replace("−", "-"))
    except ValueError:
        return np.nan


def _settings(grid: Grid) -> Settings:
    rows = [[str(cell) for cell in row.cells] for row in (*grid.comments, *grid.rows[:_HEAD])]
    rows = [row for row in rows if len(row) < MIN_SAMPLES]
    lines = [" ".join(cell for cell in row if cell) for row in rows]
    # Rigol names its settings in one line, and gives them in the next.
    below = [
        pair
        for names, values in pairwise(rows)
        if "increment" in map(str.lower, names[1:])
        for pair in zip(names, values, strict=False)
    ]
    return Settings.of([*below, *_in_lines(lines)])


def _in_lines(lines: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Lines such as "Sample interval: 40 ns" and "Horizontal Units s"."""
    for line in lines:
        if found := re.fullmatch(r"(.*?\S)(?:\s*[:=]\s*|\s+)([-+.]?\d.*|\w+)", line.strip()):
            yield found[1], found[2]
