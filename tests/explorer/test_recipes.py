"""Each view's command and Python are run, and must give the numbers that the view shows."""

import csv
import io
import re
import subprocess

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otolith
from otolith.estimate import readable
from otolith.explorer import recipes
from otolith.explorer.charts import described
from otolith.wording import printable

AWKWARD = "-my \"own\" $HOME `id` 'fish'; 100%!.csv"
FILES = {
    "studies": b"site;linf;k;region\na;580;0,18;Our bank\nb;510;0,2;Our bank\nc;x;0,2;\n",
    "lengths": b"length,year\n"
    + b"".join(b"%d,%d\n" % (20 + n % 37, 2020 + n % 2) for n in range(600)),
}
FULL = {
    "name": "Naso unicornis",
    "studies": AWKWARD,
    "lengths": "survey 2021.csv",
    "unit": "linf=mm",
    "select": "year=2021",
    "decimal": "comma",
    "skip_bad_rows": "yes",
    "region": "Our bank",
    "sex": "female",
    "length_type": "fork",
    "selected_length": "30.5",
    "given.tmax": "40 ± 5",
}


def as_a_shell_splits(command):
    script = f"otolith() {{ printf '%s\\0' \"$@\"; }}; {command}"
    return subprocess.check_output(["sh", "-c", script], text=True).split("\0")[:-1]


def shown(row, name="median"):
    ends = ("lower", "upper") if name == "median" else (f"{name}_lower", f"{name}_upper")
    return [readable(float(row[key])) for key in (name, *ends)]


@pytest.fixture
def reproduce(explorer, cli, capsys, tmp_path, monkeypatch):
    """The page, the rows that each of its commands prints, and the variables of its Python."""
    monkeypatch.chdir(tmp_path)

    def run(fields, of=explorer):
        files = {key: content for key, content in FILES.items() if key in fields}
        for key, content in files.items():
            (tmp_path / fields[key]).write_bytes(content)
        page, texts, namespace = of.ask(fields, files), [], {}
        assert not page.faults and not page.text("refused")
        for command in page.text("command").splitlines():
            verb, *rest = as_a_shell_splits(command)
            done = cli(verb, "--format", "csv", *rest)
            assert done.code == 0, done.err
            texts.append(done.out)
        whole = texts[0] + texts[1].partition("\n")[2] if "with1" in fields else texts[0]
        assert of.download("table.csv", fields, files) == whole
        exec(page.text("python"), namespace)
        namespace["printed"] = capsys.readouterr().out
        return page, [list(csv.DictReader(io.StringIO(text))) for text in texts], namespace

    return run


def test_the_life_history_and_the_one_before(reproduce):
    page, (now, before), python = reproduce(FULL)
    for row, earlier in zip(now, before, strict=True):
        name = row["trait"]
        assert page.cells(trait=name)[:3] == [
            shown(row)[0],
            "{1} to {2}".format(*shown(row)),
            "{} {} to {}".format(*shown(earlier)),
        ]
        assert python["fish"].traits[name].upper == float(row["upper"])
        assert python["before"].traits[name].upper == float(earlier["upper"])
    assert now[0]["target"] == before[0]["target"] == "population"
    assert now[0]["region"] == "Our bank" and len(python["fish"].records) == 2
    assert all(text.rstrip(".") in page.text("heading") for text in python["fish"].warnings)


def test_the_curves(reproduce, tmp_path):
    page, (rows,), python = reproduce({"name": "Sebastes pinniger", "view": "curves"})
    by_age = {f"age (yr): {float(row['age']):g}": row for row in rows}
    for title, name in {"Growth": "length", "Natural mortality at age": "m"}.items():
        assert 20 < len(page.hints[title]) < len(rows)
        for age, text in map(str.splitlines, page.hints[title]):
            assert text.endswith(": {} ({} to {})".format(*shown(by_age[age], name)))
    five = "age (yr): 5\nshare mature: {} ({} to {})".format(*shown(rows[4], "maturity"))
    assert five in page.hints["Maturity at age"]
    assert f"{float(rows[40]['length']):.6f}" in python["printed"]
    assert (tmp_path / "curves.png").exists()


