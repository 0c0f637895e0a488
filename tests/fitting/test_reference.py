"""Against FishLife's own results on its 2016 data."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import otolith
from otolith.biology.population_growth import population_growth
from otolith.engine.posterior import posterior, study_evidence
from otolith.engine.runtime import scope
from otolith.fitting.loading import load_dataset
from otolith.fitting.problem import Problem
from otolith.fitting.settings import Settings
from otolith.taxonomy.tree import RANKS


@pytest.fixture(scope="module")
def folder(reference_data):
    return reference_data / "fishlife-2016"


@pytest.fixture(scope="module")
def with_stocks(folder):
    return {"stocks": folder / "stocks.csv", "series": folder.parent / "myers" / "series.csv"}


@pytest.fixture(scope="module")
def published(folder):
    """Each row with its lowest named taxon, and the number of unstudied ranks below that."""
    table = pd.read_csv(folder / "published.csv").fillna("")
    lineages = table[list(RANKS)]
    named = (~lineages.isin(["", "*"])).sum(axis="columns")
    names = [
        " ".join(row[3:]) if n == 5 else row[n - 1] if n else ""
        for row, n in zip(lineages.to_numpy(), named, strict=True)
    ]
    return table.assign(name=names, depth=named, unstudied=(lineages == "*").sum(axis="columns"))


@pytest.fixture(scope="module")
def classic(folder):
    return otolith.fit(folder / "records.csv", factors=5, study_factors=3)


@pytest.fixture(scope="module")
def recruitment(folder, with_stocks):
    return otolith.fit(folder / "records.csv", **with_stocks, factors=5, study_factors=3)


def covariances(path):
    saved = json.loads(path.read_text())
    multipliers = list(saved["rank_multipliers"].values())
    return [
        np.array(x) for x in (saved["evolution_covariance"], multipliers, saved["study_covariance"])
    ]


def test_log_likelihood_at_fishlifes_parameters(folder):
    with scope():
        problem = Problem(load_dataset(folder / "records.csv"), Settings(5, 3))
        value, _ = problem.evaluate_at(*covariances(folder / "reference.json"))
    assert value == pytest.approx(-29813.594232, abs=1e-5)


def test_all_published_means_at_fishlifes_parameters(folder, published):
    data = load_dataset(folder / "records.csv")
    evolution, multipliers, study = covariances(folder / "reference.json")
    evidence = study_evidence(data.leaf, data.values, study)
    nodes = posterior(data.tree, multipliers[:, None, None] * evolution, evidence)
    traits = [trait.name for trait in data.measured]
    means = pd.DataFrame(nodes.mean, [*data.taxonomy.names, ""])
    assert len(published) == 5391
    assert_allclose(means.loc[published["name"]], published[traits], atol=1e-6, rtol=0)


def test_the_fit_finds_fishlifes_optimum(classic):
    assert classic.converged
    assert classic.log_likelihood == pytest.approx(-29813.594232, abs=1e-3)
    assert (classic.info["n_records"], classic.info["n_species"]) == (9853, 2161)


def test_species_predictions_are_the_published_ones(classic, published):
    """Studied species and the unstudied `*` species of every higher taxon."""
    rows = published[(published["depth"] + published["unstudied"] == 5) & (published["depth"] > 0)]
    links = [classic.predict(name).link for name in rows["name"]]
    traits = links[0].names
    sds = rows[[f"sd_{name}" for name in traits]].to_numpy(float)
    assert_allclose([np.sqrt(np.diag(link.cov)) for link in links], sds, rtol=0.1)
    assert np.abs(([link.mean for link in links] - rows[traits].to_numpy(float)) / sds).max() < 0.01


def test_log_likelihood_and_modes_at_the_joint_reference(folder, with_stocks):
    data = load_dataset(folder / "records.csv", **with_stocks)
    with scope():
        problem = Problem(data, Settings(5, 3))
        value, modes = problem.evaluate_at(*covariances(folder / "reference-recruitment.json"))
    assert value == pytest.approx(-34643.187238, abs=1e-4)
    expected = pd.read_csv(folder / "reference-stock-modes.csv", index_col="stock")
    assert_allclose(modes, expected.loc[data.stocks.stocks["stock"]], atol=1e-6)


def test_the_joint_fit_is_as_good_as_the_reference(recruitment):
    assert recruitment.converged
    assert recruitment.log_likelihood > -34643.187238 - 0.01
    assert len(recruitment.stocks) == 168


@pytest.mark.parametrize(
    ("name", "in_the_paper"),
    {
        "Actinopterygii": 0.69,
        "Sebastidae": 0.63,
        "Sebastes": 0.54,
        "Scombridae": 0.69,
        "Salmonidae": 0.74,
        "Lutjanidae": 0.77,
    }.items(),
)
def test_mean_steepness_is_near_the_papers(recruitment, name, in_the_paper):
    assert recruitment.predict(name).traits["steepness"].mean == pytest.approx(
        in_the_paper, abs=0.1
    )


def test_stocks_with_only_a_name_find_their_species(folder, with_stocks):
    data = load_dataset(
        folder / "records.csv", folder.parent / "myers" / "stocks.csv", with_stocks["series"]
    )
    placed = [data.taxonomy.lineage(data.taxonomy.starts[-2] + leaf) for leaf in data.stock_leaf]
    expected = (
        pd.read_csv(folder / "stocks.csv").set_index("stock").loc[data.stocks.stocks["stock"]]
    )
    assert [each["family"] for each in placed] == expected["family"].tolist()
    assert [each["order"] for each in placed] == expected["order"].tolist()


def test_growth_rates_are_fishlifes(folder):
    table = pd.read_csv(folder / "reference-growth-rate.csv")
    table["mlsps"] = 4 * table["steepness"] / (1 - table["steepness"])
    results = population_growth(
        *(table[name].to_numpy() for name in ("k", "tmax", "tmat", "m", "mlsps"))
    )
    assert_allclose(np.transpose(results), table[["r", "generation_time"]], atol=1e-6, rtol=0)
