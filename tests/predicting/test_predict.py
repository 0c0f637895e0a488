import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import otolith
from otolith import InputError, UnknownNameError
from otolith.engine.posterior import posterior, study_evidence
from otolith.fitting.loading import load_dataset
from otolith.predicting.beliefs import Beliefs, NewSpecies
from otolith.predicting.predictor import Predictor
from otolith.store.packing import pack_uncertainty, uncertainty_of
from otolith.traits import DERIVED


def full_pass(model, records):
    """Means and covariances by name, from all records at the model's covariances."""
    data = load_dataset(records)
    evidence = study_evidence(data.leaf, data.values, model.arrays["study"])
    means, covs = posterior(data.tree, model.arrays["edges"], evidence).marginals(slice(-1))
    return dict(zip(data.taxonomy.names, zip(means, covs, strict=True), strict=True))


def test_every_taxon_is_the_full_pass_plus_some_parameter_uncertainty(world, plain):
    for name, (mean, cov) in full_pass(plain, world.records).items():
        link = plain.predict(name, target="taxon").link
        assert_allclose(link.mean, mean, atol=1e-9)
        extra = link.cov - cov
        assert np.linalg.eigvalsh(extra)[0] > -1e-10 and 0 < np.trace(extra) < np.trace(cov)


def test_packed_uncertainty_keeps_four_digits():
    factor = np.random.default_rng(0).standard_normal((3, 6, 4)) * np.logspace(-3, 1, 6)[:, None]
    packed = pack_uncertainty(factor @ factor.mT)
    for taxon, expected in enumerate(factor @ factor.mT):
        sd = np.sqrt(np.diag(expected))
        assert_allclose((uncertainty_of(packed, taxon) - expected) / np.outer(sd, sd), 0, atol=1e-4)


def test_the_three_targets(plain):
    family, edges = plain.names("family")[0], plain.arrays["edges"]
    taxon, species, study = (plain.predict(family, target=t) for t in ("taxon", "species", "study"))
    assert_allclose(species.cov - taxon.cov, edges[3] + edges[4], atol=1e-12)
    assert_allclose(study.cov - species.cov, plain.arrays["study"], atol=1e-12)
    assert_allclose(taxon.mean, study.mean)
    name = plain.names()[0]
    assert plain.predict(name, target="taxon").cov.equals(plain.predict(name).cov)


def test_an_answer_says_what_it_matched_and_what_stands_behind_it(world, plain):
    genus, epithet = world.records.loc[0, ["genus", "species"]]
    own = world.records.query("genus == @genus and species == @epithet")
    known = plain.predict(f" {genus.upper()}_{epithet} ")
    assert (known.taxon, known.rank, known.match) == (f"{genus} {epithet}", "species", "exact")
    assert known.n_studies == len(own) and known.n_values["m"] == own["m"].count()
    assert known.lineage["family"] == world.records["family"][0] and not known.warnings
    new = plain.predict(f"{genus} novus")
    assert (new.taxon, new.match) == (genus, "genus") and "not in the model" in new.warnings[0]
    assert new.cov.equals(plain.predict(genus).cov)
    assert new.n_studies == (world.records["genus"] == genus).sum()


def test_an_unknown_name_gets_suggestions_and_a_batch_goes_on(plain):
    name = plain.names()[5]
    slip = "Q" + name[1:]
    with pytest.raises(UnknownNameError) as refused:
        plain.predict(slip)
    assert name in refused.value.suggestions
    table = plain.predict_many([slip, name])
    assert table["query"].unique().tolist() == [slip, name]
    assert table["error"].notna().tolist()[:2] == [True, False]
    assert_allclose(table["upper"][1:], plain.predict(name).summary()["upper"])


