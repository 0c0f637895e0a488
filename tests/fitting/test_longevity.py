"""The tie of m to longevity: against a dense twin, and as a user meets it."""

import dense
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import otolith
from otolith.engine.posterior import mean_derivatives, study_evidence
from otolith.fitting.loading import load_dataset
from otolith.fitting.longevity import Tie
from otolith.reading.options import Column
from otolith.reading.table import read_table
from otolith.traits import TRAITS
from otolith.validation.forecasts import fitted_forecast

NAMES = ("tmax", "k", "m")
TMAX, K, M = range(3)
RANKS = ["class", "order", "family", "genus", "species"]
cases = st.builds(
    dense.random_case, st.integers(0, 2**32 - 1), st.integers(1, 4), st.just(3), st.integers(6, 20)
)


def stated_ages(case):
    """Beyond every tmax, for about half of the species."""
    random, species = np.random.default_rng(0), len(case.tree[-1])
    oldest = pd.Series(case.values[:, TMAX]).groupby(case.leaf).max().reindex(range(species))
    ages = oldest.fillna(0).to_numpy() + random.uniform(0.01, 1, species)
    return np.where(random.random(species) < 0.5, ages, np.nan)


def dense_tie(case, stated):
    """Each species' (tmax, k, m, longevity), written out from the equations in docs/model.md."""
    species, rows, leaf = len(stated), list(case.values), list(case.leaf)
    ages = [
        [v[TMAX] for v in case.values[case.leaf == s] if not np.isnan(v[TMAX])]
        for s in range(species)
    ]
    for s in np.flatnonzero(~np.isnan(stated)):
        if not ages[s]:
            rows.append([stated[s], np.nan, np.nan])
            leaf.append(s)
        ages[s].append(stated[s])
    case = case._replace(values=np.array(rows), leaf=np.array(leaf))

    # The unknowns: the root's tmax and k, then for each species its tmax and k about the root,
    # its excess about 0.22, and its error in m.
    lineages = dense.paths(case.tree, len(case.tree), np.arange(species))
    shared = np.tensordot(case.multipliers, dense.shared_edges(lineages, lineages), axes=1)
    prior = np.kron(shared, np.pad(case.evolution[:2, :2], (0, 2)))
    prior += np.kron(np.eye(species), np.diag([0, 0, 0.23**2, 0.25**2]))
    own = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [-1, 0, -2 / 3, 1], [1, 0, 1, 0]])
    to_traits = np.hstack([np.tile(own[:, :2], (species, 1)), np.kron(np.eye(species), own)])
    offset = np.tile([0, 0, np.log(5.4) - 2 / 3 * 0.22, 0.22], species)
    precision, shift = np.pad(np.linalg.inv(prior), (2, 0)), np.zeros(2 + 4 * species)

    def observe(weights, values, error):
        design = weights @ to_traits
        precision[:] += design.T @ np.linalg.solve(error, design)
        shift[:] += design.T @ np.linalg.solve(error, values - weights @ offset)

    axes = np.eye(4 * species)
    for s, row in zip(case.leaf, case.values, strict=True):
        seen = np.flatnonzero(~np.isnan(row))
        observe(axes[4 * s + seen], row[seen], case.study[np.ix_(seen, seen)])
    for s in (s for s in range(species) if ages[s]):
        excess = max(ages[s]) - dense.posterior(case, len(case.tree), s)[0][TMAX]
        if len(ages[s]) > 1 or excess > 0.22:
            observe(axes[[4 * s + 3]] - axes[[4 * s]], np.array([max(excess, 0)]), [[0.05**2]])
    cov = to_traits @ np.linalg.inv(precision) @ to_traits.T
    mean = offset + to_traits @ np.linalg.solve(precision, shift)
    blocks = [cov[4 * s : 4 * s + 4, 4 * s : 4 * s + 4] for s in range(species)]
    return mean.reshape(species, 4), np.array(blocks)


def solved(case, stated, stack):
    centre = np.nanmean(case.values, axis=0)
    tie = Tie(NAMES, case.leaf, case.values, stated, centre)
    return tie, tie.solve(
        case.nodes, stack, study_evidence(case.leaf, case.values - centre, stack[-1])
    )


