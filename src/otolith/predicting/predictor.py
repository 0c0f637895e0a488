"""Answering names from a fitted model, with a user's records and values if there are any."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from otolith.biology.litters import CARTILAGINOUS
from otolith.errors import InputError
from otolith.estimate import readable
from otolith.limits import check_draws
from otolith.predicting import cautions, invertebrates, sexes, shape_scales
from otolith.predicting.beliefs import Node, in_tree, members_of, species_node
from otolith.predicting.conditions import Stated, parse_condition
from otolith.predicting.derived import AT_MATURITY, OF_LITTERS, Selection, is_classic
from otolith.predicting.joint import Joint
from otolith.predicting.knowledge import FECUNDITY, Knowledge
from otolith.predicting.length_ratios import check_modelled
from otolith.predicting.levels import Lazy, Levels, Moments, Spreads
from otolith.predicting.prediction import Prediction
from otolith.predicting.shapes import in_length_type, joined_traits
from otolith.predicting.subject import Subject, spreads_of
from otolith.reading.length_types import checked_kind, split_type
from otolith.reading.options import ReadOptions
from otolith.reading.regions import Regions, find_region, similar_regions
from otolith.store.saved_model import SavedModel
from otolith.taxonomy.names import Match
from otolith.taxonomy.tree import RANKS
from otolith.traits import as_predicted, find_trait
from otolith.wording import listed

if TYPE_CHECKING:
    from otolith.predicting.added_records import AddedRecords
    from otolith.reading.table import Source

TARGETS = ("species", "population", "study", "taxon")
DRAWS = 4000
LEAST_DRAWS = 100


class Predictor:
    """Checks the options and reads the records once, for any number of names."""

    def __init__(
        self,
        model: SavedModel,
        *,
        target: str | None = None,
        region: str | None = None,
        sex: str | None = None,
        length_type: str | None = None,
        records: Source | None = None,
        given: Mapping[str, Stated] | None = None,
        selected_length: float | None = None,
        selected_age: float | None = None,
        draws: int = DRAWS,
        seed: int = 0,
        options: ReadOptions | None = None,
        is_of_others: Callable[[str], bool] | None = None,
    ) -> None:
        _check_subject(model, target, region, sex, bool(given))
        check_draws(draws, seed, LEAST_DRAWS)
        # An invertebrate's measure depends on its name, and is never converted.
        self._asked_type = length_type
        length_type = "total" if model.length_types or length_type is None else length_type
        check_modelled(model, checked_kind(length_type))
        self._length_type = length_type
        self._model, self._draws, self._seed, self._sex = model, draws, seed, sex or ""
        self._target = target or ("population" if region else None)
        self._selection = Selection(selected_length, selected_age)
        self._names = {trait.name for trait in model.traits}
        needed = {"k", "m", "tmat"} | (set() if selected_length is None else {"linf"})
        if self._selection != AT_MATURITY and (missing := sorted(needed - self._names)):
            raise InputError(
                f"the model has no {listed(missing, 'or')}, so it has no reference points"
            )
        self._given = dict(given or {})
        every_trait = joined_traits(model.every_trait, model.parts.get(shape_scales.PART))
        for name, stated in self._given.items():
            own_type = split_type(str(stated))[0] if model.length_types else ""
            parse_condition(name, stated, every_trait, own_type or length_type)
        self._fitted = self._known = Knowledge(model)
        self._spreads = Spreads.of(model)
        self._added: AddedRecords | None = None
        self._sex_variances = _sex_variances(model)
        self._notes = [*model.warnings, *cautions.of_sex(model, self._sex)]
        regions: Regions = model.contents.regions
        if records is not None:
            from otolith.predicting.added_records import AddedRecords

            self._added = added = AddedRecords(
                model, records, options, region or "", length_type, is_of_others
            )
            self._notes += added.notes
            for node, rows in added.rows.items():
                self._notes += self._remarks(added, rows, node)
            self._known, regions = Knowledge(model, added, added.rows), {**added.regions, **regions}
        self._region = _resolve_region(region, regions) if region else ""

    def check_batch(self, names: int) -> None:
        if names > 1 and self._added and self._added.unnamed:
            raise InputError(
                f"{self._added.label} has studies with no species, and there are {names} names. "
                "Add a species column, or ask for one name"
            )

    def __call__(self, name: str) -> Prediction:
        model, added, taxonomy = self._model, self._added, self._model.taxonomy
        match = model.resolve(name)
        nodes, kind = list(match.nodes), self._length_type
        if model.length_types:
            kind = invertebrates.length_type_of(model, match, self._asked_type)
        notes = [*match.warnings, *self._notes, *cautions.of_data(model, match)]
        notes += cautions.of_joining(model, match)
        # A named species is its own taxon, also where the tree has only its genus.
        of_the_mean = self._target == "taxon" and match.rank != "species" and not match.lacking
        own: list[int] = []
        within: list[int] = []
        if added:
            own = [*added.rows.get(species_node(match), []), *added.unnamed]
            within = [*self._added_within(added, match.nodes), *added.unnamed]
            if added.unnamed and of_the_mean:
                raise InputError(
                    f"for the target taxon, each study in {added.label} needs a species"
                )
            if added.unnamed:
                notes += added.claim_unnamed(match.taxon, taxonomy.lineage(nodes[0]))
                added.check_unnamed(kind)
                commonest = max(
                    members_of(match), key=lambda n: taxonomy.species_counts[in_tree(n)]
                )
                notes += added.convert(added.unnamed, commonest)
                notes += self._remarks(added, added.unnamed, commonest)
            if not within:
                notes.append(f"{added.label} has no study of {match.taxon}, only of other species.")

        roots = sorted({taxonomy.path(node)[0] for node in nodes})
        classes = tuple(taxonomy.names[root] for root in roots)
        is_borrowed = model.info["n_stocks"] and not model.stock_counts[roots].any()
        levels_of = partial(self._levels, match, of_the_mean, classes, kind)
        levels = levels_of(self._region, self._sex)
        path = taxonomy.path(nodes[0])
        shared = [t for t in path if all(t in taxonomy.path(other) for other in nodes[1:])]
        n_studies = int(model.arrays["n_studies"][nodes].sum())
        n_studies += int(added.is_study[within].sum()) if added else 0
        by_region = self._studies_by_region(match, own)
        named = {r: t for r, t in zip(RANKS, shared, strict=False) if taxonomy.names[t]}
        lineage = {rank: taxonomy.names[taxon] for rank, taxon in named.items()}
        notes += cautions.of_lengths(match.taxon, lineage, self._length_type)
        if model.length_types:
            given = (find_trait(each) for each in self._given)
            is_sized = any(trait and trait.unit == "cm" for trait in given)
            is_sized |= bool(added and added.has_lengths(within))
            notes += invertebrates.cautions_for(model, match, lineage, kind, is_sized)
        notes += cautions.of_region(match.taxon, self._region, by_region)
        each_sex = ("", *sexes.SIGNS) if self._sex_variances else ("",)
        others = [(region, sex) for region in ("", self._region) for sex in each_sex]
        others += [(region, self._sex) for region in by_region]
        is_named_species = self._target == "taxon" and bool(match.lacking)
        prediction = Prediction(
            query=name,
            taxon=match.taxon,
            rank=match.rank,
            match=match.kind,
            lineage=MappingProxyType(lineage),
            region=self._region or None,
            sex=self._sex or None,
            n_studies=n_studies,
            n_stocks=int(model.stock_counts[nodes].sum()),
            n_values=MappingProxyType(self._n_values(nodes, within, levels)),
            studies_by_rank=MappingProxyType(
                {rank: int(model.arrays["n_studies"][taxon]) for rank, taxon in named.items()}
            ),
            studies_by_region=MappingProxyType(by_region),
            source=model.source,
            _asked="species" if is_named_species else self._target,
            _levels=levels,
            _others=Lazy(others, lambda other: levels_of(*other)),
            _notes=tuple(notes),
            _classes_without_stocks=classes if is_borrowed else (),
            _records=added.table(own, levels.ratios[self._length_type].median)
            if added and own
            else None,
        ).given(**self._given)
        _check_reached(self._selection, prediction)
        return prediction

    def _remarks(self, added: AddedRecords, rows: list[int], node: Node) -> list[str]:
        """On how one species' rows count, and on values that the model finds unlikely."""
        mean, cov = self._fitted.about(node)
        doubts = added.doubts(rows, mean, cov + spreads_of(self._fitted, node, self._spreads).study)
        if part := self._fitted.shapes:
            mean, cov = part.moments(node)
            doubts += added.shape_doubts(rows, node, mean, cov + part.model.arrays["study"])
        return [*added.evidence(rows, node)[1], *doubts]

    def _levels(
        self,
        match: Match,
        of_the_mean: bool,
        classes: tuple[str, ...],
        named: str,
        region: str,
        sex: str,
    ) -> Levels:
        def subject(known: Knowledge) -> Subject:
            if (added := known.added) and added.unnamed:
                of_each = {
                    node: Knowledge(self._model, added, {node: added.unnamed})
                    for node in members_of(match)
                }
                return Subject(self._model, match, of_each.__getitem__, region, sex)
            return Subject(self._model, match, lambda _: known, region, sex)

        found = subject(self._known)
        traits, in_total, errors = found.by_target(of_the_mean, self._spreads)
        pulls = {
            kind: subject(known).by_target(of_the_mean, self._spreads)[1]
            for kind, known in self._with_lower_ratios.items()
        }
        kind, ratios = self._length_type, found.ratios

        def in_kind(target: str) -> Moments:
            level = in_total[target]
            slopes = {each: level[0] - other[target][0] for each, other in pulls.items()}
            return in_length_type(traits, level, kind, ratios, slopes)

        moments = Lazy(in_total, in_kind)
        # A column of the user's own that is named fecundity may be in any unit.
        has_litters = FECUNDITY in traits and self._names >= {"masps", *OF_LITTERS[1:]}
        rules = partial(
            Joint,
            count=self._draws,
            seed=self._seed,
            selection=self._selection,
            from_litters=has_litters and CARTILAGINOUS.issuperset(classes),
            annual=is_classic(self._names),
        )
        return Levels(traits, moments, errors, rules, self._sex_variances, named, ratios)

    @cached_property
    def _with_lower_ratios(self) -> dict[str, Knowledge]:
        """For each kind of length in the records, as if its ratio to total were e times less."""
        added = self._added
        others = {kind: added.with_ratio_lowered(kind) for kind in added.kinds} if added else {}
        return {kind: Knowledge(self._model, each, each.rows) for kind, each in others.items()}

    def _n_values(self, taxa: list[int], within: list[int], levels: Levels) -> dict[str, int]:
        counts: Counter[str] = Counter()
        for taxon in taxa:
            counts.update(self._fitted.n_values(taxon))
        if self._added:
            counts.update(self._added.n_values(within))
        return {trait.name: counts[trait.name] for trait in as_predicted(levels.traits)}

    def _studies_by_region(self, match: Match, own: list[int]) -> dict[str, int]:
        rows = self._model.populations_of(match.nodes[0]) if match.rank == "species" else {}
        counts = Counter({r: int(self._model.arrays["population_studies"][rows[r]]) for r in rows})
        if added := self._added:
            counts.update(added.labels["region"].iloc[own][added.is_study[own]])
        return {region: n for region, n in counts.most_common() if region and n}

    def _added_within(self, added: AddedRecords, taxa: tuple[int, ...]) -> list[int]:
        path = self._model.taxonomy.path
        found = (rows for node, rows in added.rows.items() if set(taxa) & set(path(in_tree(node))))
        return [row for rows in found for row in rows]


