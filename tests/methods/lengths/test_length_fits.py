"""Fitting, the command and the picture. The fits of the paper's model share one compilation."""

import io
import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from scipy.stats import multivariate_t

import otolith
from otolith.errors import InputError
from otolith.methods.lengths import fit_lengths, likelihood, simulate_lengths
from otolith.methods.lengths.bins import covering_edges
from otolith.methods.lengths.checks import doubts
from otolith.methods.lengths.populations import read_populations
from otolith.methods.lengths.posterior import sample_population
from otolith.methods.lengths.priors import make_prior
from otolith.methods.lengths.sensitivity import without_longest
from otolith.methods.sampling import Diagnostics

DRAWS = 1600
REEFS = Path(__file__).parents[3] / "data" / "examples" / "simulated-reefs.csv"
TRUTH = {"m_over_k": 1.5, "linf": 40.0, "l50": 5.0, "l95": 7.5}
QUANTITIES = [*TRUTH, "overdispersion", "cv", "overestimated"]


def survey(**changes):
    return simulate_lengths(**{"bins": "rls", **changes})


def fit(table, **options):
    return fit_lengths(table, draws=DRAWS, **options)[0]


def warned(found, words):
    return any(words in text for text in found.warnings)


@pytest.fixture(scope="module")
def base():
    return fit(survey())


def test_the_truth_is_recovered_with_only_the_standing_warnings(base):
    for name, value in TRUTH.items():
        summary = base.traits[name]
        assert summary.lower < value < summary.upper < 1.3 * summary.lower
    assert base.traits["overdispersion"].median < 2
    assert base.traits["cv"].lower < 0.1 < base.traits["cv"].upper
    assert base.traits["overestimated"].upper < 0.02
    assert len(base.warnings) == 1 and warned(base, "must be unfished") and base.verdict is None
    assert base.diagnostics.converged and not jax.config.jax_enable_x64


@pytest.mark.parametrize("paper", [False, True])
def test_the_posterior_matches_importance_sampling_of_the_plain_parameters(paper):
    """With so few fish the prior and the shear both matter, so a wrong Jacobian would show."""
    table = survey(fish=150, m_over_k=2.5)
    logs = np.log(fit(table, paper=paper).sample(DRAWS))
    logs["l95"] = np.log(np.exp(logs["l95"]) - np.exp(logs["l50"]))
    bins = read_populations(table)[0][0].bins
    prior = make_prior(bins, 0.1, 0.0 if paper else 0.05, paper=False)
    proposal = multivariate_t(logs.iloc[:, :4].mean(), 1.5 * logs.iloc[:, :4].cov(), df=5, seed=0)
    points = proposal.rvs(30_000)
    random = np.random.default_rng(0)
    others = random.normal(prior.mean[4:], prior.root.diagonal()[4:], (len(points), 3))

    def log_likelihood(values):
        m_over_k, linf, l50, rise, theta, cv, odds = values
        used = np.ones(len(bins.counts), bool)
        shares = likelihood.bin_shares(bins.edges, used, m_over_k, linf, l50, l50 + rise, cv)
        if not paper:
            shares = (shares + odds * shares @ likelihood.overestimation(bins.edges)) / (1 + odds)
        return likelihood.log_likelihood(bins.counts, shares, theta)

    with jax.enable_x64(True):
        fits = np.array(jax.jit(jax.vmap(log_likelihood))(np.exp(np.c_[points, others])))
    fits -= (((points - prior.mean[:4]) / prior.root.diagonal()[:4]) ** 2).sum(axis=1) / 2
    weights = softmax(np.nan_to_num(fits, nan=-np.inf) - proposal.logpdf(points))
    mean = weights @ points
    sd = np.sqrt(weights @ (points - mean) ** 2)
    np.testing.assert_allclose((logs.iloc[:, :4].mean() - mean) / sd, 0, atol=0.15)
    np.testing.assert_allclose(logs.iloc[:, :4].std(), sd, rtol=0.12)


def with_long_tail():
    """A fish of 12 cm, of which one in 100 is recorded as up to three times too long."""
    lengths = simulate_lengths(linf=12, l50=2, l95=3, fish=30_000, bins=None)["length"].to_numpy()
    factors = np.where(np.arange(len(lengths)) % 100, 1, np.linspace(1.2, 3, len(lengths)))
    counts, edges = np.histogram(lengths * factors, covering_edges("rls", 45))
    return pd.DataFrame({"lower": edges[:-1], "upper": edges[1:], "count": counts})


