"""A prediction for one taxon."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from otolith.errors import InputError
from otolith.estimate import Estimate, Summary
from otolith.predicting.at_age import rows_by_age
from otolith.predicting.cautions import NO_POPULATIONS, of_borrowing, of_results
from otolith.predicting.conditions import Condition, Stated, parse_condition
from otolith.predicting.derived import AT_MATURITY, OF_STOCKS, PRODUCTIVITY
from otolith.predicting.ensemble import ensemble
from otolith.predicting.gaussian import Gaussian
from otolith.predicting.joint import Joint
from otolith.predicting.length_ratios import Ratios
from otolith.predicting.levels import Levels
from otolith.predicting.outcomes import outcomes
from otolith.predicting.shape_scales import RATIOS
from otolith.reading.length_types import KINDS, length_name
from otolith.traits import DERIVED, Floats, spelling_key
from otolith.wording import counted

if TYPE_CHECKING:
    import pandas as pd

    from otolith.predicting.joint_prior import JointPrior


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Prediction(Estimate):
    """The joint distribution of a taxon's life history, and what stands behind it."""

    query: str
    taxon: str
    rank: str
    match: str
    lineage: Mapping[str, str]
    region: str | None = None
    sex: str | None = None
    n_studies: int  # of the taxon and all within it, the user's included
    n_stocks: int
    n_values: Mapping[str, int]  # per trait
    studies_by_rank: Mapping[str, int]  # along the lineage
    studies_by_region: Mapping[str, int]  # of a species, the most first
    source: str
    _asked: str | None  # the target, if one was named
    _levels: Levels
    _others: Mapping[tuple[str, str], Levels]  # by region and sex
    _given: tuple[Condition, ...] = ()
    _notes: tuple[str, ...]
    _classes_without_stocks: tuple[str, ...] = ()
    _records: pd.DataFrame | None = field(default=None)

    @property
    def target(self) -> str:
        """Given values describe one population, and not every model has that level."""
        if self._asked == "population":
            return "population" if self.has_populations else "study"
        return "study" if self._given else self._asked or "species"

    @property
    def length_type(self) -> str:
        """Of every length here, and of lw_a. For a fish it is "total", "fork" or "standard", and
        for an invertebrate its group's measure in full, such as "carapace width"."""
        return self._levels.length_type

    @property
    def is_invertebrate(self) -> bool:
        return self.length_type not in KINDS

    @property
    def length_ratios(self) -> Mapping[str, Summary]:
        """Fork and standard length over total length, where the model has them."""
        return {RATIOS[kind]: each.summary for kind, each in ratios_behind(self).items()}

    @property
    def conditions(self) -> tuple[str, ...]:
        return tuple(map(str, self._given))

    @cached_property
    def _conditioned(self) -> tuple[Joint, list[str]]:
        return self._levels.joint(self.target, self._given)

    @property
    def joint(self) -> Joint:
        return self._conditioned[0]

    def for_one_stock(self) -> Prediction:
        """The same for one population, as a prior has to be, unless a target was named."""
        return self if self._asked else replace(self, _asked="population")

    def recast(
        self, target: str, *, region: str | None = None, sex: str | None = None
    ) -> Prediction:
        """The same taxon and records with nothing given, and without the notes on its inputs.

        The region is its own or one with studies. Another region keeps this prediction's sex.
        """
        is_same = (region, sex) == (self.region, self.sex)
        levels = self._levels if is_same else self._others[region or "", sex or ""]
        return replace(
            self, region=region, sex=sex, _asked=target, _levels=levels, _given=(), _notes=()
        )

    @property
    def has_populations(self) -> bool:
        return "population" in self._levels.moments

    @property
    def sex_variances(self) -> Mapping[str, float]:
        """Of one study's female less male, about its species'. Empty if the model has no sexes."""
        return self._levels.sex_variances

    @property
    def title(self) -> str:
        return f"{self._subject[0].upper()}{self._subject[1:]} ({self._data})"

    @property
    def _subject(self) -> str:
        is_species = self.rank == "species"
        subject = (
            self.taxon if is_species or self.match == "group" else f"the {self.rank} {self.taxon}"
        )
        if self.target == "taxon" and not is_species:
            subject = f"the mean of {subject}"
        elif not is_species:
            subject = f"{'a' if self._records is not None else 'an unstudied'} species of {subject}"
        if self.region:
            subject += f" in {self.region}"
        elif self.target in ("population", "study"):
            subject = f"one population of {subject}"
        clauses = [
            self.sex and f"{self.sex}s",
            self.length_type != "total" and f"in {length_name(self.length_type)}",
            self._given and f"given {' and '.join(self.conditions)}",
            self.joint.selection != AT_MATURITY and f"fished from {self.joint.selection}",
            self.target == "study" and "as a study would measure it",
        ]
        return ", ".join([subject, *(str(clause) for clause in clauses if clause)])

    @property
    def _data(self) -> str:
        behind = f"{self.n_studies:,} {'study' if self.n_studies == 1 else 'studies'}"
        if not self.n_studies:
            rank = next((r for r, n in reversed(list(self.studies_by_rank.items())) if n), None)
            behind = "no studies" + (
                f"; {self.studies_by_rank[rank]:,} in its {rank}" if rank else ""
            )
        elif self.region:
            behind += f", {self.studies_by_region.get(self.region) or 'none'} from there"
        return behind + (f", {counted(self.n_stocks, 'stock')}" if self.n_stocks else "")

    @property
    def link(self) -> Gaussian:
        """The traits' mean and covariance on the link scale, as NumPy arrays."""
        return self.joint.link

    @property
    def mean(self) -> pd.Series:
        """On the link scale."""
        import pandas as pd

        return pd.Series(self.link.mean.copy(), self.link.names, name=self.taxon)

    @property
    def cov(self) -> pd.DataFrame:
        """On the link scale, parameter uncertainty included."""
        import pandas as pd

        return pd.DataFrame(self.link.cov.copy(), self.link.names, self.link.names)

    @property
    def records(self) -> pd.DataFrame | None:
        """The user's own studies of this taxon, in natural units and this length type."""
        return None if self._records is None else self._records.copy()

    @property
    def given_traits(self) -> list[str]:
        return [condition.trait.name for condition in self._given]

    @property
    def borrowed(self) -> tuple[str, ...]:
        """The quantities that come only from other classes' stocks, and are no use as priors."""
        if not self._classes_without_stocks:
            return ()
        given = set(self.given_traits)
        known = given | ({"tau2", "sigma_r"} if given & {"tau2", "sigma_r"} else set())
        if self.joint.from_litters or given.intersection(PRODUCTIVITY):
            known.update(PRODUCTIVITY)
        return tuple(n for n in OF_STOCKS if n in self.joint.quantities and n not in known)

    @cached_property
    def _results(self) -> tuple[dict[str, Summary], list[str]]:
        summarise_together([self])
        return self._results

    @cached_property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        borrowing = of_borrowing(
            self._classes_without_stocks, self.borrowed, self.joint.from_litters
        )
        fallback = [NO_POPULATIONS] * (self._asked == "population" != self.target)
        return (*self._notes, *fallback, *self._conditioned[1], *borrowing, *self._results[1])

    @property
    def traits(self) -> Mapping[str, Summary]:
        return MappingProxyType(self._results[0])

    def _draw(self, n: int, seed: int) -> Mapping[str, Floats]:
        return self.joint.natural(self.joint.draw(n, seed)[0])

    def at_age(self, ages: Iterable[float] | None = None) -> pd.DataFrame:
        """The median `length`, `weight`, `maturity` and `m` at each age, by default through life.

        Columns such as `m_lower` and `m_upper` bound the 95% intervals.
        """
        import pandas as pd

        return pd.DataFrame(rows_by_age(self.joint.values(["t0"]), ages))

    def joint_cov(self, *, natural: bool = False) -> pd.DataFrame:
        """The covariance of traits and derived quantities together, from the draws.

        Unless `natural`, traits are on their link scales and derived quantities are logged, except
        steepness, r and t0. The two ratios at fmsy are logits.
        """
        draws = self.sample(self.joint.count, self.joint.seed)
        if not natural:
            derived = (
                DERIVED[n] for n in draws if n in DERIVED and n not in ("r", *self.link.names)
            )
            for trait in (*self.link.traits, *derived):
                draws[trait.name] = trait.to_link(draws[trait.name])
        return draws.cov()

    def distribution(self, traits: Sequence[str] | None = None) -> JointPrior:
        """A joint NumPyro distribution in natural units, whose `traits` names its elements.

        It is of the traits and derived quantities named, or else of every trait not known exactly.
        """
        from otolith.predicting.joint_prior import joint_prior

        return joint_prior(self.joint, traits)

    def ensemble(self, traits: Sequence[str] | None = None) -> pd.DataFrame:
        """A few life histories in natural units, each with a positive `weight`.

        On the link scale they have the mean and covariance of the traits named, or else of all.
        """
        return ensemble(self.joint, traits)

    def given(self, **values: Stated) -> Prediction:
        """The prediction for one population, of which these values are known.

        Each is a number, a pair (value, SD), or text such as "55+-3", "550 mm" or the range
        "0.6..0.9". Derived quantities may be given too.
        """
        if not values:
            return self
        traits = self.joint.gaussian.traits
        conditions = [
            parse_condition(n, stated, traits, self.length_type) for n, stated in values.items()
        ]
        names = [*self.given_traits, *(condition.trait.name for condition in conditions)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{twice[0]} is given twice")
        doubts = []
        if (
            "tmax" in names
            and "longevity" in map(spelling_key, values)
            and "longevity" not in names
        ):
            doubts.append("The model has no longevity, so that was taken as tmax.")
        known = replace(self, _given=(*self._given, *conditions), _notes=(*self._notes, *doubts))
        _ = known.link  # conditions that cannot be met are refused here, and not at first use
        return known

    def to_dict(self) -> dict[str, Any]:
        link, common = self.link, super().to_dict()
        return {
            "query": self.query,
            "taxon": self.taxon,
            "rank": self.rank,
            "match": self.match,
            "lineage": dict(self.lineage),
            "target": self.target,
            "region": self.region,
            "sex": self.sex,
            "length_type": self.length_type,
            "length_ratios": {name: vars(each) for name, each in self.length_ratios.items()},
            "given": list(self.conditions),
            "fished_from": str(self.joint.selection),
            "n_studies": self.n_studies,
            "n_stocks": self.n_stocks,
            "studies_by_region": dict(self.studies_by_region),
            "traits": common["traits"],
            "link": {"traits": link.names, "mean": link.mean.tolist(), "cov": link.cov.tolist()},
            "warnings": common["warnings"],
        }


def ratios_behind(prediction: Prediction) -> Ratios:
    """Its `length_ratios` by kind of length, before the work of summarising them."""
    ratios = prediction._levels.ratios  # noqa: SLF001
    return {kind: ratios[kind] for kind in RATIOS if kind in ratios}


def summarise_together(predictions: Sequence[Prediction]) -> None:
    """Work out as arrays the summaries and warnings that each would work out when first asked."""
    waiting = [each for each in predictions if "_results" not in vars(each)]
    for position, (traits, values) in outcomes([each.joint for each in waiting]):
        each = waiting[position]
        warnings = of_results(each.taxon, traits, each.conditions, each.joint, values)
        vars(each)["_results"] = traits, warnings
