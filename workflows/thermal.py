"""Bottom-hole temperatures and temperature logs, from files alone."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from corebench.analysis.thermal import best_logging_time, cave_anomaly, half_time, pivot_depth
from corebench.analysis.thermal.basin import BasinTemperatures
from corebench.analysis.thermal.corrections import circulation_counts, mean_corrections
from corebench.analysis.thermal.mud import BLIND_ZONE
from corebench.config.errors import InputError
from corebench.config.settings.well import BottomHoleSettings, TemperatureLogSettings
from corebench.config.toml_files import SettingsT, validate
from corebench.config.units import Q, Quantity, magnitude
from corebench.formats.logs import Curve, write_las
from corebench.formats.tables.bottom_hole import read_bottom_hole
from corebench.reports.blocks import Chapter, Table
from corebench.reports.chapters.thermal.data import CaveStudy
from corebench.workflows.studies.temperatures import correct_table, own_wells, study_temperature_log
from corebench.workflows.studies.well_files import Remarks, open_survey

__all__ = ["analyse_temperature_log", "correct_temperatures", "plan_temperature_log"]


def _options(model: type[SettingsT], **options: Any) -> SettingsT:
    return validate({k: v for k, v in options.items() if v is not None}, model, "the options")


def _write(out: Path, source: Path, chapter: Chapter, tables: Sequence[Table], name: str) -> None:
    from corebench.reports.page import write_page
    from corebench.reports.sheets import write_csv, write_workbook

    write_page(out / "index.html", chapter.title, f"From {source.name}", [chapter])
    write_csv(out / f"{name}.csv", tables[0])
    write_workbook(out / "results.xlsx", tables)


def correct_temperatures(
    table: Path | str,
    *,
    out: Path | str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    circulation: Quantity | str | None = None,
    diffusivity: Quantity | str | None = None,
    surface_temperature: Quantity | str | None = None,
    by_hole_size: bool = False,
    harrison: bool = False,
    survey: Path | str | None = None,
    well: str | None = None,
) -> dict[str, Any]:
    """Correct a table of bottom-hole temperatures, and report to the folder ``out`` if given.

    ``circulation`` stands in for missing circulation times: a time, "most-common" or "hermanrud".
    ``harrison`` corrects the series that nothing else can. ``survey`` is the deviation survey of
    the table's only well, or of ``well``.
    Returns what ``corebench bht --json`` prints.
    """
    is_rule = isinstance(circulation, str) and circulation.lower() in ("most-common", "hermanrud")
    settings = _options(
        BottomHoleSettings,
        columns=columns,
        sheet=sheet,
        circulation=None if is_rule else circulation,
        circulation_rule=str(circulation).lower() if is_rule else None,
        diffusivity=diffusivity,
        surface_temperature=surface_temperature,
        by_hole_size=by_hole_size,
        harrison=harrison,
    )
    readings = read_bottom_hole(Path(table), settings)
    trajectory, own, remarks = None, [], Remarks(readings.flags, readings.notes)
    if survey is not None:
        if not (own := own_wells(readings, [well or ""])):
            raise InputError(f"{table}: it holds several wells; name the survey's with --well")
        trajectory = open_survey(Path(survey), None, own, remarks)
    result = correct_table(readings, settings, trajectory, own)
    if out is not None:
        from corebench.reports.chapters.thermal.chapters import bottom_hole_chapter, series_table

        chapter = bottom_hole_chapter(result, None)
        _write(Path(out), Path(table), chapter, [series_table(result)], "static-temperatures")
    return _basin_summary(result)


def _basin_summary(result: BasinTemperatures) -> dict[str, Any]:
    after, before, check = result.gradient, result.gradient_before, result.self_check
    return {
        "series": [
            {
                "well": series.well,
                "depth_m": series.depth_m,
                "readings": series.shut_in_h.size,
                "highest_c": series.highest_c,
                "circulation_h": series.circulation_h,
                "diameter_m": series.diameter_m,
                "horner_c": series.horner and series.horner.static_c,
                "line_source_c": series.line_source and series.line_source.static_c,
                "time_depth_c": series.time_depth_c,
                "static_c": series.static_c,
                "static_sd_c": series.static_sd_c,
                "method": series.method,
                "flags": series.flags,
            }
            for series in result.series
        ],
        "gradient_c_km": after and after.c_km,
        "gradient_sd_c_km": after and after.c_km_sd,
        "gradient_before_c_km": before and before.c_km,
        "gradient_r_squared": after and after.r_squared,
        "gradient_before_r_squared": before and before.r_squared,
        "circulation_times": [
            {"hours": hours, "series": count}
            for hours, count in circulation_counts(result.series).items()
        ],
        "corrections": [asdict(mean) for mean in mean_corrections(result.series)],
        "schemes": {name: asdict(scheme) for name, scheme in result.schemes.items()},
        "self_check": check
        and {"line_source_c_km": check[0].c_km, "time_depth_c_km": check[1].c_km},
        "circulation_effect": [
            {"rule": rule, "gradient_c_km": gradient, "mean_change_c": change}
            for rule, (gradient, change) in result.circulation_effect.items()
        ],
        "columns": dict(result.headings),
        "notes": list(result.notes),
        "flags": list(result.flags),
    }


def analyse_temperature_log(
    logs: Path | str,
    *,
    out: Path | str | None = None,
    curves: Mapping[str, str] | None = None,
    depth_unit: str | None = None,
    since_circulation: Quantity | str | None = None,
    mud_temperature: Quantity | str | None = None,
    bit_size: Quantity | str | None = None,
    second_run: Path | str | None = None,
    second_mud_temperature: Quantity | str | None = None,
    neighbours: Sequence[Path | str] = (),
) -> dict[str, Any]:
    """Find caved beds in a temperature log. Returns what ``corebench templog --json`` prints.

    ``second_run`` is a log of the same hole with other mud, which fills the blind zone.
    ``neighbours`` are other wells' logs, to correlate with.
    """
    if second_run is None and second_mud_temperature is not None:
        raise InputError("the second mud temperature needs a second run")
    again = {"logs": str(second_run), "mud_temperature": second_mud_temperature}
    settings = _options(
        TemperatureLogSettings,
        logs=str(logs),
        curves=curves,
        depth_unit=depth_unit,
        since_circulation=since_circulation,
        mud_temperature=mud_temperature,
        bit_size=bit_size,
        second_run=None if second_run is None else again,
        neighbours=[{"logs": str(path)} for path in neighbours],
    )
    study = study_temperature_log(Path(), settings, settings)
    found = study.first
    if out is not None:
        from corebench.reports.chapters.thermal.chapters import cave_tables, temperature_log_chapter

        chapter = temperature_log_chapter(study, settings)
        _write(Path(out), Path(logs), chapter, cave_tables(study), "caved-beds")
        results = [
            Curve("TEMP", "degC", found.temperature_c, "Measured temperature"),
            Curve("TBASE", "degC", found.baseline_c, "Baseline through the in-gauge beds"),
            Curve("DTANOM", "degC", found.anomaly_c, "Measured less baseline"),
        ]
        write_las(Path(out) / "anomaly.las", Q(found.depth_m, "m"), results, well=Path(logs).stem)
    return _cave_summary(study)


def _cave_summary(study: CaveStudy) -> dict[str, Any]:
    found, joined = study.first, study.joined
    return {
        "pivot_m": found.pivot_m,
        "noise_c": found.noise_c,
        "caliper_r": found.caliper_r,
        "warm_top_m": found.warm_top_m,
        "warm_bottom_c": found.warm_bottom_c,
        "beds": [
            asdict(bed) | {"run": 2 if joined and bed in joined.filled else 1} for bed in study.beds
        ],
        "second_run": study.second
        and joined
        and {"pivot_m": study.second.pivot_m, "still_blind_m": joined.blind_m},
        "neighbours": [
            {
                "well": other.well,
                "offset_m": other.correlation.offset_m,
                "stretch": other.correlation.stretch,
                "r": other.correlation.r,
                "beds": [
                    {"top_m": here.top_m, "top_there_m": there.top_m}
                    for here, there in other.correlation.pairs
                ],
            }
            for other in study.neighbours
        ],
        "curves": dict(study.curves),
        "notes": list(study.notes),
        "flags": list(study.flags),
    }


def plan_temperature_log(
    diameter: Quantity | str,
    caved: Quantity | str,
    *,
    mud_temperature: Quantity | str | None = None,
    surface_temperature: Quantity | str | None = None,
    gradient: Quantity | str | None = None,
) -> dict[str, Any]:
    """When to log, and where the log will be blind. Returns what ``corebench logtime`` prints."""
    hole = Q(magnitude(diameter, "m", "diameter"), "m")
    cave = Q(magnitude(caved, "m", "caved"), "m")
    best = best_logging_time(hole, cave)
    plan = {
        "best_time_h": float(best.m_as("h")),
        "anomaly_share": float(cave_anomaly(best, hole, cave)),
        "half_time_h": float(half_time(hole).m_as("h")),
    }
    if mud_temperature is None and surface_temperature is None and gradient is None:
        return plan
    if mud_temperature is None or surface_temperature is None or gradient is None:
        raise InputError("the pivot needs the mud and surface temperatures and the gradient")
    pivot = pivot_depth(
        mud=Q(magnitude(mud_temperature, "degC", "mud temperature"), "degC"),
        surface=Q(magnitude(surface_temperature, "degC", "surface temperature"), "degC"),
        gradient=Q(magnitude(gradient, "K/km", "gradient"), "K/km"),
    ).m_as("m")
    half = BLIND_ZONE.m_as("m") / 2
    return plan | {"pivot_m": pivot, "blind_top_m": pivot - half, "blind_bottom_m": pivot + half}
