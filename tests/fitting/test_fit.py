import re
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import otolith
from otolith import InputError
from otolith.fitting.loading import load_dataset
from otolith.fitting.settings import Settings, choose_settings
from otolith.validation.simulation import simulate

FULL = {"factors": "full", "study_factors": "full"}


def test_recovers_the_covariances(world, plain):
    size = len(plain.traits)
    assert plain.converged and plain.info["max_gradient"] < 1e-3

    def scaled_error(fitted, true):
        sd = np.sqrt(np.diag(true)[:size])
        return np.abs((fitted - true[:size, :size]) / np.outer(sd, sd)).max()

    assert scaled_error(plain.arrays["study"], world.study) < 0.25
    assert scaled_error(plain.arrays["edges"][-1], world.edges[-1]) < 0.3


@pytest.mark.parametrize("fixture", ["plain", "joint"])
def test_intervals_cover_the_true_species(world, fixture, request):
    model = request.getfixturevalue(fixture)
    links = [model.predict(name).link for name in world.truth.index]
    errors = world.truth[links[0].names] - np.array([link.mean for link in links])
    covered = errors.abs() < 1.96 * np.sqrt([np.diag(link.cov) for link in links])
    assert 0.92 < covered.iloc[:, :7].to_numpy().mean() < 0.98


def test_stocks_have_curves_that_cover_the_truth(world, joint):
    assert joint.converged and list(joint.stocks) == world.stocks["stock"].tolist()
    betas = [fit.traits["beta"] for fit in joint.stocks.values()]
    assert np.mean([beta.lower < 400 < beta.upper for beta in betas]) > 0.8
    fit = joint.stocks["SIM001"]
    years = fit.series
    alpha, beta = fit.traits["alpha"].median, fit.traits["beta"].median
    assert_allclose(years["fitted"], alpha * years["ssb"] / (1 + years["ssb"] / beta))
    assert_allclose(years["fitted"] * np.exp(years["residual"]), years["recruits"])
    assert fit.sample(500)["steepness"].between(0.2, 1).all()


def refit(world, series):
    return otolith.fit(
        world.records, stocks=world.stocks, series=series, factors=2, study_factors=1
    )


def test_the_units_of_a_stock_do_not_matter(world, joint):
    series = world.series.copy()
    series.loc[series["stock"] == "SIM002", ["ssb", "recruits"]] *= 1000
    scaled = refit(world, series)
    assert scaled.log_likelihood == pytest.approx(joint.log_likelihood, abs=1e-6)
    assert_allclose(scaled.arrays["mean"], joint.arrays["mean"], atol=1e-4)
    before, after = (
        model.stocks["SIM002"].summary().drop(columns="unit") for model in (joint, scaled)
    )
    after.loc["beta"] /= 1000
    assert_allclose(after, before, rtol=1e-4)


def test_a_series_with_no_sign_of_the_slope_is_flagged(world):
    series = world.series.copy()
    flat = series["stock"] == "SIM003"
    random = np.random.default_rng(0)
    series.loc[flat, "ssb"] = 1000 * np.exp(random.normal(0, 0.05, flat.sum()))
    series.loc[flat, "recruits"] = 900 * np.exp(random.normal(0, 0.6, flat.sum()))
    stocks = refit(world, series).stocks
    assert "slope" in stocks["SIM003"].weakly_informed
    assert "hardly informs" in stocks["SIM003"].warnings[0]
    assert sum(not fit.weakly_informed for fit in stocks.values()) > 12


def test_traits_that_never_share_a_study_have_no_covariance_between_studies(joint):
    assert (joint.arrays["study"][:7, 7:] == 0).all()
    assert (joint.arrays["edges"][:, :7, 7:] != 0).all()


