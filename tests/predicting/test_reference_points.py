"""How predictions reach the equilibrium: selectivity, sharks' litters and the classic model."""

import json
from dataclasses import replace

import numpy as np
import pytest
from known_predictions import known_prediction, with_joint
from numpy.testing import assert_allclose

import otolith
from otolith.biology.litters import lifetime_spawners_from_litters
from otolith.errors import InputError
from otolith.predicting.batches import answers
from otolith.predicting.derived import derivable, is_classic
from otolith.predicting.gaussian import Gaussian
from otolith.predicting.predictor import Predictor
from otolith.traits import Trait

COD = {"linf": 110, "k": 0.16, "lmat": 50, "tmat": 4, "m": 0.2, "masps": 2}
T0 = 4 + np.log(1 - 50 / 110) / 0.16  # of the curve that passes lmat at tmat
POINTS = ["fmsy", "ssb_msy_over_ssb0", "spr_msy", "f40"]


def medians(prediction, names=POINTS):
    return [prediction.traits[name].median for name in names]


def cod(**options):
    shapes = {"t0": T0, "lw_b": 3.1} if "shapes" in otolith.load().parts else {}
    return otolith.predict("Gadus morhua", given=COD | shapes, draws=100, **options)


def test_selection_at_the_length_or_age_of_maturity_is_the_default():
    assert_allclose(medians(cod(selected_length=50)), medians(cod()), rtol=1e-6)
    assert_allclose(medians(cod(selected_age=4)), medians(cod()), rtol=1e-6)
    assert medians(cod(selected_age=2))[0] < medians(cod())[0] < medians(cod(selected_length=60))[0]


def test_f40_is_that_of_the_weekly_sums():
    fish = cod(selected_length=40)
    weekly = otolith.spawning_potential(
        fish, selected_length=40, target=0.4, t0=T0, lifespans=20, draws=100
    )
    assert_allclose(medians(fish, ["f40"]), medians(weekly, ["f_target"]), rtol=0.01)


def test_the_selectivity_reaches_samples_ensembles_and_given_values():
    late = cod(selected_age=5)
    fmsy = late.traits["fmsy"].median
    assert_allclose([late.sample(50)["fmsy"].median(), late.ensemble()["fmsy"][0]], fmsy, rtol=0.02)
    narrowed = otolith.predict("Gadus morhua", selected_age=2, given={"fmsy": "0.1..0.12"})
    assert narrowed.sample(200)["fmsy"].between(0.1, 0.12).all()


def test_a_prediction_says_where_yield_has_no_peak():
    late = cod(selected_age=14)
    assert_allclose(medians(late, ["fmsy", "f40"]), 5 * 0.2)
    assert "Fished from age 14, yield has no peak" in late.warnings[-2]
    assert "f40 stops there" in late.warnings[-1]
    assert not any("stops there" in warning for warning in cod().warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"selected_length": 40, "selected_age": 3}, "not both"),
        ({"selected_length": -1}, "must be a number"),
        ({"selected_age": float("nan")}, "must be a number"),
        ({"selected_length": 400}, "almost no fish reaches 400 cm"),
        ({"selected_age": 90}, "almost no fish reaches age 90"),
    ],
)
def test_a_selectivity_that_cannot_be_meant_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        cod(**options)


def shark(fecundity=4.0):
    fish = known_prediction(m=0.12, tmat=10.0, k=0.1)
    old = fish.link
    cov = np.pad(old.cov, (0, 1))
    cov[-1, -1] = 0.3**2
    traits = (*old.traits, Trait("fecundity", "young in a year", "1/yr", "log"))
    gaussian = Gaussian(traits, np.append(old.mean, np.log(fecundity)), cov)
    joint = replace(fish.joint, gaussian=gaussian, from_litters=True)
    return with_joint(joint, _classes_without_stocks=("Holocephali",))


@pytest.mark.parametrize("given", [{}, {"fecundity": 6}, {"m": "0.1..0.2"}, {"masps": "0.2..0.5"}])
def test_a_sharks_recruitment_follows_from_its_litters_in_every_draw(given):
    fish = shark().given(**given)
    draws = fish.sample(4000)
    expected = lifetime_spawners_from_litters(draws["fecundity"], draws["m"], draws["tmat"])
    assert_allclose(draws["mlsps"], expected)
    assert draws["steepness"].min() > 0.2 and draws["r"].min() > 0
    below = np.mean(draws["masps"] < fish.traits["masps"].median)
    assert abs(below - 0.5) < 2 * np.sqrt(0.25 / len(draws))  # the draws' own standard errors
    logs = np.log(draws[["masps", "m", "fecundity"]])
    assert_allclose(fish.mean[logs.columns], logs.mean(), atol=0.02)
    assert_allclose(fish.cov.loc[logs.columns, logs.columns], logs.cov(), atol=0.015)


def test_litters_say_nothing_of_how_recruitment_varies():
    assert shark().borrowed == ("tau2", "rho", "sigma_r")
    assert shark().given(sigma_r="0.3..0.5").borrowed == ("rho",)
    assert [row["trait"] for row in otolith.priors(shark(), "ss3").rows][4:] == ["steepness"]


def test_a_shark_that_could_not_replace_itself_is_pointed_out():
    assert "too few young" in shark().given(m=0.3, tmat=12).warnings[-1]
    assert "upper bounds" in shark().given(m=0.1, tmat=5, fecundity=60).warnings[-1]
    assert "upper bounds" not in " ".join(shark().warnings)
    assert len(shark().warnings) == 1
    with pytest.raises(InputError, match="follows from fecundity, m and tmat"):
        shark().given(masps=1)


def test_only_fishlifes_own_traits_keep_its_annual_form():
    classic = ["linf", "k", "winf", "tmax", "tmat", "m", "lmat", "temperature"]
    assert is_classic(classic) and is_classic([*classic, "tau2", "rho", "masps"])
    assert not is_classic([*classic, "lmax"]) and not is_classic(classic[:-1])
    goby = {"k": 6.0, "m": 9.0, "tmat": 0.14, "tmax": 0.3}
    assert known_prediction(**goby).traits["generation_time"].median > 0.14
    assert "annual steps" in known_prediction(annual=True, **goby).warnings[0]


def test_a_trait_of_the_users_own_keeps_its_name():
    assert derivable(["k", "m", "tmat", "f40"]) == ["generation_time", "m_over_k"]


def test_a_repeated_name_is_answered_once():
    first, other, again = answers(Predictor(otolith.load()), ["Gadus", "Solea", "Gadus"])
    assert first is again and other.taxon == "Solea"


def test_the_table_is_in_groups_and_keeps_internals_behind_a_flag(cli):
    def rows(*flags):
        lines = cli("predict", "Gadus morhua", "--draws", 100, *flags).out.splitlines()
        return [line.split()[0] for line in lines if line.strip()]

    plain = rows()
    assert plain[plain.index("REFERENCE") + 1 :][:4] == POINTS
    assert not {"tau2", "max_depth"} & set(plain)
    assert "max_depth" in rows("--given", "max_depth=200")
    (document,) = json.loads(cli("predict", "Gadus morhua", "--format", "json").out)
    assert set(document["traits"]) <= set(rows("--all-traits"))
    assert document["fished_from"] == "maturity"
