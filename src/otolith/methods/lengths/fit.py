"""From a table of lengths to a posterior for each population in it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from otolith.errors import InputError
from otolith.estimate import INTERVAL
from otolith.limits import check_draws, checked_number
from otolith.methods.lengths.bins import Bins, check_width
from otolith.methods.lengths.checks import Doubt, assumptions, doubts, verdict
from otolith.methods.lengths.known_size import size_doubts, unchecked
from otolith.methods.lengths.populations import Population, read_populations
from otolith.methods.lengths.posterior import Sampled, sample_population
from otolith.methods.lengths.priors import USUAL_CV, USUAL_CV_SD, make_prior
from otolith.methods.lengths.problem import padded_size
from otolith.methods.lengths.results import Failure, LengthFit, LengthFits
from otolith.methods.sampling import MIN_DRAWS
from otolith.model import ModelSource, as_model, fish_model
from otolith.predicting.length_ratios import conversion
from otolith.reading.table import ReadOptions, Source

if TYPE_CHECKING:
    from otolith.predicting.prediction import Prediction

_METHOD = "the model of unfished lengths"


def fit_lengths(
    source: Source,
    *,
    bins: float | str | None = None,
    by: str | Sequence[str] | None = None,
    populations: str | Sequence[str] = (),
    cv: float | None = None,
    cv_sd: float | None = None,
    paper: bool = False,
    species: str | None = None,
    prior: Prediction | str | bool = False,
    length_type: str = "total",
    model: ModelSource = None,
    draws: int = 4000,
    seed: int = 0,
    options: ReadOptions | None = None,
    progress: Callable[[str], None] | None = None,
) -> LengthFits:
    """Estimate M/K, linf, l50, l95 and overdispersion for each unfished population in a table.

    `source` is a path or a DataFrame, of single fish or of counts by class, long or
    wide. `bins` is a width in cm or "rls", where it should not be worked out from the lengths.
    `by` names the columns that tell populations apart, and `populations` those to fit.

    The coefficient of variation of length at age is estimated, and so is the share of fish whose
    length is overestimated. `cv` alone fixes the first. With `cv_sd`, the two are the median and
    SD of its prior. `paper` fits the model of Kurniawan and others: no overestimates, and a CV of
    0.1 unless `cv` or `cv_sd` is given.

    `prior` takes M/K and linf's joint prior from the hierarchical `model`: a name, a prediction,
    or True for each population's `species` column. linf is checked against the known size of
    `species`, or else of the species in that column, or else of the prior's taxon.

    `length_type` is that of the results, and of lengths that name none. A file of another type is
    fitted as it stands, and its results are converted if its species is known.

    A population that cannot be fitted is listed in the result's `failures`. If none can be, that
    is an `InputError`.
    """
    check_draws(draws, seed, least=MIN_DRAWS)
    if cv_sd is None:
        cv_sd = USUAL_CV_SD if cv is None and not paper else 0.0
    if cv is None:
        cv = USUAL_CV
    checked_number("cv, a proportion,", cv, 0.02, 0.3)
    checked_number("cv_sd", cv_sd, 0, cv)
    found, notes = read_populations(
        source,
        by=[by] if isinstance(by, str) else by,
        select=[populations] if isinstance(populations, str) else populations,
        bins=check_width(bins),
        options=options,
        length_type=length_type,
    )
    listed = {each.species for each in found if each.bins}
    measured = found[0].length_type
    predict = _predictor(prior, model, listed, measured)
    check_size = _sizer(prior, model, listed, species, measured)
    size = padded_size(max((len(each.bins.counts) for each in found if each.bins), default=0))

    def fit(population: Population) -> LengthFit:
        if (binned := population.bins) is None:
            raise InputError(population.error)
        prediction = predict(population.species)
        beliefs = make_prior(binned, cv, cv_sd, prediction, paper=paper)
        sampled = sample_population(binned, beliefs, size=size, draws=draws, seed=seed, paper=paper)
        raised = [
            *check_size(population.species, float(np.median(sampled.draws["linf"]))),
            *doubts(binned, beliefs, sampled),
        ]
        warnings = (
            *assumptions(cv, cv_sd),
            *notes,
            *binned.warnings,
            *(f"prior: {text}" for text in (prediction.warnings if prediction else ())),
            *(doubt.warning for doubt in raised),
            *sampled.diagnostics.warnings,
        )
        fitted = LengthFit(
            population=population.name,
            n_fish=binned.fish,
            lengths_read=population.lengths_read,
            binning=binned.description,
            assumed_cv=None if cv_sd else float(cv),
            prior=f"prediction for {prediction.taxon}" if prediction else "weak",
            diagnostics=sampled.diagnostics,
            warnings=warnings,
            verdict=verdict(raised, sampled.diagnostics.converged),
            _draws={name: each for name, each in sampled.draws.items() if cv_sd or name != "cv"},
            _bins=_bin_table(binned, sampled),
            length_type=measured,
        )
        name = species or population.species or (prediction.taxon if prediction else "")
        return (
            fitted
            if measured == length_type
            else in_type_asked(fitted, length_type, name, model, seed)
        )

    outcomes: list[LengthFit | Failure] = []
    for number, population in enumerate(found, 1):
        if progress:
            progress(f"fitting {population.name} ({number} of {len(found)})")
        try:
            outcomes.append(fit(population))
        except InputError as error:
            outcomes.append(Failure(population.name, str(error)))
    fits = LengthFits(tuple(outcomes))
    if not len(fits):
        reasons = [f"cannot fit {name}: {why}" for name, why in fits.failures.items()]
        more = [f"and {len(reasons) - 5:,} more"] * (len(reasons) > 5)
        raise InputError("\n".join([*reasons[:5], *more, *notes]))
    return fits


def in_type_asked(fit: LengthFit, kind: str, name: str, model: ModelSource, seed: int) -> LengthFit:
    try:
        return fit.converted(kind, conversion(as_model(model), name, fit.length_type, kind), seed)
    except InputError as error:
        why = f"they cannot be converted ({error})" if name else "no species is named"
        kept = f"the results are {fit.length_type} lengths, as in the file, since {why}"
        return replace(fit, warnings=(kept, *fit.warnings))


def _predictor(
    prior: Prediction | str | bool, model: ModelSource, species: set[str], length_type: str
) -> Callable[[str], Prediction | None]:
    """A function from a population's species to the prediction that is its prior."""
    if prior is False or prior is None:
        return lambda _: None
    if prior is True and species == {""}:
        raise InputError("a prior for each species needs a column species in the table")
    if prior is not True and len(species - {""}) > 1:
        raise InputError(
            "one prior was given for a table of several species: "
            "choose one's populations, or take the prior by species"
        )
    if not isinstance(prior, str | bool):
        if prior.is_invertebrate:
            raise InputError(f"{_METHOD} rests on fishes, and {prior.taxon} is an invertebrate")
        if prior.length_type != length_type:
            raise InputError(
                f"the prior is in {prior.length_type} length and the table in {length_type} "
                f'length. Predict with length_type="{length_type}"'
            )
        return lambda _: prior
    chosen = partial(fish_model, model=None if model is None else as_model(model), use=_METHOD)
    # A surveyed population differs from its species' mean as a study does.
    predict = cache(lambda n: chosen(n).predict(n, target="study", length_type=length_type))
    if prior is True:
        return predict
    prediction = predict(prior)
    return lambda _: prediction