def test_an_unseen_covariance_is_zero_or_else_conditionally_so():
    records = simulate(150, 900, traits=("linf", "k", "lmat"), seed=2).records
    records.loc[records["lmat"].notna(), "k"] = np.nan
    unrelated = records.assign(
        k=np.exp(np.random.default_rng(1).normal(0, 0.3, 900)) + 0 * records["k"]
    )
    assert otolith.fit(unrelated, **FULL).arrays["study"][1, 2] == 0
    # Both now follow linf so closely that they cannot be unrelated.
    noise = np.exp(np.random.default_rng(0).normal(0, 0.03, (2, len(records))))
    for name, each in zip(("k", "lmat"), noise, strict=True):
        tied = (records["linf"] * 0.6 if name == "lmat" else 12 / records["linf"]) * each
        records[name] = tied.fillna(records[name]).where(records[name].notna())
    model = otolith.fit(records, **FULL)
    precision = np.linalg.inv(model.arrays["study"])
    assert precision[1, 2] / precision[1, 1] == pytest.approx(0, abs=1e-8)
    assert any("no study measures both k and lmat" in text for text in model.info["caveats"])


def test_a_column_of_ones_own_with_a_link(world, plain):
    """lmax under another name and link is the same model, with the same likelihood."""
    share = world.records["lmax"] / (1 + world.records["lmax"])
    records = world.records.drop(columns="lmax").assign(share=share)
    model = otolith.fit(records, links={"share": "logit"}, **FULL)
    assert model.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-5)
    name = world.truth.index[0]
    lmax = plain.predict(name).traits["lmax"].upper
    assert model.predict(name).traits["share"].upper == pytest.approx(lmax / (1 + lmax))
    assert model.predict(name).given(share=0.97).traits["share"].median == pytest.approx(0.97)


def test_fewer_factors_fit_no_better(world, plain):
    values = [otolith.fit(world.records, factors=n, study_factors=n).log_likelihood for n in (0, 1)]
    assert values[0] < values[1] < plain.log_likelihood


def test_a_warm_start_reaches_the_same_optimum_sooner(world, plain):
    warm = otolith.fit(world.records.iloc[::-1], start=plain, **FULL)
    assert warm.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-6)
    assert warm.info["evaluations"] < plain.info["evaluations"]


def test_a_fit_that_did_not_converge_says_so_at_every_use(world, tmp_path):
    otolith.fit(world.records, max_steps=2, **FULL).save(tmp_path / "rough.otolith")
    model = otolith.load(tmp_path / "rough.otolith")
    assert not model.converged
    assert "did not converge" in repr(model)
    assert "did not converge" in model.predict(world.truth.index[0]).given(k=0.3).warnings[0]
    assert model.predict_many(world.truth.index[:2])["warnings"].str.contains("converge").all()


def test_an_interrupted_fit_resumes(world, plain, tmp_path):
    def interrupt(message):
        if message.startswith("predicting"):
            raise KeyboardInterrupt

    place = tmp_path / "place"
    with pytest.raises(KeyboardInterrupt):
        otolith.fit(world.records, checkpoint=place, progress=interrupt, **FULL)
    resumed = otolith.fit(world.records, checkpoint=place, **FULL)
    assert "resumed an interrupted fit" in resumed.notes
    assert (
        resumed.info["evaluations"] < resumed.info["n_parameters"] + 10 < plain.info["evaluations"]
    )
    assert resumed.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-6)
    other = otolith.fit(world.records, checkpoint=place, factors=0, study_factors=0)
    assert not other.notes


def test_a_checkpoint_keeps_the_place_of_each_fallback(world, tmp_path):
    place = tmp_path / "place"

    def resumed(records, study_factors):
        options = {"factors": 1, "study_factors": study_factors, "max_steps": 3}
        model = otolith.fit(records, checkpoint=place, **options)
        return "resumed an interrupted fit" in model.notes

    assert [resumed(world.records, count) for count in (1, 0, 1, 0)] == [False, False, True, True]
    assert not resumed(world.records.assign(k=2 * world.records["k"]), 0)
    assert not resumed(world.records, 1)