def test_a_thin_tail_of_overestimates_decides_the_papers_fit_and_not_the_default():
    robust, paper = fit(with_long_tail()), fit(with_long_tail(), paper=True)
    assert robust.traits["linf"].median == pytest.approx(12, rel=0.1)
    assert robust.traits["overestimated"].lower > 0.001 and warned(robust, "misrecorded")
    assert paper.traits["linf"].lower > 20 and paper.verdict
    assert list(paper.traits) == [*TRUTH, "overdispersion"] and paper.assumed_cv == 0.1


@pytest.mark.parametrize(
    ("check", "truth"),
    [
        ("wider_prior", {"m_over_k": 0.5, "fish": 400}),
        ("without_longest", {"m_over_k": 4, "cv": 0.25, "fish": 50_000}),
    ],
)
def test_the_sensitivity_checks_agree_with_fitting_again(check, truth):
    bins = read_populations(survey(**truth))[0][0].bins
    prior = make_prior(bins, 0.1, 0.05, paper=False)
    if check == "wider_prior":
        # A firm belief in the wrong M/K, which selectivity and overdispersion cannot excuse.
        prior.mean[2:5] = np.log([5, 2.5, 1e6])
        prior.root[[0, 2, 3, 4], [0, 2, 3, 4]] = 0.07, 0.02, 0.02, 0.02
    altered = {
        "wider_prior": (bins, prior._replace(root=2 * prior.root)),
        "without_longest": (replace(bins, counts=without_longest(bins.counts)), prior),
    }
    found, again = (
        sample_population(*each, size=16, draws=DRAWS, seed=0, paper=False)
        for each in [(bins, prior), altered[check]]
    )
    medians = {name: np.median(again.draws[name]) for name in ("m_over_k", "linf")}
    assert getattr(found.sensitivity, check) == pytest.approx(medians, rel=0.08)
    assert np.median(found.draws["m_over_k"]) != pytest.approx(medians["m_over_k"], rel=0.12)


def test_moves_bring_a_warning_and_large_ones_a_reason_not_to_rely():
    bins = read_populations(survey())[0][0].bins
    prior = make_prior(bins, 0.1, 0.05, paper=False)
    found = sample_population(bins, prior, size=16, draws=DRAWS, seed=0, paper=False)

    def reasons(**changes):
        moved = found._replace(sensitivity=found.sensitivity._replace(**changes))
        return [doubt.reason for doubt in doubts(bins, prior, moved)]

    assert reasons(wider_prior={"m_over_k": 1.7, "linf": 44}) == []
    assert reasons(wider_prior={"m_over_k": 1.1, "linf": 40}) == ["it rests on the prior"]
    assert reasons(without_longest={"m_over_k": 1.5, "linf": 32}) == [""]
    assert reasons(without_longest={"linf": 25}) == ["it rests on the few longest fish"]


def test_a_hopeless_fit_says_so_in_every_form():
    fits = fit_lengths(survey(fish=12), draws=DRAWS)
    verdict = fits[0].verdict
    assert verdict.startswith("do not rely on this fit: ") and "too few fish" in verdict
    assert verdict in repr(fits) and verdict in fits._repr_html_()
    assert fits.to_list()[0]["verdict"] == verdict and set(fits.summary()["verdict"]) == {verdict}
    assert "DO NOT RELY" in fits.plot().axes[0].texts[0].get_text()


def test_linf_is_held_against_the_species_that_a_column_or_an_argument_names(base):
    names = ["Parma microlepis", "Gadus morhua", "Xqzv wwwk"]
    small, large, unknown = fit_lengths(
        pd.concat(survey().assign(species=name) for name in names), draws=DRAWS
    )
    assert "known size" in small.verdict and warned(small, "expected of Parma microlepis")
    assert large.warnings == base.warnings and large.verdict is None
    assert warned(unknown, "not checked") and unknown.verdict is None
    assert small.traits == base.traits
    assert fit(survey().assign(species="PMIC"), species=names[0]).verdict == small.verdict


def test_the_default_compiles_nothing_and_failures_stand_apart(base, caplog):
    table = pd.concat(
        [
            survey(linf=20, l50=3, l95=5, fish=300).assign(population="small"),
            pd.DataFrame({"lower": [0], "upper": [5], "count": [9], "population": "<none>"}),
            survey().assign(population="base"),
        ]
    )
    with jax.log_compiles():
        fits = fit_lengths(table, draws=DRAWS)
    assert "XLA compilation" not in caplog.text
    assert [each["population"] for each in fits.to_list()] == ["small", "<none>", "base"]
    assert len(fits) == 2 and "fewer than two bins" in fits.failures["<none>"]
    assert fits["base"].traits == base.traits
    assert warned(fits["small"], "only 300 fish") and warned(fits["small"], "occupied bins")
    assert fits.summary().loc[("base", "linf"), "median"] == base.traits["linf"].median
    assert "&lt;none&gt;" in fits._repr_html_() and "R-hat" in repr(fits)


