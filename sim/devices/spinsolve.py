"""A Magritek Spinsolve's remote control, for T2 Bulk and T1. Results go to a folder.

Where the protocol is not published this assumes: a bad option gives an Error and nothing else;
an aborted run ends as completed but not successful; recovery times are evenly spaced from 1 ms;
the files are those of SpinsolveExpert, and hold the mean of the scans.
"""

import math
import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from corebench.config.clock import Clock
from corebench.sim.benches.probe import Complexes, Probe, echo_decay
from corebench.sim.devices.emulator import Emulator

_END = b"</Message>"
_REPETITION = "1 2 4 7 10 15 30 60 120 300 600 1200 1800"
_MENUS = {
    "T2 Bulk": {
        "Number": "4 8 16 64 100 200 500 1000",
        "RepetitionTime": _REPETITION,
        "NumberOfEchoes": "100 200 500 1000 2000 5000 10000 20000 50000 100000",
        "EchoTime": "50 100 200 500 1000 2000 5000 10000",
    },
    "T1": {
        "Number": "2 4 8 16",
        "AcquisitionTime": "0.4 0.8 1.6 3.2 6.4",
        "RepetitionTime": _REPETITION,
        "MaximumInversionTime": "20 50 100 200 500 1000 2000 5000 10000 15000 20000 30000",
        "NumberOfSteps": "5 11 21 41",
    },
}


def _message(body: str) -> bytes:
    return f'<?xml version="1.0" encoding="utf-8"?>\r\n<Message>\r\n  {body}\r\n</Message>'.encode()


def _status(tag: str, **attributes: object) -> bytes:
    child = ElementTree.Element(tag, {name: str(value) for name, value in attributes.items()})
    text = ElementTree.tostring(child, encoding="unicode")
    return _message(f'<StatusNotification timestamp="12:00:00">{text}</StatusNotification>')


class SpinsolveEmulator(Emulator):
    serial = False

    def __init__(self, clock: Clock, random: np.random.Generator, probe: Probe) -> None:
        super().__init__(clock, random)
        self._probe = probe
        self._folder: Path | None = None
        self.starts = 0

    def request_size(self, received: bytearray) -> int:
        return received.find(_END) + len(_END) if _END in received else 0

    def expects_reply(self, request: bytes) -> bool:
        return b"<Set" not in request and b"<Abort" not in request

    def answer_busy(self, request: bytes) -> bytes:
        if b"<Start" in request:
            return _status("Error", protocol="", error="The spectrometer is busy")
        return self.answer(request)

    def answer(self, request: bytes) -> bytes:
        try:
            command = ElementTree.fromstring(request.strip())[0]
        except (ElementTree.ParseError, IndexError):
            return b""
        if folder := command.findtext("DataFolder/UserFolder"):
            self._folder = Path(folder)
        if command.tag == "Start":
            options = {option.get("name", ""): option.get("value", "") for option in command}
            return self._start(command.get("protocol", ""), options)
        protocols = "".join(f"<Protocol>{name}</Protocol>" for name in _MENUS)
        replies = {
            "HardwareRequest": "<HardwareResponse><SpinsolveSoftware>1.17.6</SpinsolveSoftware>"
            "<RemoteControlVersion>1.0</RemoteControlVersion>"
            "<ConnectedToHardware>true</ConnectedToHardware>"
            "<SpinsolveType>C43</SpinsolveType></HardwareResponse>",
            "AvailableProtocolsRequest": f"<AvailableProtocolsResponse>{protocols}"
            "</AvailableProtocolsResponse>",
        }
        return _message(replies[command.tag]) if command.tag in replies else b""

    def _start(self, protocol: str, options: dict[str, str]) -> bytes:
        menu = _MENUS.get(protocol, {})
        valid = menu and all(options.get(name) in values.split() for name, values in menu.items())
        if not valid or self._folder is None:
            return _status("Error", protocol=protocol, error="Invalid protocol, option or folder")
        self.starts += 1
        numbers = {name: float(options[name]) for name in menu}
        self._folder.mkdir(parents=True, exist_ok=True)
        measure = self._echo_train if protocol == "T2 Bulk" else self._recovery
        parameters = measure(self._folder, numbers) | {
            "nrScans": int(numbers["Number"]),
            "repTime": 1e3 * numbers["RepetitionTime"],
            "b1Freq": 43.45,
            "rxGain": 22,
        }
        lines = "".join(f"{name} = {value}\r\n" for name, value in parameters.items())
        (self._folder / "acqu.par").write_bytes(lines.encode("ascii"))
        self.delay = numbers["Number"] * numbers["RepetitionTime"] * numbers.get("NumberOfSteps", 1)
        ends = [
            _status("Completed", protocol=protocol, completed="true", successful="true"),
            _status("State", protocol=protocol, status="Ready", dataFolder=self._folder),
        ]
        running = _status("State", protocol=protocol, status="Running", dataFolder="")
        progress = _status("Progress", protocol=protocol, percentage=100, secondsRemaining=0)
        return running + progress + b"".join(ends[:: 1 if self.starts % 2 else -1])

    def _echo_train(self, folder: Path, numbers: dict[str, float]) -> dict[str, object]:
        water, count = self._probe.water, int(numbers["NumberOfEchoes"])
        polarised = water.strength * -np.expm1(-numbers["RepetitionTime"] / water.t1)
        decay = echo_decay(polarised, water.t2, 1e-6 * numbers["EchoTime"], count)
        axis = (1e-3 * numbers["EchoTime"] * np.arange(1, count + 1)).astype("<f4")
        data = self._detected(decay, numbers["Number"]).tobytes()
        (folder / "data.1d").write_bytes(_header(504, count, 1) + axis.tobytes() + data)
        return {"experiment": '"T2Bulk"', "echoTime": numbers["EchoTime"], "nrEchoes": count}

    def _recovery(self, folder: Path, numbers: dict[str, float]) -> dict[str, object]:
        water, steps = self._probe.water, int(numbers["NumberOfSteps"])
        delays = 1e-3 * np.linspace(1, numbers["MaximumInversionTime"], steps)
        before = -np.expm1(-numbers["RepetitionTime"] / water.t1)
        along = 1 - (1 + before) * np.exp(-delays[:, None] / water.t1)
        fids = np.outer(along @ water.strength, np.exp(-np.arange(256) / 1000))
        data = self._detected(fids, numbers["Number"])
        data[:, 0] = 0
        (folder / "data.2d").write_bytes(_header(501, 256, steps) + data.tobytes())
        return {
            "experiment": '"T1"',
            "minDelay": 1,
            "maxDelay": numbers["MaximumInversionTime"],
            "nrSteps": steps,
            "delaySpacing": '"lin"',
        }

    def _detected(self, volumes: np.ndarray, scans: float) -> Complexes:
        noise = self.random.normal(0, self._probe.noise / 4 / math.sqrt(scans), (2, *volumes.shape))
        slices = self._probe.water.slices  # it sets its own pulse, for the middle of the coil
        seen = sum(part * b * math.sin(math.pi / 2 * b / slices[0][1]) for part, b in slices)
        return np.asarray(self._probe.gain * seen * volumes + noise[0] + 1j * noise[1], "<c8")


def _header(kind: int, columns: int, rows: int) -> bytes:
    return b"SORPATAD1.1V" + struct.pack("<5i", kind, columns, rows, 1, 1)
