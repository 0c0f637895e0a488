"""Fits on a phylogeny, as a user meets them."""

import json

import dense
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from simulated_trees import random_tree, traits_on

import otolith
from otolith import InputError, ReadOptions, UnknownNameError
from otolith.fitting.loading import load_dataset
from otolith.fitting.posterior import Posterior
from otolith.fitting.problem import Problem
from otolith.fitting.settings import Settings, choose_settings
from otolith.validation.forecasts import each_left_out, fitted_forecast
from otolith.validation.splits import take

LINKS = dict.fromkeys("xyz", "identity")
TIPS = 40
DATED, LABELS = random_tree(3, TIPS), [f"t{number}" for number in range(TIPS)]
TABLE = traits_on(DATED, LABELS, 0)[:-2]  # two tips have no row
EXACT = {"links": LINKS, "factors": "full", "study_factors": "none"}


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    def written(text):
        path = tmp_path_factory.mktemp("trees") / "tree.nwk"
        path.write_text(text)
        return path

    return written


@pytest.fixture(scope="module")
def tree(write):
    return write(DATED.newick(LABELS))


@pytest.fixture(scope="module")
def fits(tree):
    kinds = ("brownian", "lambda", "ou", "kappa,ou")
    return {kind: otolith.fit(TABLE, tree=tree, evolution=kind, **EXACT) for kind in kinds}


def twin(model, table=TABLE):
    rate = model.arrays["edges"][0] * model.info["tree"]["rate"]
    leaf, values = table["species"].map(LABELS.index).to_numpy(), table[list("xyz")].to_numpy()
    return dense.Case(DATED, leaf, values, rate, model.info["evolution"], model.arrays["study"])


@pytest.mark.parametrize("kind", ["brownian", "lambda", "ou", "kappa,ou"])
def test_a_saved_fit_is_the_dense_gaussian_at_its_estimates(fits, kind, tmp_path):
    fits[kind].save(tmp_path / "model")
    model = otolith.load(tmp_path / "model")
    case = twin(model)
    assert model.converged and model.predict("t0").traits["x"].sd == 0
    assert model.log_likelihood == pytest.approx(dense.log_likelihood(case), abs=1e-6)
    assert model.info["aic"] == pytest.approx(
        2 * (6 + len(case.multipliers) - model.log_likelihood)
    )
    for label, mean, cov in zip(LABELS, *dense.dated_posterior(case), strict=False):
        link = model.predict(label).link
        assert_allclose(link.mean, mean, atol=1e-6)
        extra = link.cov - cov  # the parameters' own uncertainty
        assert np.linalg.eigvalsh(extra)[0] > -1e-6 and np.trace(extra) < np.trace(cov) + 1e-6


def test_the_error_of_lambda_is_that_of_its_profile(fits):
    model, lower = fits["lambda"], np.tril_indices(3)
    case, (estimate,), (se,) = (
        twin(model),
        *(model.info[n].values() for n in ("evolution", "evolution_se")),
    )

    def drop(entries, value):
        root = np.zeros((3, 3))
        root[lower] = entries
        at = case._replace(evolution=root @ root.T, multipliers={"lambda": value})
        return model.log_likelihood - dense.log_likelihood(at)

    start = np.linalg.cholesky(case.evolution)[lower]
    drops = [minimize(drop, start, (estimate + sign * se / 10,), tol=1e-3).fun for sign in (1, -1)]
    assert sum(drops) == pytest.approx(0.01, rel=0.03)


def test_fits_to_the_same_values_may_be_compared_and_ou_holds_brownian_motion(fits, tree):
    assert len({model.info["data_code"] for model in fits.values()}) == 1
    assert fits["ou"].log_likelihood > fits["brownian"].log_likelihood - 1e-4
    other = otolith.fit(TABLE.assign(x=2 * TABLE["x"]), tree=tree, **EXACT)
    assert other.info["data_code"] != fits["ou"].info["data_code"]