def test_a_wrong_cv_biases_linf_and_estimating_it_mends_that():
    table = survey(m_over_k=0.5, cv=0.18, linf=30, fish=20_000)
    assumed, stated, estimated = fit(table, paper=True), fit(table, cv=0.18), fit(table)
    assert assumed.traits["linf"].lower > 32 and "cv" not in assumed.traits
    assert stated.traits["linf"].median == pytest.approx(30, rel=0.03)
    assert estimated.traits["linf"].median == pytest.approx(30, rel=0.05)
    assert estimated.traits["cv"].median == pytest.approx(0.18, abs=0.02)
    assert (assumed.assumed_cv, stated.assumed_cv, estimated.assumed_cv) == (0.1, 0.18, None)
    assert warned(assumed, "assumed to be 0.1") and not warned(estimated, "assumed")


def test_overdispersion_is_estimated_and_widens_the_intervals(base):
    found = fit(survey(theta=100))
    assert found.traits["overdispersion"].lower < 5100 / 101 < found.traits["overdispersion"].upper
    assert found.traits["m_over_k"].sd > 3 * base.traits["m_over_k"].sd
    assert warned(found, "overdispersed")


def test_late_selection_is_warned_of():
    found = fit(survey(l50=20, l95=24))
    assert warned(found, "near half of linf") and "small fish are not seen" in found.verdict


def test_one_mistyped_length_is_named_and_does_not_move_the_fit(base):
    stray = pd.DataFrame({"lower": [390], "upper": [410], "count": [1]})
    found = fit(pd.concat([survey(), stray]))
    assert found.traits["linf"].median == pytest.approx(base.traits["linf"].median, rel=0.01)
    assert warned(found, "cannot explain 1 fish, the first in the bin from 390 cm")
    (axes,) = found.plot().axes
    assert axes.get_xlim()[1] < 100 and axes.texts[0].get_text() == "1 longer fish not shown"


def prediction(linf=45.0):
    """Log m and log k vary mostly together, so that log M/K has an SD of only 0.1."""
    names = ["k", "linf", "m"]
    covariance = [[0.25, -0.002, 0.25], [-0.002, 0.0004, -0.001], [0.25, -0.001, 0.26]]
    return SimpleNamespace(
        length_type="total",
        is_invertebrate=False,
        taxon="Aus bus",
        mean=pd.Series(np.log([0.2, linf, 0.4]), names),
        cov=pd.DataFrame(covariance, names, names),
        warnings=("a doubt",),
    )


def test_a_prediction_is_a_joint_prior():
    found = fit(survey(fish=8), prior=prediction())
    logs = np.log(found.sample(DRAWS)[["m_over_k", "linf"]])
    np.testing.assert_allclose(np.exp(logs.mean()), [2, 45], rtol=0.04)
    np.testing.assert_allclose(logs.std(), [0.1, 0.02], rtol=0.12)
    assert logs.corr().iloc[0, 1] == pytest.approx(0.5, abs=0.1)
    assert found.prior == "prediction for Aus bus"
    assert warned(found, "prior: a doubt") and warned(found, "say little about M/K")


def test_a_prior_at_odds_with_the_lengths_is_warned_of():
    assert warned(fit(survey(m_over_k=0.5), prior=prediction()), "the model fits badly")
    vague = prediction(linf=12.0)
    vague.cov.loc["linf", "linf"] = 0.3**2
    assert warned(fit(survey(), prior=vague), "linf is far from its prior's median of 12.0")


def test_the_species_column_takes_the_prior_for_a_study():
    expected = fit(survey(), prior=otolith.predict("Sebastes alutus", target="study"))
    table = pd.concat(survey().assign(species=name) for name in ("Xqzv wwwk", "Sebastes alutus"))
    fits = fit_lengths(table, prior=True, draws=DRAWS)
    assert fits[0].traits == expected.traits and list(fits.failures) == ["Xqzv wwwk"]


def test_results_cannot_be_changed_and_draws_are_seeded(base):
    bins = base.bins
    bins.loc[0, "count"] = -1
    assert base.bins["count"].min() == 0
    assert base.bins["expected"].sum() == pytest.approx(5000)
    assert base.sample(50, seed=1).equals(base.sample(50, seed=1))
    assert list(base.sample(5000)) == list(base.traits)
    with pytest.raises(TypeError):
        base.traits["linf"] = None


