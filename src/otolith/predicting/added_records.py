"""A user's own studies, read and placed on a fitted model's tree."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy

import numpy as np
import pandas as pd

from otolith.errors import InputError, UnknownNameError
from otolith.predicting import sexes, shape_scales
from otolith.predicting.beliefs import NewSpecies, Node, in_tree, species_node
from otolith.predicting.conditions import SURPRISING, surprise
from otolith.predicting.length_ratios import (
    check_modelled,
    from_total_length,
    in_total_length,
    kinds_in,
    ratios_from,
)
from otolith.predicting.longevity import RECORD_SD, each_age_once
from otolith.predicting.measures import measures_in, of_other_measures, without_types
from otolith.predicting.parts import Part
from otolith.reading.length_types import AS_STATED
from otolith.reading.options import ReadOptions
from otolith.reading.records import read_records
from otolith.reading.regions import Regions, name_regions
from otolith.reading.repeats import repeated_rows
from otolith.reading.table import Source
from otolith.store.saved_model import SavedModel
from otolith.traits import SPECIES_TRAITS, TRAITS, Floats, has_values
from otolith.wording import listed, row_spans

_MOST_DOUBTS = 10


class AddedRecords:
    """`rows` has the positions of each named species' studies, and `unnamed` the rest.

    `labels` has each row's sex and region as they count. If no row has a region, all are of the
    `region` that was asked for. `frame` and `values` are in total length, once `convert` has had
    their rows.
    """

    def __init__(
        self,
        model: SavedModel,
        source: Source,
        options: ReadOptions | None,
        region: str = "",
        length_type: str = "total",
        is_of_others: Callable[[str], bool] | None = None,
    ) -> None:
        self._traits = model.every_trait
        own = [trait for trait in model.traits if trait != TRAITS.get(trait.name)]
        self._own = [trait.name for trait in own]
        tips = model.names() if "tree" in model.info else ()
        records = read_records(
            source,
            options,
            own_traits=own,
            require_names=False,
            length_type=AS_STATED if model.length_types else length_type,
            tips=tips,
            is_of_others=is_of_others,
        )
        self._model, self.frame, self.label = model, records.frame, records.label
        self.notes = list(records.notes)
        nodes = self._keep_known(skip=bool(options and options.skip_bad_rows))
        self._marked = self.frame
        if model.length_types:
            self._keep_own_measures(nodes, skip=bool(options and options.skip_bad_rows))
        self._names = [trait.name for trait in self._traits]
        if (
            "longevity" not in self._names
            and "longevity" in self.frame
            and "tmax" not in self.frame
        ):
            self.frame = self.frame.rename(columns={"longevity": "tmax"})
            self.notes.append(f"{self.label}: the model has no longevity, so it is taken as tmax")
        present = {name for name in TRAITS if name in self.frame and self.frame[name].notna().any()}
        self._part = model.parts.get(shape_scales.PART)
        self._shapes = [trait.name for trait in self._part.traits] if self._part else []
        of_shapes = present & {shape_scales.SOURCES[name] for name in self._shapes}
        of_shapes |= present & {"winf"} if "condition" in self._shapes else set()
        if unused := sorted(present - set(self._names) - of_shapes):
            self.notes.append(
                f"{self.label}: the model has no {listed(unused, 'or')}, so that went unused"
            )
        self._stated, self.kinds = self.frame, kinds_in(self.frame)
        for kind in self.kinds:
            check_modelled(model, kind, f"{self.label} has {kind} lengths, but ")
        self.shares = {kind: np.ones(len(self.frame)) for kind in self.kinds}
        self.set_values()
        if np.isnan(self.values).all() and not of_shapes:
            raise InputError(
                "\n".join([f"{self.label} has no value that the model can use", *self.notes])
            )
        studied = [trait.name not in SPECIES_TRAITS for trait in self._traits]
        studied[len(model.traits) :] = [False] * (len(studied) - len(model.traits))
        self.is_study = has_values(self.values[:, studied])

        self.rows: dict[Node, list[int]] = {}
        self.unnamed: list[int] = []
        names = self._binomials()
        for name, positions in names.groupby(names, sort=False).indices.items():
            if name:
                self.rows.setdefault(nodes[str(name)], []).extend(positions)
            else:
                self.unnamed = list(positions)
        if (
            self.unnamed
            and isinstance(source, pd.DataFrame)
            and pd.api.types.is_string_dtype(source.index)
        ):
            raise InputError(f"{self.label}: if its index holds the species, make that a column")
        # A column of stocks, or one that went unused, may have told species apart.
        self._may_mix_species = self.frame["region"].nunique() > 1 or any(
            "not used" in note for note in records.notes
        )
        everyone = np.ones(len(names), dtype=bool)
        self.notes += repeated_rows(names.to_numpy(), self.values, self.frame, everyone)
        self.labels, self.regions = self._labels(region)
        for node, rows in self.rows.items():
            self._set_shares(rows, node)
        if self.kinds and self.rows:
            self.set_values()
            self.notes.append(self._conversion_note("each species' predicted ratio"))

    def set_values(self) -> None:
        """From the records as they were stated, and the `shares` of total length by kind."""
        self.frame = in_total_length(self._stated, self.shares)
        columns = self.frame.reindex(columns=self._names)
        self.values = np.column_stack([t.to_link(columns[t.name]) for t in self._traits])

    def _set_shares(self, rows: list[int], node: Node) -> None:
        """By the model's ratios for the species, and by any that its own rows give."""
        if not self.kinds:
            return
        assert self._part is not None
        own = self.shape_values(rows, node)
        own[:, [not name.endswith("_tail") for name in self._shapes]] = np.nan
        added = {node: own[has_values(own)]} if has_values(own).any() else None
        moments = Part(self._part, self._model.taxonomy, added).moments(node)
        for kind, ratio in ratios_from(self._shapes, *moments).items():
            if kind in self.shares:
                self.shares[kind][rows] = ratio.median

    def convert(self, rows: list[int], node: Node) -> list[str]:
        """Put rows in total length, once their species is known. Gives a note if any changed."""
        if not self.kinds:
            return []
        self._set_shares(rows, node)
        self.set_values()
        shares = listed(f"{share[rows[0]]:.3f}" for share in self.shares.values())
        return [self._conversion_note(f"a predicted ratio of {shares}")]

    def _conversion_note(self, by: str) -> str:
        return (
            f"{self.label}: {listed(self.kinds)} lengths count as shares of total length, by {by}"
        )

    def with_ratio_lowered(self, kind: str) -> AddedRecords:
        """As they would be if the log of this kind's ratio to total length were less by 1."""
        other = copy(self)
        other.shares = self.shares | {kind: self.shares[kind] / np.e}
        other.set_values()
        return other

    def shape_values(self, rows: list[int], node: Node) -> Floats:
        """One species' rows, in the traits of the part that is fitted to shapes."""
        records = self.frame.iloc[rows].drop(columns=self._own, errors="ignore")
        values = shape_scales.modelled_values(records, self._model, in_tree(node))
        return values[self._shapes].to_numpy(copy=True)

    def n_values(self, rows: list[int]) -> dict[str, int]:
        counts = {str(name): int(n) for name, n in self.frame.iloc[rows].count().items()}
        return counts | {"k_t0": counts.get("t0", 0)}

    def _labels(self, region: str) -> tuple[pd.DataFrame, Regions]:
        names = ["sex", "region", "reference", "locality"]
        labels = self.frame.reindex(columns=names, fill_value="")
        labels[[name for name in names if name in self._names]] = ""
        lacking = {
            "sex": sexes.PART not in self._model.parts,
            "region": not self._model.contents.regions,
        }
        for name in (name for name, lacks in lacking.items() if lacks and any(labels[name])):
            labels[name] = ""
            self.notes.append(
                f"{self.label}: the model has no differences by {name}, so each row counts as a "
                "study of the species as a whole"
            )
        if region and not any(labels["region"]):
            labels["region"] = region
            self.notes.append(f"{self.label} names no region, so all its rows are of {region}.")
        labels["region"], regions = name_regions(
            labels["region"], self._model.contents.regions, self.notes
        )
        return labels, regions

    def _binomials(self) -> pd.Series:
        return (self.frame["genus"] + " " + self.frame["species"]).str.strip()

    def _keep_known(self, skip: bool) -> dict[str, Node]:
        """Each name's place on the tree. Rows that have none are refused, or left out."""
        names = self._binomials()
        nodes, faults = {}, {}
        for name, rows in self.frame["row"].groupby(names, sort=False):
            spans = row_spans(rows.tolist())
            if not name:
                if (names != "").any():
                    faults[""] = f"{self.label}: no species in {spans}, though other rows have one"
                continue
            try:
                match = self._model.resolve(str(name))
            except UnknownNameError as error:
                faults[str(name)] = f"{self.label}, {spans}: {error}"
                continue
            place = f"{self.label}, row {rows.iloc[0]}"
            self.notes += [f"{place}: {warning}" for warning in match.warnings]
            nodes[str(name)] = species_node(match)
        if faults and not (skip and nodes):
            advice = ["Correct the file, or leave such rows out with --skip-bad-rows"] * bool(nodes)
            raise InputError("\n".join([*faults.values(), *advice]))
        self.notes += [f"skipped {fault}" for fault in faults.values()]
        self.frame = self.frame[~names.isin(list(faults))].reset_index(drop=True)
        return nodes

    def _keep_own_measures(self, nodes: Mapping[str, Node], skip: bool) -> None:
        """Rows that are marked as another length than their group's are refused, or left out."""
        types, taxonomy = self._model.length_types, self._model.taxonomy
        measures = {
            name: " or ".join(measures_in(types, taxonomy, [in_tree(node)]))
            for name, node in nodes.items()
        }
        of_row = self._binomials().map(lambda name: measures.get(name, ""))
        is_bad, faults = of_other_measures(self.frame, of_row)
        if faults and (not skip or is_bad.all()):
            raise InputError("\n".join(faults))
        self.notes += [f"skipped {fault}" for fault in faults]
        self.frame = without_types(self.frame[~is_bad].reset_index(drop=True))

    def check_unnamed(self, measure: str) -> None:
        """Rows with no species have a measure only once a name is asked for."""
        of_row = pd.Series(measure, self._marked.index)
        if self._model.length_types and (faults := of_other_measures(self._marked, of_row)[1]):
            raise InputError("\n".join(faults))

    def has_lengths(self, rows: list[int]) -> bool:
        lengths = [trait.unit == "cm" for trait in self._traits]
        return bool(has_values(self.values[rows][:, lengths]).any())

    def claim_unnamed(self, taxon: str, lineage: Mapping[str, str]) -> list[str]:
        """Rows with no species go to the one name asked for, unless they say otherwise."""
        if others := sorted(set(self.frame["family"]) - {"", lineage.get("family")}):
            raise InputError(
                f"{self.label} has rows of the family {others[0]} with no species, so they "
                f"cannot be taken as studies of {taxon}. Add a species column"
            )
        taken = f"{self.label} names no species, so all its rows are taken as studies of {taxon}."
        return [taken] * self._may_mix_species

    def evidence(self, rows: list[int], node: Node) -> tuple[Floats, list[str]]:
        """The values of one species' rows as they count, and a note if a longevity does not."""
        values = self.values[rows]
        if self._model.is_exact:
            self._check_exact(rows, node)
        if "longevity" not in self._names:
            return values, []
        tmax, longevity = map(self._names.index, ("tmax", "longevity"))
        arrays, stated = self._model.arrays, has_values(values[:, [longevity]])
        known = -np.inf
        if not isinstance(node, NewSpecies) and arrays["n_values"][node, longevity] > 1:
            known = arrays["mean"][node, longevity] - RECORD_SD
        values[:, tmax], values[:, longevity] = each_age_once(
            values[:, tmax], values[:, longevity], known
        )
        lesser = np.array(rows)[stated & np.isnan(values[:, longevity])]
        note = (
            f"{self.label}: the longevity in {row_spans(self.frame['row'].iloc[lesser].tolist())} "
            "is not the species' greatest age, so it counts as tmax where a row has none."
        )
        return values, [note] * bool(len(lesser))

    def _check_exact(self, rows: list[int], node: Node) -> None:
        counts = (~np.isnan(self.values[rows, : len(self._model.traits)])).sum(axis=0)
        if not isinstance(node, NewSpecies):
            counts += (counts > 0) * self._model.arrays["n_values"][node]
        if twice := [name for name, count in zip(self._names, counts, strict=False) if count > 1]:
            raise InputError(
                f"{self.label}, {row_spans(self.frame['row'].iloc[rows].tolist())}: this model "
                f"takes values as exact, so the species cannot have a second {listed(twice, 'or')}"
            )

    def table(self, rows: list[int], share: float) -> pd.DataFrame:
        """In the length that is this share of total length."""
        return from_total_length(self.frame.iloc[rows].reset_index(drop=True), share)

    def shape_doubts(self, rows: list[int], node: Node, mean: Floats, study: Floats) -> list[str]:
        """As `doubts`, for the traits of the part."""
        distances = np.abs(self.shape_values(rows, node) - mean) / np.sqrt(np.diag(study))
        return [
            f"{self.label}, row {self.frame['row'].iloc[rows[row]]}: {name} = "
            f"{self._stated[name].iloc[rows[row]]:g} is far from what is usual for such a fish."
            for row, column in np.argwhere(distances > SURPRISING)
            if (name := shape_scales.SOURCES[self._shapes[column]]) in self.frame
            and self.frame[name].iloc[[rows[row]]].notna().all()
        ][:_MOST_DOUBTS]

    def doubts(self, rows: list[int], mean: Floats, study: Floats) -> list[str]:
        """Warnings for values far from what the model expected of a study of the species."""
        doubts = []
        for row, column in np.argwhere(~np.isnan(self.values[rows, : len(mean)])):
            trait = self._traits[column]
            value = float(trait.from_link(self.values[rows[row], column]))
            if doubt := surprise(trait, value, mean[column], study[column, column]):
                place = f"{self.label}, row {self.frame['row'].iloc[rows[row]]}"
                total = " in total length" * (trait.unit == "cm" and bool(self.kinds))
                doubts.append(f"{place}: {trait.name} = {value:g}{total} {doubt}")
        if len(doubts) > _MOST_DOUBTS:
            more = f"{self.label}: {len(doubts) - _MOST_DOUBTS} more values are as far outside."
            return [*doubts[:_MOST_DOUBTS], more]
        return doubts
