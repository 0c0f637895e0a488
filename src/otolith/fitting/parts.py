"""The small models that are fitted apart: differences between the sexes, fecundity, and shapes.

None informs the main traits, and the cost of a fit grows as the cube of its traits.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from otolith.biology.litters import CARTILAGINOUS
from otolith.engine.tree import Flags, Floats, Indices
from otolith.fitting.dataset import LABELS, Dataset
from otolith.fitting.settings import Settings
from otolith.model import Model
from otolith.predicting import sexes, shape_scales
from otolith.predicting.beliefs import in_tree
from otolith.predicting.parts import Part
from otolith.store.model_file import Contents
from otolith.taxonomy.tree import Taxonomy
from otolith.traits import SHAPE_TRAITS, SPECIES_TRAITS, TRAITS, Trait, has_values
from otolith.wording import listed

LEAST_SPECIES = 20  # with a trait, for its variance by rank to mean anything
_VALUES_FOR_TWO_FACTORS = 50  # for each trait

Solver = Callable[[Dataset, Settings], Model]


def has_sexes(data: Dataset) -> bool:
    return bool((data.origin["sex"] != "").any())


def with_sexes(data: Dataset, solve: Solver) -> Dataset:
    """The data with the differences between the sexes, which are needed to pool them."""
    notes = list(data.notes)
    if (table := _sex_table(data, notes)) is None:
        return replace(data, notes=tuple(notes), parts={}, female_excess=None)
    model = _settled(table, solve)
    return replace(
        data,
        notes=(*notes, *(f"{sexes.PART}: {text}" for text in model.warnings)),
        parts={sexes.PART: model.contents},
        female_excess=female_excess(data, model),
    )


def fit_fecundity(data: Dataset, solve: Solver) -> tuple[dict[str, Contents], list[str]]:
    """The parts for litters and for eggs, and what there is to say of them."""
    notes: list[str] = []
    models = {name: _settled(table, solve) for name, table in _fecundity_tables(data, notes)}
    notes += [f"{name}: {text}" for name, model in models.items() for text in model.warnings]
    return {name: model.contents for name, model in models.items()}, notes


def with_parts(model: Model, parts: Mapping[str, Contents], notes: Sequence[str]) -> Model:
    contents = replace(model.contents, parts={**model.contents.parts, **parts})
    return Model(contents, (*model.notes, *notes))


def with_shapes(model: Model, data: Dataset, solve: Solver) -> Model:
    """The model with a part for length ratios, weight at length, t0 and trophic level.

    It comes last, since weights are compared at a length that the main model gives.
    """
    if data.shapes is None:
        return model
    table, notes = shape_table(model, data), []
    used = {shape_scales.SOURCES[trait.name] for trait in table.measured} if table else set()
    stated = [name for name in SHAPE_TRAITS if name in data.shapes and data.shapes[name].count()]
    if unused := [name for name in stated if name not in used]:
        notes.append(
            f"{listed(unused)} went unused: each needs values for {LEAST_SPECIES} species, lw_a "
            "needs linf among the traits, and t0 needs k"
        )
    parts = {}
    if table is not None:
        # A full covariance has one optimum, which spares the search for a better one.
        fitted = solve(table, Settings("full", "full") if _is_ample(table) else Settings(0, 0))
        notes += [f"{shape_scales.PART}: {text}" for text in fitted.warnings]
        parts[shape_scales.PART] = fitted.contents
    return with_parts(model, parts, notes)


def shape_table(model: Model, data: Dataset) -> Dataset | None:
    """What one reference says of one species counts once, however many sexes or seasons it has."""
    assert data.shapes is not None
    rows, names = data.shapes, {trait.name for trait in model.traits}
    values = shape_scales.modelled_values(
        rows, model, data.taxonomy.starts[-2] + rows["leaf"].to_numpy()
    )
    values[[name for name, need in shape_scales.NEEDS.items() if need not in names]] = np.nan
    reference = rows["reference"].fillna("")
    alone = np.where(reference == "", np.arange(len(rows)), -1)
    kind = values.notna().to_numpy().argmax(axis=1)  # a ratio and a weight share no error
    means = values.groupby([rows["leaf"], rows["source"], reference, alone, kind]).mean()
    leaf, traits = means.index.get_level_values(0).to_numpy(), np.array(shape_scales.MODELLED)
    table = means[[trait.name for trait in traits]].to_numpy()
    if not (chosen := _well_observed(leaf, table)).any():
        return None
    every_class = data.taxonomy.of_rank("class")
    return _table(data, leaf, table[:, chosen], list(traits[chosen]), every_class)


def female_excess(data: Dataset, differences: Model) -> Floats:
    """Female less male in each measured trait, for each species that has a study."""
    part, first = Part(differences, data.taxonomy), data.taxonomy.starts[-2]
    studied = np.unique(data.leaf[data.is_study])
    places = [part.place(taxon) for taxon in (first + studied).tolist()]
    means = differences.arrays["mean"][[in_tree(each) for each in places if each is not None]]
    names = [trait.name for trait in data.measured]
    excess = np.zeros((data.taxonomy.rank_sizes[-1], len(names)))
    excess[studied] = means @ sexes.spread_over(names, part.names, data.longevity is not None).T
    return excess


def _settled(table: Dataset, solve: Solver) -> Model:
    """Where few rows have several traits, factors between studies can leave no maximum."""
    settings = _settings(table)
    if (model := solve(table, settings)).converged:
        return model
    simpler = solve(table, replace(settings, study_factors=0))
    return simpler if simpler.converged else model


def _settings(table: Dataset) -> Settings:
    return Settings(2, 2) if _is_ample(table) else Settings(1, 1)


def _is_ample(table: Dataset) -> bool:
    return bool((~np.isnan(table.values)).sum() >= _VALUES_FOR_TWO_FACTORS * len(table.measured))


def _well_observed(leaf: Indices, values: Floats) -> Flags:
    species = [len(np.unique(leaf[seen])) for seen in ~np.isnan(values.T)]
    varies = [len(np.unique(column[~np.isnan(column)])) > 1 for column in values.T]
    return (np.array(species) >= LEAST_SPECIES) & varies


def _sex_table(data: Dataset, notes: list[str]) -> Dataset | None:
    if not has_sexes(data):
        return None
    alike = {"temperature", *SPECIES_TRAITS, *(["m"] if data.longevity is not None else [])}
    may_differ = np.array([trait.name not in alike for trait in data.measured])
    for leaf, differences in sexes.paired_differences(data.leaf, data.values, data.origin):
        if (chosen := may_differ & _well_observed(leaf, differences)).any():
            traits = [Trait(t.name, "", "", "identity") for t in np.array(data.measured)[chosen]]
            every_class = data.taxonomy.of_rank("class")
            return _table(data, leaf, differences[:, chosen], traits, every_class)
    notes.append(
        f"fewer than {LEAST_SPECIES} species have a trait for both females and males, so the model "
        "pools the sexes"
    )
    return None


def _fecundity_tables(data: Dataset, notes: list[str]) -> Iterator[tuple[str, Dataset]]:
    """A litter varies far less than a spawn of eggs, so each has its own variances. Record length
    stands beside fecundity, and carries it to the species that have no count."""
    if data.fecundity is None:
        return
    taxonomy, (leaf, counts) = data.taxonomy, data.fecundity
    traits, values = [TRAITS["fecundity"]], counts[:, None]
    if TRAITS["record_length"] in data.measured:
        lengths = data.values[:, data.measured.index(TRAITS["record_length"])]
        stated = np.isin(data.leaf, leaf) & ~np.isnan(lengths)
        traits.append(TRAITS["record_length"])
        values = np.full((len(leaf) + stated.sum(), 2), np.nan)
        values[: len(leaf), 0], values[len(leaf) :, 1] = counts, lengths[stated]
        leaf = np.concatenate([leaf, data.leaf[stated]])
    of_row = np.array([taxonomy.path(taxonomy.starts[-2] + each)[0] for each in leaf])
    for name, cartilaginous in (("litters", True), ("eggs", False)):
        every = taxonomy.of_rank("class")
        classes = [c for c in every if (taxonomy.names[c] in CARTILAGINOUS) == cartilaginous]
        rows = np.isin(of_row, classes)
        chosen = _well_observed(leaf[rows], values[rows])
        if chosen[0]:
            kept = list(np.array(traits)[chosen])
            yield name, _table(data, leaf[rows], values[rows][:, chosen], kept, classes)
        elif rows.any():
            group = "sharks, rays and chimaeras" if cartilaginous else "fishes other than sharks"
            notes.append(f"fewer than {LEAST_SPECIES} {group} have a fecundity, so it went unused")


def _table(
    data: Dataset, leaf: Indices, values: Floats, traits: Sequence[Trait], classes: Sequence[int]
) -> Dataset:
    """These records, on a tree of just their species and one of each class that is served."""
    kept = has_values(values)
    taxonomy, position = _pruned(data.taxonomy, leaf[kept], classes)
    rows = np.arange(kept.sum())
    return Dataset(
        taxonomy=taxonomy,
        measured=tuple(traits),
        leaf=position,
        values=values[kept],
        origin=pd.DataFrame({"source": "", "row": rows, **dict.fromkeys(LABELS, "")}),
        imported=("",),  # so that no row is taken for one of the user's, and remarked on
        stocks=None,
        stock_leaf=rows[:0],
        aliases=(),
        inputs=(),
        credit="",
        licence="",
        notes=(),
    )


def _pruned(taxonomy: Taxonomy, leaf: Indices, classes: Sequence[int]) -> tuple[Taxonomy, Indices]:
    species, lone = taxonomy.starts[-2] + leaf, np.array(classes)
    for _ in taxonomy.rank_sizes[1:]:
        lone = np.argmax(taxonomy.parent == lone[:, None], axis=1)
    marks = np.zeros(len(taxonomy), dtype=np.int64)
    marks[species] = marks[lone] = 1
    (kept,) = np.nonzero(taxonomy.accumulate(marks))
    starts, parent = np.searchsorted(kept, taxonomy.starts), taxonomy.parent[kept]
    pruned = Taxonomy(
        tuple(taxonomy.names[each] for each in kept),
        np.where(parent < 0, -1, np.searchsorted(kept, parent)),
        tuple(np.diff(starts).tolist()),
    )
    return pruned, np.searchsorted(kept, species) - starts[-2]
