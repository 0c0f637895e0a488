"""A data set and its settings, in the engine's terms."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from otolith.engine import optimise
from otolith.engine.cells import Sums, group_records
from otolith.engine.evolution import slopes_of
from otolith.engine.laplace import spine_of
from otolith.engine.likelihood import Covariances
from otolith.engine.objective import Objective, Structure
from otolith.engine.optimise import Point, Watcher
from otolith.engine.parameters import Layout, covariance_stack, lay_out, stack_derivatives
from otolith.engine.runtime import tile_width
from otolith.engine.series import CLASSIC, Form, Series, pack_series, starting_latents
from otolith.engine.start import RoughCurvature, moment_covariances
from otolith.engine.threads import side_by_side
from otolith.engine.tree import Flags, Floats, Indices
from otolith.errors import InputError
from otolith.fitting.dataset import Dataset
from otolith.fitting.exact import LEAST_TIP
from otolith.fitting.paths import form_of
from otolith.fitting.populations import population_of, split_traits
from otolith.fitting.settings import Settings, factor_count
from otolith.model import Model
from otolith.traits import SPECIES_TRAITS, TRAITS, Trait

# A trait stated once for a species has no replicates to show its error, and its fitted variance
# could sink to zero. It keeps at least this share of its total variance: an SD of 3% of its spread.
# So does one whose replicates are all copies, which would leave the likelihood no maximum.
_STATED_ONCE_FLOOR = 1e-3
# The shrunk form of recruitment. Thorson's penalty pulls steepness down where ssb varies little.
# Without it, a wider prior for log beta leaves stocks with two modes, where the search stalls.
SHRUNK = Form(annual=False, log_beta_sd=3.0, flat_penalty=0.0)
# Of each latent. Estimated from a few dozen species, it follows noise or leaves no interval.
_SD_BETWEEN_TAXA = 0.5
# Laplace's approximation puts this SD of log surplus under 1, where exact integration gives 1.2.
_LEAST_SD_BETWEEN_STOCKS = 1.2
# Of the variance between stocks. All first guesses of rho are alike, and zero is slow to leave.
_LEAST_STOCK_START = 0.5
_POPULATION_SHARE = 0.3  # of the variance between studies, as a start
_OFF_ZERO = 0.01  # a variance of zero is a stationary point, which a refit could never leave
_BATCH_BYTES = 1 << 30
_REFIT_GAIN = 1e-3  # of log-likelihood: parameters are then within a twentieth of a standard error


def series_of(data: Dataset) -> Series | None:
    if data.stocks is None:
        return None
    stocks, years = data.stocks.stocks, data.stocks.series
    return pack_series(
        pd.Index(stocks["stock"]).get_indexer(pd.Index(years["stock"])),
        *(years[name].to_numpy() for name in ("year", "ssb", "recruits")),
        *(stocks[name].to_numpy() for name in ("m", "spr0")),
        form=SHRUNK if data.shrunk else CLASSIC,
    )


def connected_blocks(together: Flags) -> Indices:
    """For each trait, the first trait that a chain of shared studies links it to."""
    reach = together | np.eye(len(together), dtype=bool)
    for _ in range(len(together).bit_length()):
        reach = reach @ reach
    return reach.argmax(axis=1)


def _off_zero(parameters: Floats) -> Floats:
    return np.copysign(np.maximum(np.abs(parameters), _OFF_ZERO), parameters)


def _chunks(variants: Iterable[Sums], most: int) -> Iterator[tuple[list[Sums], int]]:
    """Each with the size of the first."""
    variants, width = iter(variants), 0
    while chunk := list(islice(variants, most)):
        width = width or len(chunk)
        yield chunk, width


class Problem:
    """Traits are centred and scaled here, and `covariances` and `log_likelihood` undo it.

    Methods that evaluate the objective must run inside `engine.runtime.scope`.
    """

    def __init__(
        self, data: Dataset, settings: Settings, device: str = "cpu", start: Model | None = None
    ) -> None:
        self.data, self.settings, self.device = data, settings, device
        same_settings = start is not None and start.info["settings"] == settings.as_keywords()
        searched = tuple(t for t in start.contents.traits if t.name != "longevity") if start else ()
        self.tree, self.evolution = data.tree, data.on_tree.evolution if data.on_tree else None
        self.is_warm = same_settings and searched == data.traits
        self.is_warm &= start is not None and ("tree" in start.info) == bool(data.on_tree)
        if settings.is_exact and data.stocks:
            raise InputError("the stocks of a species differ, so --study-factors cannot be none")
        if settings.is_exact and self.evolution:
            self.evolution = replace(self.evolution, least_tip=LEAST_TIP)
        # For the start and the rough curvature, a phylogeny counts as one rank.
        star = (np.zeros(self.tree.n_leaves, dtype=np.int64),)
        ranks = star if self.evolution else data.taxonomy.parents_by_level()
        self.series = series_of(data)
        latent = len(data.traits) - len(data.measured)
        self.centre = np.pad(np.nanmean(data.values, axis=0), (0, latent))
        self.scale = np.pad(np.nanstd(data.values, axis=0), (0, latent), constant_values=1)
        self.modes = starting_latents(self.series) if self.series else np.zeros((0, 4))

        rows, leaf = self._rows_with_stocks(), np.concatenate([data.leaf, data.stock_leaf])
        observed = ~np.isnan(rows)
        self.split = np.pad(split_traits(data), (0, latent))  # the traits that populations have
        self.together = observed.T.astype(float) @ observed > 0
        self._moments = moment_covariances(ranks, leaf, rows)
        self.layout, self.start = self._lay_out(*self._moments, refine=False)
        if start is not None:
            self._start_from_model(start)
        population = population_of(data) if self.split.any() else None
        if population is None:
            self._curvature = RoughCurvature(ranks, leaf, observed)
        else:
            of_row = np.append(population, population.max() + 1 + np.arange(len(data.stock_leaf)))
            parents = leaf[np.unique(of_row, return_index=True)[1]]
            self._curvature = RoughCurvature((*ranks, parents), of_row, observed)

        width, seen = tile_width(device), ~np.isnan(data.values)
        # Shrunk latents evolve apart, so no node of the records has to wait for the stocks.
        held_leaves = data.stock_leaf[:0] if data.shrunk else data.stock_leaf
        self.grouping = grouping = group_records(
            self.tree, data.leaf, seen, held_leaves, width, population, settings.is_exact
        )
        spine = None
        if self.series:
            held = None if data.shrunk else grouping.held
            spine = spine_of(self.tree, held, data.stock_leaf, self.series, width)
        self.structure = Structure(grouping.schedule, grouping.cells, spine)

    def curvature(self, parameters: Floats, both: Floats, slopes: Floats, layout: Layout) -> Floats:
        share = 1.0
        if self.evolution:
            variance = self.evolution.edges(layout.of_evolution(parameters))[0]
            share = float(np.median(variance[self.tree.leaves][self.data.leaf]))
        return self._curvature(parameters, both, slopes, layout, share or 1.0)

    def _rows_with_stocks(self) -> Floats:
        """For starting values and scaling, a stock counts as a study of its first guesses."""
        records = self.standardised(self.data.pooled)
        if self.series is None:
            return records
        guesses = self.modes[:, :-1] - self.modes[:, :-1].mean(axis=0)
        gaps = (
            np.full((len(records), guesses.shape[1]), np.nan),
            np.full((len(guesses), records.shape[1]), np.nan),
        )
        return np.block([[records, gaps[0]], [gaps[1], guesses]])

    def _lay_out(
        self,
        edges: Floats,
        study: Floats,
        refine: bool,
        evolution: Mapping[str, float] | None = None,
    ) -> tuple[Layout, Floats]:
        size, population = len(study), None
        if self.split.any():
            both = np.outer(self.split, self.split)
            population = _POPULATION_SHARE * study * both
            study = study * np.outer(*[np.where(self.split, np.sqrt(1 - _POPULATION_SHARE), 1)] * 2)
        stated_once = np.array([trait.name in SPECIES_TRAITS for trait in self.data.traits])
        stated_once[: len(self.data.measured)] |= self.data.is_copied
        # In the shrunk form each latent trait is a block of its own, with no loadings.
        alone = self.data.shrunk * (np.arange(size) >= len(self.data.measured))
        if not refine:
            study = study + np.diag(alone * np.maximum(_LEAST_STOCK_START - np.diag(study), 0))
        arrows, names = self.settings.paths, [trait.name for trait in self.data.traits]
        blocks, is_exact = connected_blocks(self.together & ~alone), self.settings.is_exact
        layout, start = lay_out(
            edges,
            study,
            population=population,
            paths=form_of(arrows, names[: size - alone.sum()], self.scale) if arrows else None,
            refine=refine,
            factors=factor_count(self.settings.factors, size),
            study_factors=factor_count(self.settings.study_factors, size),
            fixed_between_taxa=np.where(alone, _SD_BETWEEN_TAXA**2, 0.0),
            study_blocks=blocks[:0] if is_exact else blocks,
            study_floor=_STATED_ONCE_FLOOR * stated_once * (not is_exact),
        )
        own = self.evolution.start(evolution) if self.evolution else start[:0]
        return layout._replace(n_of_evolution=len(own)), np.append(start, own)

    def _start_from_model(self, model: Model) -> None:
        traits, arrays = list(model.contents.traits), model.arrays
        # Where m was tied to longevity, the file does not have its fitted covariances.
        is_tied = TRAITS["longevity"] in traits
        kept = [i for i, trait in enumerate(traits) if not (is_tied and trait.name == "m")]
        stack = np.concatenate([arrays["edges"], arrays["study"][None]])
        earlier = stack[:, kept][:, :, kept]
        self.start_from([traits[i] for i in kept], earlier, model.info.get("evolution"))

    def start_from(
        self, traits: Sequence[Trait], earlier: Floats, evolution: Mapping[str, float] | None = None
    ) -> None:
        """These traits start from an earlier fit's `covariances`, and the rest from moments."""
        if len(earlier) - 1 != (levels := self.layout.levels):
            earlier = np.array([*[earlier[:-1].sum(axis=0) / levels] * levels, earlier[-1]])
        ours = [i for i, trait in enumerate(self.data.traits) if trait in traits]
        theirs = [traits.index(self.data.traits[i]) for i in ours]
        stack = np.concatenate([self._moments[0], self._moments[1][None]])
        stack[:, ours] = stack[:, :, ours] = 0
        block = earlier[:, theirs][:, :, theirs] / np.outer(self.scale[ours], self.scale[ours])
        stack[np.ix_(range(len(stack)), ours, ours)] = block
        self.layout, self.start = self._lay_out(stack[:-1], stack[-1], True, evolution)

    def standardised(self, values: Floats) -> Floats:
        measured = values.shape[1]
        return (values - self.centre[:measured]) / self.scale[:measured]

    def sums(self, values: Floats | None = None, kept: Flags | None = None) -> Sums:
        """Of the data's own values or of others with the same gaps, and of all records or some."""
        values = self.data.pooled if values is None else values
        return self.grouping.sums(self.standardised(values), kept)

    @cached_property
    def objective(self) -> Objective:
        return Objective(self.layout, self.structure, [self.sums()], self.evolution)

    def point(self, parameters: Floats) -> Point:
        return Point(parameters[None], self.objective(parameters[None], self.modes[None]))

    def _in_link_units(self, stack: Floats) -> Floats:
        """A phylogeny's second matrix is what only its tips add: nothing, until m is tied."""
        stack = np.insert(stack, 1, 0, axis=-3) if self.evolution else stack
        return stack * np.outer(self.scale, self.scale)

    def stack(self, parameters: Floats) -> Floats:
        """The tree's matrices, the covariance of any populations, and that of studies."""
        return self._in_link_units(covariance_stack(parameters, self.layout))

    def stack_changes(self, parameters: Floats, directions: Floats) -> Floats:
        return self._in_link_units(stack_derivatives(parameters, self.layout, directions))

    def covariances(self, parameters: Floats) -> Floats:
        """The tree's matrices, and then all that lies between a species and a study of it."""
        return np.add.reduceat(self.stack(parameters), np.arange(self.tree.n_matrices + 1))

    def evolved(self, data: Dataset, parameters: Floats) -> Dataset:
        """Records on this tree, with its edges as these parameters of evolution make them."""
        if self.evolution is None:
            return data
        own = self.layout.of_evolution(parameters)
        return replace(data, evolved=self.evolution.tree_at(own))

    def estimates(self, parameters: Floats) -> dict[str, float]:
        """Of evolution."""
        if self.evolution is None:
            return {}
        values = self.evolution.estimates(self.layout.of_evolution(parameters))
        return dict(zip(self.evolution.names, values.tolist(), strict=True))

    def edge_changes(
        self, parameters: Floats, directions: Floats
    ) -> Callable[[slice | Indices], Floats] | None:
        """The changes in `Evolution.edges`, along a slice of `directions`."""
        if self.evolution is None or not self.evolution.names:
            return None
        slopes = slopes_of(self.evolution.edges, self.layout.of_evolution(parameters))
        return lambda rows: np.tensordot(self.layout.of_evolution(directions[rows]), slopes, 1)

    def for_new_stocks(self, study: Floats) -> Floats:
        """The covariance between studies that predictions use, given the fitted one."""
        study = study.copy()
        if self.data.shrunk:
            last = len(self.data.traits) - 1
            study[last, last] = max(study[last, last], _LEAST_SD_BETWEEN_STOCKS**2)
        return study

    @cached_property
    def _log_jacobian(self) -> float:
        """Each value is scaled, and so is the flat prior of each trait's root."""
        counts = (~np.isnan(self.data.values)).sum(axis=0) - 1
        return float(counts @ np.log(self.scale[: len(counts)]))

    def log_likelihood(self, point: Point) -> float:
        """In link units."""
        return float(point.at.log_likelihood[0]) - self._log_jacobian

    def evaluate_at(
        self, evolution: Floats, multipliers: Floats, study: Floats
    ) -> tuple[float, Floats]:
        """The log-likelihood and the stocks' modes at any covariances, given in link units."""
        scales = np.outer(self.scale, self.scale)
        parts = (evolution / scales, multipliers, study / scales)
        covariances = Covariances._make([*(part[None] for part in parts), None, None])
        value, _, _, modes, _ = self.objective.at_covariances(covariances, self.modes[None])
        return float(value[0]) - self._log_jacobian, modes[0]

    @property
    def batch_width(self) -> int:
        """How many variants are one computation. A batch would outgrow a CPU's cache."""
        entries = self.structure.order.parent.size * 4 + self.structure.cells.slot.size * 2
        most = max(1, _BATCH_BYTES // (8 * entries * (len(self.scale) + 1) ** 2))
        return 1 if self.device == "cpu" else most

    def refit(
        self,
        variants: Iterable[Sums],
        start: Floats,
        watch: Watcher,
        steps: int = 1000,
        gain: float = _REFIT_GAIN,
    ) -> Iterator[tuple[Floats, bool]]:
        """The parameters for each variant of the data, and whether its search settled.

        A CPU solves one variant on each core, and a GPU as many together as fit its memory.
        """
        start = _off_zero(start)

        def solve(batch: tuple[list[Sums], int]) -> list[tuple[Floats, bool]]:
            chunk, width = batch
            # A short last chunk is padded, so that it needs no compilation of its own.
            padded = chunk + chunk[-1:] * (width - len(chunk))
            objective = Objective(self.layout, self.structure, padded, self.evolution)
            parameters, modes = (np.repeat(x[None], width, axis=0) for x in (start, self.modes))
            point = Point(parameters, objective(parameters, modes))
            point, settled = optimise.descend(objective, point, self.curvature, steps, gain, watch)
            return list(zip(point.parameters[: len(chunk)], settled.tolist(), strict=False))

        threads = None if self.device == "cpu" else 1
        with side_by_side(solve, _chunks(variants, self.batch_width), threads) as solved:
            for chunk in solved:
                yield from chunk

    def refit_stocks(
        self, kept: Flags, start: Floats, modes: Floats, watch: Watcher, steps: int
    ) -> tuple[Point, bool]:
        """The same for all records and some of the stocks. With no steps, only the modes move."""
        spine = self.structure.spine
        assert spine is not None
        spine = spine._replace(series=spine.series._replace(weight=kept.astype(float)))
        structure = self.structure._replace(spine=spine)
        objective = Objective(self.layout, structure, [self.sums()], self.evolution)
        parameters = (_off_zero(start) if steps else start)[None]
        point = Point(parameters, objective(parameters, modes[None]))
        if not (found := bool(np.isfinite(point.at.value[0]))) or not steps:
            return point, found
        point, done = optimise.descend(objective, point, self.curvature, steps, _REFIT_GAIN, watch)
        return point, bool(done[0])
