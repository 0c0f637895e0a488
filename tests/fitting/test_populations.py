"""Populations and sexes, from tables to predictions, against one dense Gaussian."""

import dense
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import cho_factor, cho_solve
from simulated_regions import BETWEEN, TRAITS, WITHIN

import otolith
from otolith.fitting.loading import load_dataset
from otolith.fitting.posterior import Posterior
from otolith.predicting.beliefs import Beliefs, Population
from otolith.predicting.parts import Part


class Dense:
    """Every value of `records` at the model's covariances, with each sex's share taken off."""

    def __init__(self, model, records):
        self.model, taxonomy = model, model.taxonomy
        names = records["genus"] + " " + records["species"]
        self.taxa = np.array([taxonomy.names.index(name) for name in names])
        self.regions = records["region"].to_numpy()
        sexes = Part(model.parts["sexes"], taxonomy)
        excess = np.array([sexes.about(taxon).mean for taxon in self.taxa.tolist()])
        signs = records["sex"].map({"female": 0.5, "male": -0.5, "": 0}).to_numpy()
        values = (np.log(records[TRAITS].to_numpy()) - signs[:, None] * excess).ravel()
        self.seen = ~np.isnan(values)
        self.values = values[self.seen]
        covariance = self.shared(self.taxa, self.regions)
        alone = self.regions == ""
        covariance += np.kron(np.diag(alone), model.arrays["population"])
        covariance += np.kron(
            np.eye(len(alone)), model.arrays["study"] - model.arrays["population"]
        )
        self.covariance = covariance[np.ix_(self.seen, self.seen)]
        self.design = np.tile(np.eye(3), (len(records), 1))[self.seen]
        self.factor = cho_factor(self.covariance)

    def shared(self, taxa, regions):
        paths = [np.array([*map(self.model.taxonomy.path, each)]) for each in (taxa, self.taxa)]
        same = paths[0][:, None] == paths[1][None]
        together = same[..., -1] & (regions[:, None] == self.regions) & (self.regions != "")
        ranks = sum(
            np.kron(same[..., i], edge) for i, edge in enumerate(self.model.arrays["edges"])
        )
        return ranks + np.kron(together, self.model.arrays["population"])

    def population(self, taxon, region):
        cross = self.shared([taxon], np.array([region]))[:, self.seen]
        weights, by_root = (cho_solve(self.factor, x).T for x in (cross.T, self.design))
        root_covariance = np.linalg.inv(by_root @ self.design)
        left = np.eye(3) - weights @ self.design
        prior = self.model.arrays["edges"].sum(axis=0) + self.model.arrays["population"]
        mean = (weights + left @ root_covariance @ by_root) @ self.values
        return mean, prior - weights @ cross.T + left @ root_covariance @ left.T


@pytest.fixture(scope="module")
def twin(regional, regional_world):
    return Dense(regional, regional_world.records)


def best_studied(model):
    return model.names()[model.arrays["n_studies"][model.taxonomy.starts[-2] :].argmax()]


def test_the_likelihood_equals_the_dense_one(regional, twin):
    expected = dense.restricted_log_density(twin.values, twin.covariance, twin.design)
    assert regional.converged and regional.log_likelihood == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("region", ["Iceland", "Chile"])
def test_a_population_equals_the_dense_one(regional, twin, region):
    name = best_studied(regional)
    taxon = regional.resolve(name).nodes[0]
    mean, covariance = twin.population(taxon, region)
    assert_allclose(Beliefs(regional).about(Population(taxon, region)).cov, covariance, atol=1e-9)
    link = regional.predict(name, region=region).link
    assert_allclose(link.mean, mean, atol=1e-8)
    assert_allclose(np.diag(link.cov), np.diag(covariance), rtol=0.05)  # and the parameters' part


def test_added_records_equal_a_dense_pass_over_all(regional, regional_world):
    records = regional_world.records
    name = best_studied(regional)
    own = records[records["genus"] + " " + records["species"] == name].head(4)
    added = pd.concat([own, records.tail(1)]).assign(
        region=["Iceland", "My bay", "My bay", "", "Japan"],
        sex=["female", "female", "", "", "male"],
    )
    added[TRAITS] *= 1.1
    twin = Dense(regional, pd.concat([records, added]))
    for region in ("Iceland", "My bay", "Norway"):
        mean, covariance = twin.population(regional.resolve(name).nodes[0], region)
        link = regional.predict(name, region=region, records=added).link
        assert_allclose(link.mean, mean, atol=1e-8)
        assert_allclose(np.diag(link.cov), np.diag(covariance), rtol=0.05)


def test_the_differences_between_sexes_equal_the_dense_ones(regional, regional_world):
    records, part = regional_world.records, regional.parts["sexes"]
    logs = np.log(records.set_index(["sex", "genus", "species", "reference"])[TRAITS])
    pairs = (logs.loc["female"] - logs.loc["male"]).dropna(how="all").reset_index()
    names = (pairs["genus"] + " " + pairs["species"]).tolist()
    leaf = np.array([part.names().index(name) for name in names])
    edges = part.arrays["edges"]
    case = dense.Case(
        part.taxonomy.parents_by_level(),
        leaf,
        pairs[TRAITS].to_numpy(),
        edges.sum(axis=0),
        edges[:, 0, 0] / edges[:, 0, 0].sum(),
        part.arrays["study"],
    )
    female, male = (regional.predict(names[0], sex=sex).link.mean for sex in ("female", "male"))
    assert_allclose(female - male, dense.posterior(case, 5, leaf[0])[0], atol=1e-8)
    assert_allclose((female + male) / 2, regional.predict(names[0]).link.mean)


def test_simulated_variances_and_differences_are_recovered(regional, regional_world):
    between = regional.arrays["population"]
    assert_allclose(np.diag(between), np.diag(BETWEEN), rtol=0.25)
    assert_allclose(np.diag(regional.arrays["study"] - between), np.diag(WITHIN), rtol=0.2)
    assert between[0, 1] == pytest.approx(BETWEEN[0, 1], rel=0.3)
    truth = regional_world.excess
    female, male = (
        np.array([regional.predict(f, sex=sex, target="taxon").link.mean[0] for f in truth.index])
        for sex in ("female", "male")
    )
    assert np.corrcoef(female - male, truth)[0, 1] > 0.8


def test_the_means_move_with_the_covariances_as_differences_say(regional_world):
    data = load_dataset(regional_world.records)
    stack = np.array([*[0.1 * np.eye(3)] * 5, BETWEEN, WITHIN])
    changes = np.random.default_rng(0).standard_normal((2, *stack.shape)) * 1e-7
    changes += changes.mT
    centre = np.nanmean(data.values, axis=0)
    ((_, moves),) = Posterior(data, centre, stack).mean_derivatives(changes)
    for direction, change in enumerate(changes):
        high, low = (Posterior(data, centre, stack + s * change).nodes.mean for s in (1, -1))
        assert_allclose(moves[..., direction], (high - low) / 2, rtol=1e-3, atol=1e-12)


def test_too_few_replicates_pool_the_regions_and_the_sexes_and_say_so(world):
    records = world.records.assign(region="Norway", sex="female")
    model = otolith.fit(records, factors="full", study_factors="full")
    assert "population" not in model.arrays and not model.parts
    assert any("pools the sexes" in note for note in model.notes)
    assert any("no level of populations" in note for note in model.info["caveats"])