def test_the_picture_shows_fish_per_cm_under_the_fit(base):
    (axes,) = base.plot().axes
    assert sum(bar.get_height() * bar.get_width() for bar in axes.containers[0]) == pytest.approx(
        5000
    )
    lines = {line.get_label(): line.get_xdata()[0] for line in axes.lines}
    assert lines["linf"] == base.traits["linf"].median and axes.get_xlabel() == "total length (cm)"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cv": 10}, "cv, a proportion"),
        ({"cv_sd": -1}, "cv_sd"),
        ({"bins": "wide"}, "bins must be"),
        ({"draws": 5}, "draws must be"),
        ({"prior": "Gadus morhua"}, "several species"),
        ({"species": "Gadus morhua"}, "table of several"),
        ({"species": "Xqzv wwwk", "populations": "simulated south"}, "Xqzv"),
        ({"model": "absent.otolith"}, "absent.otolith"),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        fit_lengths(REEFS, **options)


def test_a_model_that_nothing_would_use_is_refused():
    with pytest.raises(InputError, match="only for the prior"):
        fit_lengths(survey(), model=object())


def test_command_json_picture_and_draws(cli, tmp_path):
    picture, draws = tmp_path / "fit.png", tmp_path / "draws.csv"
    files = ["--plot", picture, "--save-draws", draws]
    code, out, err = cli("lengths", REEFS, "--draws", DRAWS, "--format", "json", *files)
    north, _, small = json.loads(out)
    assert code == 0 and north["population"] == "Notolabrus tetricus / simulated north"
    assert list(north["traits"]) == QUANTITIES and north["verdict"] is None
    assert list(north["traits"]["linf"]) == ["unit", "median", "mean", "sd", "lower", "upper"]
    assert north["traits"]["linf"]["median"] == pytest.approx(42, rel=0.05)
    assert {"r_hat", "effective_sample_size", "divergences"} <= set(north["diagnostics"])
    assert err.count("must be unfished") == 1 and f"{small['population']}: only 400 fish" in err
    assert picture.read_bytes().startswith(b"\x89PNG")
    saved = pd.read_csv(draws).groupby("population")["linf"].median()
    assert saved[north["population"]] == pytest.approx(north["traits"]["linf"]["median"])


def test_command_table_and_then_csv_of_a_fit_that_did_not_converge(cli, monkeypatch):
    arguments = ["lengths", REEFS, "--draws", DRAWS, "--population", "simulated south"]
    table = cli(*arguments, "--prior", "Labridae").out
    assert "Reef Life Survey" in table and "R-hat" in table and "for Labridae" in table
    assert max(len(line) for line in table.splitlines() if str(REEFS) not in line) <= 80
    monkeypatch.setattr(Diagnostics, "converged", False)
    code, out, _ = cli(*arguments, "--format", "csv")
    rows = pd.read_csv(io.StringIO(out))
    assert list(rows["trait"]) == QUANTITIES
    assert code == 1 and not rows["converged"].any()
    assert set(rows["verdict"]) == {"do not rely on this fit: the sampler did not converge"}


def test_command_prints_the_verdict_with_the_table(cli, tmp_path):
    survey().to_csv(path := tmp_path / "survey.csv", index=False)
    code, out, err = cli(
        "lengths", path, "--draws", DRAWS, "--species", "Parma microlepis", "--paper"
    )
    assert code == 0 and "DO NOT RELY ON THIS FIT: linf is far above" in out
    assert "CV: assumed 0.1" in out and "greatest length" in " ".join(err.split())


def test_command_exits_1_where_part_fails(cli, tmp_path):
    (path := tmp_path / "two.csv").write_text("stock,length,count\na,5,9\nb,5,30\nb,10,9\n")
    code, out, err = cli("lengths", path, "--draws", DRAWS, "--format", "json")
    assert code == 1 and "error" in json.loads(out)[0] and "cannot fit a" in err
    assert cli("lengths", path, "--population", "a").code == 2


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--plot", "fit.jpg"], ".png, .svg or .pdf"),
        (["--save-draws", "survey.csv"], "overwrite the input"),
        (["--plot", "a.png", "--save-draws", "a.png"], "cannot both be written"),
        (["--prior", "Gadus", "--prior-by-species"], "not both"),
        (["--prior-by-species"], "needs a column species"),
    ],
)
def test_command_refuses_before_sampling(cli, tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    survey().to_csv("survey.csv", index=False)
    code, out, err = cli("lengths", "survey.csv", *flags)
    assert (code, out) == (2, "") and words in err
