"""Simulating from the model, for the bootstrap and for tests, benchmarks and examples."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from otolith.biology.recruitment import expected_recruits, lifetime_spawners
from otolith.engine.tree import Floats, Indices, Ranks
from otolith.predicting.gaussian import square_root
from otolith.taxonomy.tree import RANKS
from otolith.traits import TRAITS

# An invented fish: each trait's median, its loadings on size, pace and warmth, its own SD, and the
# share of studies that measure it.
_INVENTED = {
    "linf": (45.0, (0.8, 0.0, 0.0), 0.10, 0.85),
    "k": (0.3, (-0.5, 0.5, 0.25), 0.25, 0.85),
    "winf": (900.0, (2.4, 0.0, 0.0), 0.45, 0.50),
    "tmax": (11.0, (0.5, -0.5, -0.25), 0.25, 0.30),
    "tmat": (3.0, (0.5, -0.45, -0.25), 0.25, 0.30),
    "m": (0.45, (-0.5, 0.55, 0.25), 0.25, 0.25),
    "lmat": (26.0, (0.75, 0.0, 0.0), 0.15, 0.35),
    "temperature": (18.0, (0.0, 0.0, 4.0), 1.5, 0.60),
    "lmax": (44.0, (0.8, 0.0, 0.0), 0.10, 0.30),
    "tau2": (0.3, (0.0, 0.1, 0.0), 0.5, 0.0),
    "rho": (0.35, (0.1, 0.0, 0.0), 0.4, 0.0),
    "masps": (2.0, (0.0, 0.3, 0.0), 0.6, 0.0),
}
CLASSIC_TRAITS = tuple(_INVENTED)[:8]
_RANK_SHARES = np.array([0.15, 0.15, 0.3, 0.2, 0.2])
_SYLLABLES = [consonant + vowel for consonant in "bdklmnprstvz" for vowel in "aeiou"]


def walk(tree: Ranks, edges: Floats, random: np.random.Generator) -> Floats:
    """Each leaf's departure from the root."""
    values = np.zeros((1, edges.shape[-1]))
    for parent, edge in zip(tree, edges, strict=True):
        values = values[parent] + random.standard_normal((len(parent), len(edge))) @ square_root(
            edge
        )
    return values


def studies_of(leaves: Floats, leaf: Indices, study: Floats, random: np.random.Generator) -> Floats:
    return leaves[leaf] + random.standard_normal((len(leaf), len(study))) @ square_root(study)


def studies_in_populations(
    leaves: Floats,
    leaf: Indices,
    population: Indices,
    between: Floats,
    within: Floats,
    random: np.random.Generator,
) -> Floats:
    """Records with one number in `population` share a departure from their leaf."""
    _, first, position = np.unique(population, return_index=True, return_inverse=True)
    return studies_of(studies_of(leaves, leaf[first], between, random), position, within, random)


class Simulated(NamedTuple):
    records: pd.DataFrame
    stocks: pd.DataFrame
    series: pd.DataFrame
    truth: pd.DataFrame  # each species' own values, on the link scale
    edges: Floats  # of the measured traits, then of the recruitment traits
    study: Floats


def _names(count: int, ending: str) -> np.ndarray:
    """Distinct words that look Latin and name no real fish."""
    digits = np.arange(count)[:, None] // len(_SYLLABLES) ** np.arange(4) % len(_SYLLABLES)
    parts = np.array(_SYLLABLES)[digits[:, : 2 if count <= len(_SYLLABLES) ** 2 else 4]]
    return np.array(["".join(word) + ending for word in parts.tolist()])


def simulate(
    species: int,
    records: int,
    *,
    stocks: int = 0,
    traits: tuple[str, ...] = CLASSIC_TRAITS,
    seed: int = 0,
) -> Simulated:
    """Tables for invented fishes. Every species has a record, and a few have many."""
    random = np.random.default_rng(seed)
    sizes = [2, *(max(least, species // per) for least, per in ((3, 40), (5, 10), (7, 3))), species]

    def spread_over(parents: int, children: int) -> Indices:
        weights = random.gamma(0.5, size=parents)
        extra = random.choice(parents, children - parents, p=weights / weights.sum())
        return np.sort(np.concatenate([np.arange(parents), extra]))

    tree = tuple(spread_over(*pair) for pair in zip([1, *sizes], sizes, strict=False))
    lineage, node = {}, np.arange(species)
    for level, ending in reversed(list(enumerate(("morphi", "iformes", "idae", "xus", "ensis")))):
        words = _names(sizes[level], ending)
        lineage[RANKS[level]] = (words if level == len(RANKS) - 1 else np.char.capitalize(words))[
            node
        ]
        node = tree[level][node]
    lineages = pd.DataFrame(lineage)[list(RANKS)]

    names = (*traits, "tau2", "rho", "masps")
    medians, loadings, own_sd, chances = (
        np.array(x) for x in zip(*map(_INVENTED.__getitem__, names), strict=True)
    )
    edges = _RANK_SHARES[:, None, None] * (loadings @ loadings.T + np.diag(own_sd**2))
    study = 0.06 * loadings @ loadings.T + np.diag((0.6 * own_sd) ** 2)
    study[: len(traits), len(traits) :] = study[len(traits) :, : len(traits)] = 0
    root = np.array(
        [TRAITS[name].to_link(median) for name, median in zip(names, medians, strict=True)]
    )
    truth = root + walk(tree, edges, random)

    leaf = spread_over(species, records)
    seen = random.random((records, len(traits))) < chances[: len(traits)]
    seen[:, 0] |= ~seen.any(axis=1)
    values = np.where(seen, studies_of(truth, leaf, study, random)[:, : len(traits)], np.nan)
    natural = {
        name: TRAITS[name].from_link(column) for name, column in zip(traits, values.T, strict=True)
    }
    stock_leaf = np.sort(random.choice(random.choice(species, stocks // 2 + 1), stocks))
    about, series = _stock_tables(studies_of(truth, stock_leaf, study, random)[:, -3:], random)
    return Simulated(
        records=lineages.iloc[leaf].reset_index(drop=True).assign(**natural),
        stocks=pd.concat([lineages.iloc[stock_leaf].reset_index(drop=True), about], axis=1),
        series=series,
        truth=pd.DataFrame(truth, lineages["genus"] + " " + lineages["species"], list(names)),
        edges=edges,
        study=study,
    )


def _stock_tables(
    latents: Floats, random: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    count, years = len(latents), 28
    names = np.array([f"SIM{number + 1:03}" for number in range(count)])
    m, spr0 = random.uniform(0.15, 0.6, count), random.uniform(0.3, 3, count)
    ssb = 1000 * np.exp(np.linspace(1, -2, years) + 0.3 * random.standard_normal((count, years)))
    residuals = random.standard_normal((count, years)) * np.exp(latents[:, :1] / 2)
    for year in range(1, years):
        residuals[:, year] += np.tanh(latents[:, 1] / 2) * residuals[:, year - 1]
    alpha = lifetime_spawners(np.exp(latents[:, 2]), m) / spr0
    recruits = expected_recruits(ssb, alpha[:, None], 400) * np.exp(residuals)
    series = {
        "stock": np.repeat(names, years),
        "year": np.tile(1980 + np.arange(years), count),
        "ssb": ssb.ravel(),
        "recruits": recruits.ravel(),
    }
    return pd.DataFrame({"stock": names, "m": m, "spr0": spr0}), pd.DataFrame(series)
