import re
from dataclasses import replace
from importlib import import_module
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from known_predictions import RECRUITMENT, known_prediction
from matplotlib.path import Path
from scipy import stats

import otolith
from otolith.errors import InputError
from otolith.predicting.moments import scales
from otolith.predicting.stock_fit import StockFit, stock_summaries
from otolith.present.pairs import region
from otolith.present.plots import figures
from otolith.present.plots.densities import density
from otolith.present.plots.figures import plot
from otolith.present.plots.mortality import plot_estimates
from otolith.present.plots.style import figure_bytes


@pytest.fixture(scope="module")
def fish():
    return known_prediction()


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def band_at(axes, x):
    vertices = axes.collections[0].get_paths()[0].vertices
    return np.unique(vertices[vertices[:, 0] == x, 1])


@pytest.mark.parametrize(
    ("values", "pair"),
    [
        ({}, ("linf", "k")),
        ({}, ("steepness", "r")),
        ({}, ("sigma_r", "rho")),
        ({"m": "0.25..0.35"}, ("k", "m")),
    ],
)
def test_a_drawn_region_holds_95_percent_of_fresh_draws(fish, values, pair):
    prediction = fish.given(**values)
    outline = plot([prediction] * 2, traits=[pair]).axes[0].lines[0].get_xydata()
    draws = prediction.sample(10_000, seed=7)[list(pair)]
    assert Path(outline).contains_points(draws).mean() == pytest.approx(0.95, abs=0.012)
    assert not values or 0.25 <= outline[:, 1].min() < outline[:, 1].max() <= 0.35


def test_exact_values_flatten_a_region_to_an_interval_or_a_point(fish):
    pair = scales(fish.joint, ["linf", "k"])
    known = fish.given(linf=55)
    linf, k = np.exp(region(known, *pair)).T
    np.testing.assert_allclose(linf, 55)
    expected = known.traits["k"].lower, known.traits["k"].upper
    np.testing.assert_allclose((k.min(), k.max()), expected, rtol=1e-3)
    fixed = fish.given(m=0.2, masps=2, k=0.3)
    assert (
        np.ptp(region(fixed, *scales(fish.joint, ["steepness", "m_over_k"])), axis=0).max() < 1e-6
    )


def test_one_name_lies_within_its_ancestors():
    figure = plot("Gadus morhua")
    labels = [label.partition(" (")[0] for label in legend(figure)]
    assert labels[:4] == ["Gadus morhua", "Genus Gadus", "Family Gadidae", "Order Gadiformes"]
    first = figure.axes[0]
    assert (first.get_xlabel(), first.get_ylabel()) == ("linf (cm)", "k (1/yr)")
    assert first.get_xscale() == first.get_yscale() == "log"
    species, *_, widest = (line.get_xydata() for line in first.lines)
    assert Path(widest).contains_points(species).all()


def test_records_are_drawn_on_top_and_bring_their_own_panels():
    records = pd.DataFrame({"linf": [95, 120], "k": [0.2, None], "winf": [9000, None]})
    figure = plot(otolith.predict("Gadus morhua", records=records))
    first = figure.axes[0]
    assert first.lines[-1].get_xydata().tolist() == [[95, 0.2]]
    assert first.lines[-1].zorder > max(line.zorder for line in first.lines[:-1])
    assert first.collections[-1].get_segments()[0][0, 0] == 120
    assert figure.axes[-1].get_ylabel() == "winf (g)"
    assert "without your data" in legend(figure)[1] and legend(figure)[-1] == "Your records"


def test_several_names_stand_side_by_side_with_their_warnings():
    figure = plot(["Gadus morhua", "Lamniformes"], traits=[("K", "M")])
    assert len(legend(figure)) == 2 and len(figure.axes) == 1
    assert "Warning: No stock of the class" in figure.get_supxlabel()


