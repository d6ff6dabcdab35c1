"""Checks of the arguments that many functions take. Each error names the argument and its value."""

import math
from numbers import Real
from typing import Any

import numpy as np

Seed = int | np.random.SeedSequence | np.random.Generator | None


def is_whole_number(value: Any) -> bool:
    """Tell Python's and NumPy's integers from everything else, booleans included."""
    return isinstance(value, (int, np.integer)) and not isinstance(value, bool)


def checked_flag(name: str, value: Any) -> bool:
    """Return ``value`` if it is True or False."""
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def checked_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return a whole number of at least ``minimum``, which may be written as ``1e7``."""
    number = _unwrapped(value)
    is_number = isinstance(number, Real)
    if not is_number or isinstance(number, bool) or not minimum <= number < math.inf or number % 1:
        raise (ValueError if is_number else TypeError)(
            f"{name} must be a whole number of at least {minimum}, got {value!r}."
        )
    return int(number)


def checked_real(name: str, value: Any) -> float:
    """Return one finite real number."""
    number = _unwrapped(value)
    if isinstance(number, bool) or not isinstance(number, Real):
        raise TypeError(f"{name} must be one real number, got {value!r}.")
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {value!r}.")
    return float(number)


def checked_seed(seed: Any) -> Seed:
    """Return ``seed`` if NumPy's generators can start from it."""
    if seed is None or isinstance(seed, (np.random.SeedSequence, np.random.Generator)):
        return seed
    if is_whole_number(seed) and seed >= 0:
        return int(seed)
    raise (ValueError if is_whole_number(seed) else TypeError)(
        "seed must be a non-negative int, a numpy SeedSequence, a numpy Generator or None, "
        f"got {seed!r}."
    )


def as_int_seed(seed: Seed) -> int:
    """Return a seed that can be written down, so that the twirls can be drawn again."""
    return seed if isinstance(seed, int) else int(np.random.default_rng(seed).integers(2**53))


def _unwrapped(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value
