import json
from itertools import combinations

import numpy as np
import pytest
from conftest import TRAITS
from numpy.testing import assert_allclose

import otolith
from otolith.engine.runtime import scope
from otolith.fitting.loading import load_dataset
from otolith.fitting.problem import Problem
from otolith.fitting.settings import Settings, choose_settings, with_recruitment_form
from otolith.present.plots.style import figure_bytes
from otolith.reading.arrows import read_arrows

CHAIN = """# in phylosem's form
Loo --> K, b1, 0.1
tmax <- k, b2
linf -> tmax
tmax -> m, NA, -1
linf -> lmat, same
linf -> lmax, same
lmat <-> lmax
m <-> m, V[m]
"""


@pytest.fixture(scope="module")
def data(world):
    return load_dataset(world.records)


@pytest.fixture(scope="module")
def chain(world):
    return otolith.fit(world.records, paths=CHAIN, study_factors=0)


def table(rows):
    return {(row["from"], row["to"]): (row["estimate"], row["se"]) for row in rows}


def test_every_arrow_in_one_order_is_the_full_covariance_and_its_regressions(world, plain):
    every = [f"{a} -> {b}" for a, b in combinations(TRAITS, 2)]
    model = otolith.fit(world.records, paths=every, study_factors="full")
    assert model.converged
    assert model.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-5)
    direct, total = table(model.info["paths"]), table(model.info["total_effects"])
    implied = plain.regression("m", TRAITS[:4])
    assert_allclose(
        [direct[name, "m"] for name in TRAITS[:4]],
        np.transpose([implied.slopes, implied.errors]),
        atol=1e-3,
    )
    alone = plain.regression("m", "linf")
    assert_allclose(total["linf", "m"], [*alone.slopes, *alone.errors], atol=1e-3)
    truth = world.edges.sum(axis=0)
    misses = (np.linalg.solve(truth[:4, :4], truth[:4, 4]) - implied.slopes) / implied.errors
    assert (np.abs(misses) < 3).all()


def test_fixed_and_shared_values_hold_in_link_units(chain):
    direct, total = table(chain.info["paths"]), table(chain.info["total_effects"])
    assert chain.converged and direct["tmax", "m"] == pytest.approx((-1, 0))
    assert direct["linf", "lmat"] == pytest.approx(direct["linf", "lmax"])
    by_k = direct["linf", "k"][0] * direct["k", "tmax"][0]
    assert total["linf", "m"][0] == pytest.approx(-direct["linf", "tmax"][0] - by_k)
    assert ("m", "linf") not in total
    assert chain.regression("m", ["tmax", "k"]).slopes == pytest.approx((-1, 0), abs=1e-5)
    assert chain.correlations()["tmat"].drop("tmat").abs().max() == 0
    assert any("no arrow names tmat" in note for note in chain.notes)


def test_a_standard_error_is_that_of_the_profile_likelihood(world, chain):
    estimate, se = table(chain.info["paths"])["k", "tmax"]
    falls = [
        chain.log_likelihood
        - otolith.fit(
            world.records,
            paths=CHAIN.replace("b2", f"NA, {estimate + side * se / 4}"),
            study_factors=0,
            start=chain,
        ).log_likelihood
        for side in (-1, 1)
    ]
    assert np.mean(falls) == pytest.approx(1 / 32, rel=0.02)


def test_the_recorded_settings_ask_for_the_same_model(chain, data):
    lines = chain.info["settings"]["paths"]
    settings, _ = choose_settings(data, None, 0, read_arrows(lines))
    assert settings.as_keywords() == chain.info["settings"] and lines[0] == "linf -> k, b1"


