"""Runs each page's `python` blocks, and the `$ otolith` lines of its `console` blocks."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import otolith
from otolith.cli.main import build_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run_and_print_what_the_page_shows(page, cli, capsys, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data" / "examples", tmp_path / "data" / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(text, page.name, "exec"), namespace)
            capsys.readouterr()
            continue
        for example in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
            command, *shown = example.splitlines()
            program, *arguments = shlex.split(command, comments=True)
            done = cli(*arguments)
            expects_error = any(line.startswith("error:") for line in shown)
            assert program == "otolith" and (done.code != 0) == expects_error, (command, done.err)
            printed = " ".join((done.out + done.err).split())
            for line in shown:
                assert " ".join(line.split()).strip(".…") in printed, command


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize("name", otolith.__all__)
def test_every_public_name_loads_and_is_in_the_manual(name):
    assert getattr(otolith, name).__doc__
    assert f"`{name}" in (ROOT / "docs" / "python.md").read_text("utf-8")


def test_every_command_has_an_example_in_its_help(cli):
    from typer.main import get_command

    for name in get_command(build_app()).commands:
        assert re.search(rf"Examples?:\s+otolith\s+{name}", cli(name, "--help").out), name
