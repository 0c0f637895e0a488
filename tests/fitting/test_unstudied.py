"""The extra variance of unstudied species: how it is estimated, and how it reaches predictions."""

from dataclasses import replace

import dense
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import otolith
from otolith.fitting import unstudied
from otolith.fitting.loading import load_dataset
from otolith.fitting.longevity import Tie
from otolith.predicting.unstudied import still_unstudied
from otolith.store.database import write_frame, write_manifest
from otolith.taxonomy.tree import RANKS
from otolith.validation.forecasts import fitted_forecast, model_forecast
from otolith.validation.simulation import simulate

STUDIED = ["linf", "k"]


def dated(world, spread, seed=0):
    """Two species in five are entered late, and stray by `spread` times their step again."""
    records, random = world.records.copy(), np.random.default_rng(seed)
    traits = [name for name in world.truth if name in records]
    species = records.groupby(["genus", "species"]).ngroup().to_numpy()
    scale = np.sqrt(np.broadcast_to(spread, len(traits)))
    step = np.outer(scale, scale) * world.edges[-1, : len(traits), : len(traits)]
    strays = random.multivariate_normal(np.zeros(len(traits)), step, species.max() + 1)
    is_late = (random.permutation(species.max() + 1) % 5 < 2)[species]
    records[traits] *= np.exp(strays[species] * is_late[:, None])
    return records.assign(entered=np.where(is_late, "2010-06-01", "1995-06-01"))


def as_database(records, folder):
    write_frame(records, folder / "records.csv")
    write_manifest(folder, source="Invented")
    return folder


def true_stack(world, size=2):
    return np.concatenate([world.edges, world.study[None]])[:, :size, :size]


@pytest.mark.parametrize("spread", [0, 2])
def test_the_spread_of_later_species_is_recovered(spread, tmp_path):
    world = simulate(2000, 2500, traits=tuple(STUDIED))
    data = load_dataset(as_database(dated(world, spread), tmp_path))
    found = unstudied.unstudied_covariance(data, true_stack(world))
    assert found / world.edges[-1, :2, :2] == pytest.approx(spread, abs=0.5)


def test_a_trait_that_strays_further_has_its_own_multiple_and_none_has_less_than_all(tmp_path):
    world = simulate(2000, 2500, traits=tuple(STUDIED))
    data = load_dataset(as_database(dated(world, [0, 6]), tmp_path))
    found = unstudied.unstudied_covariance(data, true_stack(world)) / world.edges[-1, :2, :2]
    assert found[1, 1] == pytest.approx(6, abs=1)
    assert 0.5 < found[0, 0] < 4
    assert found[0, 1] ** 2 == pytest.approx(found[0, 0] * found[1, 1])


def test_the_estimate_is_that_of_dense_forecasts(tmp_path, monkeypatch):
    """With a record length, which stays when a study is set aside and gains no variance."""
    monkeypatch.setattr(unstudied, "LEAST_NEWCOMERS", 10)
    world = simulate(40, 70, traits=("linf", "k", "lmax"))
    records = dated(world, 3)
    stated = records.dropna(subset="lmax").drop_duplicates(["genus", "species"])
    stated = stated[list(RANKS)].assign(record_length=stated["lmax"], entered="")
    data = load_dataset(as_database(pd.concat([records.drop(columns="lmax"), stated]), tmp_path))
    stack, late = true_stack(world, 3), (data.origin["entered"] > "2000").to_numpy()
    step, study = stack[-2:]
    tree, shares = data.taxonomy.parents_by_level(), stack[:-1, 0, 0] / step[0, 0]
    past = dense.Case(tree, data.leaf[~late], data.values[~late], step, shares, study)
    shape = step[:2, :2] - np.outer(step[:2, 2], step[:2, 2]) / (step + study)[2, 2]
    multiples, score = np.arange(0, 10, 0.01), 0
    for leaf in np.unique(data.leaf[late]):
        mean, cov = dense.posterior(past, len(RANKS), leaf)
        for i, column in enumerate(data.values[late & (data.leaf == leaf), :2].T):
            sd = np.sqrt((cov + study)[i, i] + multiples * shape[i, i])
            if len(seen := column[~np.isnan(column)]):
                score += norm.logpdf(seen[:, None], mean[i], sd).mean(axis=0)
    assert 0.5 < (best := multiples[np.argmax(score)]) < 9
    found = unstudied.unstudied_covariance(data, stack)
    assert found == pytest.approx(np.pad(best * shape, (0, 1)), rel=0.02)