def test_summaries_are_those_of_the_draws(joint):
    prediction = joint.predict(joint.names("genus")[0], draws=100_000)
    draws, summary = prediction.sample(100_000, seed=1), prediction.summary()
    assert list(draws) == list(summary.index) and set(DERIVED) - set(draws) == {"t0", "lw_a"}
    expected = draws.quantile([0.5, 0.025, 0.975]).T.assign(mean=draws.mean(), sd=draws.std())
    errors = summary[["median", "lower", "upper", "mean", "sd"]].to_numpy(float) - expected
    assert (errors.abs().max(axis="columns") < 0.15 * summary["sd"]).all()
    assert 0.2 < summary["lower"]["steepness"] < summary["upper"]["steepness"] < 1
    joint_cov, names = prediction.joint_cov(), prediction.link.names
    assert_allclose(joint_cov.loc[names, names], prediction.cov, atol=0.02)
    assert_allclose(joint_cov["m_over_k"], joint_cov["m"] - joint_cov["k"], atol=1e-9)


def test_results_are_reproducible_and_immutable(joint):
    prediction = joint.predict(joint.names()[0])
    assert prediction.to_dict() == joint.predict(joint.names()[0]).to_dict()
    assert prediction.to_dict() != joint.predict(joint.names()[0], seed=1).to_dict()
    with pytest.raises(dataclasses.FrozenInstanceError):
        prediction.taxon = "Gadus"
    for array in (prediction.link.mean, joint.arrays["mean"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


@settings(max_examples=15)
@given(st.integers(0, 2**32 - 1))
def test_added_records_equal_a_full_pass_over_all_records(world, plain, seed):
    """With studies of known species, of their relatives, and of species new to the tree."""
    random = np.random.default_rng(seed)
    added = world.records.sample(8, random_state=random).reset_index(drop=True)
    added.iloc[:, 5:] *= np.exp(random.normal(0, 0.1, (8, 7)))
    added.loc[:1, "species"] = "novus"
    expected = full_pass(plain, pd.concat([world.records, added]))
    names = (added["genus"] + " " + added["species"]).tolist()
    others = [*random.choice(plain.names(), 3), added["genus"][0], added["order"][3]]
    predict = Predictor(plain, records=added, target="taxon")
    for name in (*names, *others):
        assert_allclose(predict(name).link.mean, expected[name][0], atol=1e-9)

    def node(name):
        match = plain.resolve(name)
        return NewSpecies(match.nodes[0], name) if match.kind == "genus" else match.nodes[0]

    studies = {
        node(name): rows.to_numpy() for name, rows in np.log(added.iloc[:, 5:]).groupby(names)
    }
    beliefs = Beliefs(plain, studies)
    for name in (*names, *others):
        assert_allclose(beliefs.about(node(name)).cov, expected[name][1], atol=1e-10)


def test_records_without_a_name_are_of_the_species_asked_for(plain):
    name = plain.names()[3]
    before = plain.predict(name)
    mine = pd.DataFrame({"Loo": before.traits["linf"].median * np.array([1.1, 1.2])})
    after, named = (plain.predict(name, records=r) for r in (mine, mine.assign(species=name)))
    assert_allclose(after.mean, named.mean)
    assert_allclose(after.cov, named.cov, atol=1e-12)
    assert after.n_studies == before.n_studies + 2 and len(after.records) == 2
    assert after.cov["linf"]["linf"] < before.cov["linf"]["linf"]
    with pytest.raises(InputError, match="no species"):
        plain.predict_many(plain.names()[:2], records=mine)


def test_doubtful_records_are_pointed_out(plain):
    name, other = plain.names()[3], plain.names()[-1]
    mine = pd.DataFrame(
        {"linf": [10 * plain.predict(name).traits["linf"].median], "temperature": 9}
    )
    warnings = " ".join(plain.predict(name, records=mine).warnings)
    assert "Is it in mm" in warnings and "no temperature" in warnings
    assert "no study of" in plain.predict(other, records=mine.assign(species=name)).warnings[-1]
    with pytest.raises(InputError, match="row 1"):
        plain.predict(name, records=mine.assign(species="Penaeus monodon"))


def test_the_bundled_model():
    model, cod = otolith.load(), otolith.predict("Gadus morhua")
    assert model.converged and model.info["n_species"] > 35_000 and "BY-NC" in model.source
    assert 90 < cod.traits["linf"].median < 130 and 0.1 < cod.traits["k"].median < 0.25
    assert cod.n_stocks > 10 and not cod.warnings
    assert cod.given(lmax=95).traits["linf"].median < cod.given(lmax=130).traits["linf"].median
    assert "No stock of the class Elasmobranchii" in otolith.predict("Lamna nasus").warnings[0]
    goby = otolith.predict("Eviota sigillata").traits
    assert goby["tmat"].median < goby["generation_time"].median < 1
    assert not any(fit.has_series for fit in model.stocks.values())
    assert not model.contents.aliases()


def test_a_group_pools_its_taxa_by_their_species():
    model = otolith.load()
    nodes = list(model.resolve("Perciformes").nodes)
    weights = model.taxonomy.species_counts[nodes]
    parts = [model.predict(model.taxonomy.names[node]).link for node in nodes]
    means = np.array([part.mean for part in parts])
    within = np.average([part.cov for part in parts], axis=0, weights=weights)
    pooled = model.predict("Perciformes")
    mean = np.average(means, axis=0, weights=weights)
    cov = within + np.cov(means.T, aweights=weights, ddof=0)
    # masps and winf are curved functions of the others, taken after pooling. The rest are exact.
    fitted = ~np.isin(pooled.link.names, ["masps", "winf"])
    assert_allclose(pooled.link.mean[fitted], mean[fitted])
    # The part for shapes is pooled by itself, so it does not covary with the rest.
    apart = np.isin(pooled.link.names, ["lw_b", "k_t0", "trophic_level"])
    cov *= apart == apart[:, None]
    assert_allclose(pooled.link.cov[fitted][:, fitted], cov[fitted][:, fitted], atol=1e-9)
    assert_allclose(pooled.mean.drop("winf"), mean[pooled.mean.index != "winf"], atol=1e-3)
    assert pooled.mean["winf"] == pytest.approx(mean[pooled.mean.index == "winf"][0], abs=0.05)
    main = [at for at, name in enumerate(pooled.link.names) if name != "winf" and not apart[at]]
    assert_allclose(pooled.cov.iloc[main, main], cov[np.ix_(main, main)], atol=0.01)
    assert dict(pooled.lineage) == {"class": "Teleostei"}


def test_structure_of_the_covariances(plain):
    total = plain.arrays["edges"].sum(axis=0)
    variances = plain.variance_by_rank()
    assert_allclose(variances.drop(columns="study").sum(axis="columns"), np.diag(total))
    sd = np.sqrt(np.diag(total))
    assert_allclose(plain.correlations() * np.outer(sd, sd), total)
    axis = plain.major_axes().query("axis == 1").set_index("trait")
    block = pd.DataFrame(total, variances.index, variances.index).loc[axis.index, axis.index]
    assert_allclose(block @ axis["loading"], axis["variance"] * axis["loading"], atol=1e-7)
    assert axis["slope"][axis["lead"].iloc[0]] == 1


def test_major_axes_show_recruitment_as_the_paper_does():
    axes = otolith.load().major_axes().set_index(["axis", "trait"])
    assert axes.loc[1].index[-3:].tolist() == ["sigma_r", "rho", "steepness"]
    assert axes["lead"].unique()[:2].tolist() == ["temperature", "winf"]
    assert axes["slope"][2, "linf"] == pytest.approx(1 / 3, abs=0.03)


def test_other_fishes_rows_never_go_to_the_one_asked_for():
    values = {"linf": [58.0, 30.0]}
    for table, message in [
        (pd.DataFrame({"species": ["Lutjanus kasmira", None], **values}), "no species in row 2"),
        (pd.DataFrame({"family": "Gadidae", **values}), "family Gadidae"),
        (pd.DataFrame(values, ["Lutjanus fulgens", "Lutjanus kasmira"]), "index"),
    ]:
        with pytest.raises(InputError, match=message):
            otolith.predict("Lutjanus fulgens", records=table)
    labelled = pd.DataFrame({"fish": ["a", "b"], **values})
    assert "all its rows are taken" in " ".join(
        otolith.predict("Lutjanus", records=labelled).warnings
    )


def test_a_prediction_survives_pickling():
    shark = otolith.predict("Somniosus microcephalus").given(lmax="400..500")
    assert "No stock of the class" in " ".join(shark.warnings)
    assert pickle.loads(pickle.dumps(shark)).to_dict() == shark.to_dict()
