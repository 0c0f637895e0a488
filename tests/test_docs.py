"""Runs each page's `python` blocks, and the `$ otolith` lines of its `console` blocks."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import otolith
from otolith.cli.app import build_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
REFRESH = runpy.run_path(str(ROOT / "scripts" / "refresh_manual.py"))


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
    for picture in REFRESH["PICTURE"].findall(page.read_text("utf-8")):
        is_drawn_apart = page.parent / picture in (REFRESH["ELLIPSES"], REFRESH["EXPLORER"])
        assert is_drawn_apart or (tmp_path / picture).exists()


def test_the_worked_example_carries_forward_the_lmax_that_it_found():
    text = (ROOT / "docs" / "example.md").read_text("utf-8")
    median, _, sd = map(float, re.search(r"^lmax +cm +(.*)", text, re.MULTILINE)[1].split()[:3])
    carried = re.findall(r"lmax[= ]([\d.]+)(?:\+-| --lmax-sd )([\d.]+)", text)
    assert set(carried) == {(f"{median:g}", f"{sd:.1f}")}


def test_refreshing_changes_the_quoted_numbers_and_nothing_else(tmp_path):
    page = tmp_path / "page.md"
    command = '$ otolith predict \\\n  "Gadus morhua"\n'
    before, after = f"In 2020:\n```console\n{command}", "...\n```\nk 1/yr 9\n"
    page.write_text(f"{before}k 1/yr 9 9 9 9 9\n{after}", "utf-8")
    REFRESH["refresh_page"](page, tmp_path)
    line = page.read_text("utf-8").removeprefix(before).removesuffix(after)
    assert line.count("\n") == 1 and line.split()[:2] == ["k", "1/yr"]
    median = otolith.predict("Gadus morhua").traits["k"].median
    assert float(line.split()[2]) == pytest.approx(median, rel=0.01)


def test_refreshing_follows_the_order_of_lines_and_refuses_one_that_is_gone():
    printed = ["linf a 1", "b 2", "k a 3", "b -4.5e-05"]
    assert REFRESH["refreshed"](["k a 1,000", "b 0"], printed) == printed[2:]
    with pytest.raises(LookupError, match="tmax"):
        REFRESH["refreshed"](["tmax a 1"], printed)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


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
