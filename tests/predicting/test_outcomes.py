"""Summaries from the lattice, against plain draws and closed forms."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from known_predictions import known_prediction
from numpy.testing import assert_allclose

import otolith
from otolith.estimate import summarise
from otolith.predicting import lattice
from otolith.predicting.derived import Selection
from otolith.predicting.gaussian import summarise_normal
from otolith.predicting.outcomes import outcomes
from otolith.traits import TRAITS


def outcome(joint):
    ((_, found),) = outcomes([joint])
    return found


def figures(summary):
    return np.array(astuple(summary)[1:])


@pytest.mark.parametrize("draws", [100, 1000, 4000])
def test_the_lattice_gives_a_lognormals_summary(draws):
    points = lattice.points(lattice.size_for(draws), 3)
    assert_allclose(points.mean(axis=1), 0, atol=1e-12)
    assert_allclose(np.cov(points, ddof=0), np.eye(len(points)), atol=1e-12)
    (found,) = lattice.summarise_rows(np.exp(0.4 * points[:1]), "1/yr")
    assert_allclose(figures(found), figures(summarise_normal(TRAITS["m"], 0, 0.16)), rtol=0.008)


@pytest.mark.parametrize(
    ("name", "options"),
    [("Gobiidae", {}), ("Squalus acanthias", {}), ("Gadus morhua", {"selected_length": 35})],
)
def test_summaries_are_closer_to_a_large_sample_than_4000_draws_are(name, options):
    joint = otolith.predict(name, **options).joint
    values = joint.natural(joint.draw(48_000, 1)[0])
    found = [outcome(replace(joint, seed=seed)) for seed in range(3)]
    assert all(len(each.values["m"]) in (1024, 2048) for each in found)
    ratios = []
    for quantity in set(values) - set(joint.gaussian.names):
        truth = figures(summarise(values[quantity], ""))
        plain = [figures(summarise(each, "")) for each in values[quantity].reshape(-1, 4000)]
        errors = [figures(each.traits[quantity]) - truth for each in found]
        ratios.append(np.square(errors).mean(axis=0) / np.var(plain, axis=0, ddof=1))
    assert np.sqrt(np.mean(ratios, axis=0)).max() < 1
    assert np.sqrt(np.max(ratios)) < 3


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda fish: fish.given(m=0.2).joint, id="a trait is fixed"),
        pytest.param(lambda fish: fish.given(m_over_k=1.5).joint, id="a ratio is fixed"),
        pytest.param(lambda fish: fish.given(m="0.2..0.3").joint, id="a range"),
        pytest.param(lambda fish: replace(fish.joint, selection=Selection(age=6)), id="the bound"),
        pytest.param(lambda fish: replace(fish.joint, annual=True), id="annual steps"),
        pytest.param(lambda fish: replace(fish.joint, count=4001), id="more draws"),
        pytest.param(lambda _: known_prediction(masps=1e45).joint, id="beyond single precision"),
    ],
)
def test_plain_draws_serve_where_the_lattice_may_not(make):
    joint = make(known_prediction())
    assert outcome(joint).traits["fmsy"] == summarise(joint.values()["fmsy"], "1/yr")


def test_an_outcome_does_not_depend_on_its_company():
    fishes = [otolith.predict(name) for name in otolith.load().names()[::2500]]
    fishes += [known_prediction(), known_prediction().given(m=0.2), otolith.predict("Squalus")]
    joints = [fish.joint for fish in fishes]
    together = dict(outcomes(joints))
    assert [together[at].traits for at in range(len(joints))] == [outcome(j).traits for j in joints]


@pytest.mark.parametrize("without", [("k",), ("masps",), ("m", "tau2"), ("linf", "lmat")])
def test_a_model_with_fewer_traits_is_summarised_too(without):
    fish = known_prediction(without)
    draws = fish.sample(4000)
    assert list(fish.traits) == list(draws)
    assert_allclose([each.median for each in fish.traits.values()], draws.median(), rtol=0.05)
