import gc
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings
from simulated_regions import simulate_regions
from simulated_shapes import shape_records, solve_at_known_variances, with_shape_records

import otolith
from otolith.cli.main import main
from otolith.fitting.loading import load_dataset
from otolith.fitting.parts import with_shapes
from otolith.validation.simulation import simulate

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
TRAITS = ("linf", "k", "tmax", "tmat", "m", "lmat", "lmax")


def pytest_configure(config):
    """Compiling takes most of the time, so workers and their commands share compiled code."""
    gc.set_threshold(200_000)  # as the command does: JAX and pandas make a collection slow
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real inputs and outside results, which the project may not hold."""
    folder = Path(os.environ.get("OTOLITH_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        reason = f"no reference data at {folder}; set OTOLITH_REFERENCE_DATA"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder.resolve()


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Tests neither read nor write the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OTOLITH_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def plain_terminal():
    """Every test, and every process that one starts, has 80 columns and no forced colour."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("COLUMNS", "80")
        for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
            patch.delenv(name, raising=False)
        yield


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run a command in this process. It logs no progress, however slow the machine."""
    monkeypatch.setattr("otolith.cli.output.SECONDS_BETWEEN_LOG_LINES", float("inf"))

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def world():
    """Invented fishes. Fits to them all have one shape, and so share one compilation."""
    return simulate(400, 1600, stocks=24, traits=TRAITS, seed=1)


@pytest.fixture(scope="session")
def plain(world):
    return otolith.fit(world.records, factors="full", study_factors="full")


@pytest.fixture(scope="session")
def joint(world):
    return otolith.fit(
        world.records, stocks=world.stocks, series=world.series, factors=2, study_factors=1
    )


@pytest.fixture(scope="session")
def joint_file(joint, tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "joint.otolith"
    joint.save(path)
    return path


@pytest.fixture(scope="session")
def regional_world():
    return simulate_regions()


@pytest.fixture(scope="session")
def regional(regional_world):
    """A model with populations and sexes."""
    return otolith.fit(regional_world.records, factors="full", study_factors="full")


@pytest.fixture(scope="session")
def shaped(world, joint):
    """`joint`, with length ratios, weight at length, t0 and trophic level."""
    data = load_dataset(with_shape_records(world), world.stocks, world.series)
    return with_shapes(joint, data, solve_at_known_variances)


@pytest.fixture(scope="session")
def shaped_file(shaped, tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "shaped.otolith"
    shaped.save(path)
    return path


@pytest.fixture(scope="session")
def forked(world):
    """The name of a fish of `shaped` with a forked tail."""
    rows = shape_records(world).query("fork_over_total < 1")
    return " ".join(rows[["genus", "species"]].iloc[-1])
