"""Holding a path model to the traits of a fit, and putting it in the engine's terms."""

from collections.abc import Sequence

import numpy as np

from otolith.engine.paths import Coefficients, PathForm, path_form, triangular_order, unidentified
from otolith.engine.tree import Flags, Floats
from otolith.errors import InputError
from otolith.fitting.dataset import Dataset
from otolith.reading.arrows import Arrow, Arrows, refuse_lines
from otolith.traits import (
    DERIVED,
    RECRUITMENT_TRAITS,
    SHAPE_TRAITS,
    TRAITS,
    find_trait,
    named_among,
)
from otolith.wording import listed, quoted


def checked_paths(arrows: Arrows, data: Dataset) -> tuple[tuple[Arrow, ...], list[str]]:
    """The arrows in the traits' own names, and notes. Refuses a model that cannot be fitted."""
    names = [trait.name for trait in (data.measured if data.shrunk else data.traits)]
    checked: list[Arrow] = []
    faults = []
    for arrow in arrows.all:
        try:
            source, target = (_trait(name, names, data) for name in (arrow.source, arrow.target))
            arrow = arrow._replace(source=source, target=target)
            _check_arrow(arrow, checked, names)
            checked.append(arrow)
        except InputError as error:
            faults.append((arrow.line, str(error)))
    refuse_lines(arrows.label, faults)
    _check_identified(arrows.label, checked, names)
    notes = list(arrows.notes)
    named = {name for arrow in checked for name in (arrow.source, arrow.target)}
    if alone := [name for name in names if name not in named]:
        notes.append(
            f"{arrows.label}: no arrow names {listed(alone, 'or')}. Such a trait evolves on its "
            "own, and so the other traits hardly help to predict it"
        )
    return tuple(checked), notes


def _trait(name: str, names: Sequence[str], data: Dataset) -> str:
    trait = find_trait(name)
    is_tied = trait is TRAITS["longevity"] and data.longevity is not None
    if (found := named_among(name, names)) and not is_tied:
        return found
    why = "is not a trait of this fit"
    if is_tied:
        why = "is built on tmax after the fit, so name tmax"
    elif trait and trait.name in RECRUITMENT_TRAITS:
        why = "can be in a path only in `fit`, with stocks and --recruitment-form classic"
    elif trait and trait.name in (*SHAPE_TRAITS, "fecundity"):
        why = "is fitted apart. To put it in a path, rename its column and give it a --link"
    elif trait and trait.name in DERIVED:
        why = "is computed from other traits after the fit"
    raise InputError(f"{quoted(name)} {why}. A path can name {listed(names, 'or')}")


def _check_arrow(arrow: Arrow, earlier: Sequence[Arrow], names: Sequence[str]) -> None:
    if arrow.source == arrow.target and not arrow.is_two_headed:
        raise InputError(f"{arrow.shown} makes a trait its own cause")
    if arrow.is_two_headed and arrow.fixed is not None:
        raise InputError(f"{arrow.shown} is fixed, and only a one-headed arrow can be")
    if arrow.name in names:
        raise InputError(
            f"what follows a comma names the coefficient, and {arrow.name} is a trait. "
            "Give each arrow a line of its own"
        )
    for other in earlier:
        ends = [(other.source, other.target), *[(other.target, other.source)] * other.is_two_headed]
        if other.is_two_headed == arrow.is_two_headed and (arrow.source, arrow.target) in ends:
            raise InputError(f"{arrow.shown} repeats line {other.line}")
        if arrow.name and arrow.name == other.name and (arrow.is_two_headed or other.is_two_headed):
            raise InputError(
                f"the name {quoted(arrow.name)} is also on line {other.line}, and only "
                "one-headed arrows can share a coefficient"
            )


def _check_identified(label: str, arrows: Sequence[Arrow], names: list[str]) -> None:
    def refuse(these: Sequence[Arrow], cause: str) -> None:
        if these:
            lines = listed(str(arrow.line) for arrow in sorted(these))
            shown = listed(arrow.shown for arrow in sorted(these))
            place = f"line{'s' * (len(these) > 1)} {lines}"
            raise InputError(f"{label}, {place}: {cause.format(shown)}")

    directed = [arrow for arrow in arrows if not arrow.is_two_headed]
    pairs = {
        arrow: (names.index(arrow.source), names.index(arrow.target))
        for arrow in arrows
        if arrow.is_two_headed and arrow.source != arrow.target
    }
    ring = set(triangular_order(_joined(arrows, names))[1].tolist())
    refuse(
        [arrow for arrow, ends in pairs.items() if ring.issuperset(ends)],
        "{} hold a ring of four or more traits with no two-headed arrow across it, which "
        "otolith cannot fit. Add such an arrow, or remove one",
    )
    try:
        of_directed, in_gamma = unidentified(form_of(arrows, names, np.ones(len(names))))
    except np.linalg.LinAlgError:
        fixed = [arrow for arrow in directed if arrow.fixed is not None]
        refuse(fixed, "the fixed values of {} make a cycle that has no solution")
        raise
    refuse(
        [arrow for arrow, is_free in zip(directed, of_directed, strict=True) if is_free]
        + [arrow for arrow, ends in pairs.items() if (in_gamma | in_gamma.T)[ends]],
        "the path model is not identified, since no data could tell apart the coefficients of {}. "
        "Remove one of these arrows, or add a cause of just one of their traits",
    )


def _joined(arrows: Sequence[Arrow], names: Sequence[str]) -> Flags:
    joined = np.zeros((len(names), len(names)), dtype=bool)
    for arrow in arrows:
        joined[names.index(arrow.source), names.index(arrow.target)] |= arrow.is_two_headed
    return joined | joined.T


def form_of(arrows: Sequence[Arrow], names: Sequence[str], scale: Floats) -> PathForm:
    """For traits that were divided by `scale`. Fixed and shared values hold in link units."""
    directed = [arrow for arrow in arrows if not arrow.is_two_headed]
    source = np.array([names.index(arrow.source) for arrow in directed], dtype=np.int64)
    target = np.array([names.index(arrow.target) for arrow in directed], dtype=np.int64)
    ratio = scale[source] / scale[target]
    parameter, weight, fixed = np.zeros_like(source), np.zeros_like(ratio), np.zeros_like(ratio)
    groups: dict[str | int, tuple[int, float]] = {}
    for i, arrow in enumerate(directed):
        if arrow.fixed is None:
            parameter[i], first = groups.setdefault(arrow.name or i, (len(groups), ratio[i]))
            weight[i] = ratio[i] / first
        else:
            fixed[i] = arrow.fixed * ratio[i]
    return path_form(Coefficients(target, source, parameter, weight, fixed), _joined(arrows, names))