@settings(max_examples=20)
@given(cases)
def test_the_tied_posterior_equals_the_dense_one(case):
    stated = stated_ages(case)
    tie, tied = solved(case, stated, np.array([*case.edges, case.study]))
    mean, cov = dense_tie(case, stated)
    assert_allclose(tied.nodes.at(case.nodes.leaves).mean + tie.centre, mean, atol=1e-4)
    assert_allclose(tied.nodes.at(case.nodes.leaves).covariance, cov, atol=1e-4)
    study = tie.study(case.study)
    assert np.linalg.eigvalsh(study)[0] > 0
    assert_allclose(study[-1, [TMAX, M]] / study[-1, -1], [1, -1])


@settings(max_examples=10)
@given(cases)
def test_derivatives_of_the_tied_means_equal_finite_differences(case):
    """With the records' excesses held as they are."""
    stated, stack = stated_ages(case), np.array([*case.edges, case.study])
    change = np.random.default_rng(0).standard_normal(stack.shape)
    change += change.mT
    tie, tied = solved(case, stated, stack)
    ((_, moves),) = mean_derivatives(
        case.nodes, tied.nodes, tied.evidence, tie.changes(change[None])
    )
    with pytest.MonkeyPatch.context() as patch:
        excesses = tie._excesses(tied.untied.mean[:, TMAX])
        patch.setattr(Tie, "_excesses", lambda *_: excesses)
        high, low = (solved(case, stated, stack + h * change)[1] for h in (1e-5, -1e-5))
    expected = (high.nodes.mean - low.nodes.mean)[case.nodes.leaves] / 2e-5
    assert_allclose(moves[case.nodes.leaves, :, 0], expected, atol=2e-3, rtol=2e-3)


@settings(max_examples=20)
@given(cases)
def test_a_record_is_no_evidence_on_tmax(case):
    values = case.values.copy()
    values[:, M] = np.nan
    assume(np.isfinite(values[:, :M]).any(axis=0).all())
    stack = np.array([*case.edges, case.study])[:, :M, :M]
    tie = Tie(NAMES[:M], case.leaf, values, stated_ages(case), np.zeros(M))
    tied = tie.solve(case.nodes, stack, study_evidence(case.leaf, values[:, :M], stack[-1]))
    assert_allclose(tied.nodes.at(case.nodes.leaves).mean[:, :M], tied.untied.mean, atol=1e-5)
    assert_allclose(
        tied.nodes.at(case.nodes.leaves).covariance[:, :M, :M], tied.untied.covariance, atol=1e-5
    )


@pytest.fixture(scope="module")
def ages(world):
    """By name: the species' lineage, and the count and the greatest of its tmax."""
    records = world.records
    table = records.groupby(RANKS)["tmax"].agg(["count", "max"]).reset_index()
    return table.set_index(table["genus"] + " " + table["species"])


@pytest.fixture(scope="module")
def aged(ages):
    return ages["count"].idxmax()


@pytest.fixture(scope="module")
def records(world, ages, aged):
    """The best studied species gets a record of twice its oldest fish."""
    stated = ages[RANKS].assign(longevity=ages["max"].mask(ages.index == aged, 2 * ages["max"]))
    return pd.concat([world.records, stated.dropna()], ignore_index=True)


@pytest.fixture(scope="module")
def tied(records, plain):
    return otolith.fit(records, factors="full", study_factors="full", start=plain)


def medians(model, name, **options):
    prediction = model.predict(name, draws=100, **options)
    return pd.Series({trait: each.median for trait, each in prediction.traits.items()})


def test_longevity_is_the_record_and_m_follows(tied, plain, ages, aged):
    assert [trait.name for trait in tied.traits] == [*(t.name for t in plain.traits), "longevity"]
    assert tied.info["log_likelihood"] == pytest.approx(plain.info["log_likelihood"], abs=0.01)
    assert medians(tied, aged)["longevity"] == pytest.approx(2 * ages["max"][aged], rel=0.1)
    unstudied = medians(tied, ages["family"][aged])
    age = unstudied["tmax"] ** (1 / 3) * unstudied["longevity"] ** (2 / 3)
    assert unstudied["m"] * age == pytest.approx(5.4, rel=1e-3)


def test_a_tied_model_is_saved_whole_and_starts_a_refit(tied, records, aged, tmp_path):
    tied.save(tmp_path / "tied.otolith")
    refit = otolith.fit(
        records, factors="full", study_factors="full", start=tmp_path / "tied.otolith"
    )
    assert refit.converged
    assert_allclose(
        medians(refit, aged)[["m", "longevity"]], medians(tied, aged)[["m", "longevity"]], rtol=1e-3
    )


