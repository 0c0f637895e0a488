"""The Laplace approximation to the joint likelihood of records and stock-recruit series.

A stock is one more study of its species, whose values of the last three traits are latent. Only the
spine, the few nodes above a stock, can feel it. So the rest of the tree is integrated once,
exactly, and over the measured traits alone. Newton's method then runs on the spine: with each stock
expanded to second order, one pass up and down is one Newton step for all latents together.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from otolith.engine.cells import Cells, Sums
from otolith.engine.edges import EdgeGradient, Frame
from otolith.engine.likelihood import Covariances, record_evidence
from otolith.engine.linalg import (
    Packed,
    Scalar,
    add_at,
    embed,
    pack,
    restrict,
    sum_into,
    sweep,
    take,
    unpack,
)
from otolith.engine.passes import downward, integrate, upward
from otolith.engine.schedule import Folding, Schedule, Slots, schedule
from otolith.engine.series import LATENT_TRAITS, Series
from otolith.engine.stocks import Latents, Sites, expand
from otolith.engine.tree import ROOT, Indices, Tree

MOST_NEWTON_STEPS = 100
LONGEST_STEP = 1.0  # on the link scale, where a stock's expansion is still a fair guide
LAST_STEP = 1e-6  # convergence is quadratic, so this leaves an error near 1e-12
LEAST_DAMPING = 0.01


class Spine(NamedTuple):
    order: Schedule
    held_slot: Slots  # of each sink of the records' schedule
    stock_slot: Slots  # of each stock's species
    series: Series


class _Solution(NamedTuple):
    value: Scalar
    held_moments: Packed
    edge_gradient: EdgeGradient
    study_gradient: Array  # of the latent traits' block
    step_moments: Sites  # second moments of (step, −1)


def spine_of(tree: Tree, held: Indices, stock_leaf: Indices, series: Series, width: int) -> Spine:
    """`held` are the nodes that are the sinks of the records' schedule, after the root."""
    kept = np.isin(np.arange(len(tree)), held)
    order, slot = schedule(Folding(tree, tree.at_or_above(held), kept), held[:0], width)
    slots = slot.astype(np.uint32)
    return Spine(order, slots[np.append(ROOT, held)], slots[tree.leaves][stock_leaf], series)


def _solve(
    frame: Frame, study_root: Array, spine: Spine, held: Packed, latents: Latents, sites: Sites
) -> _Solution:
    """Integrate the spine and the stocks, with `sites` standing in for the stocks' likelihoods."""
    n = LATENT_TRAITS
    # (step, −1) = basis (e, step in log beta, x, −1): the latent traits are x + study_root e.
    basis = jnp.zeros((n + 2, 2 * n + 2)).at[:n, :n].set(study_root)
    basis = basis.at[n, n].set(1).at[:n, n + 1 : -1].set(jnp.eye(n)).at[-1, -1].set(1)
    basis = jnp.broadcast_to(basis, (len(sites), *basis.shape)).at[:, :n, -1].set(latents[:, :n])
    prior = jnp.diag(jnp.arange(2 * n + 2) < n)
    swept, log_det = sweep(pack(basis.mT @ sites @ basis + prior).T, n + 1)
    swept = unpack(swept.T)

    to_traits = frame.from_state(frame.root[-n:])
    own = add_at(held, spine.stock_slot, pack(to_traits.T @ swept[:, n + 1 :, n + 1 :] @ to_traits))
    value, moments, edge_gradient = integrate(frame, spine.order, own)

    species = to_traits @ unpack(take(moments, spine.stock_slot)) @ to_traits.T
    given_species = (-swept[:, :, n + 1 :]).at[:, n + 1 :].set(jnp.eye(n + 1))
    joint = given_species @ species @ given_species.mT
    joint = joint.at[:, : n + 1, : n + 1].add(-swept[:, : n + 1, : n + 1])
    excess = (joint[:, :n, :n] - jnp.eye(n)).sum(axis=0)
    inverse_root = jax.scipy.linalg.solve_triangular(study_root, jnp.eye(n), lower=True)
    return _Solution(
        value=value + 0.5 * (jnp.log(2 * jnp.pi) - log_det).sum(),
        held_moments=take(moments, spine.held_slot),
        edge_gradient=edge_gradient,
        study_gradient=0.5 * inverse_root.T @ excess @ inverse_root,
        step_moments=basis @ joint @ basis.mT,
    )


class _Search(NamedTuple):
    latents: Latents
    covariance: Array
    damping: Scalar
    steps: Array
    found: Array


