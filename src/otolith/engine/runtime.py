"""The scope that JAX works in, which is float64 on one device, and its compiler's options."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import jax
from threadpoolctl import threadpool_limits

from otolith.errors import InputError

# Nodes per tile. A CPU wants a tile that stays in its cache, and a GPU few and wide kernels.
_TILE_WIDTHS = {"cpu": 64, "gpu": 4096}
# These halve the compiling, and cost nothing on arrays that fit the cache.
QUICK_TO_COMPILE = {"xla_backend_optimization_level": 1, "xla_cpu_use_fusion_emitters": False}


def known_options(options: Mapping[str, object]) -> dict[str, Any]:
    """Those of the CPU's compiler that this JAX has. They change between its versions."""
    if _are_known(*options.items()):
        return dict(options)
    return dict(filter(_are_known, options.items()))


@cache
def _are_known(*options: tuple[str, Any]) -> bool:
    try:
        with jax.default_device(jax.devices("cpu")[0]):
            jax.jit(lambda x: x).lower(0.0).compile(dict(options))
    except jax.errors.JaxRuntimeError:
        return False
    return True


def tile_width(device: str) -> int:
    return _TILE_WIDTHS[device]


@contextmanager
def scope(device: str = "cpu") -> Iterator[None]:
    """Settings hold inside the block only. A device that is not there is an error."""
    if device not in _TILE_WIDTHS:
        raise InputError(f"the device must be cpu or gpu, not {device!r}")
    try:
        chosen = jax.devices(device)[0]
    except RuntimeError:
        raise InputError(
            f"JAX finds no {device.upper()}. With an NVIDIA card, install otolith's cuda extra "
            '(pip install ".[cuda]" in the checkout); otherwise use --device cpu'
        ) from None
    # The matrices are small, and BLAS's idle threads would spin on the cores that the fit uses.
    with jax.enable_x64(True), jax.default_device(chosen), threadpool_limits(1, "blas"):
        yield