def test_it_takes_dates_that_differ_and_enough_species(world, plain, tmp_path):
    assert "unstudied" not in plain.arrays
    records, stack = dated(world, 2), true_stack(world, 7)
    for table in (records.assign(entered="2001-01-01"), records.head(400)):
        data = load_dataset(as_database(table, tmp_path))
        assert unstudied.unstudied_covariance(data, stack) is None


def test_a_known_age_leaves_no_extra_doubt_of_a_tied_m():
    tie = Tie(["k", "tmax", "m"], np.zeros(1, int), np.zeros((1, 3)), np.zeros(1), np.zeros(3))
    extra = tie.inherited(np.diag([1.0, 2.0, 5.0]))
    assert np.diag(extra).tolist() == [1, 2, 2, 2]
    left = still_unstudied(extra, np.array([False, True, False, True]))
    assert left == pytest.approx(np.diag([1, 0, 0, 0]))


@pytest.fixture(scope="module")
def fitted(world, tmp_path_factory):
    """The model as saved, its data, and the same model without the extra variance."""
    folder = as_database(dated(world, 4), tmp_path_factory.mktemp("dated"))
    otolith.fit(folder, factors="full", study_factors="full").save(folder / "dated.otolith")
    model = otolith.load(folder / "dated.otolith")
    arrays = {name: array for name, array in model.arrays.items() if name != "unstudied"}
    return model, load_dataset(folder), otolith.Model(replace(model.contents, arrays=arrays))


def test_an_unstudied_species_is_less_certain_and_its_genus_is_not(fitted):
    model, _, without = fitted
    genus, extra = model.names("genus")[0], model.arrays["unstudied"]
    assert (np.diag(extra) > 0.2 * np.diag(model.arrays["edges"][-1])).all()
    for target, added in (("species", extra), ("study", extra), ("taxon", 0 * extra)):
        wide, narrow = (each.predict(genus, target=target).link for each in (model, without))
        assert wide.mean == pytest.approx(narrow.mean)
        assert wide.cov - narrow.cov == pytest.approx(added, abs=1e-9)


def test_only_unmeasured_traits_widen_and_a_record_updates_them_by_bayes_rule(fitted):
    model, _, without = fitted
    traits, first = [trait.name for trait in model.traits], model.taxonomy.starts[-2]
    measured = model.arrays["n_values"][first:] > 0
    k = traits.index("k")
    species = np.flatnonzero(~measured[:, k])[0]
    name, known = model.names()[species], measured[species]
    # Without the parameters' uncertainty, the update is exact.
    certain = {"uncertainty_sd": 0 * model.arrays["uncertainty_sd"]}
    model, without = (
        otolith.Model(replace(each.contents, arrays={**each.arrays, **certain}))
        for each in (model, without)
    )
    prior, added = model.predict(name).link, np.zeros_like(model.arrays["study"])
    block = np.ix_(~known, ~known)
    added[block] = np.linalg.inv(np.linalg.inv(model.arrays["unstudied"])[block])
    assert prior.cov - without.predict(name).link.cov == pytest.approx(added, abs=1e-9)

    after = model.predict(name, records=pd.DataFrame({"species": [name], "k": [0.5]})).link
    gain = prior.cov[k] / (prior.cov + model.arrays["study"])[k, k]
    assert after.mean == pytest.approx(prior.mean + gain * (np.log(0.5) - prior.mean[k]))
    assert after.cov == pytest.approx(prior.cov - np.outer(gain, prior.cov[k]), abs=1e-9)


def test_validate_scores_the_same_extra_variance_as_predict(fitted):
    model, data, without = fitted
    stack = np.concatenate([model.arrays["edges"], model.arrays["study"][None]])
    leaf, labels = data.leaf[::40], data.origin.iloc[::40]
    undated = replace(data, origin=data.origin.assign(entered=""))
    scored = fitted_forecast(data, stack, leaf).cov - fitted_forecast(undated, stack, leaf).cov
    predicted = model_forecast(model, leaf, labels).cov - model_forecast(without, leaf, labels).cov
    assert predicted.any()
    assert scored == pytest.approx(predicted, abs=1e-6)
