"""A fitted model, how to open one, and how to predict from it in one call."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from html import escape
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from otolith.errors import InputError, UnknownNameError
from otolith.predicting import structure
from otolith.predicting.along_tree import AlongTree, along_tree
from otolith.predicting.batches import prediction_table
from otolith.predicting.conditions import Stated
from otolith.predicting.paths import Paths
from otolith.predicting.prediction import Prediction
from otolith.predicting.predictor import DRAWS, Predictor
from otolith.predicting.regression import Regression, regression
from otolith.predicting.routing import AnyPredictor, Predictors, Router
from otolith.predicting.stock_fit import StockFit, stock_fits
from otolith.reading.options import ReadOptions
from otolith.store.model_file import Contents, read_model
from otolith.store.saved_model import SavedModel
from otolith.taxonomy.names import Match
from otolith.taxonomy.parse import name_key
from otolith.wording import did_you_mean

if TYPE_CHECKING:
    import pandas as pd

    from otolith.reading.table import Source


class Model(SavedModel):
    """Comes from `otolith.fit` or `otolith.load`."""

    def __init__(self, contents: Contents, notes: Sequence[str] = ()) -> None:
        super().__init__(contents)
        self._notes = tuple(notes)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the fit had to say about its input. These are not saved."""
        return self._notes

    def resolve(self, name: str) -> Match:
        """On a phylogeny, a fish whose genus the model lacks joins its nearest higher taxon."""
        try:
            return super().resolve(name)
        except UnknownNameError as error:
            if "tree" not in self.info:
                raise
            if match := self._joining(name):
                return match
            if set(self.names("class")) & set(load().names("class")):
                raise
            lacks = f'{self.info["tree"]["name"]} has no tip or taxon named "{name}".'
            raise UnknownNameError(
                lacks + did_you_mean(error.suggestions), error.suggestions
            ) from None

    def _joining(self, name: str) -> Match | None:
        try:
            fish = load().resolve(name)
        except UnknownNameError:
            return None
        if fish.rank != "species":
            return None
        lacks = f"{fish.taxon} is not in the model or its tree"
        for rank, taxon in reversed(load().taxonomy.lineage(fish.nodes[0]).items()):
            if taxon in self.names(rank):
                node = self.taxonomy.names.index(taxon, self.taxonomy.of_rank(rank).start)
                warnings = (*fish.warnings, f"{lacks}, so it joins its {rank}, {taxon}.")
                if rank == "species":
                    return replace(fish, nodes=(node,))
                return Match(name, taxon, rank, rank, (node,), warnings, name_key(fish.taxon))
        raise UnknownNameError(f"{lacks}, and nor is any fish of its class.")

    def predict(
        self,
        name: str,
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
    ) -> Prediction:
        """The life history of a species or a higher taxon.

        Args:
            target: "species", the default, is the species' own mean or, for a higher taxon, an
                unstudied species in it. "population" is the true values of one stock, and "study"
                those as one study would measure them. "taxon" is the higher taxon's own mean.
            region: A country, by name or ISO code, or a region of the records. Implies population.
            sex: "female" or "male". Without it, both together.
            length_type: "total", the default, "fork" or "standard", for every length that goes in
                or comes out. A file's own column or header has the last word for its rows. An
                invertebrate has only its group's measure.
            records: Further studies, as a DataFrame or a path. Rows with no name are of this taxon.
            given: Known values of one population, as for `Prediction.given`.
            selected_length, selected_age: Where the fishery starts, in cm or years, for reference
                points. By default at maturity.
            draws, seed: For the summaries of derived quantities.
            options: How to read `records`.
        """
        return Predictor(
            self,
            target=target,
            region=region,
            sex=sex,
            length_type=length_type,
            records=records,
            given=given,
            selected_length=selected_length,
            selected_age=selected_age,
            draws=draws,
            seed=seed,
            options=options,
        )(name)

    def predict_many(self, names: Iterable[str], **options: Any) -> pd.DataFrame:
        """A row for each name and trait, with the options of `predict`.

        A name that fails has one row, with its `error` and `suggestions`.
        """
        return prediction_table(Predictor(self, **options), names)

    def variance_by_rank(self) -> pd.DataFrame:
        """Each trait's variance on the link scale, by rank or on the tree, and between studies.

        `population_share` is the part of the last that lies between populations.
        """
        return structure.variance_by_rank(self)

    def correlations(self) -> pd.DataFrame:
        """Between traits, across all fishes."""
        return structure.correlations(self)

    def major_axes(self, count: int = 3) -> pd.DataFrame:
        """The leading eigenvectors of the covariance across all fishes."""
        return structure.major_axes(self, count)

    def paths(self) -> Paths:
        """The coefficients and total effects of a fit with `paths`. Its `plot()` is a diagram."""
        return Paths(self)

    def regression(self, response: str, predictors: str | Sequence[str]) -> Regression:
        """Of one trait on others, as the covariance between taxa implies it."""
        return regression(self, response, predictors)

    def along_tree(self, trait: str, clade: str | None = None) -> AlongTree:
        """A trait on the tree or the ranks, in all species or a taxon. Its `plot()` draws it."""
        return along_tree(self, trait, clade)

    @cached_property
    def stocks(self) -> Mapping[str, StockFit]:
        """Each stock's Beverton-Holt curve, by the stock's name."""
        return MappingProxyType({fit.stock: fit for fit in stock_fits(self)})

    def __repr__(self) -> str:
        heading = f"<otolith model of {len(self.taxonomy):,} taxa and {len(self.traits)} traits>"
        return "\n".join([heading, self.source, *(f"warning: {each}" for each in self.warnings)])

    def _repr_html_(self) -> str:
        return "<br>".join(map(escape, repr(self).splitlines()))


