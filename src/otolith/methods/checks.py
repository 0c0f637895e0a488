"""Checks of the single numbers that a user gives to a method."""

from numbers import Real

from otolith.errors import InputError


def checked_number(name: str, value: object, least: float, most: float, unit: str = "") -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        span = f"{least:g} to {most:,g} {unit}".strip()
        raise InputError(f"{name} must be a number from {span}, not {value!r}")
    return float(value)