def test_the_yield(reproduce):
    page, (rows,), python = reproduce({"name": "Gadus morhua", "view": "yield", "selected_age": 3})
    (fmsy,) = (row for row in rows if row["trait"] == "fmsy")
    assert page.cells(trait="fmsy") == ["{} {} to {}".format(*shown(fmsy))]
    figure = otolith.plot(python["fish"], kind="yield")
    for axes, hints in zip(figure.axes, page.hints.values(), strict=True):
        assert "fmsy: {} ({} to {}) 1/yr".format(*shown(fmsy)) in hints
        drawn = {(f"{f:.3g}", readable(median)) for f, median in axes.lines[0].get_xydata()}
        points = {tuple(re.findall(r": (\S+)", hint)) for hint in hints if "\n" in hint}
        assert len(points) > 20 and points <= drawn


@pytest.mark.parametrize("up", ["m", "fmsy"])
def test_the_relatives(reproduce, monkeypatch, up):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_: None)
    fields = {"name": "Gadus morhua", "view": "relatives", "y": up, "among": "genus"}
    page, (rows, _), python = reproduce(fields | {"sex": "male", "selected_length": 40})
    pair = [row for row in rows if row["trait"] in ("linf", up)]
    assert {"Gadus macrocephalus"} < {row["taxon"] for row in pair}
    for row in pair:
        assert "{} {} to {}".format(*shown(row)) in page.cells(taxon=row["taxon"])
        (hint,) = (h for h in page.hints[f"{up} against linf"] if h.startswith(row["taxon"]))
        assert described(*(float(row[key]) for key in ("median", "lower", "upper"))) in hint
    assert python["relatives"]["median"].tolist() == [float(row["median"]) for row in rows]


def test_taxa_side_by_side(reproduce):
    fields = {"name": "Gadus morhua", "view": "taxa", "with1": "-Sebastes", "with3": "blue shark"}
    page, (yours, others), python = reproduce(fields | {"given.k": "0.2+-0.01"})
    linf = [row for row in yours + others if row["trait"] == "linf"]
    assert page.cells(trait="linf") == ["{} {} to {}".format(*shown(row)) for row in linf]
    assert [row["target"] for row in linf] == ["study"] * 3
    assert python["others"]["median"].tolist() == [float(row["median"]) for row in others]
    assert "Elasmobranchii" in page.text("heading")  # the shark's warning


@pytest.mark.parametrize(
    "fields",
    [FULL, {"name": "Naso unicornis", "given.lmax": "558+-35 mm", "mortality": "0.05"}],
    ids=["files", "value"],
)
def test_the_methods(reproduce, fields):
    page, (rows,), python = reproduce(fields | {"view": "methods"})
    assert {"stepwise", "hierarchical+lmax", "hamel_cope"} < {row["method"] for row in rows}
    for row in (row for row in rows if row["trait"] != "tmax"):
        median, lower, upper = shown(row)
        assert page.cells(trait=row["trait"], method=row["method"]) == [
            median,
            f"{lower} to {upper}",
        ]
        assert python["methods"].methods[row["method"]][row["trait"]].sd == float(row["sd"])


def test_a_file_of_lengths_gives_every_view_the_lmax_of_compare(explorer):
    fields = {"name": "Naso unicornis", "lengths": "a.csv", "length_type": "fork"}
    content = b"total length\n" + b"".join(b"%d\n" % (20 + n % 37) for n in range(300))
    command = explorer.ask(fields, {"lengths": content}).text("command")
    found = otolith.compare(
        fields["name"], lengths=pd.read_csv(io.BytesIO(content)), length_type="fork", draws=10
    )
    assert f"--given lmax={found.lmax:.4g}+-" in command and found.lmax < 55.5


