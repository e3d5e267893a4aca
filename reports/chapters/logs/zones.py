"""The chapter on formations and facies."""

from collections.abc import Mapping, Sequence

from corebench.analysis.logs.zones import ZoneAverages
from corebench.reports.blocks import Cell, Chapter, Column, Table

_LOGS = {
    "gamma_ray": Column("Gamma ray", "API", 0),
    "density": Column("Density", "g/cm³", 3),
    "neutron": Column("Neutron", "fraction", 3),
    "sonic": Column("Sonic", "µs/ft", 1),
    "VSHGR": Column("Shale volume", "fraction", 2),
    "PHID": Column("Density porosity", "fraction", 3),
    "porosity": Column("Log's porosity", "fraction", 3),
    "nmr_porosity": Column("NMR porosity", "fraction", 3),
    "water_saturation": Column("Log's Sw", "fraction", 2),
    "SWA": Column("Archie Sw", "fraction", 2),
}


def zone_tables(averages: Mapping[str, Sequence[ZoneAverages]]) -> list[Table]:
    """For each kind of zone, its plugs and then its logs."""
    tables = []
    for kind, zones in averages.items():
        deviated = any(zone.vertical_thickness_m > 0 for zone in zones)
        columns = [
            Column(kind.capitalize()),
            *(Column(name, "m", 1) for name in ("Top", "Base", "Thickness")),
            *[Column("Vertically", "m", 1)] * deviated,
            Column("Plugs", "", 0),
            Column.of("porosity"),
            Column.of("grain_density_g_cm3"),
            Column("Mean k", "mD"),
            Column("Geometric k", "mD"),
        ]
        rows: list[Sequence[Cell]] = []
        for z in zones:
            lengths = [z.top_m, z.base_m, z.thickness_m] + [z.vertical_thickness_m] * deviated
            means = (
                z.porosity,
                z.grain_density_g_cm3,
                z.permeability_md,
                z.geometric_permeability_md,
            )
            rows.append([z.name, *lengths, z.plugs, *means])
        tables.append(Table(f"Plugs by {kind}", columns, rows, "Depths are log depths."))
        if shown := [name for name in _LOGS if name in zones[0].logs]:
            columns = [columns[0], *(_LOGS[name] for name in shown)]
            rows = [(zone.name, *(zone.logs[name] for name in shown)) for zone in zones]
            note = "Each is the mean over the length that was logged, with no cutoff."
            tables.append(Table(f"Logs by {kind}", columns, rows, note))
    return tables


def zone_chapter(averages: Mapping[str, Sequence[ZoneAverages]]) -> Chapter | None:
    return Chapter("Zones", zone_tables(averages)) if averages else None
