"""NumPyro's No-U-Turn sampler in float64, compiled once for data of one shape, with diagnostics."""

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.infer import NUTS
from scipy.special import ndtri
from scipy.stats import rankdata

from otolith.engine.runtime import QUICK_TO_COMPILE, known_options
from otolith.limits import check_draws
from otolith.traits import Floats

MAX_R_HAT = 1.05
# Below the first, the ends of a 95% interval are noisy. Below the second, so is the median.
GOOD_EFFECTIVE_SIZE = 400
MIN_EFFECTIVE_SIZE = 100
MAX_DIVERGENT_SHARE = 0.01
MIN_DRAWS = 100
_LEAST_ROOM = 1000  # chains up to this length share one compilation


@dataclass(frozen=True)
class Diagnostics:
    """The worst R-hat and effective sample size of any parameter, and the divergent draws.

    Both are computed on ranks (Vehtari and others, 2021), so that heavy tails do not hide a fault.
    """

    r_hat: float
    effective_sample_size: float
    divergences: int
    chains: int
    draws: int

    @property
    def converged(self) -> bool:
        """Whether the draws can be used at all. They may still carry a warning."""
        return (
            self.r_hat <= MAX_R_HAT
            and self.effective_sample_size >= MIN_EFFECTIVE_SIZE
            and self.divergences <= MAX_DIVERGENT_SHARE * self.draws
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        found = []
        if not self.r_hat <= MAX_R_HAT:
            found.append(
                f"the chains disagree (R-hat {self.r_hat:.2f}, above {MAX_R_HAT}): "
                "do not use these estimates"
            )
        if not self.effective_sample_size >= GOOD_EFFECTIVE_SIZE:
            found.append(
                f"the effective sample size is {np.floor(self.effective_sample_size):.0f}, under "
                f"{GOOD_EFFECTIVE_SIZE}, so the intervals are noisy: ask for more draws"
            )
        if self.divergences:
            found.append(
                f"{self.divergences:,} of {self.draws:,} draws diverged, "
                "so the sampler may have missed part of the posterior"
            )
        return tuple(found)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"converged": self.converged}

    def __str__(self) -> str:
        return (
            f"R-hat {self.r_hat:.3f}, effective sample size {self.effective_sample_size:,.0f} "
            f"of {self.draws:,} draws, {self.divergences:,} divergent"
        )


@dataclass(frozen=True)
class Posterior:
    """Read-only draws of every sampled and deterministic site, one chain after another."""

    draws: Mapping[str, Floats]
    diagnostics: Diagnostics


class _Settings(NamedTuple):
    """All that a compiled chain depends on, apart from the shapes of the data."""

    model: Callable[..., None]
    static: tuple[tuple[str, Hashable], ...]
    warmup: int
    room: int  # for draws
    target_accept: float
    dense_mass: bool
    max_tree_depth: int


