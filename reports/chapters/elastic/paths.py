"""Tables of the steps of stress paths, dry and saturated, and of the laws fitted to them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from corebench.analysis.elastic.series import DryRock, Filling, Step
from corebench.analysis.uncertain import Uncertain
from corebench.config.errors import ImpossibleError
from corebench.config.units import Floats
from corebench.reports.blocks import Cell, Column, Table
from corebench.reports.chapters.elastic.data import ElasticPlug

_SPEEDS = ("Vp", "m/s", 0), ("Vs", "m/s", 0), ("Vs2", "m/s", 0)
_MODULI = ("K", "GPa", 2), ("G", "GPa", 2)


def stress_path_table(plugs: Sequence[ElasticPlug], title: str = "Stress paths") -> Table:
    """The dry steps, each also with the reservoir's fluid by Gassmann's equation."""
    columns = [Column("Plug"), Column("Leg"), Column.of("effective_pressure_mpa")]
    columns += _with_sds(
        *_SPEEDS, *_MODULI, ("E", "GPa", 2), ("ν", "", 3),
        ("Saturated Vp", "m/s", 0), ("Saturated Vs", "m/s", 0),
    )  # fmt: skip
    rows: list[list[Cell]] = []
    for plug in plugs:
        for step, speeds, rock in _steps(plug):
            numbers = [*speeds, *_moduli(rock), *_saturated(rock, plug.filling)]
            rows.append([plug.name, _leg(step), step.pressure, *_cells(numbers)])
    return Table(title, columns, rows)


def wet_path_table(plugs: Sequence[ElasticPlug], title: str = "Wet stress paths") -> Table:
    columns = [Column("Plug"), Column("Fluid"), Column("Leg"), Column.of("effective_pressure_mpa")]
    columns += [Column("Pore pressure", "MPa", 1)]
    columns += _with_sds(
        *_SPEEDS, *_MODULI, ("Gassmann Vp", "m/s", 0), ("Gassmann Vs", "m/s", 0),
        ("Vp dispersion", "%", 1), ("Vs dispersion", "%", 1),
    )  # fmt: skip
    rows: list[list[Cell]] = []
    for plug, wet in ((plug, plug.wet) for plug in plugs if plug.wet):
        for step, speeds, rock in _steps(wet):
            predicted = _gassmann_at(plug, step.pressure)
            gaps = [
                None if found is None or low is None else 100 * (found / low - 1)
                for found, low in zip((speeds[0], _shear(speeds)), predicted, strict=True)
            ]
            numbers = _cells([*speeds, *_moduli(rock)[:2], *predicted, *gaps])
            rows.append([plug.name, wet.fluid, _leg(step), step.pressure, step.pore, *numbers])
    return Table(title, columns, rows)


def dispersions(plug: ElasticPlug) -> Floats:
    """A row for each wet step of the loading leg: its pressure, and Vp and Vs over Gassmann's."""
    rows, wet = [], plug.wet
    for step in wet.series["p"].used if wet and "p" in wet.series else []:
        assert wet
        measured, (vp, vs) = wet.speeds_at(step.pressure), _gassmann_at(plug, step.pressure)
        if vp is not None:
            shear = measured["s"].n / vs.n if "s" in measured else np.nan
            rows.append([step.pressure, measured["p"].n / vp.n, shear])
    return np.array(rows)


def _gassmann_at(plug: ElasticPlug, mpa: float) -> list[Uncertain]:
    """Vp and Vs of the dry plug, filled with the liquid that it was measured with."""
    frame = plug.speeds_at(mpa)
    rock = DryRock(frame["p"], frame["s"], plug.density) if len(frame) == 2 else None
    return _saturated(rock, plug.wet.filling if plug.wet else None)


def _with_sds(*kinds: tuple[str, str, int]) -> list[Column]:
    return [Column(name + end, unit, digits) for name, unit, digits in kinds for end in ("", " sd")]


def _cells(numbers: Sequence[Uncertain]) -> list[Cell]:
    return [cell for x in numbers for cell in ((None, None) if x is None else (x.n, x.s))]


def _leg(step: Step) -> str:
    return "loading" if step.loading else "unloading"


def _steps(plug: ElasticPlug) -> Iterator[tuple[Step, list[Uncertain], DryRock | None]]:
    """Each with its Vp, Vs and Vs2, and the rock that they describe."""
    for step in next((series.steps for series in plug.series.values()), []):
        speeds = []
        for series in map(plug.series.get, ("p", "s", "s2")):
            own = series.near(step) if series else None
            speeds.append(
                series.with_shared_errors(own.velocity, own.sd) if series and own else None
            )
        parts = speeds[0], _shear(speeds), plug.density
        yield step, speeds, None if any(part is None for part in parts) else DryRock(*parts)


def _shear(speeds: Sequence[Uncertain]) -> Uncertain:
    shear = [speed for speed in speeds[1:] if speed is not None]
    return sum(shear) / len(shear) if shear else None


def _moduli(rock: DryRock | None) -> list[Uncertain]:
    with suppress(ImpossibleError):  # no solid has this Vp/Vs, so the row has no moduli
        if rock:
            *pascals, poisson = rock.moduli()
            return [*(modulus / 1e9 for modulus in pascals), poisson]
    return [None] * 4


def _saturated(rock: DryRock | None, filling: Filling | None) -> list[Uncertain]:
    with suppress(ImpossibleError):
        if rock and filling:
            return list(rock.saturated(*filling)[:2])
    return [None] * 2


def stress_law_table(plugs: Sequence[ElasticPlug]) -> Table:
    columns = [
        Column("Plug"), Column("Wave"), Column("A", "m/s", 0), Column("K", "m/s per MPa", 2),
        Column("B", "m/s", 0), Column("D", "1/MPa", 4), Column("Misfit", "m/s", 1),
        Column("Hysteresis", "%", 2),
    ]  # fmt: skip
    rows: list[list[Cell]] = []
    for plug in (state for owner in plugs for state in owner.states):
        for wave, series in plug.series.items():
            if law := series.law:
                numbers = [float(q.magnitude) for q in (law.a, law.k, law.b, law.d, law.rms)]
                gain = series.hysteresis
                name = wave.upper() + ", wet" * (plug.fluid != "dry")
                rows.append([plug.name, name, *numbers, None if gain is None else 100 * gain.n])
    note = "V = A + K P − B exp(−D P) on loading. Hysteresis is the mean gain on unloading."
    return Table("Stress laws", columns, rows, note)


def without_empty_columns(table: Table) -> Table:
    """And without the first, which names its one plug."""
    kept = [
        i for i in range(1, len(table.columns)) if any(row[i] is not None for row in table.rows)
    ]
    rows = [[row[i] for i in kept] for row in table.rows]
    return Table(table.title, [table.columns[i] for i in kept], rows)
