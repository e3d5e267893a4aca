import gc
import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
import tomlkit
from filelock import FileLock
from hypothesis import settings

gc.set_threshold(50_000, 20, 20)  # as in a command; the default costs a sixth of the time
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest files go first, so that the workers end together."""
    longest = ("test_resuming.py", "test_page.py", "test_demo.py")
    long = ("test_rehearsal.py", "test_troubles.py", "test_console.py", "test_docs.py")
    items.sort(key=lambda item: (item.path.name not in longest, item.path.name not in long))
    gc.freeze()  # or each collection goes through all that was imported


@pytest.fixture(scope="session")
def shared_data():
    """Other people's measurements, which are kept outside the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real measurements (../shared/data) are not here")
    return folder


@pytest.fixture(scope="session")
def simulated_project(tmp_path_factory, worker_id):
    """Gives a copy of what `init --sim --seed 5` makes. That is made once, for all workers."""
    from corebench.workflows.projects import init

    base = tmp_path_factory.getbasetemp()

    def copy():
        made = (base if worker_id == "master" else base.parent) / "simulated"
        with FileLock(made.with_suffix(".lock")):
            if not made.exists():
                init(made, sim=True, seed=5)
                settings = tomlkit.parse((made / "project.toml").read_text("utf-8"))
                for slow in ("neighbours", "temperature_log"):  # the demo's tests have these
                    del settings["well"][slow]
                (made / "project.toml").write_text(tomlkit.dumps(settings), "utf-8")
        return shutil.copytree(made, tmp_path_factory.mktemp("calibrated"), dirs_exist_ok=True)

    return copy


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: ``cli("nmr", path, "--json").json``."""
    from corebench.app._main import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def no_figures(monkeypatch):
    """Leave a report's figures blank: they take most of its time, and are tested apart."""
    from corebench.reports import gallery

    monkeypatch.setattr(gallery.Gallery, "finish", lambda self, jobs: None)
