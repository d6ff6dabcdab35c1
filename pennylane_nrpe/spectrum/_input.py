"""The checks of arrays that users give."""

import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import from_quadratures, to_quadratures

_TWO_QUADRATURES = "Give two quadratures as x + 1j * y."
_EARLIEST_DATE = 1e9  # from here on, whole numbers are the seconds of a clock, and no repetitions
_LARGEST = 1e50  # the fit takes ratios of squares, which must not overflow


def checked_arrays(depths: Any, values: Any, errors: Any, shots: Any) -> tuple[np.ndarray, ...]:
    """Return the first three without masked depths. Other masked values become NaN."""
    if errors is not None and shots is not None:
        raise ValueError("errors and shots both say how precise the values are. Give only one.")
    errors = 0.0 if errors is None else errors
    is_hidden = np.ma.getmaskarray(depths) if np.ma.isMaskedArray(depths) else False
    depths = _finite_depths(np.ma.filled(depths, 0) if np.ma.isMaskedArray(depths) else depths)
    values, errors = (
        np.ma.array(as_numbers(name, data), mask=np.ma.isMaskedArray(data) and data.mask)
        for name, data in (("values", values), ("errors", errors))
    )
    _check_shapes(len(depths), values.shape, errors.shape)
    shape = values.shape
    values = values.reshape(len(depths), -1)
    errors = (errors[:, None] if errors.shape == depths.shape else errors) + np.zeros(values.shape)
    is_kept = ~(values.mask | np.ma.getmaskarray(errors) | np.reshape(is_hidden, (-1, 1)))
    if not is_kept.any(axis=0).all():
        raise ValueError("Every point of a signal is masked. Unmask some, or leave it out.")
    values, errors = _with_one_type(*(np.where(is_kept, a.data, 0) for a in (values, errors)))
    if shots is not None:
        errors = _errors_from_shots(values.reshape(shape), shots, is_kept.reshape(shape)).reshape(
            values.shape
        )
    rows = is_kept.any(axis=1)
    return as_axis(depths[rows]), *(
        np.where(is_kept, a, np.nan).reshape(shape)[rows] for a in (values, errors)
    )


def _check_shapes(count: int, values: tuple[int, ...], errors: tuple[int, ...]) -> None:
    if len(values) not in (1, 2) or values[0] != count or 0 in values:
        raise ValueError(
            f"depths and values must have the same length; got {count} depths and values of shape "
            f"{values}. Several signals must have the shape (depths, signals). {_TWO_QUADRATURES}"
        )
    if errors not in ((), (count,), values, values[1:], (count, 1), (1, *values[1:])):
        raise ValueError(
            "errors must be one number, one for each depth or signal, or have the same length "
            f"and shape as values, {values}; got shape {errors}."
        )


