"""Bounds on input, far above real use, so that a wrong file or number fails at once."""

from numbers import Integral

from otolith.errors import InputError

MAX_FILE_BYTES = 1 << 30
MAX_UNPACKED_WORKBOOK_BYTES = 1 << 30
MAX_UNPACKED_MODEL_BYTES = 4 << 30
MAX_ROWS = 5_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 200_000_000
MAX_UNPACKED_PARQUET_BYTES = 4 << 30
MAX_TRAITS = 64
MAX_DRAWS = 1_000_000
MAX_NAME_LENGTH = 300


def check_draws(draws: int, seed: int = 0, least: int = 1) -> None:
    """Refuse a number of draws, or a seed, that cannot be used."""
    if not isinstance(draws, Integral) or not least <= draws <= MAX_DRAWS:
        raise InputError(
            f"draws must be a whole number from {least} to {MAX_DRAWS:,}, not {draws!r}"
        )
    if not isinstance(seed, Integral) or not 0 <= seed < 2**32:
        raise InputError(f"seed must be a whole number from 0 to {2**32 - 1}, not {seed!r}")
