"""Whole validations and bootstraps, from Python and the command line."""

import csv
import io
import json

import jax
import numpy as np
import pandas as pd
import pytest

from otolith.engine.runtime import scope
from otolith.errors import InputError
from otolith.fitting.loading import load_dataset
from otolith.fitting.problem import Problem
from otolith.fitting.search import fit
from otolith.fitting.settings import choose_settings
from otolith.present.plots.style import figure_bytes
from otolith.validation.bootstrap import bootstrap, replicate
from otolith.validation.running import validate

SMALL = {"factors": 1, "study_factors": 0}
FLAGS = ("--factors", 1, "--study-factors", 0)


@pytest.fixture(scope="module")
def found(table):
    return validate(table, **SMALL)


def ours(frame):
    return frame[frame["method"] == "otolith"]


@pytest.fixture(scope="module")
def first_fold(table, found):
    """The training and test tables of fold 1, and an ordinary fit to the former."""
    predictions = found.predictions()
    held = table.index.isin(predictions.loc[predictions["fold"] == 1, "row"] - 1)
    return table[~held], table[held], fit(table[~held], **SMALL)


def test_a_batched_fold_equals_a_fit_of_its_own(found, first_fold):
    model = first_fold[2]
    for row in ours(found.predictions()).query("fold == 1 and trait != 'temperature'").itertuples():
        direct = model.predict(row.species, target="study").traits[row.trait]
        assert row.median == pytest.approx(direct.median, rel=3e-3)
        # The model's own interval adds the parameters' uncertainty.
        widths = np.log([direct.upper / direct.lower, row.upper / row.lower])
        assert 0.997 < widths[0] / widths[1] < 1.25


def test_a_second_table_gets_the_models_own_predictions(first_fold):
    training, test, model = first_fold
    second = validate(training, test=test, **SMALL)
    assert second.parameter_uncertainty
    assert "Intervals include parameter uncertainty" in repr(second)
    rows = ours(second.predictions())
    assert len(rows) == test[["linf", "k", "temperature"]].count().sum()
    for row in rows.itertuples():
        direct = model.predict(row.species, target="study").traits[row.trait]
        assert row.observed == pytest.approx(test.iloc[row.row - 1][row.trait])
        assert (row.lower, row.upper) == pytest.approx((direct.lower, direct.upper), rel=1e-4)
    assert sorted(second.surprises(None)["row"]) == list(range(1, len(test) + 1))


def test_held_out_values_reach_no_prediction_of_their_fold(table, found, first_fold):
    changed = table.copy()
    changed.loc[first_fold[1].index, "k"] *= 3

    def medians(validation):
        return np.log(validation.predictions().query("fold == 1 and trait == 'k'")["median"])

    refitted = validate(changed, **SMALL)
    assert np.abs(medians(refitted) - medians(found)).max() < 0.01
    once = validate(changed, refit=False, **SMALL)
    assert np.abs(medians(once) - medians(found)).max() > 0.03
    assert not once.refitted
    assert "not refitted" in repr(once)


def test_the_model_is_calibrated_and_beats_the_baselines(table, found):
    assert found.converged
    assert [trait.name for trait in found.traits] == ["linf", "k", "temperature"]
    scores = found.summary().set_index(["method", "trait"])
    model = scores.loc["otolith"]
    assert model["coverage_95"].between(0.89, 0.995).all()
    assert (model["rmse"] < scores.loc["grand_mean", "rmse"]).all()
    assert model.at["linf", "rmse"] < 0.6 * scores.at[("nearest_taxon", "linf"), "rmse"]
    for (_, trait), count in scores["n_values"].items():
        assert count == table[trait].count()
    np.testing.assert_allclose(found.calibration()[0.95], model["coverage_95"])