def test_the_unit_of_length_changes_only_alpha(fits, write):
    in_years = write(DATED._replace(length=1e6 * DATED.length).newick(LABELS))
    model = otolith.fit(TABLE, tree=in_years, evolution="ou", **EXACT)
    assert model.log_likelihood == pytest.approx(fits["ou"].log_likelihood, abs=1e-7)
    for name in ("evolution", "evolution_se"):
        assert model.info[name]["alpha"] == pytest.approx(
            fits["ou"].info[name]["alpha"] / 1e6, 1e-3
        )


def test_records_give_what_a_pass_over_all_rows_would(fits):
    model, new = fits["kappa,ou"], pd.DataFrame({"species": LABELS[-1:], "x": 3.0, "z": -1.0})
    case = twin(model, pd.concat([TABLE, new]))
    # The optimum stays as fitted, so the twin is given it.
    values, covariance, design, seen = dense.observed_parts(case)
    weights = np.linalg.solve(covariance, values - design @ model.arrays["optimum"])
    shared = dense.shared_time(DATED, case.multipliers)[:, case.leaf]
    for tip in (TIPS - 1, TIPS - 2, *range(6)):
        mean = model.arrays["optimum"] + np.kron(shared[tip], case.evolution)[:, seen] @ weights
        assert_allclose(model.predict(LABELS[tip], records=new).link.mean, mean, atol=1e-6)
    with pytest.raises(InputError, match="exact, so the species cannot have a second x"):
        model.predict("t0", records=new.assign(species="t0", z=np.nan))
    with pytest.raises(UnknownNameError, match='no tip or taxon named "t99"'):
        model.predict("t99")


def test_the_means_move_with_every_parameter_as_differences_say(tree):
    """Under OU the optimum's own move is left out, so the part along that is taken off."""
    table = traits_on(DATED, LABELS, 0, studies=2)
    data = load_dataset(table, links=LINKS, tree=tree, evolution="lambda,kappa,ou")
    problem = Problem(data, Settings("full", "full"))

    def at(parameters):
        return Posterior(
            problem.evolved(data, parameters), problem.centre, problem.stack(parameters)
        )

    found, start, steps = at(problem.start), problem.start, 1e-6 * np.eye(len(problem.start))[-5:]
    changes = problem.stack_changes(start, steps), problem.edge_changes(start, steps)
    ((_, moves),) = found.mean_derivatives(*changes)
    along = found.nodes.optimum_moves.reshape(-1, 3)
    for move, step in zip(np.moveaxis(moves, -1, 0), steps, strict=True):
        high, low = at(start + step).nodes, at(start - step).nodes
        left = ((high.mean - low.mean) / 2 - move).ravel()
        assert_allclose(
            left, along @ np.linalg.lstsq(along, left)[0], atol=1e-5 * np.abs(move).max()
        )


def test_each_record_left_out_is_a_pass_without_it(tree):
    data = load_dataset(
        traits_on(DATED, LABELS, 0, 2)[1::3], links=LINKS, tree=tree, evolution="lambda"
    )
    problem = Problem(data, Settings("full", "full"))
    data, stack = problem.evolved(data, problem.start), problem.stack(problem.start)
    ((_, forecast),) = each_left_out(data, stack)
    for row in (0, 7, 20):
        rest = take(data, np.arange(len(data.leaf)) != row)
        for ours, slow in zip(
            forecast, fitted_forecast(rest, stack, data.leaf[[row]]), strict=True
        ):
            assert_allclose(ours[row], slow[0], atol=1e-8)


def test_the_commands(cli, tree, tmp_path):
    TABLE.to_csv(table := tmp_path / "table.csv", index=False)
    flags = [table, "--tree", tree, "--study-factors", "none", "--factors", "full"]
    flags += [f"--link={name}=identity" for name in LINKS]
    fitted = cli("fit", *flags, "--evolution", "lambda", "-o", model := tmp_path / "model")
    assert fitted.code == 0 and "Evolution: lambda" in fitted.out and "AIC" in fitted.out
    assert "t38 and t39" in fitted.err
    info = json.loads(cli("info", "--model", model, "--format", "json").out)
    assert list(info["evolution"]) == ["lambda"] and list(info["variance_by_rank"]["x"]) == [
        "tree",
        "study",
    ]
    assert "t39" in cli("info", "--model", model, "--tips").out
    assert cli("info", "--model", model, "--trait", "x", "--plot", tmp_path / "x.svg").code == 0
    assert cli("predict", "t39", "--model", model, "--given", "x=1").code == 0
    refused = cli("bootstrap", table, "--start", model)
    assert refused.code and "cannot check a fit on a tree" in refused.err


