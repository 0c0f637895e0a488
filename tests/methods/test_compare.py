import io
import json
import math

import pandas as pd
import pytest

import otolith
from otolith.errors import InputError
from otolith.methods.compare import compare
from otolith.methods.stepwise.simulate import stepwise
from otolith.present.plots.comparison import plot_comparison

NAME = "Naso unicornis"
SETTINGS = {"lmax": 55.8, "lmax_sd": 3.5, "mortality": 0.05, "draws": 4000}
STUDY = {"Linf": "530+-8 mm", "k": (0.17, 0.02), "lmat": 36.1, "tmax": (54, 5.4)}


@pytest.fixture(scope="module")
def comparison():
    return compare(NAME, study=STUDY, **SETTINGS)


def test_each_method_gives_what_it_gives_alone(comparison):
    population = otolith.predict(NAME, target="study")
    alone = {
        "stepwise": stepwise(NAME, **SETTINGS),
        "hierarchical": population,
        "hierarchical+lmax": population.given(lmax=(55.8, 3.5)),
    }
    for method, estimate in alone.items():
        found = comparison.methods[method]
        for trait in ("linf", "k", "lmat", "m", "m_over_k"):
            assert found[trait] == estimate.traits[trait]
        oldest = estimate.traits["tmax" if method == "stepwise" else "longevity"]
        assert found["longevity"] == oldest
        like_the_papers = -math.log(0.05) / oldest.median
        assert found["m_from_tmax"].median == pytest.approx(like_the_papers, rel=0.04)
    assert alone["hierarchical+lmax"].traits["linf"].sd < population.traits["linf"].sd


def test_estimators_add_their_error_to_that_of_their_inputs(comparison):
    tmax = comparison.methods["hierarchical+lmax"]["longevity"]
    m = comparison.methods["hamel_cope"]["m"]
    assert m.median == pytest.approx(5.4 / tmax.median, rel=0.05)
    width = math.hypot(math.log(tmax.upper / tmax.lower), 2 * 1.96 * 0.31)
    assert math.log(m.upper / m.lower) == pytest.approx(width, rel=0.06)


def test_the_papers_measures(comparison):
    rows = comparison.summary().xs("stepwise", level="method")
    # Table 5 of Nadon and Ault (2016).
    assert rows["relative_error"]["k"] == pytest.approx(70, abs=5)
    assert rows["relative_error"]["lmat"] == pytest.approx(16, abs=1)
    assert rows["sd_ratio"]["linf"] == pytest.approx(5, abs=0.3)
    assert math.isnan(rows["sd_ratio"]["lmat"]) and math.isnan(rows["relative_error"]["m"])
    assert comparison.study["m_from_tmax"] == pytest.approx((0.05548, 0.005548), rel=1e-3)


def test_a_study_s_oldest_fish_is_judged_as_the_longevity(comparison):
    assert comparison.study["longevity"] == (54, 5.4) and "tmax" not in comparison.main_traits
    both = compare(NAME, lmax=55, study={"tmax": 30, "longevity": 54}, draws=50)
    assert {"tmax", "longevity"} <= set(both.main_traits)
    assert both.study["m_from_tmax"][0] == pytest.approx(5.4 / 54)


def test_one_stock_reaches_the_model_in_compare_and_spr(cli, tmp_path):
    records = tmp_path / "mine.csv"
    records.write_text("linf,region\n50,My reef\n")
    flags = ("--region", "My reef", "--sex", "female", "--records", records, "--given", "k=0.2")
    flags += ("--lmax", 55, "--draws", 200, "--format", "json")
    stock = otolith.predict(
        NAME, region="My reef", sex="female", records=records, given={"k": 0.2, "lmax": 55}
    )
    found = json.loads(cli("compare", NAME, *flags).out)
    assert (found["target"], found["region"], found["sex"]) == ("population", "My reef", "female")
    for trait in ("linf", "m_over_k"):
        assert found["methods"]["hierarchical+lmax"][trait]["sd"] == stock.traits[trait].sd
    assert any("stepwise simulation uses only lmax" in each for each in found["warnings"])
    assert json.loads(cli("spr", NAME, *flags).out) == json.loads(
        json.dumps(otolith.spawning_potential(stock, draws=200).to_dict())
    )
    assert "one population" in cli("compare", NAME, "--lmax", 55, "--target", "species").err


def test_the_study_informs_no_method(comparison):
    plain = compare(NAME, **SETTINGS)
    assert plain.methods == comparison.methods
    assert "relative_error" not in plain.summary()


def test_a_fish_in_no_group_keeps_the_other_methods():
    cod = compare("Gadus morhua", lmax=95, mortality="then-growth", draws=100)
    assert cod.group is None and "stepwise" not in cod.methods
    assert "in no stepwise group" in cod.warnings[0]
    assert "m_from_tmax" not in cod.methods["hierarchical+lmax"]
    assert compare("Gadus morhua", lmax=95, group="jacks", draws=100).group == "Carangidae"


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"steepness": 0.7}, "cannot be compared"),
        ({"linf": -3}, "cannot use linf"),
        ({"linf": "50..60"}, "not a range"),
        ({"linf": 50, "Loo": 51}, "twice"),
    ],
)
def test_a_bad_study_is_refused(study, message):
    with pytest.raises(InputError, match=message):
        compare(NAME, lmax=55, study=study)


def test_a_study_in_mm_is_warned_of():
    assert "Are both in cm?" in compare(NAME, lmax=55, study={"linf": 530}, draws=50).warnings[-1]


def test_the_picture_shows_each_median(comparison):
    panel = plot_comparison(comparison).axes[1]
    medians = [each["k"].median for each in comparison.methods.values() if "k" in each]
    assert [line.get_xdata()[0] for line in panel.lines] == [*medians, 0.17]
    assert NAME in repr(comparison) and "<table" in comparison._repr_html_()


def test_the_command_in_each_format(cli):
    command = ("compare", NAME, "--lmax", 55.8, "--study", "m=0.06+-0.01", "--draws", 200)
    document = json.loads(cli(*command, "--format", "json").out)
    tidy = pd.read_csv(io.StringIO(cli(*command, "--format", "csv").out))
    error = document["methods"]["stepwise"]["m"]["relative_error"]
    assert tidy.set_index(["method", "trait"])["relative_error"]["stepwise", "m"] == pytest.approx(
        error
    )
    table = cli(*command).out
    assert "the study" in table and "hierarchical+lmax" in table and f" {round(error)} " in table


def test_a_file_with_the_name_of_the_fish_is_not_opened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "Naso unicornis").write_text("not a group")
    assert "stepwise" in otolith.compare("Naso unicornis", lmax=55.8, draws=100).methods
