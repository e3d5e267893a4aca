"""Boyle's-law runs: a plug's grain or pore volume, and the calibration on steel."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from corebench.acquisition.porosimeter.station import POLL, Porosimeter, slope
from corebench.acquisition.procedure import DisturbedError, Procedure, Step
from corebench.acquisition.session import Load
from corebench.config.errors import InputError
from corebench.config.settings.recipes import (
    BoyleCalibrationRecipe,
    BoyleRecipe,
    GasRecipe,
    VolumeStandard,
)
from corebench.config.units import Q, absolute_pa
from corebench.formats.runs import Record

GasRecipeT = TypeVar("GasRecipeT", bound=GasRecipe)

_HOLDERS = {"cup": "grain cup", "hassler": "Hassler holder"}
_EXPANSION_SECONDS, _PURGE_SECONDS = 230.0, 30.0  # typical
_LIGHTEST = 0.1  # grams


class _GasRun(Procedure[Porosimeter, GasRecipeT]):
    _purged: Load | None = None

    def closing_seconds(self) -> float:
        return 10.0

    def _series(self, load: Load, name: str, *, leak_test: bool) -> Iterator[Step]:
        recipe, limit = self.recipe, self.station.settings.max_pressure
        if absolute_pa(recipe.min_charge, "min_charge") >= absolute_pa(limit, "max_pressure"):
            raise InputError(f"min_charge must be below the bench's max_pressure, {limit:~}")
        extra = recipe.purges * _PURGE_SECONDS
        if leak_test and recipe.leak_test.magnitude:
            seconds = extra + _EXPANSION_SECONDS / 2 + recipe.leak_test.m_as("s")
            yield Step("Leak test", seconds, load, partial(self._test_for_leaks, load))
            extra = 0.0
        for repeat in range(1, recipe.repeats + 1):
            text = f"Expansion {repeat} of {recipe.repeats} into {name}"
            yield Step(text, extra + _EXPANSION_SECONDS, load, partial(self._expand, load))
            extra = 0.0

    def _purge(self, load: Load) -> None:
        """Flush out the air that came in with the load."""
        rig = self.station
        for _ in range(self.recipe.purges if load != self._purged else 0):
            rig.charge(self.recipe)
            rig.open_only("expand")
            rig.clock.sleep(10)
            rig.vent()
        self._purged = load

    def _expand(self, load: Load) -> Record:
        rig, recipe = self.station, self.recipe
        self._purge(load)
        rig.vent()
        rig.open_only("expand")  # with the vent shut, gas that is still in the plug shows
        approaches = [rig.settle(recipe)]
        sample = rig.reading()
        rig.charge(recipe)
        approaches.append(rig.settle(recipe))
        reference = rig.reading()
        rig.open_only("expand")
        approaches.append(rig.settle(recipe))
        final = rig.reading()

        readings = {"sample": sample, "reference": reference, "final": final}
        data = {f"p_{name}": Q(r.pressure / 1e5, "bara") for name, r in readings.items()}
        data |= {f"t_{name}": Q(r.temperature, "K") for name, r in readings.items()}
        data["pressure_sd"] = Q(math.sqrt(sum(r.sd**2 for r in readings.values()) / 3), "Pa")
        data["elapsed"] = Q(approaches[-1].elapsed, "s")
        data["pressure"] = Q(approaches[-1].pressures / 1e5, "bara")
        data["sample_elapsed"] = Q(approaches[0].elapsed, "s")
        data["sample_pressure"] = Q(approaches[0].pressures / 1e5, "bara")
        if isinstance(load.standard, VolumeStandard):
            data["standard_volume"] = load.standard.volume.to("cm3")
            data["standard_volume_sd"] = load.standard.sd.to("cm3")
        settled = all(approach.settled for approach in approaches)
        if not settled:
            self.session.warn(f"The pressure did not settle within {recipe.settle_within:~}.")
        labels = {"step": "expansion", "holder": load.place, "gas": rig.settings.gas}
        return Record(data, {**labels, "settled": settled})

    def _test_for_leaks(self, load: Load) -> Record:
        rig, recipe = self.station, self.recipe
        self._purge(load)
        rig.vent()
        rig.charge(recipe)
        rig.open_only("expand")
        rig.settle(recipe)
        began, rows = rig.clock.now(), []
        for _ in range(max(math.ceil(recipe.leak_test.m_as("s") / POLL), 5)):
            rig.clock.sleep(POLL)
            rows.append((rig.clock.now() - began, rig.pressure(), rig.temperature()))
        rig.verify()
        elapsed, pressures, kelvin = np.array(rows).T
        loss = Q(-slope(elapsed, pressures * kelvin.mean() / kelvin), "Pa/s")
        if loss > recipe.max_leak:
            self.session.warn(
                f"The leak test failed: {loss.to(recipe.max_leak.units):.2g~} is lost, and "
                f"max_leak is {recipe.max_leak:~}. Is the seal bad, or the plug tight?"
            )
        data = {
            "elapsed": Q(elapsed, "s"),
            "pressure": Q(pressures / 1e5, "bara"),
            "temperature": Q(kelvin, "K"),
        }
        return Record(data, {"step": "leak_test"})


class BoyleRun(_GasRun[BoyleRecipe]):
    def steps(self) -> Iterator[Step]:
        if self.recipe.weigh:
            yield Step(f"Weigh {self.sample}", 15.0, None, self._weigh)
        holder = _HOLDERS[self.recipe.holder]
        text = f"Put {self.sample}, dry, in the {holder}, and close it."
        load = Load(self.recipe.holder, text, self.sample)
        yield from self._series(load, f"the {holder}", leak_test=True)

    def _weigh(self) -> Record:
        balance = self.station.balance
        if balance is None or not self.session.attended:
            raise InputError("the run still lacks its weighing, which needs a balance and a person")
        self.session.ask_for(Load("balance", "Clear the balance's pan."))
        balance.zero()
        self.session.ask_for(Load("balance", f"Put {self.sample}, dry, on the pan.", self.sample))
        mass = balance.weigh().to("g")
        if mass.magnitude < _LIGHTEST:
            raise DisturbedError(f"balance: it reads {mass:~}, so it is empty or was zeroed loaded")
        return Record(
            {"mass": mass, "mass_sd": self.station.settings.mass_sd}, {"step": "weighing"}
        )


class BoyleCalibration(_GasRun[BoyleCalibrationRecipe]):
    def steps(self) -> Iterator[Step]:
        cup, hassler = (
            {s.volume.m_as("m3") for s in x} for x in (self.recipe.cup, self.recipe.hassler)
        )
        if max(len(cup), len(hassler)) < 2:
            raise InputError(
                "list your steel standards under cup or hassler, at least two different volumes"
            )
        loads = {holder: getattr(self.recipe, holder) for holder in _HOLDERS}
        if self.recipe.check:
            loads = {holder: _most_like_a_plug(found) for holder, found in loads.items()}
        for holder, name in _HOLDERS.items():
            for index, standard in enumerate(loads[holder]):
                what = _describe(holder, standard)
                text = f"Put {what} in the {name}, and close it."
                load = Load(holder, text, standard=standard, state="check" * self.recipe.check)
                yield from self._series(load, f"the {name} with {what}", leak_test=index == 0)


def _most_like_a_plug(standards: Sequence[VolumeStandard]) -> list[VolumeStandard]:
    ordered = sorted(standards, key=lambda standard: standard.volume)
    return ordered[2 * len(ordered) // 3 :][:1]


def _describe(holder: str, standard: VolumeStandard) -> str:
    volume = f"{standard.volume.m_as('cm3'):g} cm3"
    if holder == "cup":
        return f"{volume} of billets" if standard.volume.magnitude else "nothing"
    return f"the plug with a bore of {volume}" if standard.volume.magnitude else "the solid plug"
