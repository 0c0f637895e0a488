"""Summaries of traits and derived quantities, for many distributions as arrays.

What is normal on its link scale is summarised exactly. The rest is computed on a lattice, unless
its distribution may have a jump or a spike, which only plain draws are sure to show.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from otolith.biology.equilibrium import MOST_F_OVER_M
from otolith.biology.litters import masps_from_litters
from otolith.estimate import Summary, summarise
from otolith.predicting import lattice
from otolith.predicting.derived import AT_MATURITY, OF_LITTERS, Draws, derive
from otolith.predicting.gaussian import summarise_normals
from otolith.predicting.joint import Joint
from otolith.traits import LINKS, Floats

# The traits that quantities follow from. The lattice is most even in its first dimensions, so the
# traits that matter most come first, and a quantity with causes of its own has them to itself.
_OF_LIFE = ("masps", "m", "tmat", "k", "t0", "k_t0", "lw_b", "lmat", "linf")
_APART = {
    "sigma_r": ("tau2", "rho"),
    "t0": ("k_t0", "k", "tmat", "lmat", "linf"),
    "lw_a": ("lw_b", "winf", "linf"),
}
_LEAST_SD = 1e-3  # of a trait given those before it, for single precision to show its spread
_MOST_AT_BOUND = 0.004  # share of the points, too few to reach those that give an interval's end


class Outcome(NamedTuple):
    traits: dict[str, Summary]
    values: Draws  # equally likely life histories, with their reference points


def outcomes(joints: Sequence[Joint]) -> Iterator[tuple[int, Outcome]]:
    """Each joint's position and outcome, which does not depend on the other joints."""
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for position, joint in enumerate(joints):
        rules = joint.count, joint.seed, joint.selection, joint.from_litters, joint.annual
        links = tuple([(each.name, each.link, each.unit) for each in joint.quantities.values()])
        alike[*rules, links, len(joint.gaussian.mean), joint.by_drawing].append(position)
    for positions in alike.values():
        yield from zip(positions, _of_alike([joints[each] for each in positions]), strict=True)


def _of_alike(joints: list[Joint]) -> Iterator[Outcome]:
    first = joints[0]
    means = np.array([joint.gaussian.mean for joint in joints])
    covs = np.array([joint.gaussian.cov for joint in joints])
    exact = {} if first.by_drawing else _normal(first, means, covs)
    rest = [name for name in first.quantities if name not in exact]
    found: list[Outcome | None] = [None] * len(joints)
    if not (first.by_drawing or first.annual or first.count > lattice.MOST_DRAWS):
        found = _on_lattice(first, rest, means, covs)
    for row, joint in enumerate(joints):
        traits, values = found[row] or _from_draws(joint, rest)
        yield Outcome({n: traits.get(n) or exact[n][row] for n in first.quantities}, values)


def _normal(joint: Joint, means: Floats, covs: Floats) -> dict[str, list[Summary]]:
    """The traits themselves, and the ratios of two."""
    found = {}
    for name, trait in joint.quantities.items():
        if (weights := joint.weights(trait)) is not None:
            terms = [(at, weight) for at, weight in enumerate(weights.tolist()) if weight]
            mean = sum(weight * means[:, at] for at, weight in terms)
            variance = sum(a * b * covs[:, i, j] for i, a in terms for j, b in terms)
            found[name] = summarise_normals(trait, mean, variance)
    return found


def _from_draws(joint: Joint, names: list[str]) -> Outcome:
    values, quantities = joint.values(), joint.quantities
    return Outcome({n: summarise(values[n], quantities[n].unit) for n in names}, values)


def _on_lattice(
    joint: Joint, names: list[str], means: Floats, covs: Floats
) -> list[Outcome | None]:
    """For each row of the moments, with this joint's rules. None where the lattice will not do."""
    of_life = ["fecundity" if n == "masps" and joint.from_litters else n for n in _OF_LIFE]
    groups = [(of_life, [name for name in names if name not in _APART])]
    groups += [(list(_APART[name]), [name]) for name in names if name in _APART]
    modelled = joint.gaussian.names
    columns = [[modelled.index(n) for n in causes if n in modelled] for causes, _ in groups]
    roots = [_roots(covs[:, at][:, :, at]) for at in columns]
    free = np.flatnonzero(np.all([np.isfinite(each).all(axis=(1, 2)) for each in roots], axis=0))
    found: list[Outcome | None] = [None] * len(means)
    if not len(free):
        return found
    with np.errstate(all="ignore"):  # whatever overflows single precision is left to plain draws
        values = [
            _values(joint, at, means[free][:, at], root[free], wanted)
            for at, root, (_, wanted) in zip(columns, roots, groups, strict=True)
        ]
        summaries = {
            name: lattice.summarise_rows(each[name], joint.quantities[name].unit)
            for each, (_, wanted) in zip(values, groups, strict=True)
            for name in wanted
        }
    life, is_smooth = values[0], np.ones(len(free), dtype=bool)
    for name in {"fmsy", "f40"}.intersection(names):
        is_smooth &= (life[name] >= MOST_F_OVER_M * life["m"]).mean(axis=1) <= _MOST_AT_BOUND
    for each in summaries.values():
        is_smooth &= np.isfinite([summary.sd for summary in each])
    for row in np.flatnonzero(is_smooth):
        traits = {name: each[row] for name, each in summaries.items()}
        found[free[row]] = Outcome(traits, {name: each[row] for name, each in life.items()})
    return found


def _roots(covs: Floats) -> Floats:
    """Cholesky's factors, with NaN in any where a trait is all but fixed by those before it."""
    rest, roots = covs.copy(), np.zeros_like(covs)
    for at in range(covs.shape[1]):
        variance = rest[:, at, at, None]
        column = rest[:, at:, at] / np.sqrt(np.where(variance > _LEAST_SD**2, variance, np.nan))
        roots[:, at:, at] = column
        rest[:, at:, at:] -= column[:, :, None] * column[:, None]
    return roots


def _values(
    joint: Joint, columns: list[int], means: Floats, roots: Floats, names: list[str]
) -> dict[str, Floats]:
    """Those traits and the named quantities in natural units, by distribution and point."""
    is_selected = joint.selection != AT_MATURITY
    kind = np.float64 if is_selected else np.float32
    size = lattice.size_for(joint.count, is_rough=is_selected or joint.from_litters)
    points = lattice.points(size, joint.seed)[: len(columns)]
    links = means.astype(kind)[:, :, None] + roots.astype(kind) @ points.astype(kind)
    traits = [joint.gaussian.traits[at] for at in columns]
    values = {t.name: LINKS[t.link].inverse(links[:, at].ravel()) for at, t in enumerate(traits)}
    if "masps" in names:
        masps = masps_from_litters(*(values[name].astype(float) for name in OF_LITTERS))
        values["masps"] = masps.astype(kind)
    values |= derive(values, names, joint.selection)
    return {name: each.reshape(len(means), -1) for name, each in values.items()}