def test_a_checkpoint_never_replaces_another_file(world, tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="in the way"):
        otolith.fit(world.records, checkpoint=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_fit_leaves_jax_in_single_precision(plain):
    assert not jax.config.jax_enable_x64


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="this machine has a GPU")
def test_a_missing_gpu_is_an_error(world):
    with pytest.raises(InputError, match=r"no GPU.*cuda"):
        otolith.fit(world.records, device="gpu")


def changed(records, row, **values):
    records = records.copy()
    records.loc[row, list(values)] = list(values.values())
    return records


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r: changed(r, 3, k=-0.2), r"(?s)row 4.*k"),
        (lambda r: changed(r, 0, linf=0.0), r"(?s)row 1.*linf"),
        (lambda r: r.iloc[:0], "no rows|empty|no data"),
        (lambda r: r.assign(m=np.nan), "m is never observed"),
        (lambda r: r.assign(m=0.2), "m has the same value"),
        (
            lambda r: r.assign(
                m=r["m"].where(r["species"] == "babaensis", np.nan).fillna({0: 0.3})
            ),
            "m has too few records",
        ),
        (
            lambda r: pd.concat([r, r[:1].assign(family="Gadidae")]),
            r"genus \w+ stands in the family \w+ \(.*row 1\) and in the family Gadidae",
        ),
        (
            lambda r: r.dropna(thresh=10).drop_duplicates("genus")[:12],
            "too few records for the covariance",
        ),
        (lambda r: r.drop(columns=["class", "order", "family"]), r"(?s)no lineage is known.*row 1"),
    ],
)
def test_unusable_records_are_named(world, spoil, message):
    with pytest.raises(InputError, match=message):
        otolith.fit(spoil(world.records), **FULL)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"factors": -1}, "factors must be"),
        ({"traits": ["linf", "winf"]}, "no input has a column winf"),
        ({"links": {"Loo": "identity"}}, "link is fixed"),
        ({"links": {"eggs": "probit"}}, "link of eggs"),
        ({"series": "series.csv"}, "go together"),
        ({"device": "tpu"}, "cpu or gpu"),
        ({"stocks": "a.csv", "series": "b.csv", "recruitment": False}, "turned off"),
    ],
)
def test_unusable_arguments_are_named(world, arguments, message):
    with pytest.raises(InputError, match=message):
        otolith.fit(world.records, **arguments)


def test_the_same_table_twice_is_refused(world):
    with pytest.raises(InputError, match="twice"):
        load_dataset([world.records, world.records])


def test_a_small_table_gets_a_simpler_default_and_is_told(world):
    assert choose_settings(load_dataset(world.records), None, None) == (Settings(5, 3), [])
    settings, (note,) = choose_settings(load_dataset(world.records[:120]), None, None)
    assert settings.factors < 5 and f"--factors {settings.factors}" in note


def test_bare_names_take_lineages_from_other_rows_and_then_the_bundled_model(world):
    genus = world.records["genus"][0]
    mine = pd.DataFrame({"species": [f"{genus} novus", "Gadus morhua"], "linf": [40, 110]})
    data = load_dataset([world.records, mine])
    families = [
        data.taxonomy.lineage(data.taxonomy.starts[-2] + leaf)["family"] for leaf in data.leaf[-2:]
    ]
    assert families == [world.records["family"][0], "Gadidae"]
    assert "1 species come from the bundled model" in data.notes[0]
    assert f"{genus} novus is added as a new species" in data.notes[1]


def test_a_species_with_no_values_stays_in_the_tree(world):
    empty = world.records.iloc[:1, :5].assign(species="vacuus")
    data = load_dataset(pd.concat([world.records, empty]))
    assert f"{empty['genus'][0]} vacuus" in data.taxonomy.names
    assert len(data.leaf) == len(world.records) and "row 1601" in data.notes[0]


