"""Bottom-hole temperatures and temperature logs, from files alone."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from corebench.analysis.thermal import best_logging_time, cave_anomaly, half_time, pivot_depth
from corebench.analysis.thermal.basin import BasinTemperatures
from corebench.analysis.thermal.mud import BLIND_ZONE
from corebench.config.errors import InputError
from corebench.config.settings.well import BottomHoleSettings, TemperatureLogSettings
from corebench.config.toml_files import SettingsT, validate
from corebench.config.units import Q, Quantity, magnitude
from corebench.formats.logs import Curve, write_las
from corebench.reports.blocks import Chapter, Table
from corebench.workflows.studies.well import correct_table, study_temperature_log

__all__ = ["analyse_temperature_log", "correct_temperatures", "plan_temperature_log"]


def _options(model: type[SettingsT], **options: Any) -> SettingsT:
    return validate({k: v for k, v in options.items() if v is not None}, model, "the options")


def _write(out: Path, source: Path, chapter: Chapter, table: Table, name: str) -> None:
    from corebench.reports.page import write_page
    from corebench.reports.sheets import write_csv, write_workbook

    write_page(out / "index.html", chapter.title, f"From {source.name}", [chapter])
    write_csv(out / f"{name}.csv", table)
    write_workbook(out / "results.xlsx", [table])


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
) -> dict[str, Any]:
    """Correct a table of bottom-hole temperatures, and report to the folder ``out`` if given.

    ``circulation`` stands in for missing circulation times: a time, "most-common" or "hermanrud".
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
    )
    result = correct_table(Path(table), settings)
    if out is not None:
        from corebench.reports.chapters.thermal.chapters import bottom_hole_chapter, series_table

        chapter = bottom_hole_chapter(result, None)
        _write(Path(out), Path(table), chapter, series_table(result), "static-temperatures")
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
        "schemes": {name: asdict(scheme) for name, scheme in result.schemes.items()},
        "self_check": check
        and {"line_source_c_km": check[0].c_km, "time_depth_c_km": check[1].c_km},
        "circulation_effect": [
            {"rule": rule, "gradient_c_km": gradient, "mean_change_c": change}
            for rule, (gradient, change) in result.circulation_effect.items()
        ],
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
) -> dict[str, Any]:
    """Find caved beds in a temperature log. Returns what ``corebench templog --json`` prints."""
    settings = _options(
        TemperatureLogSettings,
        logs=str(logs),
        curves=curves,
        depth_unit=depth_unit,
        since_circulation=since_circulation,
        mud_temperature=mud_temperature,
        bit_size=bit_size,
    )
    found = study_temperature_log(Path(), settings, settings)
    if out is not None:
        from corebench.reports.chapters.thermal.chapters import bed_table, temperature_log_chapter

        chapter = temperature_log_chapter(found, settings)
        _write(Path(out), Path(logs), chapter, bed_table(found), "caved-beds")
        results = [
            Curve("TEMP", "degC", found.temperature_c, "Measured temperature"),
            Curve("TBASE", "degC", found.baseline_c, "Baseline through the in-gauge beds"),
            Curve("DTANOM", "degC", found.anomaly_c, "Measured less baseline"),
        ]
        write_las(Path(out) / "anomaly.las", Q(found.depth_m, "m"), results, well=Path(logs).stem)
    return {
        "pivot_m": found.pivot_m,
        "noise_c": found.noise_c,
        "caliper_r": found.caliper_r,
        "beds": [asdict(bed) for bed in found.beds],
        "flags": list(found.flags),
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
