"""Every fit here has the appendix's shape and 250 draws a chain, so all share one compilation."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from otolith.errors import InputError, UnknownNameError
from otolith.methods import sampling
from otolith.methods.mortality import regression
from otolith.methods.mortality.regression import _limits, fit_mortality
from otolith.methods.mortality.structure import make_design, make_terms
from otolith.methods.mortality.validation import validate_mortality


@pytest.fixture(scope="module")
def table(appendix_data):
    return appendix_data[0]


@pytest.fixture(scope="module")
def fit(table):
    return fit_mortality(table, scale="natural", draws=1000)


def width(summary):
    return summary.upper - summary.lower


def test_the_appendix_is_recovered(fit, appendix):
    assert list(fit.traits) == list(appendix.TRUTH)
    for name, truth in appendix.TRUTH.items():
        assert fit.traits[name].lower < truth < fit.traits[name].upper, name
    assert fit.traits["sd_study"].median == pytest.approx(0.05, rel=0.1)
    assert fit.traits["sd_species_intercept"].median == pytest.approx(0.03, rel=0.25)
    assert fit.diagnostics.converged


def test_four_intervals(fit, table, appendix_data):
    studied, unstudied = fit.predict(table["family"][0].upper(), tmax=10), fit.predict(tmax=10)
    mean, study = studied.traits["species_mean"], studied.traits["new_study"]
    assert mean.median == pytest.approx(appendix_data[1][0] @ [1, 0.1], abs=0.025)
    assert width(mean) == pytest.approx(3.92 * 0.03, rel=0.25)
    assert width(study) == pytest.approx(3.92 * np.hypot(0.03, 0.05), rel=0.1)
    assert width(unstudied.traits["new_study"]) > width(unstudied.traits["species_mean"])
    assert width(unstudied.traits["species_mean"]) > 2 * width(mean)
    own = fit.predict(table["species"][0], tmax=table["tmax"][0])
    assert width(own.traits["species_mean"]) < 0.75 * width(mean)


def test_curve_agrees_with_draws(fit):
    point = fit.curve("tmax").iloc[7]
    for target, summary in fit.predict(tmax=point["tmax"]).traits.items():
        assert point[f"{target}_lower"] == pytest.approx(summary.lower, abs=0.02)
        assert point[f"{target}_upper"] == pytest.approx(summary.upper, abs=0.02)


def test_without_effects_it_is_ordinary_regression(table):
    pooled = fit_mortality(table, intercepts="none", slopes=(), draws=1000)
    line = stats.linregress(np.log(table["tmax"]), np.log(table["m"]))
    assert list(pooled.traits) == ["intercept", "slope_tmax", "sd_study"]
    assert pooled.traits["slope_tmax"].mean == pytest.approx(line.slope, abs=line.stderr / 20)
    assert pooled.traits["slope_tmax"].sd == pytest.approx(line.stderr, rel=0.03)
    median = pooled.predict(tmax=8).traits["species_mean"].median
    assert median == pytest.approx(np.exp(line.intercept) * 8**line.slope, rel=1e-3)
    assert any("too narrow" in text for text in pooled.warnings)
    assert "no own effect" in pooled.predict(table["family"][0], tmax=8).warnings[0]


def test_cross_validation_prefers_the_true_structure_and_compiles_nothing(fit, table, monkeypatch):
    monkeypatch.setattr(sampling, "NUTS", None)  # only a new compilation would call it
    found = validate_mortality(
        table, estimators=(), regressions="tmax", scale="natural", by="study", folds=2, draws=500
    )
    scores = found.summary().set_index("fit")
    assert list(scores.index) == ["pooled", "family", "species", "nested"]
    assert scores["gap"].idxmin() == "nested"
    assert scores["gap"]["pooled"] > 5 * scores["gap_se"]["pooled"]
    assert scores["coverage"].between(0.92, 0.98).all()
    assert scores["rmse"]["nested"] > 0.05  # below the study error, it would have seen the answers
    assert len(found.diagnostics) == 4


def test_predictions_that_cannot_be_made(fit):
    with pytest.raises(UnknownNameError, match="Did you mean Gaaaidae"):
        fit.predict("Gaaaida", tmax=10)
    with pytest.raises(InputError, match=r"takes a value of tmax.*given k"):
        fit.predict(k=0.2)
    assert "extrapolated" in fit.predict(tmax=300).warnings[0]


def test_draws_repeat_and_results_are_immutable(fit):
    pd.testing.assert_frame_equal(fit.sample(50, seed=3), fit.sample(50, seed=3))
    assert not fit.sample(50, seed=3).equals(fit.sample(50, seed=4))
    rows = fit.studies
    rows.loc[:, "m"] = 0
    assert (fit.studies["m"] > 0).all()
    with pytest.raises(AttributeError):
        fit.warnings = ()
    assert "sd_study" in fit._repr_html_()


def test_command(cli, fit, table, tmp_path, monkeypatch):
    table.to_csv(path := tmp_path / "m.csv", index=False)
    common = ["mortality-fit", path, "--draws", 1000, "--scale", "natural", "--at", "Amax=10"]
    outputs = ["--plot", tmp_path / "p.png", "--save-draws", tmp_path / "d.csv"]
    done = cli(*common, "--taxon", "Gaaaidae", "--taxon", "Gadidae", "--format", "json", *outputs)
    document = json.loads(done.out)
    assert done.code == 1
    assert "'Gadidae' is no order, family or species" in done.err
    assert [each.get("taxon", "failed") for each in document["predictions"]] == [
        "Gaaaidae",
        None,
        "failed",
    ]
    assert {"r_hat", "effective_sample_size", "divergences"} < set(document["diagnostics"])
    assert document["traits"]["sd_study"]["median"] == pytest.approx(0.05, rel=0.1)
    assert pd.read_csv(tmp_path / "d.csv").shape == (1000, 6)
    assert (tmp_path / "p.png").stat().st_size > 10_000

    monkeypatch.setattr(regression, "fit_nested", lambda *_, **__: fit._fit)  # only to save time
    done = cli(*common)
    assert done.code == 0
    assert "R-hat" in done.out
    assert "new species, unstudied group" in done.out
    assert max(map(len, done.out.splitlines())) <= 80
    rows = pd.read_csv(io.StringIO(cli(*common, "--format", "csv").out))
    assert list(rows["trait"]) == [*fit.traits, "species_mean", "new_study"]


def test_poor_sampling_warns_and_fails_the_command(cli, fit, table, tmp_path, monkeypatch):
    stuck = fit._fit._replace(diagnostics=sampling.Diagnostics(1.4, 20.0, 30, 4, 1000))
    monkeypatch.setattr(regression, "fit_nested", lambda *_, **__: stuck)
    table.to_csv(tmp_path / "m.csv", index=False)
    done = cli("mortality-fit", tmp_path / "m.csv")
    assert done.code == 1
    assert all(text in done.err for text in ("R-hat 1.40", "sample size is 20", "diverged"))


def test_single_studies_cannot_part_species_from_error(studies):
    assert not _limits(studies, ("species",), ())
    assert "rests on the prior" in _limits(studies.drop_duplicates("species"), ("species",), ())[0]
    assert "only 1 of them" in _limits(studies[:40].assign(order="A"), ("order",), ())[0]


def test_terms_and_tree(studies):
    terms = make_terms(studies, ("k", "temperature"), "log")
    k, temperature = terms.centres
    assert f"log(k / {k}) + slope_temperature (temperature - {temperature:g})" in str(terms)
    columns = terms.columns({"k": 2 * k, "temperature": temperature + 3})
    np.testing.assert_allclose(columns, [[1, np.log(2), 3]])
    design, names = make_design(studies.drop(columns="family"), terms)
    orders = design.parents[1][design.parents[2][design.leaf]]
    assert [names["order"][i] for i in orders] == list(studies["order"])


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        ({}, {"predictors": "m"}, "cannot predict M"),
        ({}, {"predictors": ""}, "at least one predictor"),
        ({}, {"predictors": "tmat"}, "no values of tmat"),
        ({}, {"slopes": "genus"}, "not by 'genus'"),
        ({}, {"scale": "sqrt"}, "log or natural"),
        ({}, {"draws": 1_000_000}, "memory"),
        ({}, {"exclude": "Alphagadus albicaud"}, "Did you mean Alphagadus albicauda"),
        ({"order": None}, {"intercepts": "order"}, "no values of order"),
        ({"tmax": 9}, {}, "tmax is the same in every row"),
        ({"k": lambda d: 3 / d["tmax"]}, {"predictors": "tmax,k"}, "follows from the others"),
        ({"m": lambda d: d["m"].where(d.index < 5)}, {}, "only 5 rows"),
        ({"m": lambda d: d["m"].where(d.index != 3, -1)}, {}, "row 4"),
        ({"order": lambda d: d["order"].where(d.index != 1, "Other")}, {}, r"Other \(row 2\)"),
    ],
)
def test_unusable_input(studies, change, arguments, message):
    with pytest.raises(InputError, match=message):
        fit_mortality(studies.assign(**change), **arguments)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--at", "tmax"], "TRAIT=VALUE"),
        (["--at", "tmax=nan"], "tmax must be a number"),
        (["--at", "tmax=3", "--at", "amax=4"], "twice"),
        (["--at", "k=0.2"], "takes a value of tmax"),
        (["--taxon", "Gadidae"], "--at tmax=20"),
        (["--save-draws", "m.csv"], "overwrite the input"),
        (["--save-draws", "a.png", "--plot", "a.png"], "both be written"),
    ],
)
def test_bad_flags(cli, studies, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    studies.to_csv("m.csv", index=False)
    done = cli("mortality-fit", "m.csv", *flags)
    assert (done.code, done.out) == (2, "")
    assert message in done.err
