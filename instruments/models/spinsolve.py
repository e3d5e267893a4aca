"""Magritek Spinsolve, by its XML remote control. Its results are files, read through a share."""

import math
import uuid
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape, quoteattr

from corebench.config.errors import InputError
from corebench.instruments.links import LinkError, VisaLink
from corebench.instruments.models._replies import read_twice
from corebench.instruments.roles import Decay, DriverOptions, PulseSequence, Relaxometer, Setup

_END = b"</Message>"
_REPETITION = (1, 2, 4, 7, 10, 15, 30, 60, 120, 300, 600, 1200, 1800)
_ECHOES = (100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000)
_ECHO_TIMES = (50, 100, 200, 500, 1000, 2000, 5000, 10_000)
_INVERSION_TIMES = (20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 15_000, 20_000, 30_000)


class Spinsolve(Relaxometer):
    turnkey = True

    class Options(DriverOptions):
        data_folder: str  # on the spectrometer's computer
        shared_as: str = ""  # the same folder from this computer, if its name differs
        visa_library: str = ""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.link = VisaLink(setup, self._hardware, library=self.options.visa_library)

    def identify(self) -> str:
        found = self.link.attempt(lambda: read_twice(self._hardware))
        if found.get("ConnectedToHardware") != "true":
            raise self.link.refusal("its program is not connected to the spectrometer")
        model, software = found.get("SpinsolveType", ""), found.get("SpinsolveSoftware", "")
        return f"Magritek Spinsolve {model}, software {software}"

    def require(self, sequence: PulseSequence) -> None:
        _train_options(sequence)

    def require_recovery(self, sequence: PulseSequence, steps: int) -> None:
        _recovery_options(sequence, steps)

    def play(self, sequence: PulseSequence, watch: Callable[[Decay], None]) -> Path:
        scan = (sequence.recycle_delay + sequence.echoes * sequence.echo_spacing).m_as("s")
        return self._measure("T2 Bulk", _train_options(sequence), sequence.scans * scan)

    def recovery_curve(self, sequence: PulseSequence, steps: int) -> Path:
        options = _recovery_options(sequence, steps)
        scan = options["RepetitionTime"] + options["MaximumInversionTime"] / 1e3
        return self._measure("T1", options, steps * sequence.scans * scan)

    def rf_off(self) -> None:
        def exchange() -> None:
            self._send("<Abort/>")  # it finishes the current scan first
            self._hardware()

        self.link.attempt(exchange)

    def _measure(self, protocol: str, options: dict[str, float], seconds: float) -> Path:
        """Start is never repeated: a run may be going on although its reply was lost."""
        name, root = f"corebench-{uuid.uuid4().hex[:12]}", self.options.data_folder
        separator = "\\" if "\\" in root else "/"
        remote = root.rstrip(separator) + separator + name
        settings = "".join(f'<Option name="{k}" value="{v:g}"/>' for k, v in options.items())

        def exchange() -> None:
            self._send(
                f"<Set><DataFolder><UserFolder>{escape(remote)}</UserFolder></DataFolder></Set>"
            )
            self._send(f"<Start protocol={quoteattr(protocol)}>{settings}</Start>")
            self._await_end(name, seconds)

        self.link.attempt(self._hardware)
        self.link.attempt(exchange, repeatable=False)
        folder = Path(self.options.shared_as or root) / name
        for _ in range(30):  # a share can lag
            if (folder / "acqu.par").exists():
                return folder
            self.setup.clock.sleep(1)
        raise self.link.refusal(f"its results are not in {folder}; check shared_as")

    def _await_end(self, name: str, seconds: float) -> None:
        """Completed and Ready come in either order, and an earlier run's may still be queued."""
        running = ready = completed = False
        while not (ready and completed):
            self.link.wait(2 * seconds + 60)
            for event in self._receive().iterfind("StatusNotification/*"):
                if event.tag == "Error" and not running:
                    raise self.link.refusal(f"it would not start: {event.get('error')}")
                if event.tag == "Error":
                    self.setup.report(f"The console reported: {event.get('error')}")
                if running and event.tag == "Completed":
                    completed = True
                    if (event.get("completed"), event.get("successful")) != ("true", "true"):
                        raise self.link.refusal("its measurement did not succeed; see its screen")
                running |= event.get("status") == "Running"
                ready |= event.get("status") == "Ready" and name in event.get("dataFolder", "")

    def _hardware(self) -> dict[str, str]:
        self._send("<HardwareRequest/>")
        self.link.wait(15)  # it is slow to wake from standby
        for _ in range(1000):
            if (reply := self._receive().find("HardwareResponse")) is not None:
                return {child.tag: (child.text or "").strip() for child in reply}
        raise LinkError("no reply to HardwareRequest")

    def _send(self, body: str) -> None:
        self.link.write(f'<?xml version="1.0" encoding="utf-8"?><Message>{body}</Message>'.encode())

    def _receive(self) -> Element:
        text = self.link.read_until(_END)
        try:
            return ElementTree.fromstring(text[max(text.find(b"<Message"), 0) :] + _END)
        except ElementTree.ParseError as error:
            raise LinkError(f"a garbled message ({error})") from error


def _train_options(sequence: PulseSequence) -> dict[str, float]:
    if sequence.recovery_time is not None:
        raise InputError("a Spinsolve has no ir-cpmg experiment; measure cpmg and ir")
    return {
        "Number": _pick("scans", sequence.scans, (4, 8, 16, 64, 100, 200, 500, 1000)),
        "RepetitionTime": _pick(
            "recycle_delay", sequence.recycle_delay.m_as("s"), _REPETITION, "s"
        ),
        "NumberOfEchoes": _pick("echoes", sequence.echoes, _ECHOES),
        "EchoTime": _pick("echo_spacing", sequence.echo_spacing.m_as("us"), _ECHO_TIMES, "us"),
    }


def _recovery_options(sequence: PulseSequence, steps: int) -> dict[str, float]:
    longest = 0 if sequence.recovery_time is None else sequence.recovery_time.m_as("ms")
    return {
        "Number": _pick("scans", sequence.scans, (2, 4, 8, 16)),
        "AcquisitionTime": 0.4,
        "RepetitionTime": _pick(
            "recycle_delay", sequence.recycle_delay.m_as("s"), _REPETITION, "s"
        ),
        "MaximumInversionTime": _pick("longest_recovery", longest, _INVERSION_TIMES, "ms"),
        "NumberOfSteps": _pick("recovery_steps", steps, (5, 11, 21, 41)),
    }


def _pick(key: str, value: float, menu: tuple[int, ...], unit: str = "") -> int:
    for offered in menu:
        if math.isclose(value, offered):
            return offered
    choices = f"{', '.join(map(str, menu))} {unit}".strip()
    raise InputError(f"a Spinsolve does not offer {key} = {value:g}; choose from {choices}")
