import pytest

import otolith
from otolith.model.simulation import simulate

TRAITS = ("linf", "k", "tmax", "tmat", "m", "lmat", "lmax")


@pytest.fixture(scope="package")
def world():
    """Invented fishes. Fits to them all have one shape, and so share one compilation."""
    return simulate(400, 1600, stocks=24, traits=TRAITS, seed=1)


@pytest.fixture(scope="package")
def plain(world):
    return otolith.fit(world.records, factors="full", study_factors="full")


@pytest.fixture(scope="package")
def joint(world):
    return otolith.fit(
        world.records, stocks=world.stocks, series=world.series, factors=2, study_factors=1
    )


@pytest.fixture(scope="package")
def joint_file(joint, tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "joint.otolith"
    joint.save(path)
    return path
