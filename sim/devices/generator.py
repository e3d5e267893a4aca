"""A Keysight 33511B generator."""

from typing import Any

import numpy as np

from corebench.config.clock import Clock
from corebench.sim.benches.cell import Cell, Drive
from corebench.sim.devices._scpi import Choice, Number, ScpiEmulator, Switch

_SOURCE = "[SOURce[1]:]"


class GeneratorEmulator(ScpiEmulator):
    identity = "Agilent Technologies,33511B,MY50000001,3.03-1.19-2.00-52-00"
    settings = {
        f"{_SOURCE}FUNCtion": Choice("SINusoid SQUare RAMP PULSe"),
        f"{_SOURCE}FREQuency": Number(1e3, 1e-6, 20e6),
        f"{_SOURCE}VOLTage": Number(0.1, 1e-3, 20.0),
        f"{_SOURCE}VOLTage:UNIT": Choice("VPP"),
        f"{_SOURCE}VOLTage:OFFSet": Number(0.0, -5.0, 5.0),
        f"{_SOURCE}BURSt:MODE": Choice("TRIGgered GATed"),
        f"{_SOURCE}BURSt:NCYCles": Number(1, 1, 100_000_000),
        f"{_SOURCE}BURSt:PHASe": Number(0.0, -360.0, 360.0),
        f"{_SOURCE}BURSt:INTernal:PERiod": Number(0.01, 1e-6, 8000.0),
        f"{_SOURCE}BURSt:STATe": Switch(0),
        "TRIGger[1]:SOURce": Choice("IMMediate EXTernal BUS"),
        "OUTPut[1]": Switch(0),
        "OUTPut[1]:LOAD": Number(50.0, 1.0, 9.9e37),
        "OUTPut:SYNC": Switch(1),
    }

    def __init__(self, clock: Clock, random: np.random.Generator, cell: Cell) -> None:
        super().__init__(clock, random)
        self._cell = cell
        self.actions["SYSTem:ERRor?"] = self.next_error
        self.reset()

    def changed(self, key: str) -> None:
        values = self.values
        open_circuit = 1 + 50 / values["OUTP:LOAD"]  # what a transducer sees, over what was set
        values["VOLT"] = min(values["VOLT"], 20 / open_circuit)
        shortest = values["BURS:NCYC"] / values["FREQ"] + 1e-6
        if values["BURS:STAT"] and values["BURS:INT:PER"] < shortest:
            values["BURS:INT:PER"] = shortest
            self.complain(-221, "Settings conflict; burst period increased to fit entire burst")
        on = values["OUTP"] and values["BURS:STAT"] and values["OUTP:SYNC"]
        on = on and (values["TRIG:SOUR"], values["BURS:MODE"]) == ("IMM", "TRIG")
        volts = values["VOLT"] * open_circuit
        drive = Drive(values["FREQ"], values["BURS:NCYC"], volts, values["BURS:INT:PER"])
        self._cell.drive = drive if on else None

    def state(self) -> dict[str, Any]:
        return dict(self.values)

    def restore(self, state: dict[str, Any]) -> None:
        self.values |= state
        self.changed("")
