"""A Tektronix MDO3024 and a Keysight DSO-X 3024T.

The receiving transducer is on channel 1, and the generator's sync output on channel 2.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from corebench.config.clock import Clock
from corebench.config.units import Floats
from corebench.sim.benches.cell import Cell
from corebench.sim.devices._scpi import (
    Choice,
    Number,
    ScpiEmulator,
    ScpiError,
    Setting,
    Switch,
    block,
)

RECEIVER_NOISE = 0.016  # volts in one sweep
_UNFELT = 2e3  # Pa
_SYNC_VOLTS = 3.3
_AVERAGED_POINTS = 1000  # of an InfiniiVision
_CHANNELS = (1, 2, 3, 4)


@dataclass(frozen=True)
class _Memory:
    """Channel 1 as last acquired."""

    codes: Floats  # of an 8-bit converter; averaging gives fractions
    volts_per_code: float
    start: float
    interval: float


class _Scope(ScpiEmulator):
    def __init__(self, clock: Clock, random: np.random.Generator, cell: Cell) -> None:
        super().__init__(clock, random)
        self.cell = cell
        self.memory = _Memory(np.zeros(10_000), 4e-3, -20e-6, 4e-9)
        self._scene: tuple[Any, ...] = ()  # of the last sweep, whose signal is used again
        self._felt, self._volts = 0.0, np.zeros(0)

    def time_to_acquire(self, source: str, level: float, sweeps: int) -> float:
        drive = self.cell.drive
        triggered = drive and source.endswith("2") and 0 < level < _SYNC_VOLTS
        return sweeps * drive.period if drive and triggered else math.inf

    def acquire(
        self,
        centre: float,
        span: float,
        points: int,
        sweeps: int,
        step: float,
        shown: tuple[float, float],
    ) -> None:
        """``shown`` is the factor that the channel applies, and its offset."""
        start, interval = centre - span / 2, span / points
        cell = self.cell
        cell.hydraulics.advance()
        scene = start, interval, points, cell.specimen, cell.wave, cell.drive
        if scene != self._scene or abs(cell.hydraulics.felt - self._felt) > _UNFELT:
            self._scene, self._felt = scene, cell.hydraulics.felt
            self._volts = cell.signal(start + interval * np.arange(points))
        volts = shown[0] * self._volts - shown[1]
        noise = math.hypot(RECEIVER_NOISE, 0.6 * step) / math.sqrt(sweeps)
        codes = (volts + self.random.normal(0, noise, points)) / step
        levels = min(sweeps, 256)
        codes = np.clip(np.round(codes * levels) / levels, -127, 127)
        self.memory = _Memory(codes, step, start, interval)


def _for_each_channel(settings: dict[str, Setting]) -> dict[str, Setting]:
    """A header with {} stands for one on each channel."""
    return {name.format(n): setting for n in _CHANNELS for name, setting in settings.items()}


class TektronixEmulator(_Scope):
    identity = "TEKTRONIX,MDO3024,C000001,CF:91.1CT FV:v1.14"
    settings = _for_each_channel(
        {
            "HEADer": Switch(0),
            "VERBose": Switch(1),
            "HORizontal:SCAle": Number(4e-6, 1e-9, 1000.0),
            "HORizontal:RECOrdlength": Number(10_000, 1000, 10_000_000),
            "HORizontal:DELay:MODe": Switch(1),
            "HORizontal:DELay:TIMe": Number(0.0, -10.0, 5000.0),
            "TRIGger:A:TYPe": Choice("EDGe"),
            "TRIGger:A:EDGE:SOUrce": Choice("CH1 CH2 CH3 CH4 AUX"),
            "TRIGger:A:EDGE:SLOpe": Choice("RISe FALL"),
            "TRIGger:A:MODe": Choice("AUTO NORMal"),
            "ACQuire:MODe": Choice("SAMple AVErage HIRes PEAKdetect ENVelope"),
            "ACQuire:NUMAVg": Number(16, 2, 512),
            "ACQuire:STOPAfter": Choice("RUNSTop SEQuence"),
            "ACQuire:STATE": Switch(1),
            "DATa:SOUrce": Choice("CH1 CH2 CH3 CH4"),
            "DATa:STARt": Number(1, 1, 10_000_000),
            "DATa:STOP": Number(10_000, 1, 10_000_000),
            "DATa:WIDth": Number(1, 1, 2),
            "DATa:ENCdg": Choice("RIBinary SRIbinary RPBinary SRPbinary ASCIi FAStest"),
            "SELect:CH{}": Switch(0),
            "CH{}:SCAle": Number(0.1, 1e-3, 10.0),
            "CH{}:POSition": Number(0.0, -5.0, 5.0),
            "CH{}:OFFSet": Number(0.0, -100.0, 100.0),
            "CH{}:INVert": Switch(0),
            "CH{}:PRObe:GAIN": Number(1.0, 1e-3, 1e3),
            "CH{}:COUPling": Choice("DC AC"),
            "TRIGger:A:LEVel:CH{}": Number(0.0, -50.0, 50.0),
        }
    )

    def __init__(self, clock: Clock, random: np.random.Generator, cell: Cell) -> None:
        super().__init__(clock, random, cell)
        self._done_at: float | None = None
        self.actions |= {
            "*OPC?": self._complete,
            "ALLEv?": self._event,
            "EVMsg?": self._event,
            "CURVe?": self._curve,
        }
        fields = ("NR_Pt", "XINcr", "XZEro", "PT_Off", "YMUlt", "YOFf", "YZEro", "BYT_Nr")
        for prefix in ("WFMOutpre", "WFMPre"):
            self.actions |= {f"{prefix}:{name}?": partial(self._field, name) for name in fields}
        self.reset()

    def answer(self, request: bytes) -> bytes:
        if self._done_at is not None and self.clock.now() >= self._done_at - 1e-6:
            self._finish()
        return super().answer(request)

    def changed(self, key: str) -> None:
        values = self.values
        if not key:
            values["SEL:CH1"], self._done_at = 1, None
        values["ACQ:NUMAV"] = 2 ** round(math.log2(values["ACQ:NUMAV"]))
        values["HOR:RECO"] = 10 ** round(math.log10(values["HOR:RECO"]))
        if key == "ACQ:STATE":
            source = values["TRIG:A:EDGE:SOU"]
            wait = self.time_to_acquire(source, values.get(f"TRIG:A:LEV:{source}", 0), self._sweeps)
            self._done_at = self.clock.now() + wait if values[key] else None

    def show(self, value: Any) -> str:
        return f"{value:.4E}" if isinstance(value, float) else str(value)

    def labelled(self, header: str, reply: bytes) -> bytes:
        if self.values["HEAD"] and not header.startswith("*"):
            return f":{header.upper()[:-1]} ".encode("latin-1") + reply
        return reply

    @property
    def _sweeps(self) -> int:
        return int(self.values["ACQ:NUMAV"]) if self.values["ACQ:MOD"] == "AVE" else 1

    def _finish(self) -> None:
        values = self.values
        centre = values["HOR:DEL:TIM"] * values["HOR:DEL:MOD"]
        span, step = 10 * values["HOR:SCA"], values["CH1:SCA"] / 25
        shown = (-1) ** values["CH1:INV"] / values["CH1:PRO:GAIN"], values["CH1:OFFS"]
        self.acquire(centre, span, values["HOR:RECO"], self._sweeps, step, shown)
        values["ACQ:STATE"], self._done_at = int(values["ACQ:STOPA"] != "SEQ"), None

    def _complete(self, _: str) -> str | None:
        if self._done_at == math.inf:
            return None
        if self._done_at is not None:
            self.delay = self._done_at - self.clock.now()
            self._finish()
        return "1"

    def _event(self, _: str) -> str:
        code, text = self.errors.pop(0) if self.errors else (0, "No events to report - queue empty")
        return f'{abs(code)},"{text}"'

    def _selected(self) -> Floats:
        source, codes = self.values["DAT:SOU"], self.memory.codes
        if not self.values[f"SEL:{source}"]:
            raise ScpiError(2244, "Source waveform is not active")
        chosen = codes[self.values["DAT:STAR"] - 1 : self.values["DAT:STOP"]]
        return chosen if source == "CH1" else np.zeros_like(chosen)

    def _coding(self) -> tuple[int, int]:
        """Transferred codes in one of the converter's, and the code of zero volts."""
        scale = 256 ** (self.values["DAT:WID"] - 1)
        return scale, 128 * scale * ("P" in self.values["DAT:ENC"])

    def _field(self, name: str, _: str) -> str:
        memory, (scale, offset) = self.memory, self._coding()
        fields = {
            "NR_Pt": len(self._selected()),
            "XINcr": memory.interval,
            "XZEro": memory.start + (self.values["DAT:STAR"] - 1) * memory.interval,
            "PT_Off": 0,
            "YMUlt": memory.volts_per_code / scale,
            "YOFf": float(offset),
            "YZEro": 0.0,
            "BYT_Nr": self.values["DAT:WID"],
        }
        return self.show(fields[name])

    def _curve(self, _: str) -> str | bytes:
        encoding, (scale, offset) = self.values["DAT:ENC"], self._coding()
        codes = np.round(self._selected() * scale).astype(int) + offset
        if encoding == "ASCI":
            return ",".join(map(str, codes))
        order = "<" if encoding.startswith("S") else ">"
        return block(
            codes.astype(f"{order}{'u' if offset else 'i'}{self.values['DAT:WID']}").tobytes()
        )


