"""What was released goes on working. Add to these files; never change or remove what they hold.

``python tests/released/test_promises.py`` adds today's public interface to interface.txt.
"""

import csv
import importlib
import inspect
import json
import pkgutil
import shutil
from pathlib import Path

import pytest
from typer.main import get_command

from corebench.app._main import app
from corebench.formats.runs import read_run
from corebench.workflows.measure import open_bench
from corebench.workflows.report import report

HERE = Path(__file__).parent
LAYERS = ("analysis", "config", "formats", "instruments", "workflows")


@pytest.fixture(params=sorted(path.name for path in HERE.glob("format-*")))
def project(request, tmp_path):
    return shutil.copytree(HERE / request.param, tmp_path / "project")


def first_row(path):
    with path.open(encoding="utf-8-sig") as file:
        return next(csv.DictReader(file))


def test_a_run_of_each_kind_opens_whole(project):
    checksums = json.loads((project / "checksums.json").read_text("utf-8"))
    runs = {name: read_run(project / name) for name in checksums}
    assert {name: run.checksum for name, run in runs.items()} == checksums
    assert len({run.header.kind for run in runs.values()}) == 8


def test_a_journal_is_recovered_and_its_run_resumed(project):
    path = project / "runs/P01-boyle-002.h5"
    assert (read_run(path).status, len(read_run(path).records)) == ("interrupted", 3)
    with open_bench(project) as bench:
        assert read_run(bench.resume(path)).status == "complete"


def test_the_project_still_reports_its_plugs_true_values(project):
    assert report(project).flags == []
    found, truth = first_row(project / "report/plugs.csv"), first_row(project / "truth.csv")
    for name in ("porosity", "nmr_porosity", "vp_dry_m_s", "vs_dry_m_s", "vp_sat_m_s"):
        assert float(found[name]) == pytest.approx(float(truth[name]), rel=0.02)
    assert float(found["t2_cutoff_ms"]) == 40


def parameters(name, thing):
    """A positional parameter is listed with its place, and an optional one with an equals sign."""
    yield name
    if inspect.isfunction(thing) or (inspect.isclass(thing) and "__init__" in vars(thing)):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            where = "*" if parameter.kind is parameter.KEYWORD_ONLY else place
            optional = "" if parameter.default is parameter.empty else "="
            if not parameter.name.startswith("_") and parameter.name != "self":
                yield f"{name}({where}: {parameter.name}{optional})"


def python_interface():
    for layer in LAYERS:
        package = importlib.import_module(f"corebench.{layer}")
        for found in pkgutil.iter_modules(package.__path__):
            if found.name.startswith("_"):
                continue
            module = importlib.import_module(f"{package.__name__}.{found.name}")
            for name in getattr(module, "__all__", ()):
                thing, full = getattr(module, name), f"{layer}.{found.name}.{name}"
                yield from parameters(full, thing)
                for member, value in vars(thing).items() if inspect.isclass(thing) else ():
                    if not member.startswith(("_", "model_")):
                        yield from parameters(f"{full}.{member}", value)


def command_interface(words, command):
    yield words
    yield from (f"{words} {o}" for p in command.params for o in p.opts if o.startswith("-"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_interface(f"{words} {name}", inner)


def interface():
    return {*python_interface(), *command_interface("corebench", get_command(app))}


def released():
    return set((HERE / "interface.txt").read_text("utf-8").splitlines())


def test_no_released_name_parameter_or_option_is_gone():
    today = interface()
    assert released() - today - {line.replace("=)", ")") for line in today} == set()


if __name__ == "__main__":
    (HERE / "interface.txt").write_text("\n".join(sorted(released() | interface())) + "\n", "utf-8")
