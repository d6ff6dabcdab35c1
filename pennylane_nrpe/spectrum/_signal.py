"""The measured signal, and the checks of arrays that come from elsewhere."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import ReadOnlyArrays, from_quadratures, to_quadratures


@dataclass(frozen=True, eq=False, repr=False)
class Signal(ReadOnlyArrays):
    """What was measured at each depth. It unpacks as ``depths, values, errors = signal``.

    With S signals, ``values`` and ``errors`` have the shape (D, S), and the arrays of the
    instances have an axis of S after that of N.

    Attributes:
        depths: The number of repetitions at each of the D points, in the order given.
        values: ⟨X⟩ + i⟨Y⟩ at each point, or a real number where one observable was measured.
        errors: The standard errors, of the type of ``values``: the real part belongs to the real
            part of the value, the imaginary part to the imaginary. All zero if none are known.
        instance_values: The value of each of the N instances, shape (D, N), or ``None``.
        shot_variances: The shot variance of each circuit, shape (D, N, quadratures), or ``None``.
        balanced: Whether the instances' twirls were a balanced design.
        run_order: When each circuit ran, as ranks of the shape of ``shot_variances``, or ``None``.
        shot_correlations: Between signals that were read from the same shots, shape
            (D, quadratures, S, S), or ``None``.
    """

    depths: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    instance_values: np.ndarray | None = None
    shot_variances: np.ndarray | None = None
    balanced: bool = False
    run_order: np.ndarray | None = None
    shot_correlations: np.ndarray | None = None

    @classmethod
    def from_arrays(
        cls, depths: ArrayLike, values: ArrayLike, errors: ArrayLike | None = None
    ) -> "Signal":
        """Check and convert the arguments of :func:`fit_phases`."""
        if (table := _as_numbers("values", values)).ndim == 2:
            return cls._from_table(depths, np.ma.array(table, mask=_mask_of(values)), errors)
        masks = [a.mask for a in (depths, values, errors) if isinstance(a, np.ma.MaskedArray)]
        depths, values = (
            _as_depths(np.ma.filled(depths, 0) if masks else depths),
            _as_numbers("values", values),
        )
        if values.shape != depths.shape:
            raise ValueError(
                f"depths and values must have the same length; got {len(depths)} depths and "
                f"values of shape {values.shape}. Give two quadratures as x + 1j * y."
            )
        errors = _as_numbers("errors", 0.0 if errors is None else errors)
        if errors.shape not in ((), depths.shape):
            raise ValueError(
                f"errors must be one number or have the same length as values, {len(values)}; "
                f"got shape {errors.shape}."
            )
        if masks:
            kept = ~np.any(np.broadcast_arrays(*masks, depths < 0), axis=0)
            if not kept.any():
                raise ValueError("Every point is masked; unmask those to fit.")
            depths, values = depths[kept], values[kept]
            errors = errors[kept] if errors.ndim else errors
        require_finite("values", values)
        require_finite("errors", errors)
        if (lowest := to_quadratures(errors).min()) < 0:
            raise ValueError(
                f"errors are standard errors and cannot be negative; got {lowest}. Give two "
                "quadratures as values=x + 1j * y."
            )
        if not values.imag.any() and not errors.imag.any():
            # Counting imaginary parts that nobody measured would shrink the error bars.
            values, errors = values.real, errors.real
        elif not np.iscomplexobj(values):
            raise ValueError("errors is complex but values is real; give real errors.")
        elif not np.iscomplexobj(errors):
            errors = errors * (1 + 1j)
        return cls(depths, values, np.broadcast_to(errors, depths.shape))

    @classmethod
    def _from_table(cls, depths: Any, values: Any, errors: Any) -> "Signal":
        """Check each column as one signal. What is masked becomes NaN."""
        count, columns = len(_as_depths(np.ma.filled(depths, 0))), values.shape[1]
        if len(values) != count or not columns:
            raise ValueError(
                f"values must have the shape (depths, signals), with {count} depths; got "
                f"{values.shape}. Give two quadratures as x + 1j * y."
            )
        numbers = _as_numbers("errors", 0.0 if errors is None else errors)
        sizes = np.ma.array(numbers, mask=_mask_of(errors))
        if sizes.shape not in ((), (count,), (columns,), values.shape, (count, 1), (1, columns)):
            raise ValueError(
                f"errors must be one number, one for each depth or signal, or have the shape of "
                f"values, {values.shape}; got shape {sizes.shape}."
            )
        sizes = (sizes[:, None] if sizes.shape == (count,) else sizes) + np.zeros(values.shape)
        depths = np.ma.array(np.ma.filled(depths, 0), mask=_mask_of(depths))
        is_kept = ~(values.mask | np.ma.getmaskarray(sizes) | depths.mask[:, None])
        if not is_kept.any(axis=0).all():
            raise ValueError("Every point of a signal is masked; unmask some, or leave it out.")
        rows = np.nonzero(is_kept)[0]
        for name, array in (("values", values), ("errors", sizes)):
            require_finite(name, np.where(is_kept, array.data, 0))
        flat = cls.from_arrays(depths.data[rows], values.data[is_kept], sizes.data[is_kept])
        table, errors = np.full((2, *values.shape), np.nan, dtype=flat.values.dtype)
        table[is_kept], errors[is_kept] = flat.values, flat.errors
        return cls(_as_depths(depths.data), table, errors).only(is_kept.any(axis=1))

    @classmethod
    def from_circuits(
        cls,
        depths: ArrayLike,
        instance_values: ArrayLike,
        shot_variances: ArrayLike,
        *,
        balanced: bool,
        run_order: ArrayLike | None = None,
        shot_correlations: np.ndarray | None = None,
    ) -> "Signal":
        """Pool the circuits of a depth sweep. Values that are not finite are kept as they are.

        The errors are those of independent instances. A fit replaces them by its own, which for
        balanced twirls are smaller.
        """
        depths = _as_depths(depths)
        instances = _as_numbers("instance_values", instance_values)
        variances = _as_numbers("shot_variances", shot_variances)
        order = None if run_order is None else np.asarray(run_order, dtype=np.int64)
        parts = to_quadratures(instances)
        if instances.ndim not in (2, 3) or len(instances) != len(depths) or not instances.size:
            raise ValueError(
                f"instance_values must have shape ({len(depths)}, N); got {instances.shape}."
            )
        for name, array in (("shot_variances", variances), ("run_order", order)):
            if array is not None and array.shape != parts.shape:
                raise ValueError(f"{name} must have shape {parts.shape}; got {array.shape}.")
        if shot_correlations is not None:
            shape = (len(depths), parts.shape[-1], *2 * instances.shape[2:])
            if shot_correlations.shape != shape:
                raise ValueError(f"shot_correlations must have shape {shape}.")
        count = instances.shape[1]
        with np.errstate(all="ignore"):
            scatter = parts.var(axis=1, ddof=1) if count > 1 else 0.0
            errors = from_quadratures(np.sqrt(np.maximum(variances.mean(axis=1), scatter) / count))
            values = from_quadratures(parts.mean(axis=1))
        circuits = (instances, variances, bool(balanced), order, shot_correlations)
        return cls(depths, values, errors, *circuits)

    @property
    def is_real(self) -> bool:
        """Whether one observable was measured, so that phases come in ± pairs."""
        return not np.iscomplexobj(self.values)

    @property
    def num_instances(self) -> int:
        """How many circuits stand behind each quadrature of each point."""
        return 1 if self.instance_values is None else self.instance_values.shape[1]

    @property
    def num_columns(self) -> int:
        """How many signals were measured at each depth."""
        return 1 if self.values.ndim == 1 else self.values.shape[1]

    @property
    def is_from_circuits(self) -> bool:
        """Whether the values come from an experiment of this package."""
        return self.instance_values is not None

    @property
    def is_twirled(self) -> bool:
        """Whether the values are known to hold the scatter of a finite set of twirls."""
        return self.num_instances > 1 or self.balanced

    @property
    def has_shots(self) -> bool:
        """Whether the values are known to come from a finite number of shots."""
        return self.shot_variances is not None and bool(self.shot_variances.any())

    def only(self, kept: np.ndarray) -> "Signal":
        """The same signal at some of its points."""
        arrays: dict[str, Any] = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **{name: array[kept] for name, array in arrays.items()})

    def column(self, index: int) -> "Signal":
        """One of several signals."""
        if self.values.ndim == 1:
            return self
        instances, variances, order = (
            None if array is None else array[:, :, index]
            for array in (self.instance_values, self.shot_variances, self.run_order)
        )
        values, errors = self.values[:, index], self.errors[:, index]
        return Signal(self.depths, values, errors, instances, variances, self.balanced, order)

    def is_measured(self, index: int) -> np.ndarray:
        """At which depths one of several signals has a value. A circuit always gives one."""
        return ~np.isnan(self.column(index).values) | self.is_from_circuits

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter((self.depths, self.values, self.errors))

    def __repr__(self) -> str:
        instances = f", {self.num_instances} instances each" if self.num_instances > 1 else ""
        count = " × ".join(map(str, self.values.shape))
        return (
            f"<Signal: {count} {'real' if self.is_real else 'complex'} values at depths "
            f"{self.depths.min()} to {self.depths.max()}{instances}>"
        )


def require_finite(name: str, array: np.ndarray) -> None:
    """Raise an error that points at the first NaN or infinity."""
    bad = np.argwhere(~np.isfinite(np.atleast_1d(array)))
    if len(bad):
        raise ValueError(
            f"{name} holds NaN or infinity, first at position {bad[0][0]} ({len(bad)} in all). "
            "Leave those points out: gaps in the depths are fine."
        )


def _mask_of(data: Any) -> Any:
    return data.mask if isinstance(data, np.ma.MaskedArray) else False


def _as_numbers(name: str, data: ArrayLike) -> np.ndarray:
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


def _as_depths(data: ArrayLike) -> np.ndarray:
    depths = _as_numbers("depths", data)
    if depths.ndim != 1 or not depths.size:
        raise ValueError(
            f"depths must be a non-empty sequence, one for each value; got shape {depths.shape}."
        )
    require_finite("depths", depths)
    whole = np.round(depths.real)
    if whole.max() > 2**53:
        raise ValueError(f"depths must be at most 2**53; got {whole.max():.3g}.")
    bad = ~is_nearly_whole(depths) | (whole < 0)
    if bad.any():
        raise ValueError(
            f"depths count repetitions, so they are non-negative integers; got {depths[bad][0]}. "
            "If they are times, divide them by the time step."
        )
    return whole.astype(np.int64)
