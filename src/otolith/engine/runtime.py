"""The scope that JAX works in: float64, on one device, with compiled code kept on disk."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax

from otolith.errors import InputError

# Nodes per tile. A CPU wants a tile that stays in its cache, and a GPU few and wide kernels.
_TILE_WIDTHS = {"cpu": 64, "gpu": 4096}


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
    with jax.enable_x64(True), jax.default_device(chosen):
        yield
