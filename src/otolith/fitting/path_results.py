"""How traits bear on each other between taxa: a path model's results, and the errors of Σ."""

from typing import Any

import numpy as np

from otolith.engine.paths import spectral_radius
from otolith.engine.tree import Floats
from otolith.fitting.longevity import Tie
from otolith.fitting.problem import Problem

# The search's own ridge would cap the error of a slope, which collinear traits can make large.
_RIDGE = 1e-3
_STEP = 1e-6


def error_directions(hessian: Floats) -> Floats:
    """Rows whose outer products add up to the parameters' covariance."""
    bends, axes = np.linalg.eigh(hessian)
    return (axes / np.sqrt(np.abs(bends) + _RIDGE)).T


def covariance_errors(
    problem: Problem, parameters: Floats, hessian: Floats, tie: Tie | None
) -> np.ndarray:
    """Independent changes of one standard error each in the covariance between taxa, packed."""
    changes = problem.stack_changes(parameters, error_directions(hessian))
    total = changes[:, : problem.layout.levels].sum(axis=1)
    total = tie.inherited(total) if tie else total
    # The triangle has the same sums of products, in no more rows than the matrix has entries.
    return np.linalg.qr(total[:, *np.tril_indices(total.shape[-1])]).R.astype(np.float32)


def _coefficients(problem: Problem, parameters: Floats) -> Floats:
    """P, in link units."""
    scale = problem.scale
    return problem.layout.paths.matrix(parameters, len(scale)) * scale[:, None] / scale


def _quantities(problem: Problem, parameters: Floats) -> Floats:
    """P, the total effects, and the residuals' correlations with their SDs on the diagonal."""
    direct = _coefficients(problem, parameters)
    identity = np.eye(len(direct))
    rest = identity - direct
    residual = rest @ problem.stack(parameters)[: problem.layout.levels].sum(axis=0) @ rest.T
    sd = np.sqrt(np.diag(residual))
    spread = np.where(identity, sd, residual / np.outer(sd, sd))
    return np.array([direct, np.linalg.inv(rest) - identity, spread])


def path_results(problem: Problem, parameters: Floats, hessian: Floats) -> dict[str, Any]:
    """The entries of a model's `info`, with errors by the delta method."""
    if not (arrows := problem.settings.paths):
        return {}
    names = [trait.name for trait in problem.data.traits]
    estimate = _quantities(problem, parameters)
    slopes = [
        _quantities(problem, parameters + step) - _quantities(problem, parameters - step)
        for step in _STEP * np.eye(len(parameters))
    ]
    se = np.linalg.norm(np.tensordot(error_directions(hessian), slopes, 1), axis=0) / (2 * _STEP)

    def row(which: int, source: str, target: str) -> dict[str, Any]:
        at = which, names.index(target), names.index(source)
        return {"from": source, "to": target, "estimate": float(estimate[at]), "se": float(se[at])}

    directed = [(arrow.source, arrow.target) for arrow in arrows if not arrow.is_two_headed]
    reached = set(directed)
    for _ in range(len(names).bit_length()):
        reached |= {(a, d) for a, b in reached for c, d in reached if b == c}
    named = [name for name in names if any(name in (each.source, each.target) for each in arrows)]
    joined = [(each.source, each.target) for each in arrows if each.is_two_headed]
    return {
        "paths": [row(0, *ends) for ends in directed],
        "total_effects": [row(1, a, b) for b in named for a in named if (a, b) in reached],
        "residual_sds": [row(2, name, name) for name in named],
        "residual_correlations": [row(2, a, b) for a, b in joined if a != b],
    }


def path_caveats(problem: Problem, parameters: Floats) -> list[str]:
    caveats = []
    if (radius := spectral_radius(_coefficients(problem, parameters))) >= 1:
        caveats.append(
            f"effects grow as they go round a cycle of the paths (spectral radius {radius:.2f}), "
            "so the total effects are not sums over its routes"
        )
    has_m = any("m" in (arrow.source, arrow.target) for arrow in problem.settings.paths)
    if has_m and problem.data.longevity is not None:
        caveats.append(
            "the paths describe the studies' m. Predictions tie m to longevity instead, unless "
            "--traits leaves longevity out"
        )
    return caveats
