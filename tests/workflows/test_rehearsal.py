"""A real project, on the wall clock, against `sim serve`, with `sim load` for its hands."""

import pytest
import tomlkit

from corebench.config.errors import InputError
from corebench.formats.runs import read_run
from corebench.sim.rock.well import VirtualWell
from corebench.workflows.bench.serving import load, serving
from corebench.workflows.measure import StoppedError, open_bench
from corebench.workflows.projects import init


class Hands:
    def __init__(self, folder):
        self.folder = folder

    def confirm(self, prompt):
        details = prompt.details
        if details["place"] == "cup":
            raise StoppedError("an expansion takes minutes")
        standard = details["standard"]
        load(
            self.folder, details["place"], f"{standard.length:~}" if standard else details["sample"]
        )


def test_a_real_project_is_weighed_and_calibrated_on_served_instruments(tmp_path, cli):
    init(tmp_path)
    with (tmp_path / "samples.csv").open("a", encoding="utf-8") as samples:
        samples.write("P02,,,,,,,\n")
    assert "start `corebench sim serve`" in cli("sim", "load", "cup", "--project", tmp_path).err
    settings = tomlkit.parse((tmp_path / "bench.toml").read_text(encoding="utf-8"))
    with serving(tmp_path) as served, open_bench(tmp_path, operator=Hands(tmp_path)) as bench:
        settings["ultrasonic"]["max_ramp"] = "6000 psi/min"
        for station in settings.values():
            for name in served.keys() & station.keys():
                station[name]["address"] = served[name]["address"]
        (tmp_path / "bench.toml").write_text(tomlkit.dumps(settings), encoding="utf-8")

        assert cli("sim", "load", "cup", "28.51 cm3", "--project", tmp_path).code == 0
        for place, what, cause in (("cup", "90 cm3", "too large"), ("cup", "5 mm", "cm3")):
            with pytest.raises(InputError, match=cause):
                load(tmp_path, place, what)
        assert "did you mean P02" in cli("sim", "load", "cup", "p02", "--project", tmp_path).err

        with pytest.raises(StoppedError):
            bench.acquire("boyle", "P02")
        rods = [{"length": "0 mm"}]
        quick = {
            "pressure": "200 psi",
            "pressures": [],
            "hold": "0 s",
            "repeats": 1,
            "waves": ["p"],
        }
        calibration = bench.calibrate("ultrasonic", overrides=quick | {"standards": rods})
    assert 0 < calibration.constants["delay_p"].value < 8  # us; the plug would have added over 10
    grams = read_run(tmp_path / "runs" / "P02-boyle-001.h5").records[0].data["mass"].m_as("g")
    assert grams == pytest.approx(1000 * VirtualWell().plugs["P02"].dry_mass, abs=0.01)
