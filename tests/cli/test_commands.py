import io
import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from otolith.cli import output

SUMMARY = ["unit", "median", "mean", "sd", "lower", "upper"]


@pytest.fixture
def records(world, tmp_path):
    world.records.to_csv(tmp_path / "records.csv", index=False)
    return tmp_path / "records.csv"


def test_fit_then_predict(cli, records, plain, tmp_path):
    output = tmp_path / "mine.otolith"
    fitted = cli(
        "fit",
        records,
        "--factors",
        "full",
        "--study-factors",
        "full",
        "-o",
        output,
        "--format",
        "json",
        "--credit",
        "Simulated",
    )
    result = json.loads(fitted.out)
    assert fitted.code == 0 and result["converged"] is True
    assert result["log_likelihood"] == pytest.approx(plain.log_likelihood, abs=1e-6)
    assert {"max_gradient", "n_records", "n_taxa", "n_stocks", "seconds"} < set(result)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine.otolith", "records.csv"]
    assert plain.names()[0] in cli("predict", plain.names()[0], "--model", output).out
    shown = cli("info", "--model", output).out
    assert "Credit: Simulated" in shown and str(tmp_path) not in shown


def test_a_fit_that_does_not_converge_exits_1(cli, records, tmp_path):
    fitted = cli("fit", records, "-o", tmp_path / "m", "--max-steps", 1)
    assert fitted.code == 1 and "did not converge" in fitted.err
    assert "did not converge" in cli("info", "--model", tmp_path / "m").err


def test_a_bad_output_is_caught_before_the_fit(cli, records, tmp_path, monkeypatch):
    monkeypatch.delattr("otolith.fitting.search.fit")
    before = records.read_bytes()
    assert "overwrite the input" in cli("fit", records, "-o", records).err
    refused = cli("fit", records, "-o", tmp_path / "no" / "m")
    assert refused.code == 2 and "no folder" in refused.err and records.read_bytes() == before


def test_json_has_the_documented_shape(cli):
    done = cli("predict", "Gadus morhua", "Gadsu morhua", "Sebastes", "--format", "json")
    cod, slip, rockfish = json.loads(done.out)
    assert done.code == 1
    assert {
        "query",
        "taxon",
        "rank",
        "match",
        "lineage",
        "n_studies",
        "traits",
        "link",
        "warnings",
    } <= set(cod)
    assert list(cod["traits"]["steepness"]) == SUMMARY and list(cod["link"]) == [
        "traits",
        "mean",
        "cov",
    ]
    assert list(slip) == ["query", "error", "suggestions"] and "Gadus morhua" in slip["suggestions"]
    assert rockfish["rank"] == "genus"


def test_csv_is_tidy_and_holds_no_formula(cli, tmp_path):
    (tmp_path / "names.txt").write_text("Sebastes\n=1+1\n")
    done = cli("predict", "Gadus morhua", "--names", tmp_path / "names.txt", "--format", "csv")
    table = pd.read_csv(io.StringIO(done.out))
    assert table["query"].unique().tolist() == ["Gadus morhua", "Sebastes", "'=1+1"]
    assert not table.duplicated(["query", "trait"]).any() and set(SUMMARY) < set(table)


def test_every_species_and_joint_draws(cli, joint, joint_file, tmp_path):
    done = cli("predict", "--all", "--model", joint_file, "--draws", 100, "--format", "csv")
    assert tuple(pd.read_csv(io.StringIO(done.out))["taxon"].unique()) == joint.names()
    cli(
        "predict",
        "Gadus morhua",
        "--given",
        "lmax=90..100",
        "--draws",
        200,
        "--save-draws",
        tmp_path / "d.csv",
    )
    draws = pd.read_csv(tmp_path / "d.csv")
    assert len(draws) == 200 and draws["lmax"].between(90, 100).all()


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        [""],
        ["Orcinus orca"],
        ["Gadus", "--given", "lmax"],
        ["Gadus", "--given", "lmax=big"],
        ["Gadus", "--given", "lmax=50", "--target", "taxon"],
        ["Gadus", "--draws", "99999999"],
        ["Gadus", "--model", "absent.otolith"],
        ["Gadus", "--records", "absent.csv"],
    ],
)
def test_unusable_input_exits_2_with_one_message(cli, arguments):
    done = cli("predict", *arguments)
    assert (done.code, done.out) == (2, "") and done.err.startswith("error: ")


def test_terminal_codes_in_a_name_stay_text(cli):
    done = cli("predict", "\x1b[2J[bold]x")
    assert "\x1b" not in done.err and "[bold]" in done.err


@pytest.mark.parametrize(
    "arguments", [["predict", "Rhincodon typus", "Gobiidae"], ["info"], ["stocks", "Sebastes"]]
)
def test_tables_fit_80_columns_unfolded(cli, arguments, monkeypatch):
    narrow = cli(*arguments)
    monkeypatch.setenv("COLUMNS", "200")
    rules = [line for line in cli(*arguments).out.splitlines() if line.startswith("─")]
    assert narrow.code == 0 and rules and max(map(len, [*rules, *narrow.out.splitlines()])) <= 80


def test_info_in_every_format(cli, joint, joint_file):
    shown = json.loads(cli("info", "--model", joint_file, "--format", "json").out)
    assert shown["variance_by_rank"]["k"]["study"] == joint.arrays["study"][1, 1]
    table = pd.read_csv(
        io.StringIO(cli("info", "--model", joint_file, "--format", "csv").out), index_col="trait"
    )
    assert table["correlation_k"]["m"] == pytest.approx(shown["correlations"]["m"]["k"])
    assert "CC BY-NC" in cli("info").out


def test_stocks_by_name_or_taxon_and_by_year(cli, joint, joint_file):
    species = joint.stocks["SIM001"].species
    found = json.loads(cli("stocks", species, "--model", joint_file, "--format", "json").out)
    assert [each["stock"] for each in found] == [
        k for k, v in joint.stocks.items() if v.species == species
    ]
    assert list(found[0]["traits"]) == ["alpha", "beta", "steepness", "sigma_r", "rho"]
    years = cli("stocks", "sim002", "--series", "--model", joint_file, "--format", "csv").out
    assert years.startswith("stock,year,ssb,recruits,fitted,residual\nSIM002,1980,")
    assert "summaries only" in cli("stocks", "--series").err


def test_a_prediction_imports_nothing_heavy():
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "otolith",
        "predict",
        "Gadus morhua",
        "--given",
        "lmax=95",
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported and not imported & {
        "jax",
        "pandas",
        "scipy",
        "matplotlib",
        "pyarrow",
    }


def test_piped_output_is_utf8_whatever_the_platforms_encoding():
    command = [sys.executable, "-m", "otolith", "predict", "треска", "Gadus", "--format", "csv"]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert done.returncode == 1 and "треска" in done.stdout.decode() and b"\nGadus," in done.stdout


def test_a_log_gets_progress_once_its_interval_has_passed(capsys, monkeypatch):
    with output.progress() as report:
        for seconds, message in ((float("inf"), "too soon"), (-1, "due")):
            monkeypatch.setattr(output, "SECONDS_BETWEEN_LOG_LINES", seconds)
            report(message)
    assert capsys.readouterr() == ("", "due\n")
