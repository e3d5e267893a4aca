"""The chapter on layered rock."""

from collections.abc import Sequence

import numpy as np

from corebench.reports.blocks import Cell, Chapter, Column, Flags, Table
from corebench.reports.chapters.elastic.data import LayeredSet

_STIFFNESSES = {name: name.upper() for name in ("c11", "c33", "c13", "c44", "c66")}
_THOMSEN = {"epsilon": "ε", "delta": "δ", "gamma": "γ"}


def layered_tables(sets: Sequence[LayeredSet]) -> list[Table]:
    tables = []
    for title, labels, unit, decimals in (
        ("Stiffnesses", _STIFFNESSES, "GPa", 2),
        ("Thomsen's parameters", _THOMSEN, "", 3),
    ):
        columns = [Column("Plugs"), Column("Depth", "m", 2), Column.of("effective_pressure_mpa")]
        columns += [
            Column(f"{n}{sd}", unit, decimals) for n in labels.values() for sd in ("", " sd")
        ]
        rows: list[list[Cell]] = []
        for found in sets:
            values = (getattr(found.rock, name) for name in labels)
            cells = [c for v in values for c in ((None, None) if v is None else v.m_as(unit))]
            rows.append([", ".join(found.names), found.depth_m, found.pressure_mpa, *cells])
        tables.append(Table(title, columns, rows))
    return tables


def layered_chapter(sets: Sequence[LayeredSet]) -> Chapter:
    epsilon, gamma = np.median(
        [[s.rock.epsilon.m_as("")[0], s.rock.gamma.m_as("")[0]] for s in sets], axis=0
    )
    flags = [f"{', '.join(found.names)}: {flag}" for found in sets for flag in found.flags]
    method = (
        "The dry rock is taken to be transversely isotropic, with axis 3 normal to the bedding. "
        "C13 and δ need an oblique plug, and 1 % on its velocity moves δ by about 0.04. The "
        "uncertainties leave out any difference between the plugs of a set."
    )
    finding = f"Thomsen's ε is {epsilon:z.3f} and γ is {gamma:z.3f}"
    finding += f" (medians of {len(sets)} sets)." if len(sets) > 1 else "."
    finding += " See its flags." * bool(flags)
    return Chapter("Layered rock", [Flags(flags), *layered_tables(sets), method], finding)