ModelSource = Model | str | os.PathLike[str] | None

BUNDLED_FILES = {
    "fishes": Path(__file__).with_name("default.otolith"),
    "invertebrates": Path(__file__).with_name("invertebrates.otolith"),
}


@cache
def _bundled(kind: str) -> Model:
    return Model(read_model(BUNDLED_FILES[kind]))


_ROUTER = Router(lambda: _bundled("fishes"), lambda: _bundled("invertebrates"))


def load(path: str | os.PathLike[str] | None = None) -> Model:
    """A saved model or, with no path, the bundled one of fishes. Loading runs no code from a file.

    "fishes" and "invertebrates" stand for the bundled models, unless a file has that name.
    """
    if path is None:
        return _bundled("fishes")
    is_bundled = str(path) in BUNDLED_FILES and not Path(path).is_file()
    return _bundled(str(path)) if is_bundled else Model(read_model(path))


def as_model(model: ModelSource) -> Model:
    return model if isinstance(model, Model) else load(model)


def model_for(name: str, model: ModelSource = None) -> Model:
    """The model that is given, or else the bundled one that has this name."""
    return _ROUTER.model_for(name) if model is None else as_model(model)


def model_of(prediction: Prediction, model: ModelSource = None) -> Model:
    """The model that is given, or else the bundled one for such an animal."""
    if model is None:
        return _bundled("invertebrates" if prediction.is_invertebrate else "fishes")
    return as_model(model)


def fish_model(name: str, model: ModelSource, use: str, instead: str = "") -> Model:
    """As `model_for`, for a `use` that holds only for fishes."""
    if (found := model_for(name, model)).length_types:
        raise InputError(
            f"{use} rests on fishes, and {found.resolve(name).taxon} is an invertebrate. "
            f"{instead or '`otolith predict` gives its growth and maturity'}"
        )
    return found


def predictor_for(names: Iterable[str], model: ModelSource = None, **options: Any) -> AnyPredictor:
    """For these names: from the model that is given, or else each from its own bundled one."""
    if model is None:
        return Predictors(_ROUTER, names, **options)
    return Predictor(as_model(model), **options)


def predict(name: str, *, model: ModelSource = None, **options: Any) -> Prediction:
    """The life history of a species or a higher taxon. The options are those of `Model.predict`."""
    return predictor_for([name], model, **options)(name)


def predict_many(
    names: Iterable[str], *, model: ModelSource = None, **options: Any
) -> pd.DataFrame:
    """A tidy table for many names, as from `Model.predict_many`."""
    names = [names] if isinstance(names, str) else list(names)
    return prediction_table(predictor_for(names, model, **options), names)
