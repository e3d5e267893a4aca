"""The rules of docs/architecture.md that the import layers do not check."""

import ast
from collections import Counter
from pathlib import Path

import pytest

from corebench.workflows.kinds import KINDS

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def sources():
    return {
        path.relative_to(ROOT): ast.parse(path.read_text("utf-8"))
        for marker in ROOT.glob("*/py.typed")
        for path in marker.parent.rglob("*.py")
    }


def private_imports(path, tree):
    """A name is private to its file, and a file or folder to the folder that holds it."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                full = ".".join(filter(None, (getattr(node, "module", None), alias.name)))
                top, *parts = full.split(".")
                for depth, part in enumerate(parts if top == "corebench" else ()):
                    if part.startswith("_") and Path(*parts[:depth]) != path.parent:
                        yield f"{path} imports {full}"


def test_an_underscore_means_that_only_its_own_folder_imports_it(sources):
    assert [found for item in sources.items() for found in private_imports(*item)] == []


@pytest.mark.parametrize(
    "line",
    ["from corebench.sim._a import b", "from corebench.sim import _a", "import corebench.sim._a"],
)
def test_a_private_import_is_seen_in_each_spelling(line):
    assert list(private_imports(Path("app/x.py"), ast.parse(line)))
    assert not list(private_imports(Path("sim/x.py"), ast.parse(line)))


def test_no_folder_holds_over_18_source_files(sources):
    counts = Counter(path.parent for path in sources)
    assert {folder: count for folder, count in counts.items() if count > 18} == {}


def names_a_kind(constant, path):
    """To the readers, the analysis and the chapters, permeability is a quantity."""
    if constant.value == "permeability":
        return path.parts[0] not in ("formats", "analysis", "reports")
    return constant.value in KINDS


def test_at_most_8_files_name_a_kind_of_run(sources):
    naming = [
        path
        for path, tree in sources.items()
        if any(
            isinstance(node, ast.Constant) and names_a_kind(node, path) for node in ast.walk(tree)
        )
    ]
    assert len(naming) <= 8, naming
