"""Invented lengths, weights and diets for the invented fishes, and a solver that needs no JAX."""

import numpy as np
import pandas as pd

from otolith.engine.posterior import posterior, study_evidence
from otolith.engine.tree import sum_by
from otolith.model import Model
from otolith.store.model_file import Contents
from otolith.store.packing import pack_precisions, pack_uncertainty
from otolith.taxonomy.tree import RANKS

FORK, STANDARD, A, B, K_T0 = 0.9, 0.8, 0.01, 3.1, -0.2
# Of one rank's step, and of one study.
SDS = {
    "fork_tail": (0.03, 0.03),
    "standard_tail": (0.02, 0.02),
    "condition": (0.08, 0.15),
    "lw_b": (0.03, 0.1),
    "k_t0": (0.04, 0.12),
    "trophic_level": (0.2, 0.3),
}


def shape_records(world):
    """A row for every other species. The first family has no forked tails."""
    random = np.random.default_rng(0)
    species = world.records[list(RANKS)].drop_duplicates().sort_values(list(RANKS))[::2]
    truth = np.exp(world.truth.loc[species["genus"] + " " + species["species"]])
    noise = random.standard_normal((6, len(species)))
    b, typical = B + 0.1 * noise[0], truth["linf"].to_numpy() / 2
    is_round = species["family"] == species["family"].mode()[0]
    return species.assign(
        fork_over_total=np.where(is_round, 1.0, FORK + 0.01 * noise[1]),
        standard_over_total=STANDARD + 0.01 * noise[2],
        lw_a=A * typical ** (B - b) * np.exp(0.1 * noise[3]),
        lw_b=b,
        t0=(K_T0 + 0.05 * noise[4]) / truth["k"].to_numpy(),
        trophic_level=3.5 + 0.2 * noise[5],
    )


def with_shape_records(world):
    return pd.concat([world.records, shape_records(world)], ignore_index=True)


def solve_at_known_variances(table, _settings):
    step, study = (np.diag(sd**2) for sd in np.array([SDS[t.name] for t in table.measured]).T)
    taxonomy, edges = table.taxonomy, np.stack([step] * len(RANKS))
    evidence = study_evidence(table.leaf, table.values, study)
    nodes = posterior(table.tree, edges, evidence)
    counts = np.zeros((len(taxonomy), len(study)), dtype=np.int64)
    counts[taxonomy.starts[-2] :] = sum_by(
        table.leaf, ~np.isnan(table.values) * 1.0, taxonomy.rank_sizes[-1]
    )
    arrays = {
        "edges": edges,
        "study": study,
        "mean": nodes.mean[:-1],
        "root_precision": nodes.precision[-1],
        "n_values": taxonomy.accumulate(counts),
        "n_studies": np.zeros(len(taxonomy), dtype=np.int32),
        "stock_taxon": np.zeros(0, dtype=np.int32),
        **pack_precisions(nodes.precision[:-1]),
        **pack_uncertainty(np.zeros((len(taxonomy), *study.shape))),
    }
    info = dict.fromkeys(["otolith", "credit", "licence"], "")
    info |= dict.fromkeys(["n_records", "n_studies", "n_taxa", "n_species", "n_stocks"], 0)
    info |= {"log_likelihood": 0.0, "max_gradient": 0.0, "converged": True, "is_minimum": True}
    info |= {"inputs": [], "caveats": [], "settings": {}}
    return Model(Contents(taxonomy, table.measured, arrays, info, list, list))