def _sex_variances(model: SavedModel) -> dict[str, float]:
    """For each trait in which the sexes may differ, how that difference varies between studies."""
    if sexes.PART not in model.parts:
        return {}
    part, names = model.parts[sexes.PART], [trait.name for trait in model.traits]
    spread = sexes.spread_over(names, [trait.name for trait in part.traits], "longevity" in names)
    variances = np.diag(spread @ part.arrays["study"] @ spread.T).tolist()
    return {name: variance for name, variance in zip(names, variances, strict=True) if variance}


def _check_subject(
    model: SavedModel, target: str | None, region: str | None, sex: str | None, is_given: bool
) -> None:
    if target is not None and target not in TARGETS:
        raise InputError(f"the target must be {listed(TARGETS, 'or')}, not {target!r}")
    if is_given and target == "taxon":
        raise InputError("given values describe one population, so the target cannot be taxon")
    if region is not None and not (isinstance(region, str) and region.strip()):
        raise InputError(f"the region must be a name or a country's code, not {region!r}")
    if region and target in ("species", "taxon"):
        raise InputError(f"a region is one population, so the target cannot be {target}")
    if sex is not None and sex not in tuple(sexes.SIGNS):
        raise InputError(f"the sex must be female or male, not {sex!r}")
    for name, asked, known in (
        ("region", region, model.contents.regions),
        ("sex", sex, sexes.PART in model.parts),
    ):
        if asked and not known and model.length_types:
            raise InputError(
                f"this model of invertebrates has no differences by {name}. Leave the {name} out, "
                f"or refit with tables that have a {name} column"
            )
        if asked and not known:
            raise InputError(
                f"this model was saved without differences by {name}. Leave the {name} out, or "
                f"refit on a new import of FishBase, or on tables with a {name} column"
            )


def _resolve_region(name: str, known: Regions) -> str:
    if found := find_region(name, known):
        return found
    similar = list(similar_regions(name, known))
    hint = f" Did you mean {listed(similar, 'or')}?" if similar else ""
    raise InputError(
        f"no region is called {name!r}.{hint} A region is a country, by name or ISO code, or a "
        "name in the region column of your records"
    )


def _check_reached(selection: Selection, prediction: Prediction) -> None:
    """Refuse a fishery that would catch next to nothing, as when a length is given in mm."""
    if selection == AT_MATURITY:
        return
    traits = prediction.traits
    oldest = "longevity" if "longevity" in traits else "tmax"
    start, name = (
        (selection.age, oldest) if selection.length is None else (selection.length, "linf")
    )
    if start is not None and name in traits and start >= traits[name].median:
        raise InputError(
            f"almost no fish reaches {selection}: for {prediction.taxon}, {name} is "
            f"{readable(traits[name].median)} {traits[name].unit}. Check the value and its unit"
        )