def test_shrunk_recruitment_stays_outside_the_paths(world):
    data = load_dataset(world.records, world.stocks, world.series)
    arrows = read_arrows("k -> m\nm -> masps")
    assert choose_settings(data, None, 0, arrows)[0].paths[1].target == "masps"
    shrunk = with_recruitment_form(data, "shrunk")
    with pytest.raises(otolith.InputError, match=r"line 2: 'masps' .* --recruitment-form classic"):
        choose_settings(shrunk, None, 0, arrows)
    with scope("cpu"):
        problem = Problem(shrunk, Settings(0, 0, arrows.all[:1]))
    between = problem.stack(problem.start)[:5].sum(axis=0)
    assert_allclose(between[-3:], 0.25 * np.eye(10)[-3:], atol=1e-6)
    assert between[1, 4] > 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k -> m\n\nk -> mm", "line 3: 'mm' is not a trait of this fit. A path can name linf, k,"),
        ("k -> m\nm <- K", "line 2: k -> m repeats line 1"),
        ("k <-> m\nm <-> k", "line 2: m <-> k repeats line 1"),
        ("k -> k", "line 1: k -> k makes a trait its own cause"),
        ("k -> m\nlmat -> lmax\nm -> k", "lines 1 and 3: the path model is not identified"),
        ("k -> m\nk <-> m", "lines 1 and 2: the path model is not identified"),
        ("k<->m\nm<->tmax\ntmax<->linf\nlinf<->k", "lines 1, 2, 3 and 4: k <-> m,"),
        ("k -> m, NA, 2\nm -> k, NA, 0.5", "lines 1 and 2: the fixed values"),
        ("k -> m\nm ~ tmax", "line 2: expected an arrow"),
        ("k ->", "line 1: expected an arrow"),
        ("k -> tmax -> m", "line 1: 'k -> tmax -> m' has several arrows"),
        ("k -> m, tmax", "line 1: what follows a comma names the coefficient"),
        ("k -> m, 0.5", "line 1: to fix a coefficient at 0.5, write k -> m, NA, 0.5"),
        ("k -> m, NA", "line 1: NA marks a fixed coefficient"),
        ("k -> m, NA, inf", "line 1: 'inf' is not a finite number"),
        ("k -> m, NA, 0,5", "line 1: only a name and a value"),
        ("k <-> k, NA, 1", "line 1: k <-> k is fixed"),
        ("k <-> k, v\nm <-> m, v", "line 2: the name 'v' is also on line 1"),
        ("k -> steepness", "line 1: 'steepness' is computed from other traits"),
        ("# k -> m", "has no arrows"),
        ("nowhere.txt", "no such file"),
    ],
)
def test_a_fault_is_named_with_its_line(data, text, message):
    with pytest.raises(otolith.InputError) as error:
        choose_settings(data, None, None, read_arrows(text))
    assert message in str(error.value)


def test_paths_and_factors_exclude_each_other(data):
    with pytest.raises(otolith.InputError, match="not both"):
        choose_settings(data, 2, None, read_arrows("k -> m"))


def test_a_file_may_come_from_a_word_processor(tmp_path):
    (path := tmp_path / "p.txt").write_bytes('k → m\r\n"linf <–> k",\r\n'.encode("utf-16"))
    assert [arrow.written for arrow in read_arrows(path).all] == ["k -> m", "linf <-> k"]


def test_info_shows_paths_a_regression_and_a_diagram(chain, cli, tmp_path):
    chain.save(path := tmp_path / "chain.otolith")
    shown = json.loads(cli("info", "--model", path, "--format", "json").out)
    assert shown["paths"] == chain.paths().coefficients.to_dict("records")
    text = cli("info", "--model", path, "--plot", tmp_path / "d.svg").out
    assert "Total effects" in text and "lmat <-> lmax" in text
    assert (tmp_path / "d.svg").read_bytes() == figure_bytes(chain.paths().plot(), "svg")
    assert b"-1.00 (fixed)" in (tmp_path / "d.svg").read_bytes()
    line = json.loads(cli("info", "--model", path, "--regress", "K ~ Loo", "--format", "json").out)
    assert_allclose(
        [line["terms"][1][name] for name in ("estimate", "se")],
        table(shown["paths"])["linf", "k"],
        rtol=1e-4,
    )


def test_a_slope_that_the_model_assumes_is_not_given_as_an_estimate():
    tied = otolith.load().regression("m", ["tmax"])
    assert tied.errors == (None,) and "assumed" in tied.warnings[0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--regress", "m"], "as m~k+linf"),
        (["--regress", "m~k+K"], "names k twice"),
        (["--regress", "m~colour"], "'colour' is not one of the traits"),
        (["--plot", "p.png"], "has no paths"),
    ],
)
def test_info_refuses_what_it_cannot_show(cli, flags, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cli("info", *flags)
    assert done.code and message in done.err and not done.out