class InfiniiVisionEmulator(_Scope):
    identity = "KEYSIGHT TECHNOLOGIES,DSO-X 3024T,MY50000002,07.20.2017102614"
    settings = _for_each_channel(
        {
            "TIMebase:MODE": Choice("MAIN"),
            "TIMebase:REFerence": Choice("CENTer"),
            "TIMebase:RANGe": Number(1e-3, 1e-8, 500.0),
            "TIMebase:POSition": Number(0.0, -10.0, 500.0),
            "TRIGger:MODE": Choice("EDGE"),
            "TRIGger[:EDGE]:SOURce": Choice("CHANnel1 CHANnel2 CHANnel3 CHANnel4 EXTernal"),
            "TRIGger[:EDGE]:LEVel": Number(0.0, -50.0, 50.0),
            "TRIGger[:EDGE]:SLOPe": Choice("POSitive NEGative"),
            "TRIGger:SWEep": Choice("AUTO NORMal"),
            "ACQuire:TYPE": Choice("NORMal AVERage HRESolution PEAK"),
            "ACQuire:COUNt": Number(8, 2, 65536),
            "WAVeform:SOURce": Choice("CHANnel1 CHANnel2 CHANnel3 CHANnel4"),
            "WAVeform:FORMat": Choice("BYTE WORD ASCii"),
            "WAVeform:BYTeorder": Choice("MSBFirst LSBFirst"),
            "WAVeform:UNSigned": Switch(1),
            "WAVeform:POINts:MODE": Choice("NORMal MAXimum RAW"),
            "WAVeform:POINts": Number(1000, 100, 62_500),
            "CHANnel{}:DISPlay": Switch(1),
            "CHANnel{}:SCALe": Number(5.0, 1e-3, 5.0),
            "CHANnel{}:OFFSet": Number(0.0, -50.0, 50.0),
            "CHANnel{}:INVert": Switch(0),
            "CHANnel{}:PROBe": Number(1.0, 0.1, 1e4),
            "CHANnel{}:COUPling": Choice("DC AC"),
        }
    )

    def __init__(self, clock: Clock, random: np.random.Generator, cell: Cell) -> None:
        super().__init__(clock, random, cell)
        self._waiting = False
        self.actions |= {
            "*OPC?": lambda _: None if self._waiting else "1",
            "SYSTem:ERRor?": self.next_error,
            "DIGitize": self._digitize,
            "WAVeform:PREamble?": self._preamble,
            "WAVeform:DATA?": self._data,
        }
        self.reset()

    def changed(self, key: str) -> None:
        values = self.values
        if key == "WAV:POIN" and values["ACQ:TYPE"] == "AVER" and values[key] > _AVERAGED_POINTS:
            values[key] = _AVERAGED_POINTS
            raise ScpiError(-222, "Data out of range")

    def _digitize(self, _: str) -> None:
        values = self.values
        sweeps = values["ACQ:COUN"] if values["ACQ:TYPE"] == "AVER" else 1
        wait = self.time_to_acquire(values["TRIG:SOUR"], values["TRIG:LEV"], sweeps)
        self._waiting = wait == math.inf
        if not self._waiting:
            self.delay, step = wait, values["CHAN1:SCAL"] / 25
            shown = (-1) ** values["CHAN1:INV"] * values["CHAN1:PROB"], values["CHAN1:OFFS"]
            points = 10_000 if sweeps == 1 else _AVERAGED_POINTS
            self.acquire(values["TIM:POS"], values["TIM:RANG"], points, sweeps, step, shown)

    def _selected(self) -> tuple[Floats, int, int, int]:
        """The codes, the step between their samples, their scale, and the code of zero volts."""
        stride = math.ceil(len(self.memory.codes) / self.values["WAV:POIN"])
        scale = 1 if self.values["WAV:FORM"] == "BYTE" else 256
        codes = self.memory.codes[::stride] * (self.values["WAV:SOUR"] == "CHAN1")
        return codes, stride, scale, 128 * scale * self.values["WAV:UNS"]

    def _preamble(self, _: str) -> str:
        memory, (codes, stride, scale, offset) = self.memory, self._selected()
        form = {"BYTE": 0, "WORD": 1, "ASC": 4}[self.values["WAV:FORM"]]
        kind = ("NORM", "PEAK", "AVER", "HRES").index(self.values["ACQ:TYPE"])
        count = self.values["ACQ:COUN"] if kind == 2 else 1
        across = f"{memory.interval * stride:+.8E},{memory.start:+.8E},+0"
        up = f"{memory.volts_per_code / scale:+.8E},+0.00000000E+00,{offset:+d}"
        return f"{form:+d},{kind:+d},{len(codes):+d},{count:+d},{across},{up}"

    def _data(self, _: str) -> bytes:
        codes, _stride, scale, offset = self._selected()
        if self.values["WAV:FORM"] == "ASC":
            volts = codes * self.memory.volts_per_code
            return block(",".join(f"{v: .5e}" for v in volts).encode(), 8)
        whole = np.round(codes) if scale == 1 else 16 * np.round(16 * codes)  # 12 real bits
        order = ">" if self.values["WAV:BYT"] == "MSBF" else "<"
        layout = f"{order}{'u' if offset else 'i'}{1 if scale == 1 else 2}"
        return block((whole + offset).astype(layout).tobytes(), 8)
