"""All that a model and a user's studies say of a taxon: by region and sex, and with fecundity."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from otolith.predicting import sexes, shape_scales
from otolith.predicting.beliefs import Belief, Beliefs, Node, Place, Population
from otolith.predicting.longevity import record_errors
from otolith.predicting.parts import Part
from otolith.store.saved_model import SavedModel
from otolith.traits import TRAITS, Floats, has_values

if TYPE_CHECKING:
    from otolith.predicting.added_records import AddedRecords

FECUNDITY = TRAITS["fecundity"]


class Knowledge:
    """`rows` has the positions in `added` of each species' studies."""

    def __init__(
        self,
        model: SavedModel,
        added: AddedRecords | None = None,
        rows: Mapping[Node, list[int]] | None = None,
    ) -> None:
        self._model, self.added, self._rows = model, added, rows or {}
        self._names = [trait.name for trait in model.traits]
        size = len(self._names)
        self._values = {
            node: added.evidence(at, node)[0] for node, at in self._rows.items() if added
        }
        counts = {node: values[:, size:] for node, values in self._values.items()}
        self._fecundity = [
            Part(part, model.taxonomy, _padded(counts, len(part.traits)))
            for part in model.parts.values()
            if FECUNDITY in part.traits
        ]
        errors = model.arrays["study"]
        if "longevity" in self._names:
            errors = record_errors(errors, self._names.index("longevity"))
        self._main = Beliefs(model, self._by_place(), errors)

    @cached_property
    def _sexes(self) -> Part:
        """The differences between the sexes, with any that the user's own studies show."""
        part, pairs = self._model.parts[sexes.PART], {}
        columns = [self._names.index(trait.name) for trait in part.traits]
        for node, rows in self._rows.items():
            assert self.added is not None
            labels = self.added.labels.iloc[rows]
            if set(sexes.SIGNS) <= set(labels["sex"]):
                values = self._values[node][:, columns]
                found = (
                    each
                    for _, each in sexes.paired_differences(np.zeros(len(rows)), values, labels)
                )
                pairs[node] = next(filter(len, found), values[:0])
        return Part(part, self._model.taxonomy, _padded(pairs, len(columns)))

    def _female_excess(self, node: Node) -> tuple[Floats, Floats]:
        """The mean and covariance of female less male, in the main traits."""
        belief = self._sexes.about(node)
        assert belief is not None
        spread = sexes.spread_over(self._names, self._sexes.names, "longevity" in self._names)
        return spread @ belief.mean, spread @ (belief.cov + belief.uncertainty) @ spread.T

    def _by_place(self) -> dict[Place, Floats]:
        """The user's values of the main traits, as for both sexes, by population or species."""
        places: dict[Place, Floats] = {}
        is_record = np.array(self._names) == "longevity"  # of the species, wherever it was caught
        for node, rows in self._rows.items():
            assert self.added is not None
            labels, values = self.added.labels.iloc[rows], self._values[node][:, : len(is_record)]
            if (signs := sexes.signs(labels["sex"])).any():
                values = values - np.outer(signs, self._female_excess(node)[0] * ~is_record)
            regions = labels["region"].to_numpy()
            studies = np.where(is_record, np.nan, values)
            places[node] = np.vstack([studies[regions == ""], np.where(is_record, values, np.nan)])
            for region in set(regions) - {""}:
                places[Population(node, region)] = studies[regions == region]
        return _padded(places, len(is_record))

    @cached_property
    def shapes(self) -> Part | None:
        part, added = self._model.parts.get(shape_scales.PART), self.added
        if part is None:
            return None
        rows = {n: added.shape_values(at, n) for n, at in self._rows.items() if added}
        return Part(part, self._model.taxonomy, _padded(rows, len(part.traits)))

    def shapes_of(self, node: Node) -> tuple[Floats, Floats]:
        assert self.shapes is not None
        return self.shapes.moments(node)

    def n_values(self, taxon: int) -> dict[str, int]:
        """In the model's data, in and below a taxon."""
        counts = self.shapes.n_values(taxon) if self.shapes else {}
        if part := self.fecundity_part(taxon):
            counts |= part.n_values(taxon)
        counts |= zip(self._names, self._model.arrays["n_values"][taxon].tolist(), strict=True)
        return counts | ({"winf": counts["condition"]} if "condition" in counts else {})

    def fecundity_part(self, node: Node) -> Part | None:
        return next((part for part in self._fecundity if part.place(node) is not None), None)

    def about(self, node: Node, region: str = "", sex: str = "") -> tuple[Floats, Floats]:
        """The mean and covariance of the main traits and any fecundity, on the link scale."""
        belief = self._main.about(Population(node, region) if region else node)
        mean, cov = belief.mean, belief.cov + belief.uncertainty
        if self._model.is_exact:  # what is left of a measured trait is only the fit's floor
            free = np.diag(cov) > 2 * np.diag(self._model.arrays["study"])
            cov = cov * np.outer(free, free)
        if sex:
            excess, excess_cov = self._female_excess(node)
            mean, cov = mean + sexes.SIGNS[sex] * excess, cov + sexes.SIGNS[sex] ** 2 * excess_cov
        if (part := self.fecundity_part(node)) and (own := part.about(node)):
            anchors = [self._names.index(name) for name in part.names[1:]]
            return _joined(mean, cov, own, anchors)
        return mean, cov


def _padded(rows: Mapping[Any, Floats], size: int) -> dict[Any, Floats]:
    """The rows that hold a value, with gaps for any further traits up to `size`."""
    return {
        place: np.pad(kept, ((0, 0), (0, size - kept.shape[1])), constant_values=np.nan)
        for place, values in rows.items()
        if len(kept := values[has_values(values)])
    }


def _joined(mean: Floats, cov: Floats, part: Belief, anchors: list[int]) -> tuple[Floats, Floats]:
    """Append a part's first trait, through its regression on the others, which are `anchors`."""
    own = part.cov + part.uncertainty
    slopes = np.linalg.solve(own[1:, 1:], own[1:, 0])
    size, shared = len(mean), slopes @ cov[anchors]
    joined = np.empty((size + 1, size + 1))
    joined[:size, :size], joined[size, :size], joined[:size, size] = cov, shared, shared
    joined[size, size] = own[0, 0] + slopes @ (shared[anchors] - own[1:, 0])
    joined_mean = np.append(mean, part.mean[0] + slopes @ (mean[anchors] - part.mean[1:]))
    return joined_mean, joined
