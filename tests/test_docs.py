"""The manual's examples work as written."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command

from corebench.app._main import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pages_with("python")
def test_the_python_examples_run(page, tmp_path, monkeypatch, no_figures):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {"__name__": "example"})


@pages_with("console")
def test_the_sessions_run(page, tmp_path, monkeypatch, cli, no_figures):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks(page, "console")).splitlines():
        outcome = cli(*shlex.split(line.removeprefix("$ corebench")))
        assert outcome.code == 0, f"{line}\n{outcome.err}"


@pages_with("toml")
def test_the_settings_are_toml(page):
    assert all(tomllib.loads(block) for block in blocks(page, "toml"))


def test_every_command_and_option_named_exists():
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    code = re.findall(r"(?ms)^```(?:sh|text|console)\n(.*?)^```|`([^`\n]+)`", text)
    snippets = "\n".join(fenced or inline for fenced, inline in code)
    lines = re.findall(r"(?m)^(?:\$ )?corebench (sim [a-z]+|[a-z]+)(.*)", snippets)
    assert len(lines) > 20
    program = get_command(app)
    for words, rest in lines:
        command = program
        for word in words.split():
            command = command.commands[word]
        known = {option for parameter in command.params for option in parameter.opts}
        assert set(re.findall(r"--[a-z-]+", rest)) <= known | {"--help"}, words + rest


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
