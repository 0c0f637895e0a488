"""What `fit` and `info` both say of a fit."""

from collections.abc import Iterator, Mapping
from typing import Any

from otolith.estimate import readable


def evolution_and_aic(info: Mapping[str, Any]) -> Iterator[str]:
    """A file from before these were saved has none of them."""
    if tree := info.get("tree"):
        yield f"Tree: {tree['name']}, with {tree['n_tips']:,} tips and height {tree['height']:.4g}"
        errors = {
            name: "at its bound" if se is None else f"standard error {readable(se)}"
            for name, se in info["evolution_se"].items()
        }
        parts = (f"{name} {readable(x)} ({errors[name]})" for name, x in info["evolution"].items())
        yield f"Evolution: {', '.join(parts) or 'Brownian motion'}"
    if "aic" in info:
        yield f"AIC: {info['aic']:.2f}, for {info['n_free']} parameters. {info['aic_compares']}"
