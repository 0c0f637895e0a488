"""One small table for all these tests, since each new shape of data costs a compilation."""

import numpy as np
import pandas as pd
import pytest

from otolith.taxonomy.tree import RANKS
from otolith.validation.simulation import simulate


@pytest.fixture(scope="session")
def table():
    """Studies of three traits, then a row for each species with its record length."""
    simulated = simulate(120, 420, traits=("linf", "k", "temperature"), seed=3)
    species = simulated.records[list(RANKS)].drop_duplicates()
    linf = simulated.truth.loc[species["genus"] + " " + species["species"], "linf"].to_numpy()
    record = np.exp(linf + np.random.default_rng(0).normal(0.2, 0.15, len(linf)))
    rows = [simulated.records, species.assign(record_length=record)]
    return pd.concat(rows, ignore_index=True).round(4)


@pytest.fixture(scope="session")
def table_file(table, tmp_path_factory):
    path = tmp_path_factory.mktemp("validation") / "studies.csv"
    table.to_csv(path, index=False)
    return path