def sample_posterior(
    model: Callable[..., None],
    data: Any,
    *,
    static: Mapping[str, Hashable] | None = None,
    draws: int = 4000,
    seed: int = 0,
    chains: int = 4,
    warmup: int = 500,
    target_accept: float = 0.9,
    dense_mass: bool = False,
    max_tree_depth: int = 10,
    quick_compile: bool = False,
    starts: Mapping[str, Floats] | None = None,
    monitor: Sequence[str] | None = None,
) -> Posterior:
    """Sample the NumPyro model `model(data, **static)`.

    `data` is a pytree of NumPy arrays and numbers. The sampler is compiled again only when the
    model (a module-level function), `static`, a setting or a shape changes: pad and mask data to
    share one compilation. `draws` is the total, rounded up to a multiple of `chains`.
    `starts` holds each sampled site's unconstrained first values, one row a chain.
    `quick_compile` suits a model so small that compiling takes longer than sampling.
    `monitor` names the sites to diagnose, by default all of them.
    """
    check_draws(draws, seed, least=MIN_DRAWS)
    fixed = tuple(sorted((static or {}).items()))
    length = -(-draws // chains)
    room = max(length, _LEAST_ROOM)
    settings = _Settings(model, fixed, warmup, room, target_accept, dense_mass, max_tree_depth)
    seeds = np.random.SeedSequence(seed).generate_state(chains)

    def inputs(chain: int) -> tuple[Any, ...]:
        start = None if starts is None else {name: rows[chain] for name, rows in starts.items()}
        return seeds[chain], length, start, data

    with jax.enable_x64(True):
        compiled = _compile(_chain.lower(settings, *inputs(0)), quick_compile)

    def run(chain: int) -> Any:
        with jax.enable_x64(True):  # The scope belongs to a thread.
            return jax.device_get(compiled(*inputs(chain)))

    with ThreadPoolExecutor(min(chains, os.cpu_count() or 1)) as pool:
        finished = list(pool.map(run, range(chains)))
    sites, diverged = jax.tree.map(lambda *each: np.stack(each)[:, :length], *finished)
    diagnostics = diagnose([sites[name] for name in monitor or sites], int(diverged.sum()))
    joined = {name: np.concatenate(values) for name, values in sites.items()}
    for values in joined.values():
        values.flags.writeable = False
    return Posterior(MappingProxyType(joined), diagnostics)


def _compile(program: jax.stages.Lowered, quickly: bool) -> jax.stages.Compiled:
    is_quick = quickly and jax.default_backend() == "cpu"
    return program.compile(known_options(QUICK_TO_COMPILE) if is_quick else None)


@partial(jax.jit, static_argnums=0)
def _chain(
    settings: _Settings, seed: jax.Array, length: int, start: Any, data: Any
) -> tuple[Any, jax.Array]:
    """Warm-up and sampling as one program. NumPyro's own driver compiles again on every run."""
    kernel = NUTS(
        settings.model,
        target_accept_prob=settings.target_accept,
        dense_mass=settings.dense_mass,
        max_tree_depth=settings.max_tree_depth,
    )
    arguments = (data,), dict(settings.static)
    first = kernel.init(jax.random.key(seed), settings.warmup, start, *arguments)

    def step(i: jax.Array, so_far: tuple[Any, Any]) -> tuple[Any, Any]:
        state, path = kernel.sample(so_far[0], *arguments), so_far[1]
        at = jnp.maximum(i - settings.warmup, 0)
        return state, jax.tree.map(
            lambda kept, x: kept.at[at].set(x), path, (state.z, state.diverging)
        )

    blank = jax.tree.map(
        lambda x: jnp.broadcast_to(x, (settings.room, *x.shape)), (first.z, first.diverging)
    )
    _, (positions, diverged) = jax.lax.fori_loop(0, settings.warmup + length, step, (first, blank))
    return jax.lax.map(kernel.postprocess_fn(*arguments), positions), diverged


def diagnose(sites: Sequence[Floats], divergences: int) -> Diagnostics:
    """Diagnostics of arrays whose first two axes are chain and draw."""
    chains, length = sites[0].shape[:2]
    values = np.concatenate([site.reshape(chains, length, -1) for site in sites], axis=-1)
    # A site that never varies is a constant of the model, unless nothing moved at all.
    values = values[..., np.ptp(values, axis=(0, 1)) != 0]
    if values.size == 0 or not np.isfinite(values).all():
        return Diagnostics(np.inf, 0.0, divergences, chains, chains * length)
    bulk = _normal_scores(values)
    spread = _normal_scores(np.abs(values - np.median(values, axis=(0, 1))))
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat = np.nanmax([split_gelman_rubin(bulk), split_gelman_rubin(spread)])
        sizes = effective_sample_size(bulk)
    # Strongly antithetic chains can give a negative estimate. Stan caps the size in the same way.
    cap = chains * length * np.log10(chains * length)
    size = np.where(sizes < 0, cap, np.minimum(sizes, cap)).min()
    return Diagnostics(float(r_hat), float(size), divergences, chains, chains * length)


def _normal_scores(values: Floats) -> Floats:
    """Each draw's rank among all chains, as a normal quantile. Ties share their mean rank."""
    ranks = rankdata(values.reshape(-1, values.shape[-1]), axis=0)
    return ndtri((ranks - 0.5) / len(ranks)).reshape(values.shape)
