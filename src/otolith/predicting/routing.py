"""Finding which model has a name, the fishes' or the invertebrates', and answering from it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from otolith.errors import InputError, OnlyOthersError, UnknownNameError
from otolith.predicting.prediction import Prediction
from otolith.predicting.predictor import Predictor
from otolith.store.saved_model import SavedModel
from otolith.taxonomy.invertebrates import SHARED_GENERA, is_invertebrate
from otolith.taxonomy.labels import uninverted
from otolith.taxonomy.names import AmbiguousNameError, Match
from otolith.taxonomy.parse import name_key
from otolith.taxonomy.suggest import MAX_SUGGESTIONS, near, slips_to_nearest
from otolith.taxonomy.uncovered import NotCoveredError, described
from otolith.wording import did_you_mean

AnyModel = TypeVar("AnyModel", bound=SavedModel)


@dataclass(frozen=True)
class Router(Generic[AnyModel]):
    """Each model is opened when it is needed, and a fish's name never needs the invertebrates'."""

    fishes: Callable[[], AnyModel]
    invertebrates: Callable[[], AnyModel]

    def model_for(self, name: str) -> AnyModel:
        """Raises UnknownNameError, with suggestions from whichever model comes nearer."""
        fish = _tried(self.fishes(), name)
        key = name_key(name) if isinstance(name, str) else ""
        genus = key.partition(" ")[0].capitalize()
        if isinstance(fish, Match):
            is_sure = (fish.rank, fish.kind) == ("species", "exact")
            return self.fishes() if is_sure or genus not in SHARED_GENERA else self._shared(fish)
        other = _tried(self.invertebrates(), name)
        is_known = any(map(is_invertebrate, (key, uninverted(key))))
        if isinstance(other, Match):
            # A slip of one letter turns the perch's genus into a mussel's.
            if other.kind == "genus" and (alike := self._fishes_spelt_like(other.lacking)):
                problem = f'"{name}" is no known species of the invertebrate genus {other.taxon}.'
                raise UnknownNameError(problem + did_you_mean(alike), alike)
            if other.kind == "exact" or not isinstance(fish, AmbiguousNameError):
                return self.invertebrates()
            raise fish
        if isinstance(fish, AmbiguousNameError) or self._fishes_spelt_like(key):
            raise other if is_known else fish
        if is_known or isinstance(other, AmbiguousNameError | NotCoveredError):
            raise other
        if fish.suggestions and other.suggestions:
            nearest = partial(slips_to_nearest, key)
            raise other if nearest(other.suggestions) < nearest(fish.suggestions) else fish
        raise other if other.suggestions else fish

    def _fishes_spelt_like(self, binomial: str) -> list[str]:
        """Those with this epithet, in a genus that is nearly this one."""
        genus, _, epithet = binomial.partition(" ")
        same = [name for name in self.fishes().names() if name.endswith(f" {epithet}")]
        return [same[i] for i in near(genus, [name.split()[0].lower() for name in same])]

    def _shared(self, fish: Match) -> AnyModel:
        """For a name that a fish goes by, whose genus is also that of something else."""
        genus = name_key(fish.query).partition(" ")[0].capitalize()
        other = _tried(self.invertebrates(), fish.query)
        if isinstance(other, Match) and (other.rank, other.kind) == ("species", "exact"):
            return self.invertebrates()
        if fish.rank == "species" or (fish.kind == "exact" and not isinstance(other, Match)):
            return self.fishes()
        kin = [n for n in self.fishes().names() if n.startswith(f"{genus} ")][:MAX_SUGGESTIONS]
        second = f"{described(SHARED_GENERA[genus])}, which is not covered"
        if isinstance(other, Match):
            second = f"invertebrates in {_family(self.invertebrates(), other)}"
        raise AmbiguousNameError(
            f'"{fish.query}" is ambiguous: {genus} is a genus of fishes in '
            f"{_family(self.fishes(), fish)}, and also of {second}. Name a species, or choose "
            f"with --model fishes{' or --model invertebrates' * isinstance(other, Match)}.",
            kin,
        )

    def is_outside(self, model: AnyModel, name: str) -> bool:
        """Whether the other model has this name."""
        try:
            return self.model_for(name) is not model
        except UnknownNameError:
            return False


def _tried(model: SavedModel, name: str) -> Match | UnknownNameError:
    try:
        return model.resolve(name)
    except UnknownNameError as error:
        return error


def _family(model: SavedModel, match: Match) -> str:
    return model.taxonomy.lineage(match.nodes[0])["family"]


class Predictors:
    """A `Predictor` for each model that the names need.

    Options that suit neither model are refused at once. Those that suit just one, as a fork length
    does, fail the other's names alone.
    """

    def __init__(self, router: Router[Any], names: Iterable[str], **options: Any) -> None:
        self._router = router
        self._routes = {name: self._route(name) for name in dict.fromkeys(names)}
        models = [each for each in self._routes.values() if isinstance(each, SavedModel)]
        models = list(dict.fromkeys(models)) or [router.fishes()]
        if len(models) > 1 and options.get("records") is not None:
            from otolith.reading.source import kept_for_rereading

            options["records"] = kept_for_rereading(options["records"])
        self._predictors = {each: self._predictor(each, options, len(models)) for each in models}
        if not any(isinstance(each, Predictor) for each in self._predictors.values()):
            raise next(each for each in self._predictors.values() if isinstance(each, InputError))

    def _route(self, name: str) -> SavedModel | UnknownNameError:
        try:
            model: SavedModel = self._router.model_for(name)
        except UnknownNameError as error:
            return error.with_traceback(None)
        return model

    def _predictor(
        self, model: SavedModel, options: dict[str, Any], count: int
    ) -> Predictor | InputError:
        try:
            try:
                return Predictor(
                    model, is_of_others=partial(self._router.is_outside, model), **options
                )
            except OnlyOthersError:
                if count == 1:
                    raise
                return Predictor(model, **{k: v for k, v in options.items() if k != "records"})
        except InputError as error:
            return error

    def check_batch(self, names: int) -> None:
        for each in self._predictors.values():
            if isinstance(each, Predictor):
                each.check_batch(names)

    def __call__(self, name: str) -> Prediction:
        """For one of the names that it was made for."""
        route = self._routes[name]
        found = route if isinstance(route, InputError) else self._predictors[route]
        if isinstance(found, InputError):
            raise found.with_traceback(None)
        return found(name)


AnyPredictor = Predictor | Predictors
