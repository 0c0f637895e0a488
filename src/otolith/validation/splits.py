"""Which records train the model, and which test it."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from otolith.engine.tree import Flags, Indices, ancestors
from otolith.errors import InputError
from otolith.fitting.dataset import Dataset
from otolith.fitting.loading import Inputs
from otolith.reading.table import Source
from otolith.taxonomy.tree import RANKS
from otolith.traits import SPECIES_TRAITS
from otolith.wording import counted, listed, row_spans

BY_LABEL = {"reference": "references", "region": "regions"}
UNITS = {
    "record": "records",
    **BY_LABEL,
    "species": "species",
    "genus": "genera",
    "family": "families",
}
_NEVER = -1
_LEAST_SPECIES = 2  # with a trait, in the training rows of each fold


@dataclass(frozen=True, eq=False)
class Split:
    """Each record has the number of the fold that holds it out, or −1.

    A study's row may also state a fact of its species, such as the record length, which has to
    stay when the study goes. So a stand-in row holds those facts alone, and counts only in the fold
    that holds the study out.
    """

    data: Dataset
    fold: Indices
    stands_in: Indices  # the fold in which a record alone counts, or −1 for an ordinary record
    unit: Indices  # records of one unit are not independent tests

    @cached_property
    def count(self) -> int:
        return int(self.fold.max()) + 1

    @property
    def originals(self) -> Flags:
        return self.stands_in == _NEVER

    def training(self, fold: int) -> Flags:
        return (self.originals & (self.fold != fold)) | (self.stands_in == fold)


def stated_once(data: Dataset) -> Flags:
    return np.array([trait.name in SPECIES_TRAITS for trait in data.measured])


def take(data: Dataset, rows: Flags | Indices) -> Dataset:
    """The same tree with some of the records."""
    origin = data.origin.iloc[rows].reset_index(drop=True)
    return replace(data, leaf=data.leaf[rows], values=data.values[rows], origin=origin)


def cross_validation(data: Dataset, by: str, folds: int, seed: int) -> Split:
    studies = data.is_study
    if by in BY_LABEL:
        unit, labelled = pd.factorize(data.origin[by], sort=True)[0], data.origin[by].ne("")
        if not labelled[studies].any():
            raise InputError(f"holding out {UNITS[by]} needs a column {by}, and no study has one")
        if blank := int((~labelled[studies]).sum()):
            note = f"no {by} is named in {counted(blank, 'record')}, which no fold holds out"
            data = replace(data, notes=(*data.notes, note))
        studies = studies & labelled.to_numpy()
    else:
        unit = units_of(data, data.leaf, by)
    if len(units := np.unique(unit[studies])) < 2:
        raise InputError(
            f"holding out {UNITS[by]} needs studies of two or more, and there are {len(units)}"
        )
    fold = np.full(len(unit), _NEVER)
    fold[studies] = deal(unit[studies], data.leaf[studies], folds, seed)
    split = _with_stand_ins(data, fold, data.leaf if by == "record" else unit)
    _check_folds(split, by)
    return split


def units_of(data: Dataset, leaf: Indices, by: str) -> Indices:
    """What each record or stock at `leaf` is held out with."""
    if by == "record":
        return np.arange(len(leaf))
    taxonomy = data.taxonomy
    units = ancestors(taxonomy.parents_by_level(), leaf)[RANKS.index(by) + 1]
    unknown = leaf[np.array(taxonomy.names)[taxonomy.of_rank(by).start + units] == ""]
    if len(unknown):
        raise InputError(
            f"holding out {UNITS[by]} needs the {by} of every species, and that of "
            f"{taxonomy.names[taxonomy.starts[-2] + unknown[0]]} is not known. Add a column {by}"
        )
    return units


def deal(units: Indices, leaf: Indices, folds: int, seed: int) -> Indices:
    """Each row's fold. Largest first, in random order among equals, a unit joins the smallest."""
    position = np.unique(units, return_inverse=True)[1]
    sizes = np.bincount(np.unique([position, leaf], axis=1)[0])
    shuffled = np.random.default_rng(seed).permutation(len(sizes))
    fold, totals = np.empty(len(sizes), dtype=np.int64), np.zeros(min(folds, len(sizes)))
    for unit in shuffled[np.argsort(-sizes[shuffled], kind="stable")]:
        fold[unit] = totals.argmin()
        totals[fold[unit]] += sizes[unit]
    return fold[position]