def test_a_density_matches_a_known_one(fish):
    linf, steepness = scales(fish.joint, ["linf", "steepness"])
    random = np.random.default_rng(0)
    for scale, truth, is_cut in [
        (linf, stats.lognorm(0.5, scale=60), False),
        (steepness, stats.beta(4, 2, 0.2, 0.8), False),
        (steepness, stats.uniform(0.6, 0.3), True),
    ]:
        points, heights = density(truth.rvs(20_000, random), scale, is_cut)
        assert np.trapezoid(np.abs(heights - truth.pdf(points)), points) < 0.04


@pytest.mark.parametrize("medians", [{}, {"masps": 0.03, "tmax": 8.0, "m": 0.12}])
def test_densities_of_steepness_and_r_hold_all_the_draws(medians):
    prediction = known_prediction(annual=bool(medians), **medians)
    figure = plot(prediction, kind="densities")
    assert [axes.get_xlabel() for axes in figure.axes] == ["steepness", "r (1/yr)"]
    points, heights = figure.axes[1].lines[0].get_data()
    assert np.trapezoid(heights, points) == pytest.approx(1, abs=0.01)
    assert (points[0] < 0) == bool(medians)


def test_curves_and_bands_come_from_the_joint_draws(fish):
    growth, by_age, by_length = plot(fish, kind="curves").axes
    draws = fish.sample(20_000, seed=2)
    age, median = growth.lines[0].get_xydata()[40]
    lengths = draws["linf"] * (1 - np.exp(-draws["k"] * (age + 0.1)))
    assert median == pytest.approx(lengths.median(), rel=0.02)
    np.testing.assert_allclose(band_at(growth, age), lengths.quantile([0.025, 0.975]), rtol=0.03)
    for axes, half in ((by_age, 3), (by_length, 32)):
        assert np.interp(0.5, *axes.lines[0].get_data()[::-1]) == pytest.approx(half, rel=0.02)


def test_yield_peaks_at_fmsy_where_spawning_biomass_is_that_of_msy(fish):
    exact = fish.given(linf=60, lmat=32, k=0.25, tmat=3, m=0.3, masps=2)
    catch, spawning = plot(exact, kind="yield").axes
    f, share = catch.lines[0].get_data()
    fmsy, depletion = (exact.traits[name].median for name in ("fmsy", "ssb_msy_over_ssb0"))
    assert (f[share.argmax()], share.max()) == pytest.approx((fmsy, 1), rel=0.03)
    assert np.interp(fmsy, *spawning.lines[0].get_data()) == pytest.approx(depletion, rel=0.01)


def test_the_band_of_yield_holds_the_draws_and_a_note_says_where_there_is_no_peak(fish):
    figure = plot(fish, kind="yield")
    lower, upper = band_at(figure.axes[0], figure.axes[0].lines[0].get_xdata()[30])
    assert 0 < lower < figure.axes[0].lines[0].get_ydata()[30] < upper <= 1
    assert "no peak" not in figure.get_supxlabel()
    assert "no peak" in plot(known_prediction(masps=60.0), kind="yield").get_supxlabel()
    assert plot([fish, fish.given(m=6)], kind="yield").axes[0].get_xscale() == "log"


def test_pictures_follow_the_traits_that_a_model_has():
    plain = known_prediction(without=(*RECRUITMENT, "tmat"))
    labels = [axes.get_ylabel() for axes in plot([plain, plain]).axes]
    assert "winf (g)" in labels and "r (1/yr)" not in labels
    assert len(plot(plain, kind="curves").axes) == 2
    with pytest.raises(InputError, match="without stock-recruit series"):
        plot(plain, kind="densities")


def test_r_that_is_mostly_below_zero_costs_one_outline_only():
    figure = plot(
        [known_prediction(annual=True, masps=0.001, tmax=5.0, m=0.05), known_prediction()]
    )
    (text,) = (text.get_text() for axes in figure.axes for text in axes.texts)
    assert "r is often below zero" in text


