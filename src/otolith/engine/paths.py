"""The path form of a covariance: Σ = (I − P)⁻¹ Γ Γᵀ (I − P)⁻ᵀ.

P holds the one-headed arrows. Γ is triangular, with a free place for each trait and for each
two-headed arrow.
"""

from typing import NamedTuple

import numpy as np

from otolith.engine.tree import Flags, Floats, Indices

_STABLE = 0.9  # the most that a start's effects may keep of their size on a way round a cycle
_FLAT = 1e-9  # of the greatest singular value


class Coefficients(NamedTuple):
    """For each arrow, P[target, source] = fixed + weight × parameters[parameter]."""

    target: Indices
    source: Indices
    parameter: Indices  # any, where the weight is zero
    weight: Floats
    fixed: Floats

    def changes(self, parameters: Floats, size: int) -> Floats:
        """What the parameters add to P. Takes a batch too."""
        matrix = np.zeros((*parameters.shape[:-1], size, size))
        matrix[..., self.target, self.source] = self.weight * parameters[..., self.parameter]
        return matrix

    def matrix(self, parameters: Floats, size: int) -> Floats:
        matrix = self.changes(parameters, size)
        matrix[..., self.target, self.source] += self.fixed
        return matrix

    def reach(self, parameters: Floats, size: int) -> Floats:
        """(I − P)⁻¹: the change in each trait, by all routes, for a unit step in each other."""
        return np.linalg.inv(np.eye(size) - self.matrix(parameters, size)).astype(float)

    @property
    def n_free(self) -> int:
        return len(np.unique(self.parameter[self.weight != 0]))


_NONE = np.zeros(0, dtype=np.int64)
NO_COEFFICIENTS = Coefficients(_NONE, _NONE, _NONE, np.zeros(0), np.zeros(0))


class PathForm(NamedTuple):
    coefficients: Coefficients  # whose parameters count from 0
    residual: Flags  # the free places of Γ
    order: Indices  # of the traits, in which Γ is lower-triangular


def triangular_order(joined: Flags) -> tuple[Indices, Indices]:
    """An order in which Γ Γᵀ is zero just where no two-headed arrow has `joined` two traits.

    In another order, two arrows from one trait would also make their other ends covary. Returns
    too the traits that no such order can place, which lie on a ring with no arrow across it.
    """
    linked = joined | np.eye(len(joined), dtype=bool)
    order, left = [], list(range(len(joined)))

    def can_go(trait: int) -> bool:
        neighbours = [other for other in left if linked[trait, other]]
        return bool(linked[np.ix_(neighbours, neighbours)].all())

    while (trait := next(filter(can_go, left), None)) is not None:
        order.append(trait)
        left.remove(trait)
    return np.array(order, dtype=np.int64), np.array(left, dtype=np.int64)


def path_form(coefficients: Coefficients, joined: Flags) -> PathForm:
    order, _ = triangular_order(joined)
    place = np.argsort(order)
    residual = (joined & (place[:, None] > place)) | np.eye(len(joined), dtype=bool)
    return PathForm(coefficients, residual, order)


def path_start(covariance: Floats, form: PathForm) -> tuple[Floats, Floats]:
    """Coefficients by least squares on each trait's causes, and a Γ for what they leave."""
    arrows, size = form.coefficients, len(covariance)
    count = max(arrows.n_free, 1)
    each = arrows.changes(np.eye(count), size)
    unexplained = np.eye(size) - arrows.matrix(np.zeros(count), size)
    weighted = (each @ covariance / np.diag(covariance)[:, None]).reshape(count, -1)
    normal = weighted @ each.reshape(count, -1).T
    values = np.linalg.lstsq(normal, weighted @ unexplained.ravel())[0].astype(float)
    values /= max(spectral_radius(arrows.matrix(values, size)) / _STABLE, 1)
    unexplained = np.eye(size) - arrows.matrix(values, size)
    left = unexplained @ covariance @ unexplained.T
    in_order, factor = np.ix_(form.order, form.order), np.zeros_like(left)
    factor[in_order] = np.linalg.cholesky(left[in_order] + 1e-6 * np.diag(np.diag(covariance)))
    kept = factor * form.residual
    scale = np.linalg.norm(factor, axis=1) / np.linalg.norm(kept, axis=1)
    return values[: arrows.n_free], kept * scale[:, None]


def spectral_radius(matrix: Floats) -> float:
    """Of P: below 1, effects die away as they go round its cycles."""
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def unidentified(form: PathForm) -> tuple[Flags, Flags]:
    """The arrows, and the places of Γ, that can change together and leave Σ as it is.

    The Jacobian of Σ has the same rank at almost every point, so a random one serves.
    """
    arrows, size, random = form.coefficients, len(form.order), np.random.default_rng(0)
    count, places = arrows.n_free, np.nonzero(form.residual)
    directions = np.eye(count + len(places[0]))
    gamma = np.eye(size) + form.residual * random.uniform(0.2, 0.6, (size, size))
    factor = arrows.reach(random.uniform(0.3, 0.7, len(directions)), size) @ gamma
    # Changes of Σ, between factors of I − P, which alter no rank.
    changes = arrows.changes(directions, size) @ factor
    changes[:, places[0], places[1]] += directions[:, count:]
    half = changes @ gamma.T
    jacobian = (half + half.mT).reshape(len(directions), -1)
    jacobian /= np.linalg.norm(jacobian, axis=1, keepdims=True)
    axes, values, _ = np.linalg.svd(jacobian, full_matrices=len(jacobian) > size * size)
    is_free = np.linalg.norm(axes[:, (values > _FLAT * values[0]).sum() :], axis=1) > 1e-6
    in_gamma = np.zeros_like(form.residual)
    in_gamma[places] = is_free[count:]
    return is_free[arrows.parameter] & (arrows.weight != 0), in_gamma