def _with_stand_ins(data: Dataset, fold: Indices, unit: Indices) -> Split:
    facts = np.where(stated_once(data), data.values, np.nan)
    needed = np.flatnonzero((fold != _NEVER) & ~np.isnan(facts).all(axis=1))
    rows = np.concatenate([np.arange(len(fold)), needed])
    return Split(
        replace(take(data, rows), values=np.vstack([data.values, facts[needed]])),
        fold=np.concatenate([fold, np.full(len(needed), _NEVER)]),
        stands_in=np.concatenate([np.full(len(fold), _NEVER), fold[needed]]),
        unit=unit[rows],
    )


def _check_folds(split: Split, by: str) -> None:
    data, scarce = split.data, {}
    seen = ~np.isnan(data.values)
    for fold in range(split.count):
        for trait, rows in zip(data.measured, seen.T & split.training(fold), strict=True):
            if len(np.unique(data.leaf[rows])) < _LEAST_SPECIES:
                scarce[trait.name] = fold
    if scarce:
        raise InputError(
            f"when {UNITS[by]} are held out, a fold has fewer than {_LEAST_SPECIES} species left "
            f"with {listed(scarce)}. Name the other traits with --traits, or hold out less at a "
            "time, with more --folds or a lower rank"
        )


def second_table(load: Callable[..., Dataset], records: Inputs, test: Source) -> Split:
    """One fold: the studies of `test`, on a tree that holds the species of both."""
    sources = [records] if isinstance(records, str | os.PathLike | pd.DataFrame) else list(records)
    for source in sources:
        if not isinstance(source, pd.DataFrame) and (source == "-" or Path(source).is_fifo()):
            raise InputError("beside a test table the other inputs are read twice: give files")
    training = load(sources)
    traits = [trait.name for trait in training.measured]
    both = load([*sources, test], traits=traits + ["longevity"] * (training.longevity is not None))
    is_test = np.arange(len(both.leaf)) >= len(training.leaf)
    # Nobody asked to leave out a trait that only the test table has.
    new_notes = [
        note.removeprefix("as asked, ") for note in both.notes if note not in training.notes
    ]
    notes = [*training.notes, *new_notes]

    # The test table adds to what is stated of a species, and does not say it a second time.
    values, once = both.values.copy(), stated_once(both)
    for column in np.flatnonzero(once):
        stated = both.leaf[~is_test & ~np.isnan(values[:, column])]
        values[is_test & np.isin(both.leaf, stated), column] = np.nan
    repeated = is_test & both.is_study & _is_repeat(both.leaf, values[:, ~once], ~is_test)
    if repeated.any():
        values[np.ix_(repeated, ~once)] = np.nan
        places = both.origin[repeated]
        notes.append(
            f"{places['source'].iloc[0]}: left out {counted(len(places), 'row')} that the training "
            f"records also hold: {row_spans(places['row'].tolist(), 8)}"
        )
    data = replace(both.with_values(values), notes=tuple(notes))
    tested = data.is_study & (np.arange(len(data.leaf)) >= len(training.leaf))
    if not tested.any():
        names = [trait.name for trait in data.measured if trait.name not in SPECIES_TRAITS]
        raise InputError(f"the test table has no new study of {listed(names or ['a trait'], 'or')}")
    return _with_stand_ins(data, np.where(tested, 0, _NEVER), data.leaf)


def _is_repeat(leaf: Indices, values: np.ndarray, earlier: Flags) -> Flags:
    rows = pd.DataFrame(values.round(9)).assign(leaf=leaf)
    group = rows.groupby(list(rows.columns), dropna=False).ngroup().to_numpy()
    return np.isin(group, group[earlier])