def test_subgroups_divide_the_same_values(found):
    groups, overall = ours(found.subgroups()), ours(found.summary()).set_index("trait")
    assert set(groups["by"]) == {"class", "order", "size", "nearest"}
    assert "species" not in set(groups["group"])
    for by in ("class", "size", "nearest"):
        rows = groups[groups["by"] == by]
        squares = (rows["rmse"] ** 2 * rows["n_species"]).groupby(rows["trait"]).sum()
        pooled = np.sqrt(squares / overall["n_species"])
        np.testing.assert_allclose(pooled[overall.index], overall["rmse"])


def test_results_are_immutable_and_display(found):
    summary = found.summary()
    summary.loc[0, "rmse"] = found.to_dict()["scores"][0]["rmse"] = -1
    assert found.summary().loc[0, "rmse"] > 0
    with pytest.raises(AttributeError):
        found.refitted = False
    assert "<table" in found._repr_html_()
    figure = found.plot()
    assert [axes.get_xlabel() for axes in figure.axes] == [
        "predicted linf (cm)",
        "predicted k (1/yr)",
        "predicted temperature (°C)",
        "stated interval",
    ]
    points = sum(len(line.get_xdata()) for line in figure.axes[0].lines[:2])
    assert points == found.summary().loc[0, "n_values"]
    assert figure_bytes(figure, "png").startswith(b"\x89PNG")


def test_the_command_finds_a_slip_by_its_file_and_row(cli, table, tmp_path):
    slipped, position = table.copy(), table["linf"].dropna().index[100]
    slipped.loc[position, "linf"] *= 10
    path, saved, picture = (tmp_path / name for name in ("slip.csv", "saved.csv", "v.svg"))
    slipped.to_csv(path, index=False)
    outputs = ("--save-predictions", saved, "--plot", picture)
    code, out, _ = cli("validate", path, "--by", "genus", *FLAGS, *outputs)
    assert code == 0
    assert max(map(len, out.replace(str(path), "").splitlines())) <= 80
    prose = " ".join(out.split())
    for words in (
        "held out by genus in 5 folds",
        "refitted in each fold",
        "kept its record_length",
    ):
        assert words in prose
    first = out.partition("The most surprising records")[2].splitlines()[3].split()
    assert first[:4] == [str(position + 2), *table.loc[position, ["genus", "species"]], "linf"]
    assert "slip.csv" in prose
    assert pd.read_csv(saved).groupby("genus")["fold"].nunique().max() == 1
    assert b"<svg" in picture.read_bytes()


def test_json_and_csv_hold_the_functions_figures(cli, table_file, found):
    arguments = ("validate", table_file, *FLAGS, "--format")
    document = json.loads(cli(*arguments, "json", "--surprises", 3).out)
    pd.testing.assert_frame_equal(pd.DataFrame(document["scores"]), found.summary())
    assert (document["refitted"], document["parameter_uncertainty"]) == (True, False)
    assert [row["row"] - 1 for row in document["surprises"]] == found.surprises(3)["row"].tolist()
    rows = list(csv.DictReader(io.StringIO(cli(*arguments, "csv").out)))
    assert len(rows) == len(found.summary()) + len(found.subgroups())
    assert float(rows[0]["rmse"]) == document["scores"][0]["rmse"]


@pytest.mark.parametrize(
    ("command", "arguments", "message"),
    [
        ("validate", ("--folds", 1), "2 or more"),
        ("validate", ("--seed", -1), "seed"),
        ("validate", ("--test", "other.csv", "--by", "genus"), "takes the place of folds"),
        ("validate", ("--test", "absent.csv"), "absent.csv: no such file"),
        ("validate", ("--test", "{}"), "given twice"),
        ("validate", ("--traits", "record_length"), "needs studies of two or more"),
        ("validate", ("--save-predictions", "{}"), "overwrite the input"),
        ("validate", ("--plot", "picture.gif"), ".png, .svg or .pdf"),
        ("bootstrap", ("--replicates", 1), "from 2 to"),
    ],
)
def test_bad_arguments_are_refused(cli, table_file, command, arguments, message):
    words = [table_file if word == "{}" else word for word in arguments]
    code, out, err = cli(command, table_file, *words)
    assert (code, out) == (2, "")
    assert message in err


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
@pytest.mark.parametrize("command", ["validate", "bootstrap"])
def test_a_missing_gpu_is_an_error(cli, table_file, command):
    code, _, err = cli(command, table_file, "--device", "gpu")
    assert code == 2
    assert "no GPU" in err


