"""Magritek's results (Spinsolve, Kea, NMR-MOUSE, Rock Core Analyzer): data and a .par file."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corebench.config.errors import InputError
from corebench.config.units import Floats
from corebench.formats.nmr._columns import read_curve, read_matrix
from corebench.formats.nmr._data import (
    DECAY,
    MAP,
    RECOVERY,
    Hints,
    Relaxation,
    number,
    one_dimensional,
    quantity,
    two_dimensional,
    window_sums,
)
from corebench.formats.nmr._prospa import MAGIC, read_array, read_par
from corebench.formats.text import read_bytes

_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
DATA_SUFFIXES = (".2d", ".1d", ".dat", ".csv", ".txt")
_DERIVED = re.compile(
    r"spec(trum|tra)?$|^time$|axis$|^fit$|dist(ribution)?$", re.IGNORECASE
)  # the vendor's results and axes
_DEPTH = re.compile(r"data-\d+um", re.IGNORECASE)  # one train of a MOUSE's profile
_OTHERS = {
    r"pgs|diff|dosy|dt2|t2d\b": "diffusion",
    r"t2.?t2|t2.?store": "exchange",
    r"profile|imag": "imaging",
    r"^(1d ?)?(proton|carbon|fluorine|1pulse|onepulse|fid$|cosy|hsqc|hmbc)": "a FID or a spectrum",
    r"^(monitor)?noise|wobble|shim|sweep|nutation": "tuning",
}
_LONGEST = ("maxTau", "maxDelay", "tMax", "maxTime", "MaximumInversionTime")  # all in ms


def par_of(path: Path) -> Path | None:
    """The parameter file that describes a data file."""
    beside = {file.name.lower(): file for file in path.parent.glob("*.[pP][aA][rR]")}
    return beside.get(f"{path.stem.lower()}.par") or beside.get("acqu.par")


def is_derived(path: Path) -> bool:
    if path.stem.lower() == "data2d":  # a profile's trains once more, without their phase
        return any(_DEPTH.fullmatch(file.stem) for file in path.parent.iterdir())
    return bool(_DERIVED.search(re.split(r"[_ -]", path.stem)[-1]) or path.stem.startswith("timeT"))


def data_files(place: Path) -> list[Path]:
    """The measurements of a folder or of a .par file. Copies in another format count once."""
    folder = place if place.is_dir() else place.parent
    by_par: dict[Path, list[Path]] = {}
    for file in sorted(folder.iterdir()):
        usable = file.suffix.lower() in DATA_SUFFIXES and file.is_file() and not is_derived(file)
        if usable and (par := par_of(file)) and (place.is_dir() or par.name == place.name):
            by_par.setdefault(par, []).append(file)
    found = []
    for par, files in by_par.items():
        values = read_par(par)
        names = {"data", par.stem.lower(), _experiment(values).lower(), "t1irt2"}
        files = [file for file in files if _DEPTH.fullmatch(file.stem)] or files
        usual = [file for file in files if file.stem.lower() in names]
        order = DATA_SUFFIXES
        if _kind(values) == DECAY:  # its .2d holds the echoes' shapes
            order = (*order[1:], order[0])
        elif _kind(values) == MAP:
            order = (".dat", ".2d", ".csv", ".txt", ".1d")
        found += [min(usual, key=lambda f: order.index(f.suffix.lower()))] if usual else files
    return found


def _experiment(values: dict[str, str]) -> str:
    """A Rock Core Analyzer has only expName, which elsewhere is whatever the user typed."""
    keys = ("experiment", "macroName", "Protocol", "expName")
    return next((values[key] for key in keys if key in values), "")


def _is_stated(values: dict[str, str]) -> bool:
    return any(key in values for key in ("experiment", "macroName", "Protocol"))


def _kind(values: dict[str, str]) -> str | None:
    name = _experiment(values).lower()
    if not _is_stated(values):
        if {"tauSteps", "nrEchoes", "minTau"} <= values.keys():
            return MAP
        if not re.fullmatch(r"(t1|ir|sr|t2|cpmg|bulk|fast|add|[ _-])+", name):
            return None
    if re.search(r"t1.*t2|(ir|sr).?cpmg", name):
        return MAP
    if re.search(r"t1|^(ir|sr)\b|recov", name):
        return RECOVERY
    return DECAY if re.search(r"cpmg|t2", name) else None


def read_magritek(path: Path, hints: Hints) -> Relaxation:
    par = par_of(path)
    values = read_par(par) if par else {}
    name = _experiment(values)
    for pattern, what in _OTHERS.items():
        test = re.search if _is_stated(values) else re.match
        if test(pattern, name.lower()) and not _DEPTH.fullmatch(path.stem):
            raise InputError(
                f"{path} is a {name} experiment ({what}), not a relaxation measurement that can be "
                "analysed: only T2, T1 and T1-T2 can"
            )
    reader = _Reader(path, values, hints, _kind(values) or hints.kind)
    return Relaxation(
        **reader.fields(),
        format="Magritek",
        files=(path, par) if par else (path,),
        scans=max(1, int(number(values, "nrScans") or 1)),
        recycle_delay=quantity(number(values, "repTime", "ieTime"), "ms"),
        frequency=quantity(number(values, "b1Freq", "b1Freq1H"), "MHz"),
        receiver_gain_db=number(values, "rxGain"),
        parameters=values,
        flags=reader.flags,
    )


@dataclass
class _Reader:
    path: Path
    values: dict[str, str]
    hints: Hints
    kind: str | None
    flags: list[str] = field(default_factory=list)

    def fields(self) -> dict[str, Any]:
        content = read_bytes(self.path)
        if content.startswith(MAGIC):
            axis, data = read_array(self.path, content)
            if len(data) > 1:
                return self._rows(data)
            echoes, width = (number(self.values, key) or 0 for key in ("nrEchoes", "nrPnts"))
            if axis is None and self.kind == DECAY and echoes * width == data.size:
                return self._rows(data.reshape(int(echoes), -1))  # whole echoes, end to end
            return self._curve(axis, data[0])
        if self.kind == MAP:
            return self._map(self._text_trains())
        curve = read_curve(self.path, self.flags)
        return self._curve(curve.times, curve.signal, curve.seconds)

    def _need(self, *keys: str) -> float:
        value = number(self.values, *keys)
        if value is None or value < 0 or (value == 0 and not keys[0].startswith("min")):
            where = par_of(self.path) or f"{self.path}: no acqu.par lies beside it, so"
            raise InputError(f"{where} {keys[0]} is missing or wrong; restore the parameter file")
        return value

    def _curve(
        self, axis: Floats | None, signal: NDArray[Any], stated: float | None = None
    ) -> dict[str, Any]:
        kind = DECAY if self.kind == MAP else self.kind  # one train of a map
        if axis is not None:
            times = axis * self._seconds(axis, kind, stated)
        else:
            times = self._delays(signal.size) if kind == RECOVERY else self._echoes(signal.size)
        expected = number(self.values, "nrEchoes")
        if kind == DECAY and expected and signal.size < 0.99 * expected - 2:
            self.flags.append(
                f"The file has {signal.size} of the {expected:.0f} echoes that its parameters "
                "state: it is cut or was edited."
            )
        return one_dimensional(self.path, times, signal, kind, self.hints.recovery)

    def _seconds(self, axis: Floats, kind: str | None, stated: float | None) -> float:
        """The axis' unit. It differs from macro to macro, so the parameters must bear it out."""
        given = stated or self.hints.seconds
        key = (
            "echoTime" if kind != RECOVERY else next((k for k in _LONGEST if k in self.values), "")
        )
        value = number(self.values, key)
        if value and axis.size > 1:
            found = axis.max() if kind == RECOVERY else abs(np.median(np.diff(axis)))
            expected = value * (1e-3 if kind == RECOVERY else 1e-6)
            for seconds in _UNITS.values():
                if 0.45 < found * seconds / expected < 2.2:  # some macros keep every other echo
                    if given and not np.isclose(given, seconds):
                        self.flags.append(f"The time unit given disagrees with {key} = {value:g}.")
                    return given or seconds
        if given:
            return given
        cause = f"fit {key} = {value:g} in no unit" if value else "have no .par file to check them"
        raise InputError(f"{self.path}: its times {cause}; give --time-unit s, ms or us")

    def _echoes(self, count: int) -> Floats:
        if "echoesperstep" in self.values:  # a FID after each longer train
            step = self._need("echoesperstep") * self._need("techo")
        else:
            step = self._need("echoTime")
        return 1e-6 * step * np.arange(1.0, count + 1)

    def _delays(self, count: int) -> Floats:
        low, high = self._need("minTau", "minDelay", "minTime"), self._need(*_LONGEST)
        spacing = self.values.get("logspace") or self.values.get("delaySpacing")
        if spacing is None or high <= low or (spacing.lower() in ("yes", "log") and low == 0):
            raise InputError(
                f"{par_of(self.path)}: the recovery times cannot be rebuilt; it needs a rising "
                'range, and logspace = "yes" or "no", or delaySpacing = "log" or "lin"'
            )
        steps = int(number(self.values, "tauSteps", "nrSteps") or count)
        if count > steps:
            raise InputError(f"{self.path} has {count} rows, but its parameters state {steps}")
        if count < steps:
            self.flags.append(f"The file has only {count} of its {steps} recovery times.")
        space = np.geomspace if spacing.lower() in ("yes", "log") else np.linspace
        return 1e-3 * space(low, high, steps)[:count]

    def _rows(self, data: NDArray[Any]) -> dict[str, Any]:
        """A binary file with many rows: a map, one FID a recovery time, or one row an echo."""
        if self.kind is None:
            raise InputError(
                f"{self.path}: no acqu.par beside it names a relaxation experiment; restore that "
                "file, or give --kind"
            )
        if self.kind == MAP:
            echoes = int(number(self.values, "nrEchoes") or 0)
            if echoes and data.shape[1] % echoes == 0:  # whole echoes may have been kept
                data = data.reshape(len(data), echoes, -1).mean(axis=2)
            return self._map(data)
        if self.kind == DECAY and "echoesperstep" not in self.values:
            if len(data) > (number(self.values, "nrEchoes") or 0):
                raise InputError(
                    f"{self.path}: its {len(data)} rows are not the echoes of one train, nor a "
                    "series that its parameters describe; export time and amplitude as text"
                )
            return self._curve(None, data.mean(axis=1))
        # The start of a FID holds all the fluid. Its very first point is blanked.
        return self._curve(None, window_sums(data[:, 1:9] if data.shape[1] > 1 else data))

    def _text_trains(self) -> NDArray[Any]:
        rows, echoes = read_matrix(self.path), int(self._need("nrEchoes"))
        if rows.shape[1] == echoes:
            return rows
        if rows.shape[1] != 2 * echoes:
            raise InputError(
                f"{self.path}: its rows have {rows.shape[1]} numbers, which does not fit "
                f"nrEchoes = {echoes}; check that the .par file belongs to it"
            )
        return rows[:, 0::2] + 1j * rows[:, 1::2]

    def _map(self, trains: NDArray[Any]) -> dict[str, Any]:
        if len(trains) - 1 == number(self.values, "tauSteps", "nrSteps"):
            trains = trains[:-1]
            self.flags.append("An extra last row, taken to be a reference train, is left out.")
        delays, echoes = self._delays(len(trains)), self._echoes(trains.shape[1])
        return two_dimensional(self.path, delays, echoes, trains, self.hints)