def test_a_given_longevity_moves_m_against_it(tied, ages, aged):
    short, long = (medians(tied, ages["family"][aged], given={"longevity": a}) for a in (10, 40))
    assert 3.2 < short["m"] / long["m"] < 4.01
    assert long["tmax"] > 2.5 * short["tmax"]


def test_a_record_of_ones_own_counts_only_if_it_is_the_greatest(tied, ages, aged):
    def having(name, **columns):
        return medians(tied, name, records=pd.DataFrame(columns))

    before = medians(tied, aged)
    older = having(aged, longevity=[2 * before["longevity"]])
    assert older["longevity"] > 1.5 * before["longevity"] and older["m"] < before["m"]
    half = [before["longevity"] / 2]
    assert_allclose(having(aged, longevity=half), having(aged, tmax=half))
    lesser = tied.predict(aged, records=pd.DataFrame({"longevity": half}))
    assert any("row 1 is not the species' greatest age" in text for text in lesser.warnings)

    family = ages["family"][aged]
    once = having(family, longevity=[12.0])
    assert once["longevity"] == pytest.approx(12, rel=0.05)
    assert_allclose(having(family, tmax=[12.0, np.nan], longevity=[12.0, 12.0]), once)


def test_a_model_without_longevity_takes_it_as_tmax(plain, aged):
    for keyword, form in (("given", dict), ("records", lambda row: pd.DataFrame([row]))):
        old, new = ({keyword: form({name: 9.0})} for name in ("tmax", "longevity"))
        assert_allclose(medians(plain, aged, **new), medians(plain, aged, **old))
        assert any("taken as tmax" in text for text in plain.predict(aged, **new).warnings)


def test_only_an_untied_model_warns_of_a_high_m(plain, tied, aged):
    for model, warns in ((plain, True), (tied, False)):
        high = model.predict(aged, given={"tmax": 30, "m_over_k": 2, "k": 0.15})
        assert any("m = 0.3 is high" in text for text in high.warnings) == warns
    assert not any(
        "is high" in text for text in plain.predict(aged, given={"tmax": 30, "m": 0.3}).warnings
    )


def test_which_tables_are_tied(world, records):
    usual = load_dataset(world.records)
    assert usual.longevity is None
    assert load_dataset(records, traits=["k", "tmax", "m"]).longevity is None
    assert [t.name for t in load_dataset(records, traits=["longevity", "m"]).measured] == [
        "tmax",
        "m",
    ]
    renamed = load_dataset(world.records.rename(columns={"tmax": "longevity"}))
    assert renamed.measured == usual.measured and renamed.longevity is not None
    assert_allclose(renamed.values, usual.values)
    assert any("call the column tmax" in note for note in renamed.notes)


def test_a_held_out_age_does_not_come_back_as_longevity(records, aged):
    data = load_dataset(records)
    (kept,) = np.flatnonzero(~np.isnan(data.longevity))
    assert data.taxonomy.names[data.taxonomy.starts[-2] + kept] == aged


def test_validation_scores_the_tied_m(tied, plain, records):
    data = load_dataset(records)
    stack = np.concatenate([plain.arrays["edges"], plain.arrays["study"][None]])
    forecast = fitted_forecast(data, stack, np.arange(data.taxonomy.rank_sizes[-1]))
    assert_allclose(forecast.mean, tied.arrays["mean"][data.taxonomy.starts[-2] :, :-1], atol=2e-3)


def test_a_trait_of_ones_own_may_be_called_fecundity(world):
    records = world.records.assign(fecundity=-world.records["k"])
    own = load_dataset(records, links={"fecundity": "identity"}).measured[-1]
    assert (own.name, own.link) == ("fecundity", "identity")


def test_a_reader_of_tmax_alone_takes_longevity_only_in_its_place():
    column = Column("tmax", aliases=TRAITS["tmax"].aliases, unit="yr")
    both = pd.DataFrame({"Longevity (yr)": [57.0], "max_age": [26.0]})
    assert read_table(both, [column]).frame["tmax"].tolist() == [26]
    assert read_table(both.iloc[:, :1], [column]).frame["tmax"].tolist() == [57]
