"""Stock-recruit series as padded arrays, free of their units. Set-up, in NumPy."""

from typing import NamedTuple

import numpy as np

from otolith.engine.tree import Flags, Floats, Indices

# A stock's latents are log tau2, 2 atanh rho and log masps, which are traits, and then log beta.
LATENT_TRAITS = 3


class Series(NamedTuple):
    """One row a stock. Both logs are less the stock's mean log ssb, as is the latent log beta."""

    log_ssb: Floats
    log_replacement: Floats  # recruits × spr0
    present: Flags
    follows: Flags  # the year before is present too
    lifetime: Floats  # 1 / (1 − exp(−M)): spawning seasons in a life


def pack_series(
    stock: Indices, year: Indices, ssb: Floats, recruits: Floats, m: Floats, spr0: Floats
) -> Series:
    """Rows must be sorted by stock and then year. `m` and `spr0` have one entry a stock."""
    lengths = np.bincount(stock)
    present = np.arange(lengths.max()) < lengths[:, None]

    def padded(values: np.ndarray) -> np.ndarray:
        table = np.zeros(present.shape, dtype=values.dtype)
        table[present] = values
        return table

    centre = (np.bincount(stock, np.log(ssb)) / lengths)[stock]
    follows = (np.diff(stock, prepend=-1) == 0) & (np.diff(year, prepend=year[0]) == 1)
    return Series(
        log_ssb=padded(np.log(ssb) - centre),
        log_replacement=padded(np.log(recruits * spr0[stock]) - centre),
        present=present,
        follows=padded(follows),
        lifetime=-1 / np.expm1(-m),
    )


def starting_latents(series: Series) -> Floats:
    """A curve through the middle of each stock's data, half saturated there."""
    years = series.present.sum(axis=1)
    mean = series.log_replacement.sum(axis=1) / years
    spread = ((series.log_replacement - mean[:, None]) ** 2 * series.present).sum(axis=1) / years
    masps = np.maximum(2 * np.exp(mean) - 1, 1) / series.lifetime
    zeros = np.zeros(len(mean))
    return np.stack([np.log(spread + 0.01), zeros, np.log(masps), zeros], axis=1)
