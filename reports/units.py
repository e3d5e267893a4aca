"""Blocks in the units that are shown."""

import re
from collections.abc import Sequence
from dataclasses import replace

from corebench.config.display import Scale, Units, converted, shown_units
from corebench.reports.blocks import Block, Cell, Chapter, Column, Facts, Flags, Section, Table

_WRITTEN = re.compile(r"([-+]?\d+(?:\.\d+)?)(?:( ± ?)(\d+(?:\.\d+)?))?")


def in_units(chapters: Sequence[Chapter]) -> list[Chapter]:
    """A picture is drawn in them already."""
    units = shown_units()
    return [
        replace(c, blocks=[_block(b, units) for b in c.blocks], finding=units.text(c.finding))
        for c in chapters
    ]


def column_in(column: Column, scale: Scale) -> Column:
    decimals = None if column.decimals is None else scale.decimals(column.decimals)
    return Column(column.name, scale.unit, decimals)


def _block(block: Block, units: Units) -> Block:
    match block:
        case str():
            return units.text(block)
        case Table():
            return _table(block, units)
        case Facts():
            items = {units.text(label): units.text(text) for label, text in block.items.items()}
            return replace(block, items=items)
        case Flags():
            return Flags([units.text(message) for message in block.messages])
        case Section():
            return replace(block, blocks=[_block(inner, units) for inner in block.blocks])
    return block


def _table(table: Table, units: Units) -> Table:
    columns, cells = [], []
    for index, column in enumerate(table.columns):
        own, scale = [row[index] for row in table.rows], units.scale(column.unit)
        if any(
            isinstance(c, str) and re.search(r"\d", c) and not _WRITTEN.fullmatch(c) for c in own
        ):
            scale = Scale(column.unit)  # its heading must stay true of what cannot be converted
        columns.append(column_in(column, scale))
        cells.append([_cell(cell, scale, units) for cell in own])
    return Table(table.title, columns, list(zip(*cells, strict=True)), units.text(table.note))


def _cell(cell: Cell, scale: Scale, units: Units) -> Cell:
    if not isinstance(cell, str):
        return cell if cell is None or scale.factor == 1 else float(scale(cell))
    if scale.factor != 1 and (match := _WRITTEN.fullmatch(cell)):
        sd = match[2] + converted(match[3], replace(scale, offset=0)) if match[2] else ""
        return converted(match[1], scale) + sd
    return units.text(cell)
