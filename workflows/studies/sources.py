"""The trail from each number in a report to its run, checksum, calibration and settings."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from corebench.formats.results.porosity import Volumes
from corebench.reports.blocks import Cell, Column, Table
from corebench.workflows.methods.plug import Plug
from corebench.workflows.studies.evaluation import Evaluation


def run_table(plugs: Sequence[Plug]) -> Table:
    headings: tuple[str, ...]
    headings = "Run", "Status", "Started (UTC)", "Calibration", "Method and settings", "Checksum"
    headings += "Plug", "Operator"
    rows: list[list[Cell]] = [
        [
            run.run,
            run.status,
            run.started[:16].replace("T", " "),
            run.calibration or "none",
            ", ".join([f"version {run.method}", *_settings(run.settings.stored())]),
            run.checksum,
            plug.name,
            run.operator,
        ]
        for plug in plugs
        for run in plug.results
    ]
    return Table("Runs", [Column(heading) for heading in headings], rows)


def _settings(settings: dict[str, Any]) -> list[str]:
    named = {
        k: v["run"] if isinstance(v, dict) else v for k, v in settings.items() if v is not None
    }
    return [f"{k} {v:.6g}" if isinstance(v, float) else f"{k} {v}" for k, v in named.items()]


def value_table(plugs: Sequence[Plug]) -> Table:
    rows: list[list[Cell]] = []
    for plug in plugs:
        columns = defaultdict(list)
        for name, value in plug.values.items():
            columns[tuple(sorted(value.runs))].append(name)
        for runs, names in columns.items():
            source = ", ".join(runs) or "sample table, logs or settings"
            rows.append([plug.name, ", ".join(names), source])
    return Table("Sources", [Column("Plug"), Column("Columns of plugs.csv"), Column("From")], rows)


def method_notes(found: Evaluation) -> list[str]:
    """A paragraph on each method that was used, with the project's settings for it."""
    settings, notes = found.project.settings, [" ".join(found.notes)] * bool(found.notes)
    if any(plug.results_of(Volumes) for plug in found.plugs):
        notes.append(
            "Grain and pore volumes are by gas expansion (Boyle's law, corrected for temperature "
            "and the gas), with cell volumes from steel standards. Bulk volume is as stated in "
            "the sample table, else by immersion, else by caliper "
            f"(±{settings.porosity.caliper_sd:~P} a reading)."
        )
    if any(state.shots for specimen in found.specimens for state in specimen.elastic.states):
        notes.append(
            "Velocities are plug length over first-break time less the transducers' delay. "
            "Runs on the bench are corrected for the delay's change with pressure, the plug's "
            "shortening and, in P, the break's lead over a lossy pulse. "
            "Values at one pressure come from the stress law fitted to the loading leg."
        )
    if found.reservoir:
        rock, study = found.reservoir.settings, settings.sonic_study
        minerals = ", ".join(
            f"{name.replace('_', ' ')} {share:g}" for name, share in rock.minerals.items()
        )
        notes.append(
            "Saturated velocities are by Gassmann's equation, with the Voigt-Reuss-Hill average of "
            f"the minerals ({minerals}) or the plug's own modulus where the sample table has one "
            f"(±{100 * rock.mineral_modulus_error:g} %), "
            f"Batzle-Wang fluids ({rock.salinity.m_as('ppm'):.0f} ppm brine; "
            f"±{100 * rock.fluid_modulus_error:g} %) and Wood's mixing at the log's water "
            "saturation. The comparison with the sonic log follows Grochau and Gurevich, and "
            f"discards plugs more than {100 * study.porosity_tolerance:g} porosity units from "
            f"the {study.porosity_log} log, beyond the offset that they share."
        )
    notes.append(
        "Uncertainties are one standard deviation, carried from the readings and calibrations; "
        "1.96 of them make a 95 % interval. The table of sources names the runs behind each value."
    )
    return notes