def test_one_trait_of_one_family_fits_and_says_what_it_cannot_know(world):
    family = world.records["family"].mode()[0]
    records = world.records[world.records["family"] == family].iloc[:, :6].dropna()
    model = otolith.fit(records)
    assert model.converged
    assert "more than one class, order or family" in " ".join(model.info["caveats"])
    assert "a guess" in model.predict(model.names("order")[0]).warnings[0]
    assert not model.predict(family).warnings


def test_a_database_brings_its_names_stocks_and_credit(tmp_path):
    database = Path(__file__).parents[1] / "formats" / "database-v1"
    names = ["Theragra chalcogramma", "Gadus morua", "Sparus aurata"]
    mine = pd.DataFrame({"species": names, "linf": [70, 110, 60]})
    mine.loc[0, ["class", "order", "family"]] = ["Teleostei", "Gadiformes", "Gadidae"]
    data = load_dataset([database, mine], traits=["linf"])
    species = [data.taxonomy.names[data.taxonomy.starts[-2] + leaf] for leaf in data.leaf[-3:]]
    assert species == ["Gadus chalcogrammus", "Gadus morua", "Sparus aurata"]
    notes = " ".join(data.notes)
    assert "row 1: Theragra chalcogramma is taken as Gadus chalcogrammus" in notes
    assert "row 2: Gadus morua is added as a new species" in notes and "Gadus morhua" in notes
    assert len(data.stock_leaf) == 1 and "FishBase" in data.credit and data.licence

    model = otolith.fit(
        [database, mine, simulate(20, 60, traits=("linf",)).records],
        traits=["linf"],
        recruitment=False,
    )
    model.save(tmp_path / "mine.otolith")
    cod = otolith.predict("atlantic cod", model=tmp_path / "mine.otolith")
    assert (cod.taxon, cod.match) == ("Gadus morhua", "common name")


def test_a_value_copied_to_every_study_of_its_species_converges_and_is_warned_of(world):
    first = world.records.groupby(["genus", "species"])["tmax"].transform("first")
    records = world.records.assign(tmax=first.where(world.records["tmax"].notna()))
    model = otolith.fit(records, factors=0, study_factors=0)
    (warning,) = model.warnings
    assert model.converged and "no species has two different values of tmax, so" in warning


def test_too_few_whole_studies_get_a_simpler_default_or_else_a_warning(world):
    records = world.records.assign(
        lmat=0.6 * world.records["linf"].fillna(world.records["lmat"] / 0.6)
    )
    records["lmat"] = records["lmat"].where(world.records["lmat"].notna())
    asked = otolith.fit(records, factors=1, study_factors=1, max_steps=300)
    assert "takes linf and lmat as exactly tied" in " ".join(
        asked.predict(asked.names()[0]).warnings
    )
    assert asked.info["evaluations"] < 1000  # the Hessians do not count as steps
    usual = otolith.fit(records, factors=1, max_steps=300)
    assert usual.converged and not usual.warnings
    assert "so this fit uses 0" in " ".join(usual.notes)


def test_a_trait_with_no_variance_between_taxa_warns_in_every_prediction(world):
    records = world.records.copy()
    noise = np.random.default_rng(0).normal(0, 0.3, len(records)) + 0 * records["m"]
    records["m"] = np.exp(noise - noise.groupby(records["species"]).transform("mean"))
    model = otolith.fit(records, factors=0, study_factors=0)
    assert "no variance between taxa in m," in model.predict(model.names()[0]).warnings[0]


def test_slips_and_repeats_are_pointed_out_and_kept(world):
    records = world.records.copy()
    row = records.index[records["linf"].notna() & records.duplicated("species")][5]
    records.loc[row, "linf"] *= 10
    model = otolith.fit(pd.concat([records, records.dropna(thresh=8)[:1]]), **FULL)
    notes = "\n".join(model.notes)
    assert re.search(rf"row {row + 1}: linf = .* Is it in mm", notes)
    assert "row 1601: the same species and values" in notes and model.info["n_records"] == 1601