def _with_one_type(values: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return both as real arrays, or both as complex ones."""
    require_finite("values", values)
    require_finite("errors", errors)
    for name, array in (("values", values), ("errors", errors)):
        _require_usual_size(name, array)
    if (lowest := to_quadratures(errors).min()) < 0:
        raise ValueError(
            f"errors are standard errors and cannot be negative; got {lowest}. {_TWO_QUADRATURES}"
        )
    if not values.imag.any() and not errors.imag.any():
        # Counting imaginary parts that nobody measured would shrink the error bars.
        return values.real, errors.real
    if not np.iscomplexobj(values):
        raise ValueError("errors is complex but values is real; give real errors.")
    return values, errors if np.iscomplexobj(errors) else errors * (1 + 1j)


def _require_usual_size(name: str, array: np.ndarray) -> None:
    largest = np.abs(to_quadratures(array)).max()
    if largest and not 1 / _LARGEST <= largest <= _LARGEST:
        raise ValueError(
            f"The largest of the {name} is {largest:.3g}, but the fit needs it between "
            f"{1 / _LARGEST:g} and {_LARGEST:g}. Express the {name} in another unit."
        )


def _errors_from_shots(values: np.ndarray, shots: Any, is_kept: np.ndarray) -> np.ndarray:
    """The standard errors of means of outcomes ±1."""
    counts = as_numbers("shots", shots)
    allowed = ((), values.shape[:1], values.shape)
    fits = counts.shape in allowed
    if fits:  # a point that is masked may have had no shots
        counts = np.where(is_kept.T, counts.T, 1).T
    if not fits or not np.all(is_nearly_whole(counts) & (counts.real > 0.5)):
        raise ValueError(
            "shots must be a whole number from 1 up, or one such number for each depth or each "
            f"value; got {reprlib.repr(shots)} for values of shape {values.shape}."
        )
    means = to_quadratures(values)
    if (largest := np.abs(means).max()) > 1 + 1e-6:
        raise ValueError(
            f"With shots, the values must be means of outcomes +1 and -1; got {largest:g}. Give "
            "errors in place of shots."
        )
    counts = counts.real[..., None]
    # One made-up shot, split between the outcomes, keeps unanimous shots from being certain.
    shrunk = np.where(np.abs(means) < 1 - 1e-6, means, counts / (counts + 1))
    return from_quadratures(np.sqrt((1 - shrunk**2) / counts))


def require_finite(name: str, array: np.ndarray) -> None:
    """Raise an error that points at the first NaN or infinity."""
    bad = np.argwhere(~np.isfinite(np.atleast_1d(array)))
    if len(bad):
        raise ValueError(
            f"{name} holds NaN or infinity, first at position {bad[0][0]} ({len(bad)} in all). "
            "Leave those points out: gaps in the depths are fine."
        )


def as_numbers(name: str, data: ArrayLike) -> np.ndarray:
    """A float or complex array, with NaN for what is masked or missing."""
    try:
        array = np.asarray(data)
        if array.dtype.kind == "O":  # a pandas column of mixed types, or a list with None
            array = array.astype(complex)
            array = array if np.nan_to_num(array.imag).any() else array.real
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must be numbers; got an array of type {array.dtype}.")
    array = array.astype(complex if array.dtype.kind == "c" else float)
    return np.where(data.mask, np.nan, array) if isinstance(data, np.ma.MaskedArray) else array


def is_nearly_whole(numbers: ArrayLike) -> np.ndarray:
    """Whether each is an integer but for rounding, as of times in single precision over a step."""
    # The floor is for times that were counted from a late start.
    tolerance = np.clip(2e-6 * np.abs(numbers), 1e-3, 0.05)
    return np.abs(numbers - np.round(np.real(numbers))) <= tolerance


def as_axis(data: ArrayLike) -> np.ndarray:
    """Integers for numbers that count repetitions, and floats for any other real axis."""
    points = _finite_depths(data)
    whole = np.round(points)
    # Times of microseconds, given in seconds, are all nearly 0.
    are_apart = np.ptp(whole) > 0 or np.ptp(points) == 0
    if is_nearly_whole(points).all() and 0 <= whole.min() < _EARLIEST_DATE and are_apart:
        return as_depths(points)
    _require_usual_size("depths", points)
    return points


def as_depths(data: ArrayLike) -> np.ndarray:
    depths = _finite_depths(data)
    whole = np.round(depths)
    if whole.max() > 2**53:
        raise ValueError(f"depths must be at most 2**53; got {whole.max():.3g}.")
    bad = ~is_nearly_whole(depths) | (whole < 0)
    if bad.any():
        raise ValueError(
            f"depths count repetitions, so they are non-negative integers; got {depths[bad][0]}."
        )
    return whole.astype(np.int64)


def _finite_depths(data: ArrayLike) -> np.ndarray:
    depths = as_numbers("depths", data)
    if depths.ndim != 1 or not depths.size:
        raise ValueError(
            f"depths must be a non-empty sequence, one for each value; got shape {depths.shape}."
        )
    require_finite("depths", depths)
    if depths.imag.any():
        raise ValueError(f"depths must be real; got {depths[depths.imag != 0][0]}.")
    return depths.real
