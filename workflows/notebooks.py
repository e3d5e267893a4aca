"""Turn a notebook of readings into ordinary runs, and a calibration."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from corebench.analysis.porosity.gases import gas_name
from corebench.config.calibration import Calibration
from corebench.config.errors import InputError
from corebench.config.settings.bench import BENCH_FILE, PorosimeterSettings, load_bench
from corebench.config.units import ATMOSPHERE_PA, Q, Quantity, absolute_pa, magnitude
from corebench.formats.runs import Header, Record
from corebench.formats.tables.notebook import Expansion, SteadyFlow, read_expansions, read_flows
from corebench.workflows.methods.porosity.boyle import NOTEBOOK, slips_in
from corebench.workflows.store.calibrations import list_calibrations, store_calibration
from corebench.workflows.store.imported import store_imported
from corebench.workflows.store.project import Project

EXPANSIONS, FLOWS = "boyle", ("flow", "permeability")
_BILLET_ERROR, _LEAST_BILLET_CM3 = 3e-4, 0.002
_MASS_SD = Q(2, "mg")
_FLUIDS_OF_USUAL_VISCOSITY = ("water", "distilled water")


@dataclass(frozen=True)
class Notebook:
    runs: list[Path]
    calibration: Calibration | None
    flags: list[str]


def import_notebook(
    folder: Path | str,
    table: Path | str,
    *,
    kind: str = EXPANSIONS,
    fluid: str | None = None,
    resolution: Quantity | str | None = None,
    sheet: str | None = None,
) -> Notebook:
    """Store a table of gas expansions, or with ``kind="flow"`` of steady flows, as a run a plug.

    ``fluid`` is for a table that does not name it. ``resolution`` is the gauge's step, by default
    that of the digits written.
    """
    project, path = Project.open(folder), Path(table)
    flags: list[str] = []
    if kind not in (EXPANSIONS, *FLOWS):
        raise InputError(f"a notebook's kind is {EXPANSIONS} or {FLOWS[0]}, not {kind!r}")
    rows: list[Any] = (read_flows if kind in FLOWS else read_expansions)(path, flags, sheet)
    if resolution is not None:
        rows = [replace(row, resolution=magnitude(resolution, "Pa", "resolution")) for row in rows]
    header = Header(kind=EXPANSIONS, sample="", source={"format": NOTEBOOK, "file": path.name})
    calibration, by_plug = None, defaultdict(list)
    if kind in FLOWS:
        header = replace(header, kind=FLOWS[1])
        for row in rows:
            by_plug[row.sample].append(_flow_record(row, row.fluid or fluid))
        _require_one_fluid(by_plug)
    else:
        has_bench = (project.folder / BENCH_FILE).exists()
        bench = load_bench(project.folder).porosimeter if has_bench else None
        gas = gas_name(fluid or (bench.gas if bench else "helium"))
        rows = _with_start(rows, bench, flags)
        for row in rows:
            by_plug[row.sample].append(_expansion_record(row, gas))
        flags += [flag for records in by_plug.values() for flag in slips_in(records)]
        for name, mass in {r.sample: r.dry_mass_g for r in rows if r.dry_mass_g > 0}.items():
            weighing = Record({"mass": Q(mass, "g"), "mass_sd": _MASS_SD}, {"step": "weighing"})
            by_plug[name].append(weighing)
        calibration = _calibration(project, header, by_plug.pop("", []))
        header = replace(header, calibration=calibration.model_dump(mode="json"))
        flags += calibration.flags
    flags += [
        f"{name} is not in the sample table; add its size and mass there."
        for name in by_plug
        if name not in project.samples
    ]
    runs = [
        store_imported(project, replace(header, sample=name), records, [])
        for name, records in by_plug.items()
    ]
    return Notebook(runs, calibration, flags)


def _calibration(project: Project, header: Header, billets: Sequence[Record]) -> Calibration:
    known = list_calibrations(project, EXPANSIONS)
    if not billets:
        by_hand = [c for c in known if c.conditions.get("source") == NOTEBOOK] or known
        if not by_hand:
            raise InputError(
                "the notebook has no billets, and the project no calibration; add rows with a "
                "standard volume, for at least two different volumes"
            )
        return by_hand[-1]
    kind = f"{EXPANSIONS}-calibration"
    header = replace(
        header, kind=kind, sample="standards", instruments={"gauge": {"identity": NOTEBOOK}}
    )
    path = store_imported(project, header, billets, [], project.new_calibration_path(kind))
    return next((c for c in known if c.id == path.stem), None) or store_calibration(project, path)


def _with_start(
    rows: Sequence[Expansion], bench: PorosimeterSettings | None, flags: list[str]
) -> list[Expansion]:
    """Where absolute readings do not say what the holder began at, it is the room's pressure.

    The billets lie on a line only with the right start, and may show it to be another, or vacuum.
    """
    start = float(absolute_pa(bench.atmosphere, "atmosphere")) if bench else ATMOSPHERE_PA
    unsaid = [row for row in rows if math.isnan(row.pressures[0])]
    billets = [row for row in unsaid if not row.sample and row.holder == "cup"]
    if len({row.standard_cm3 for row in billets}) >= 3:
        volumes = np.array([row.standard_cm3 for row in billets])
        _, first, final = np.array([row.pressures for row in billets]).T
        starts = np.append(
            start, np.linspace(0, min(1.06e5, 0.9 * min(r.pressures[2] for r in unsaid)), 213)
        )
        misfits = np.array([_line_misfit((first - final) / (final - p), volumes) for p in starts])
        least = max(misfits.min() / max(volumes.size - 3, 1), (_BILLET_ERROR * volumes.max()) ** 2)
        if misfits[0] - misfits.min() > 16 * least:
            start = float(starts[misfits.argmin()])
            flags.append(
                f"The billets show that the holder starts near {start / 1e5:.2f} bara, which is "
                "used; a p0 column would say so."
            )
    elif unsaid:
        flags.append(f"With no p0 column, the holder is taken to start at {start / 1e5:.3f} bara.")
    return [
        replace(row, pressures=(start, *row.pressures[1:])) if math.isnan(row.pressures[0]) else row
        for row in rows
    ]


def _line_misfit(ratios: Any, volumes: Any) -> float:
    return float(((np.polyval(np.polyfit(ratios, volumes, 1), ratios) - volumes) ** 2).sum())


def _expansion_record(row: Expansion, gas: str) -> Record:
    data = {"resolution": Q(row.resolution, "Pa"), "pressure_sd": Q(row.resolution / 12**0.5, "Pa")}
    for name, pascals in zip(("sample", "reference", "final"), row.pressures, strict=True):
        data |= {f"p_{name}": Q(pascals / 1e5, "bara"), f"t_{name}": Q(row.celsius + 273.15, "K")}
    if not row.sample:
        sd = math.hypot(_BILLET_ERROR * row.standard_cm3, _LEAST_BILLET_CM3)
        data |= {"standard_volume": Q(row.standard_cm3, "cm3"), "standard_volume_sd": Q(sd, "cm3")}
    return Record(data, {"step": "expansion", "holder": row.holder, "gas": gas, "place": row.place})


def _flow_record(row: SteadyFlow, fluid: str | None) -> Record:
    if not fluid:
        raise InputError(f"{row.place} names no fluid; add a fluid column, or give --fluid")
    centipoise, labels = row.centipoise, {"step": "steady", "place": row.place}
    try:
        labels["gas"] = gas_name(fluid)
    except InputError:
        labels["liquid"] = fluid
        if math.isnan(centipoise) and fluid in _FLUIDS_OF_USUAL_VISCOSITY:
            centipoise = 0.02414 * 10 ** (247.8 / (row.celsius + 133.15))  # Vogel's equation
        if not centipoise > 0.1:
            raise InputError(
                f"{row.place}: {fluid!r} is no gas that is known, and as a liquid it needs its "
                "viscosity, above 0.1 cP"
            ) from None
    data = {
        "flow_rate": Q(row.cm3_per_s, "cm3/s"),
        "p_inlet": Q(row.inlet / 1e5, "bara"),
        "p_outlet": Q(row.outlet / 1e5, "bara"),
        # A meter comes after any back-pressure valve, so it is at the room's pressure.
        "p_meter": Q(min(row.outlet, ATMOSPHERE_PA) / 1e5, "bara"),
        "resolution": Q(row.resolution, "Pa"),
        "temperature": Q(row.celsius + 273.15, "K"),
    }
    if centipoise > 0:
        data["viscosity"] = Q(centipoise / 1000, "Pa*s")
    if row.stress_mpa > 0:
        data |= dict.fromkeys(("set_pressure", "confining_pressure"), Q(row.stress_mpa, "MPa"))
    return Record(data, labels)


def _require_one_fluid(by_plug: dict[str, list[Record]]) -> None:
    for name, records in by_plug.items():
        fluids = {str(r.labels.get("gas", r.labels.get("liquid"))) for r in records}
        if len(fluids) > 1:
            raise InputError(
                f"{name} was measured with {' and '.join(sorted(fluids))}; import each fluid's "
                "rows apart, and last those that are to be reported"
            )