def _sizer(
    prior: Prediction | str | bool,
    model: ModelSource,
    species: set[str],
    name: str | None,
    length_type: str,
) -> Callable[[str, float], list[Doubt]]:
    """A function from a population's species and linf to the doubts that its known size raises."""
    if name is not None and len(species - {""}) > 1:
        raise InputError("one species was named for a table of several: choose one's populations")
    if model is not None and not prior and name is None and species == {""}:
        raise InputError("a model is used only for the prior or a species' size: name a taxon")
    # A bad model or a mistyped name stops the run before any sampling.
    chosen = partial(fish_model, model=None if model is None else as_model(model), use=_METHOD)
    predict = cache(lambda each: chosen(each).predict(each, length_type=length_type))
    if name is not None:
        predict(name)

    def check(listed: str, linf: float) -> list[Doubt]:
        known = name or listed or prior
        if not known or known is True:
            return []
        try:
            return list(size_doubts(linf, predict(known) if isinstance(known, str) else known))
        except InputError as error:
            return [unchecked(error)]

    return check


def _bin_table(bins: Bins, sampled: Sampled) -> pd.DataFrame:
    low, high = np.quantile(sampled.replicates, INTERVAL, axis=0)
    return pd.DataFrame(
        {
            "lower": bins.edges[:-1],
            "upper": bins.edges[1:],
            "count": bins.counts.astype(int),
            "expected": bins.fish * sampled.shares.mean(axis=0),
            "expected_lower": low,
            "expected_upper": high,
        }
    )