@pytest.mark.parametrize(
    "fields",
    [
        FULL | {"program": "ss3", "lorenzen": "yes"},
        {"name": "Gadus morhua", "program": "spict", "pella_tomlinson": "yes", "lorenzen": "yes"},
        {"name": "Gadus morhua", "program": "openmse", "target": "species"},
    ],
    ids=lambda fields: fields["program"],
)
def test_the_priors(reproduce, cli, fields):
    page, _, python = reproduce(fields | {"view": "prior"})
    assert page.text("prior") == cli(*as_a_shell_splits(page.text("command"))).out
    assert page.text("prior") + "\n" == python["printed"]


def test_an_invertebrate_in_its_own_measure_and_beside_a_fish(reproduce, explorer):
    crab = {"name": "Cancer pagurus", "given.linf": "22+-1"}
    page, (rows, _), _ = reproduce(crab)
    assert page.cells(trait="k")[0] == shown(next(r for r in rows if r["trait"] == "k"))[0]
    assert "carapace widths" in page.text("view") and "fmsy" in page.text("view")
    pages = {view: explorer.ask(crab | {"view": view}) for view in ("curves", "yield", "methods")}
    assert "carapace width (cm)" in pages["curves"].hints["Growth"][0]
    assert "Natural mortality at age" not in pages["curves"].hints
    assert "too few" in pages["yield"].text("view") and "rests on" in pages["methods"].text("view")
    relatives = explorer.download("table.csv", crab | {"view": "relatives", "among": "all"})
    assert {row["length_type"] for row in csv.DictReader(io.StringIO(relatives))} == {
        "carapace width"
    }
    page, _, _ = reproduce(crab | {"view": "taxa", "with1": "Gadus morhua"})
    assert page.cells(trait="fmsy")[0] == "none" != page.cells(trait="fmsy")[1]
    assert page.hints["linf (cm)"][1].startswith("Gadus morhua, total length")
    refused = explorer.ask({"name": "Cancer pagurus", "lengths": "a.csv"}, FILES)
    assert "only for a fish" in refused.text("refused")


def test_a_model_of_ones_own(reproduce, explorer_of, joint, joint_file):
    name = joint.names()[0]
    page, (rows,), python = reproduce({"name": name}, explorer_of(joint_file))
    assert page.cells(trait="k")[0] == readable(joint.predict(name).traits["k"].median)
    assert python["fish"].source == joint.source and rows[0]["taxon"] == name


def test_the_draws_and_the_report_are_those_of_the_commands(explorer, cli, tmp_path, monkeypatch):
    cli("predict", "Gadus morhua", "--given", "lmax=95", "--save-draws", tmp_path / "draws.csv")
    draws = explorer.download("draws.csv", {"name": "Gadus morhua", "given.lmax": "95"})
    assert draws == (tmp_path / "draws.csv").read_text()
    monkeypatch.setattr("otolith.present.report._possible", lambda _: [])  # pictures are slow
    cli("report", "Lutjanus fulgens", "--given", "lmax=55", "-o", tmp_path / "report.html")
    report = explorer.download("report.html", {"name": "Lutjanus fulgens", "given.lmax": "55"})
    assert report == (tmp_path / "report.html").read_text("utf-8")


_TEXTS = st.text(st.sampled_from("ab -'\"$`\\!%&;|<>()*?~#{}é’“=") | st.characters(), min_size=1)


@given(st.lists(_TEXTS.map(printable).filter(lambda text: "\n" not in text), min_size=1))
def test_any_text_stays_one_word_and_one_string(texts):
    assert as_a_shell_splits(" ".join(["otolith", *map(recipes.shell_word, texts)])) == texts
    assert eval(recipes.literal(texts)) == texts


def test_on_windows_awkward_text_is_quoted_for_powershell(monkeypatch):
    monkeypatch.setattr(recipes, "_IS_WINDOWS", True)
    assert recipes.shell_word("Côte d'Ivoire") == '"Côte d\'Ivoire"'
    assert recipes.shell_word("it's $5’s") == "'it''s $5’’s'"
