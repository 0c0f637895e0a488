"""Long lists of names: the same answers however they are shared out, shown or saved."""

import io
import os
import subprocess
import sys

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

import otolith
from otolith.cli import output, tables
from otolith.estimate import readable
from otolith.files.csv_text import write_csv
from otolith.files.tidy import Block
from otolith.predicting import batches

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has workers")
MIXED = ["Gadus morhua", "=1+1", "Squalus acanthias", "Sebastes", "Gadus morhua"]


def with_two_cores(code, *arguments):
    """In a process of its own, since one that holds JAX must not be copied."""
    start = "import os, sys; from otolith.cli import main, workers; workers._cores = lambda: 2\n"
    command = [sys.executable, "-c", start + code, *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120)


def test_a_repeated_name_is_laid_out_once_and_printed_each_time(cli, monkeypatch):
    laid_out, block = [], batches.trait_block
    monkeypatch.setattr(batches, "trait_block", lambda each: laid_out.append(each) or block(each))
    names = ["Gadus morhua", "Solea solea"] * 40
    rows = pd.read_csv(io.StringIO(cli("predict", *names, "--format", "csv", "--draws", 100).out))
    assert rows.loc[rows["trait"] == "linf", "query"].tolist() == names and len(laid_out) == 2


@on_linux
def test_no_digit_depends_on_the_order_or_the_cores(cli, monkeypatch):
    names = list(dict.fromkeys([*otolith.load().names()[::180], *MIXED]))
    shared = with_two_cores("main.run()", "predict", *names, "--format", "csv")
    monkeypatch.setattr("otolith.cli.workers._cores", lambda: 1)
    backward = cli("predict", *names[::-1], "--format", "csv")
    assert shared.returncode == backward.code == 1
    assert sorted(shared.stdout.splitlines()) == sorted(backward.out.splitlines())
    queries = pd.read_csv(io.StringIO(shared.stdout))["query"].str.lstrip("'")
    assert queries.unique().tolist() == names
    assert cli("predict", names[7], "--format", "csv").out.partition("\n")[2] in shared.stdout


@on_linux
def test_workers_keep_the_order_and_their_failures_are_not_passed_over():
    code = """
print(len(set(workers.shared_out(lambda _: os.getpid(), range(6))) - {os.getpid()}))
for work in (lambda n: 6 // (3 - n), lambda n: os._exit(0) if n == 3 else n):
    try:
        for result in workers.shared_out(work, range(9)):
            print(result)
    except Exception as error:
        print(type(error).__name__)
"""
    printed = " ".join(with_two_cores(code).stdout.split())
    assert printed == "2 2 3 6 ZeroDivisionError 0 1 2 ChildProcessError"


@pytest.mark.parametrize("flags", [(), ("--at-age",)])
def test_files_hold_what_csv_prints(cli, tmp_path, flags):
    def run(*more):
        return cli("predict", *MIXED, "--draws", 100, *flags, *more)

    printed = run("--format", "csv").out
    for name in ("a.csv", "a.parquet"):
        done = run("-o", tmp_path / name)
        assert (done.code, done.out) == (1, "") and "=1+1" in done.err
    assert (tmp_path / "a.csv").read_text("utf-8") == printed
    saved = pd.read_parquet(tmp_path / "a.parquet")
    assert saved.to_csv(index=False, lineterminator="\n").replace(".0,", ",") == printed.replace(
        "'=1+1,", "=1+1,"
    ).replace(".0,", ",")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("Gadus", "-o", "a.xlsx"), "must end in .csv or .parquet"),
        (("Gadus", "-o", "a.csv", "--format", "json"), "does not suit"),
        (("--names", "a.csv", "-o", "a.csv"), "would overwrite the input"),
        (("Gadus", "-o", "a.csv", "--save-draws", "a.csv"), "two outputs"),
        (("Xyzzy", "-o", "a.csv"), "Xyzzy"),
    ],
)
def test_a_refusal_leaves_the_earlier_file(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("Gadus morhua\n")
    done = cli("predict", *arguments)
    assert done.code == 2 and message in done.err
    assert os.listdir() == ["a.csv"]  # noqa: PTH208
    assert (tmp_path / "a.csv").read_text() == "Gadus morhua\n"


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_count_shows_only_on_a_terminal_and_is_wiped(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(output, "_SECONDS_BEFORE_COUNTING", -1)
    for _ in output.counting([[1, 2], [3], [4]], 4, "names"):
        assert not screen.getvalue().rpartition("\r")[2]
    assert ("3 of 4 names" in screen.getvalue()) == is_terminal


cells = st.text("ab 1.é魚\n", max_size=6).map(lambda text: "\n".join(text.split()))


@given(st.lists(st.tuples(cells, cells, cells), min_size=1, max_size=4), st.booleans())
def test_tables_are_laid_out_as_rich_does(rows, is_left):
    headings, are_left = ("name", "two\nlines", "n"), (True, is_left, False)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, left in zip(headings, are_left, strict=True):
        table.add_column(heading, justify="left" if left else "right")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(file=(text := io.StringIO()), width=200, color_system=None).print(table)
    columns = dict(zip(headings, zip(*rows, strict=True), strict=True))
    assert tables.laid_out(columns, are_left) == text.getvalue().splitlines()


@given(st.lists(st.none() | st.floats() | st.integers() | st.text('=a,"\r\n '), min_size=3))
def test_a_block_is_written_as_any_other_csv(row):
    write_csv([dict(enumerate(row))], text := io.StringIO())
    block = Block((row[0],), [tuple(row[1:-1])], (row[-1],))
    assert block.csv() == text.getvalue().partition("\n")[2]


@given(st.floats(1e-4, 2000))
def test_a_readable_number_has_three_digits(value):
    assert float(readable(value).replace(",", "")) == float(f"{value:.3g}")
    assert len(readable(value).replace(".", "").lstrip("0")) == (5 if value >= 999.5 else 3)
