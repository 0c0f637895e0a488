"""The Laplace approximation to the joint likelihood of records and stock-recruit series.

A stock is one more study of its species, whose values of the last three traits are latent. Only the
spine, the few nodes above a stock, can feel it. So the rest of the tree is integrated once,
exactly, and over the measured traits alone. Newton's method then runs on the spine: with each stock
expanded to second order, one pass up and down is one Newton step for all latents together.
Where the latents evolve apart from the measured traits, the spine needs only those three.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from otolith.engine import likelihood
from otolith.engine.cells import Cells, Sums
from otolith.engine.edges import EdgeGradient, Frame
from otolith.engine.kernels import add_at
from otolith.engine.likelihood import Covariances, record_evidence
from otolith.engine.linalg import (
    Packed,
    Scalar,
    congruence,
    embed,
    pack,
    restrict,
    sweep,
    take,
    triangle,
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
    held_slot: Slots | None  # of each sink of the records' schedule, unless the latents are apart
    stock_slot: Slots  # of each stock's species
    series: Series


class _Solution(NamedTuple):
    value: Scalar
    moments: Packed
    edge_gradient: EdgeGradient
    study_gradient: Array  # of the latent traits' block
    step_moments: Sites  # second moments of (step, −1)


def spine_of(
    tree: Tree, held: Indices | None, stock_leaf: Indices, series: Series, width: int
) -> Spine:
    """`held` are the nodes that are the sinks of the records' schedule, after the root. It is None
    if the latent traits have no covariance with the measured ones."""
    species = tree.leaves.start + stock_leaf
    used = tree.at_or_above(species)
    kept = tree.forks(used, np.concatenate([species, species, *([] if held is None else [held])]))
    order, slot = schedule(Folding(tree, used, kept), species[:0], width)
    slots = slot.astype(np.uint32)
    held_slot = None if held is None else slots[np.append(ROOT, held)]
    return Spine(order, held_slot, slots[species], series)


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
    at_species, swept = restrict(swept.T, np.arange(n + 1, 2 * n + 2)), unpack(swept.T)

    to_traits = frame.from_state(frame.root[-n:])
    own = add_at(held, spine.stock_slot, congruence(to_traits.T, at_species))
    value, moments, edge_gradient = integrate(frame, spine.order, own)

    species = unpack(congruence(to_traits, take(moments, spine.stock_slot)))
    given_species = (-swept[:, :, n + 1 :]).at[:, n + 1 :].set(jnp.eye(n + 1))
    joint = given_species @ species @ given_species.mT
    joint = joint.at[:, : n + 1, : n + 1].add(-swept[:, : n + 1, : n + 1])
    excess = (joint[:, :n, :n] - jnp.eye(n)).sum(axis=0)
    inverse_root = jax.scipy.linalg.solve_triangular(study_root, jnp.eye(n), lower=True)
    return _Solution(
        value=value + 0.5 * (jnp.log(2 * jnp.pi) - log_det).sum(),
        moments=moments,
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


class _Turn(NamedTuple):
    search: _Search
    tilts: Array  # solved so far
    total: _Solution  # of those
    sites: Sites


def _newton_step(search: _Search, solution: _Solution) -> _Search:
    """Where the full Hessian is indefinite a pivot turns negative, and the step is tried again
    with more damping. Only an undamped step can end the search."""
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
    solve: Callable[[Latents, Sites], _Solution], series: Series, start: Latents
) -> tuple[_Solution, Latents, Sites]:
    """Find the mode. Returns the solution there, with moments that give the exact gradient.

    The value depends on the mode through the stocks' Hessians, with slope v. So the gradient has a
    further term, that of vᵀ mode. The Gaussian integral F is quadratic in the sites' shifts, with
    the mode as its slope, so F(0) + vᵀ mode = (4 F(v/2) − F(−v)) / 3 exactly, and F's gradient is
    at hand. The mode counts from the latents that were found, so it adds nothing to the value.

    One loop takes Newton's steps and then those two tilts, so that `solve` compiles only once.
    """
    shares, weights = jnp.array([0.5, -1.0]), jnp.array([4 / 3, -1 / 3])
    damped = np.diag(np.arange(LATENT_TRAITS + 2) <= LATENT_TRAITS)

    def take_turn(turn: _Turn) -> _Turn:
        search, tilts, total, _ = turn
        sites, bends = expand(search.latents, series)
        slope = 0.5 * (bends * search.covariance[:, None]).sum(axis=(2, 3))
        tilt = jnp.zeros_like(sites).at[:, -1, :-1].set(slope)
        change = jnp.where(search.found, shares[tilts] * (tilt + tilt.mT), 0)
        solution = solve(search.latents, sites + change + search.damping * damped)
        more = jax.tree.map(lambda so_far, part: so_far + weights[tilts] * part, total, solution)
        tilted = _Turn(search, tilts + 1, more, sites)
        stepped = _Turn(_newton_step(search, solution), tilts, total, sites)
        return jax.tree.map(partial(jnp.where, search.found), tilted, stepped)

    size, zero = (*start.shape, start.shape[1]), jnp.zeros((), int)
    search = _Search(start, jnp.zeros(size), jnp.zeros(()), zero, jnp.zeros((), bool))
    sites = jnp.zeros((len(start), *damped.shape))
    nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(solve, start, sites))
    search, tilts, solution, sites = jax.lax.while_loop(
        lambda turn: (turn.tilts < len(shares)) & (turn.search.steps <= MOST_NEWTON_STEPS),
        take_turn,
        _Turn(search, zero, nothing, sites),
    )
    value = jnp.where(tilts == len(shares), solution.value, jnp.nan)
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
    measured, is_apart = len(covariances.study) - LATENT_TRAITS, spine.held_slot is None
    leading, latent = (covariances.of_traits(x) for x in np.s_[:measured, measured:])
    frame = (latent if is_apart else covariances).frame
    held = jnp.zeros((spine.order.parent.size + 1, len(triangle(frame.size).row)))

    def on_spine(held: Packed) -> tuple[_Solution, Latents, Sites]:
        solve = partial(_solve, frame, jnp.linalg.cholesky(latent.study), spine, held)
        return _laplace(jax.jit(solve), spine.series, start)  # which traces it once

    if spine.held_slot is None:
        value, outer = likelihood.value_and_gradient(leading, order, cells, sums)
        solution, modes, sites = on_spine(held)
    else:
        # The root is triangular, so the measured traits have the same z with or without the others.
        block, places = np.s_[:measured, :measured], frame.places(measured)
        first = frame._replace(root=frame.root[block], inverse_root=frame.inverse_root[block])
        constant, evidence, pull_back = record_evidence(leading, first, order, cells, sums)
        at_sinks, messages, log_det = upward(first, order, evidence)
        held = add_at(held, spine.held_slot, embed(at_sinks, places, frame.size))
        solution, modes, sites = on_spine(held)
        of_sinks = restrict(take(solution.moments, spine.held_slot), places)
        value = constant - 0.5 * log_det
        outer = pull_back(*downward(first, order, messages, of_sinks))

    inner = solution.edge_gradient
    gradient = Covariances(
        jnp.pad(inner.evolution, (measured * is_apart, 0))
        + jnp.pad(outer.evolution, (0, LATENT_TRAITS)),
        inner.multipliers + outer.multipliers,
        jax.scipy.linalg.block_diag(outer.study, solution.study_gradient),
        # A stock is a population already, so `study` has all of the latent traits' variance.
        jax.tree.map(lambda part: jnp.pad(part, (0, LATENT_TRAITS)), outer.population),
        jax.tree.map(jnp.add, inner.alpha, outer.alpha),
    )
    return value + solution.value, gradient, modes, sites
