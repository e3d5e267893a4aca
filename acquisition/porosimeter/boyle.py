"""Boyle's-law runs: a plug's grain or pore volume, and the calibration on steel."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from corebench.acquisition.confinement import psi
from corebench.acquisition.porosimeter.station import POLL, GasReading, Porosimeter, slope
from corebench.acquisition.procedure import DisturbedError, Procedure, Step
from corebench.acquisition.session import Load
from corebench.config.errors import InputError
from corebench.config.settings.recipes import (
    BoyleCalibrationRecipe,
    BoyleRecipe,
    GasRecipe,
    HoldRecipe,
    VolumeStandard,
)
from corebench.config.units import Q, absolute_pa
from corebench.formats.runs import Record

GasRecipeT = TypeVar("GasRecipeT", bound=GasRecipe)

_HOLDERS = {"cup": "grain cup", "hassler": "Hassler holder"}
_EXPANSION_SECONDS, _PURGE_SECONDS = 230.0, 30.0  # typical
_REPEATS_TO = 4e-4  # of the charge, as the room's temperature wanders
_LIGHTEST = 0.1  # grams


class GasRun(Procedure[Porosimeter, GasRecipeT]):
    _purged: Load | None = None
    _ratios: tuple[tuple[Load, float], ...] = ()  # of expansions that a person read

    def closing_seconds(self) -> float:
        return 10.0

    def _series(
        self, load: Load, name: str, *, leak_test: bool, stress: float | None = None
    ) -> Iterator[Step]:
        """Where a pump presses the holder's sleeve, it holds ``stress`` psi, or else just seals."""
        sleeve, limits = self.station.sleeve, self.station.settings.sleeve
        if sleeve and limits and load.place == "hassler" and stress is None:
            sleeve.require([stress := psi(limits.seal_pressure)], HoldRecipe())
        for step in self._expansions(load, name, leak_test):
            yield self._under(stress, step)

    def _under(self, stress: float | None, step: Step) -> Step:
        sleeve = self.station.sleeve
        if stress is None or sleeve is None:
            return step
        recipe = self.recipe if isinstance(self.recipe, HoldRecipe) else HoldRecipe()

        def take() -> Record:
            sleeve.settle_at(stress, recipe)
            record, pressure = step.take(), Q(sleeve.held(recipe), "psi")
            held = {"confining_pressure": pressure, "set_pressure": Q(stress, "psi")}
            return replace(record, data={**record.data, **held})

        return replace(step, text=f"{step.text}, at {stress:.0f} psi", take=take)

    def _expansions(self, load: Load, name: str, leak_test: bool) -> Iterator[Step]:
        recipe, limit = self.recipe, self.station.settings.max_pressure
        if absolute_pa(recipe.min_charge, "min_charge") >= absolute_pa(limit, "max_pressure"):
            raise InputError(f"min_charge must be below the bench's max_pressure, {limit:~}")
        extra = recipe.purges * _PURGE_SECONDS
        if leak_test and recipe.leak_test.magnitude:
            seconds = extra + _EXPANSION_SECONDS / 2 + recipe.leak_test.m_as("s")
            yield Step("Leak test", seconds, load, partial(self._test_for_leaks, load))
            extra = 0.0
        is_solid = isinstance(load.standard, VolumeStandard) and not load.standard.volume.magnitude
        has_outlet = self.station.settings.outlet_relay is not None
        if is_solid and load.place == "hassler" and has_outlet and recipe.leak_test.magnitude:
            seconds = _EXPANSION_SECONDS / 2 + recipe.leak_test.m_as("s")
            yield Step("Sleeve test", seconds, load, partial(self._test_for_leaks, load, "outlet"))
        for repeat in range(1, recipe.repeats + 1):
            text = f"Expansion {repeat} of {recipe.repeats} into {name}"
            yield Step(text, extra + _EXPANSION_SECONDS, load, partial(self._expand, load))
            extra = 0.0

    def _purge(self, load: Load) -> None:
        """Flush out the air that came in with the load."""
        rig = self.station
        for _ in range(self.recipe.purges if load != self._purged else 0):
            rig.charge(self.recipe)
            rig.valves.open_only("expand")
            rig.clock.sleep(10)
            rig.vent()
        self._purged = load

    def _expand(self, load: Load) -> Record:
        rig, recipe = self.station, self.recipe
        self._purge(load)
        rig.vent()
        rig.valves.open_only("expand")  # with the vent shut, gas that is still in the plug shows
        approaches = [rig.settle(recipe)]
        sample = rig.reading(rig.vented)
        rig.charge(recipe)
        approaches.append(rig.settle(recipe))
        reference = rig.reading((float(absolute_pa(recipe.min_charge, "min_charge")), math.inf))
        rig.require_charge(reference.pressure, recipe)
        rig.valves.open_only("expand")
        approaches.append(rig.settle(recipe))
        final, confirmed = self._final(load, sample.pressure, reference.pressure)

        readings = {"sample": sample, "reference": reference, "final": final}
        data = {f"p_{name}": Q(r.pressure / 1e5, "bara") for name, r in readings.items()}
        data |= {f"t_{name}": Q(r.temperature, "K") for name, r in readings.items()}
        data["pressure_sd"] = Q(math.sqrt(sum(r.sd**2 for r in readings.values()) / 3), "Pa")
        if rig.resolution is not None:
            data["resolution"] = rig.resolution
        else:
            for prefix, approach in (("sample_", approaches[0]), ("", approaches[-1])):
                data[f"{prefix}elapsed"] = Q(approach.elapsed, "s")
                data[f"{prefix}pressure"] = Q(approach.pressures / 1e5, "bara")
        if isinstance(load.standard, VolumeStandard):
            data["standard_volume"] = load.standard.volume.to("cm3")
            data["standard_volume_sd"] = load.standard.sd.to("cm3")
        settled = all(approach.settled for approach in approaches)
        if not settled:
            self.session.warn(f"The pressure did not settle within {recipe.settle_within:~}.")
        labels: dict[str, str | bool] = {
            "step": "expansion",
            "holder": load.place,
            "gas": rig.settings.gas,
        }
        return Record(
            data, {**labels, "settled": settled} | ({"confirmed": True} if confirmed else {})
        )

    def _final(self, load: Load, sample: float, reference: float) -> tuple[GasReading, bool]:
        """The last reading, and whether it was confirmed against a repeat that it contradicts.

        A slip of a digit shows against the repeats. The reading is then asked for again. If it
        stands, the slip was in an earlier one, and the whole expansion is made again.
        """
        rig = self.station
        if rig.resolution is None:
            return rig.reading(), False
        slack = 4 * rig.resolution.m_as("Pa") + _REPEATS_TO * (reference - sample)
        expected = [sample + (reference - sample) / (1 + x) for of, x in self._ratios if of == load]
        low, high = (
            (expected[-1] - slack, expected[-1] + slack) if expected else (sample, reference)
        )
        final = rig.reading((low, high))
        if not sample < final.pressure < reference:
            raise DisturbedError("gauge: the last reading must lie between the other two")
        self._ratios += ((load, (reference - final.pressure) / (final.pressure - sample)),)
        agrees = [abs(final.pressure - earlier) <= slack for earlier in expected]
        if agrees and not any(agrees):
            raise DisturbedError("gauge: the readings do not agree with the earlier expansion's")
        return final, not all(agrees)

    def _test_for_leaks(self, load: Load, *also_open: str) -> Record:
        """With the outlet open behind a solid plug, what is lost has passed the sleeve."""
        rig, recipe = self.station, self.recipe
        self._purge(load)
        rig.vent()
        rig.charge(recipe)
        rig.valves.open_only("expand")
        rig.settle(recipe)
        rig.valves.open_only("expand", *also_open)
        began, rows, seconds = rig.clock.now(), [], recipe.leak_test.m_as("s")
        by_hand = rig.resolution is not None
        for wait in (0, seconds) if by_hand else [POLL] * max(math.ceil(seconds / POLL), 5):
            rig.clock.sleep(wait)
            rows.append((rig.clock.now() - began, rig.pressure(), rig.temperature()))
        rig.valves.verify()
        elapsed, pressures, kelvin = np.array(rows).T
        loss = Q(-slope(elapsed, pressures * kelvin.mean() / kelvin), "Pa/s")
        unseen = {} if rig.resolution is None else {"resolution": rig.resolution}
        if loss > recipe.max_leak + unseen.get("resolution", Q(0, "Pa")) / recipe.leak_test:
            self.session.warn(
                f"The leak test failed: {loss.to(recipe.max_leak.units):.2g~} is lost, and "
                f"max_leak is {recipe.max_leak:~}. Is the seal bad, or the plug tight?"
            )
        data = {
            "elapsed": Q(elapsed, "s"),
            "pressure": Q(pressures / 1e5, "bara"),
            "temperature": Q(kelvin, "K"),
        }
        return Record(data | unseen, {"step": "sleeve_test" if also_open else "leak_test"})


class BoyleRun(GasRun[BoyleRecipe]):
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


class BoyleCalibration(GasRun[BoyleCalibrationRecipe]):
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