def test_odd_text_and_exact_values_can_be_drawn(fish):
    odd = replace(fish.given(m=0.2, masps=2), taxon="_$\\bad{ <b>", _notes=("$\\worse{$",))
    figure = plot(odd, kind="densities")
    assert ElementTree.fromstring(figure_bytes(figure, "svg")).tag.endswith("svg")
    assert odd.taxon in legend(figure)[0]
    assert figure.axes[0].lines[0].get_xdata()[0] == pytest.approx(odd.traits["steepness"].median)


def stock(series=True):
    saved = {"stock": "NORTH", "species": "Gadus morhua", "m": 0.2, "spr0": 2.0}
    saved |= {"mode": [-1, 0.5, 1, np.log(300)], "covariance": (0.04 * np.eye(4)).tolist()}
    saved |= {"weakly_informed": ["slope"], "traits": stock_summaries(saved)}
    if series:
        saved["series"] = {"year": [1, 2, 3], "ssb": [100, 400, 900], "recruits": [700, 1100, 2e3]}
    return StockFit.from_saved(saved, ())


def test_a_stock_shows_its_years_curve_and_replacement_line():
    (axes,) = plot(stock()).axes
    curve, years, replacement = axes.lines
    ssb, recruits = curve.get_data()
    alpha = (1 + np.e / (1 - np.exp(-0.2))) / 2
    np.testing.assert_allclose(recruits, alpha * ssb / (1 + ssb / 300))
    lower, upper = band_at(axes, ssb[40])
    assert lower < recruits[40] < upper
    assert years.get_xydata().tolist() == [[100, 700], [400, 1100], [900, 2000]]
    np.testing.assert_allclose(replacement.get_ydata(), ssb / 2)
    assert "weakly informed: slope" in axes.get_title("left")


def test_other_results_go_to_their_own_pictures():
    for name, (module, function, _) in figures._PICTURES.items():
        draw = getattr(import_module(f"otolith.present.plots.{module}"), function)
        assert re.search(rf"\b{name}\b", str(next(iter(draw.__annotations__.values()))))
    assert len(plot({"north": stock(), "south": stock()}).axes) == 2
    estimates = otolith.estimate_mortality(tmax=20)
    assert figure_bytes(plot(estimates), "png") == figure_bytes(plot_estimates(estimates), "png")


def test_bad_requests_are_refused(fish):
    for subjects, options, cause in [
        ([], {}, "1 to 28 taxa"),
        (["Gadus"] * 29, {}, "1 to 28 taxa"),
        (fish, {"kind": "pie"}, "ellipses, densities, curves or yield"),
        (fish, {"traits": ["k", "m"]}, "pairs of traits"),
        (fish, {"kind": "curves", "traits": ["k"]}, "no traits"),
        (replace(fish, source="mine"), {}, "another model"),
        ([fish, stock()], {}, "no one picture of Prediction and StockFit"),
        (fish.summary(), {}, "no picture of DataFrame"),
        (stock(), {"kind": "curves"}, "only names and predictions"),
        (stock(series=False), {}, "summaries only"),
    ]:
        with pytest.raises(InputError, match=cause):
            plot(subjects, **options)


@pytest.mark.parametrize(
    ("kind", "name", "mark"),
    [
        (None, "a.png", b"\x89PNG"),
        ("densities", "a.svg", b"Predictive densities"),
        ("curves", "a.pdf", b"%PDF"),
    ],
)
def test_the_command_draws_each_kind(cli, tmp_path, kind, name, mark):
    flags = ("--plot-kind", kind) if kind else ()
    assert cli("predict", "Sebastes", "--plot", tmp_path / name, *flags).code == 0
    assert mark in (tmp_path / name).read_bytes()


def test_the_command_refuses_before_it_predicts(cli, tmp_path):
    for flags in (("--all", "--plot", tmp_path / "a.png"), ("Gadus", "--plot-kind", "curves")):
        assert cli("predict", *flags)[:2] == (2, "")