def _newton_step(solve: partial[_Solution], series: Series, search: _Search) -> _Search:
    """Where the full Hessian is indefinite a pivot turns negative, and the step is tried again
    with more damping. Only an undamped step can end the search."""
    damper = search.damping * jnp.diag(jnp.arange(LATENT_TRAITS + 2) <= LATENT_TRAITS)
    solution = solve(search.latents, expand(search.latents, series) + damper)
    step = -solution.step_moments[:, -1, :-1]
    length = jnp.abs(step).max(axis=1, keepdims=True)
    usable = jnp.isfinite(solution.value + length.max())
    shortened = step / jnp.maximum(1, length / LONGEST_STEP)
    eased = jnp.where(search.damping > LEAST_DAMPING, search.damping / 4, 0.0)
    return _Search(
        latents=jnp.where(usable, search.latents + shortened, search.latents),
        covariance=solution.step_moments[:, :-1, :-1] - step[:, :, None] * step[:, None],
        damping=jnp.where(usable, eased, jnp.maximum(10 * search.damping, 10 * LEAST_DAMPING)),
        steps=search.steps + 1,
        found=usable & (search.damping == 0) & (length.max() < LAST_STEP),
    )


def _laplace(
    solve: partial[_Solution], series: Series, start: Latents
) -> tuple[_Solution, Latents, Sites]:
    """Find the mode. Returns the solution there, with moments that give the exact gradient.

    The value depends on the mode through the stocks' Hessians, with slope v. So the gradient has a
    further term, that of vᵀ mode. The Gaussian integral F is quadratic in the sites' shifts, with
    the mode as its slope, so vᵀ mode = ½ F(+v) − ½ F(−v) exactly, and F's gradient is at hand.
    """
    covariance = jnp.zeros((*start.shape, start.shape[1]))
    search = jax.lax.while_loop(
        lambda search: ~search.found & (search.steps < MOST_NEWTON_STEPS),
        partial(_newton_step, solve, series),
        _Search(start, covariance, jnp.zeros(()), jnp.zeros((), int), jnp.zeros((), bool)),
    )
    sites, pull_back = jax.vjp(lambda latents: expand(latents, series), search.latents)
    (slope,) = pull_back(jnp.pad(-0.5 * search.covariance, ((0, 0), (0, 1), (0, 1))))
    tilt = jnp.zeros_like(sites).at[:, -1, :-1].set(slope).at[:, :-1, -1].set(slope)
    tilted = jax.lax.map(
        lambda sign: solve(search.latents, sites + sign * tilt), jnp.array([0.0, 1.0, -1.0])
    )
    solution = jax.tree.map(lambda each: each[0] + 0.5 * (each[1] - each[2]), tilted)
    value = jnp.where(search.found, tilted.value[0], jnp.nan)
    return solution._replace(value=value), search.latents, sites


def value_and_gradient(
    covariances: Covariances,
    order: Schedule,
    cells: Cells,
    sums: Sums,
    spine: Spine,
    start: Latents,
) -> tuple[Scalar, Covariances, Latents, Sites]:
    """The log-likelihood, its gradient, and the stocks' modes with their expansions there.

    The value is NaN if Newton's method finds no mode from `start`.
    """
    evolution, multipliers, study, population, alpha = covariances
    measured = len(study) - LATENT_TRAITS
    frame = covariances.frame
    # The root is triangular, so the measured traits have the same z with or without the others.
    block = np.s_[:measured, :measured]
    outer_frame = Frame(frame.root[block], frame.inverse_root[block], multipliers, alpha)
    between = None if population is None else population[block]
    leading = Covariances(evolution[block], multipliers, study[block], between, alpha)
    constant, evidence, pull_back = record_evidence(leading, outer_frame, order, cells, sums)
    at_sinks, messages, log_det = upward(outer_frame, order, evidence)

    embedded = embed(at_sinks, frame.places(measured), frame.size)
    held = sum_into(spine.order.parent.size + 1, spine.held_slot, embedded)
    study_root = jnp.linalg.cholesky(study[measured:, measured:])
    solution, modes, sites = _laplace(
        partial(_solve, frame, study_root, spine, held), spine.series, start
    )

    held_moments = restrict(solution.held_moments, frame.places(measured))
    outer_gradient = pull_back(*downward(outer_frame, order, messages, held_moments))
    gradient = Covariances(
        solution.edge_gradient.evolution + jnp.pad(outer_gradient.evolution, (0, LATENT_TRAITS)),
        solution.edge_gradient.multipliers + outer_gradient.multipliers,
        jax.scipy.linalg.block_diag(outer_gradient.study, solution.study_gradient),
        # A stock is a population already, so `study` has all of the latent traits' variance.
        jax.tree.map(lambda part: jnp.pad(part, (0, LATENT_TRAITS)), outer_gradient.population),
        jax.tree.map(jnp.add, solution.edge_gradient.alpha, outer_gradient.alpha),
    )
    return constant - 0.5 * log_det + solution.value, gradient, modes, sites