def test_validation_holds_out_species_and_needs_families_to_hold_those_out(tree):
    found = otolith.validate(TABLE, tree=tree, refit=False, **EXACT)
    errors = found.summary().groupby("method")["rmse"].mean()
    assert errors["otolith"] < 0.9 * errors["grand_mean"] and "Brownian" in " ".join(found.method)
    with pytest.raises(InputError, match="family of every species"):
        otolith.validate(TABLE, tree=tree, by="family", **EXACT)


def test_what_cannot_be_placed_or_taken_as_exact_is_refused(tree, write):
    def settled(table, tree=tree, **more):
        return choose_settings(load_dataset(table, links=LINKS, tree=tree, **more), 0, "none")

    with pytest.raises(InputError, match=r"only one row.*\n.*: t3"):
        settled(pd.concat([TABLE, TABLE[3:4]]))
    stranger = pd.concat([TABLE, TABLE[:1].assign(species="Felis catus")])
    with pytest.raises(InputError, match=r"nor of their genus.*\n.*Felis catus"):
        settled(stranger)
    skipped = load_dataset(
        stranger, links=LINKS, tree=tree, options=ReadOptions(skip_bad_rows=True)
    )
    assert len(skipped.leaf) == len(TABLE) and "skipped" in " ".join(skipped.notes)
    with pytest.raises(InputError, match="no tip of the tree has this label"):
        settled(TABLE.replace("t5", "t55"))
    twins = write(f"((t0:0,t1:0):1,{','.join(f'{label}:1' for label in LABELS[2:])});")
    with pytest.raises(InputError, match=r"no distance.*\n.*t0 and t1"):
        settled(TABLE, twins)
    settled(TABLE, twins, evolution="lambda")
    with pytest.raises(InputError, match="not 'delta'"):
        settled(TABLE, evolution="lambda,delta")
    with pytest.raises(InputError, match="give a tree"):
        load_dataset(TABLE.assign(species="Gadus morhua"), links=LINKS, evolution="ou")


@pytest.mark.parametrize(("kind", "name"), [("brownian", "BM"), ("lambda", "lambda"), ("ou", "OU")])
def test_the_results_of_phylosem(reference_data, kind, name):
    folder = reference_data / "trees"
    theirs = json.loads((folder / "then-phylosem.json").read_text())[f"then_{name}"]
    model = otolith.fit(
        folder / "then-traits.csv",
        tree=folder / "then.tre",
        paths=folder / "then-paths.txt",
        evolution=kind,
        study_factors="none",
        links=dict.fromkeys(theirs["root"], "identity"),
    )
    assert model.converged
    ours, paths = model.info["paths"], theirs["paths"][:3]
    assert [f"{path['from']} -> {path['to']}" for path in ours] == [path["path"] for path in paths]
    for key in ("estimate", "se"):
        assert_allclose([p[key] for p in ours], [p[key] for p in paths], atol=1e-3)
    for cell in theirs["imputed"]:
        assert model.predict(cell["tip"]).mean[cell["trait"]] == pytest.approx(
            cell["mean"], abs=1e-3
        )
    if kind != "ou":  # whose optimum phylosem maximises over
        assert model.log_likelihood == pytest.approx(-theirs["nll"], abs=1e-4)
        assert model.info["aic"] == pytest.approx(theirs["AIC"], abs=2e-4)
    for fish, joins in (
        ("Boreogadus saida", "family, Gadidae"),
        ("Mola mola", "order, Tetraodont"),
    ):
        assert f"joins its {joins}" in model.predict(fish).warnings[0]
