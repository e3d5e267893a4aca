"""Start a project, for a real bench or a simulated one, or run the whole demonstration."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from corebench.config.errors import InputError, InstrumentError
from corebench.config.settings.bench import BENCH_FILE, SimulationSettings
from corebench.config.toml_files import validate
from corebench.sim.rock.plug import SEAWATER
from corebench.sim.rock.well import VirtualWell
from corebench.sim.troubles import TROUBLES, sizes_of
from corebench.workflows.store import virtual_project as virtual
from corebench.workflows.store.bench_files import bench_files, template
from corebench.workflows.store.project import SETTINGS_FILE

__all__ = ["demo", "init"]

_MOST_PLUGS = 2000


def init(folder: Path | str, *, sim: bool = False, seed: int = 0) -> None:
    """Write a commented project. A simulated one is calibrated, and has plugs P01 to P12."""
    _start(Path(folder), _virtual_well(seed, 12, 0.0) if sim else None)


def demo(
    folder: Path | str,
    *,
    plugs: int = 12,
    seed: int = 0,
    cracks: float = 0.0,
    troubles: Sequence[str] = (),
    progress: Callable[[int, int], None] | None = None,
) -> Path:
    """Measure a virtual well's plugs through the real drivers, and return the report's page.

    ``cracks`` is the share of their velocity that coring took from the plugs. ``troubles`` are
    each NAME or NAME=SIZE. ``progress`` is told how many runs are done, and of how many.
    """
    from corebench.workflows.kinds import KINDS
    from corebench.workflows.report import report

    folder, well = Path(folder), _virtual_well(seed, plugs, cracks)
    _start(folder, well, troubles, also="truth.csv")
    virtual.write_truth(folder / "truth.csv", well)
    _measure(folder, well, [kind.name for kind in KINDS.values() if kind.in_demo], progress)
    return report(folder).page


def _measure(
    folder: Path,
    well: VirtualWell,
    kinds: Sequence[str],
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """A day's work: every plug, then each bench's check standard."""
    from corebench.workflows.kinds import KINDS
    from corebench.workflows.measure import open_bench
    from corebench.workflows.process import processing_alongside

    runs = list(itertools.product(well.plugs, kinds))
    with open_bench(folder) as bench, processing_alongside(folder) as analyse:
        for done, (sample, kind) in enumerate(runs, 1):
            analyse(bench.acquire(kind, sample))
            if progress:
                progress(done, len(runs))
        for name in dict.fromkeys(KINDS[kind].bench.calibration for kind in kinds):
            bench.check_standard(name)


def _virtual_well(seed: int, plugs: int, cracks: float) -> VirtualWell:
    if seed < 0 or not 1 <= plugs <= _MOST_PLUGS or not 0 <= cracks <= 0.25:
        raise InputError(
            f"the seed must be 0 or more, plugs from 1 to {_MOST_PLUGS}, and cracks from 0 to 0.25"
        )
    return VirtualWell(seed, plugs, cracks)


def _start(
    folder: Path, well: VirtualWell | None, troubles: Sequence[str] = (), also: str = SETTINGS_FILE
) -> None:
    chosen = validate({"troubles": list(troubles)}, SimulationSettings, "the troubles").troubles
    sizes = sizes_of(chosen)
    salinity = sizes["salty-brine"] or SEAWATER
    settings = template(SETTINGS_FILE, simulated=well is not None).replace(
        "SALINITY", f"{salinity:.0f}"
    )
    inborn = {name: sizes[name] for name in chosen if TROUBLES[name].inborn}
    texts = bench_files(well, inborn) | {SETTINGS_FILE: settings}
    for name in (*texts, "samples.csv", also, *(["well"] if well else [])):
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists, and is never overwritten; use a new folder")
    (folder / "runs").mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    chipped, listed = sizes["chipped-plug"], also == SETTINGS_FILE  # a demo measures permeability
    rows = virtual.sample_rows(well, salinity, chipped, permeability=listed) if well else []
    virtual.write_rows(folder / "samples.csv", virtual.SAMPLE_HEADINGS, rows)
    if well:
        virtual.write_well_files(folder / "well", well)
        _calibrate(folder)
        text = bench_files(well, {name: sizes[name] for name in chosen})[BENCH_FILE]
        (folder / BENCH_FILE).write_text(text, encoding="utf-8")
        if sizes["wrong-standard"]:
            _calibrate(folder, InputError, InstrumentError)


def _calibrate(folder: Path, *refusals: type[Exception]) -> None:
    from corebench.workflows.measure import open_bench

    with open_bench(folder) as bench:
        for state in bench.calibrations():
            with suppress(*refusals):
                bench.calibrate(state.kind)