def test_an_unknown_unit_is_refused(table):
    with pytest.raises(InputError, match="record, reference, region, species, genus or family"):
        validate(table, by="order")


def test_a_search_that_does_not_settle_is_reported(cli, table_file, monkeypatch):
    monkeypatch.setattr("otolith.validation.running.MAX_STEPS", 1)
    code, _, err = cli("validate", table_file, *FLAGS)
    assert code == 1
    assert "did not settle for the fit to all records, fold 1" in err


@pytest.fixture(scope="module")
def problem(table):
    data = load_dataset(table)
    return Problem(data, choose_settings(data, 1, 0)[0])


def test_replicates_in_a_gpus_batches_equal_replicates_one_by_one(problem, monkeypatch):
    with scope():
        ((start, _),) = problem.refit([problem.sums()], problem.start, print)
        stack = problem.stack(start)
        tables = [problem.sums(replicate(problem, stack, 0, n)[1]) for n in range(7)]
        alone = list(problem.refit(tables, start, print))
        monkeypatch.setattr(Problem, "batch_width", 5)
        together = list(problem.refit(tables, start, print))
    assert len(together) == len(alone)
    sds = [
        np.sqrt([np.diag(problem.covariances(p)[-1])[:3] for p, settled in each if settled])
        for each in (together, alone)
    ]
    assert len(sds[0]) == 7
    np.testing.assert_allclose(*sds, rtol=3e-3)
    assert (sds[0].std(axis=0) > 0.01 * sds[0].mean(axis=0)).all()


def test_a_refit_leaves_a_variance_of_zero(problem):
    with scope():
        ((best, _),) = problem.refit([problem.sums()], problem.start, print)
        start = best.copy()
        start[3] = 0  # the multiplier of the genera
        ((found, _),) = problem.refit([problem.sums()], start, print)
    genera = [np.diag(problem.covariances(each)[3]) for each in (start, found, best)]
    assert (genera[0] < 1e-6).all()
    np.testing.assert_allclose(genera[1], genera[2], rtol=0.05)


def test_the_bootstrap_bears_out_the_hessian(table):
    checked = bootstrap(table, replicates=60, **SMALL)
    assert checked.converged
    study = checked.parameters().query("rank == 'study' and trait != 'record_length'")
    assert (study["bootstrap_se"] / study["hessian_se"]).between(0.7, 1.4).all()
    assert ((study["lower"] < study["sd"]) & (study["sd"] < study["upper"])).all()
    summary = checked.summary().set_index("trait").drop("record_length")
    ratio = summary["bootstrap_sd"] / summary["hessian_sd"]
    assert ratio[["k", "temperature"]].between(0.7, 1.4).all()
    # linf leans on the error of record_length, which zero bounds. A Hessian knows no such bound.
    assert 0.5 < ratio["linf"] < 1
    assert summary["widening"].between(0.97, 1.03).all()
    assert summary["coverage_95"].between(0.92, 0.97).all()


def test_the_bootstrap_command(cli, table_file):
    arguments = ("bootstrap", table_file, "--replicates", 5, *FLAGS)
    code, out, err = cli(*arguments)
    assert code == 0
    assert "5 replicates of 540 records, with no stocks" in out
    assert max(map(len, out.splitlines())) <= 80
    assert "chance alone" in err
    document = json.loads(cli(*arguments, "--format", "json").out)
    rows = pd.read_csv(io.StringIO(cli(*arguments, "--format", "csv").out))
    errors = [row["bootstrap_se"] for row in document["parameters"]]
    np.testing.assert_allclose(rows["bootstrap_se"].dropna(), errors)
    assert rows["widening"].count() == len(document["predictions"]) == 4
