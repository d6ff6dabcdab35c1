"""The measured signal."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import ReadOnlyArrays, from_quadratures, to_quadratures
from ._input import as_depths, as_numbers, checked_arrays


@dataclass(frozen=True, eq=False, repr=False)
class Signal(ReadOnlyArrays):
    """What was measured at each depth. It unpacks as ``depths, values, errors = signal``.

    With S signals, ``values`` and ``errors`` have the shape (D, S), and the arrays of the
    instances have an axis of S after that of N. A circuit that has not run has the value NaN and
    an infinite shot variance.

    Attributes:
        depths: The number of repetitions at each of the D points, in the order given. For a
            real axis, such as times, these are floats.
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
        cls,
        depths: ArrayLike,
        values: ArrayLike,
        errors: ArrayLike | None = None,
        shots: ArrayLike | None = None,
    ) -> "Signal":
        """Check and convert the arguments of :func:`fit_phases`."""
        depths, values, errors = checked_arrays(depths, values, errors, shots)
        return cls(depths, values, errors)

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
        depths = as_depths(depths)
        instances = as_numbers("instance_values", instance_values)
        variances = as_numbers("shot_variances", shot_variances)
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
        has_run = ~np.isinf(variances)
        counts = has_run.sum(axis=1)
        with np.errstate(all="ignore"):
            means = parts.sum(axis=1, where=has_run) / counts
            squares = np.sum((parts - means[:, None]) ** 2, axis=1, where=has_run)
            shots = variances.sum(axis=1, where=has_run) / counts
            errors = np.sqrt(np.maximum(shots, squares / np.maximum(counts - 1, 1)) / counts)
        circuits = (instances, variances, bool(balanced), order, shot_correlations)
        return cls(depths, from_quadratures(means), from_quadratures(errors), *circuits)

    @property
    def is_real(self) -> bool:
        """Whether one observable was measured, so that phases come in ± pairs."""
        return not np.iscomplexobj(self.values)

    @property
    def num_instances(self) -> int:
        """How many circuits stand behind each quadrature of each point."""
        return 1 if self.instance_values is None else self.instance_values.shape[1]

    @property
    def is_table(self) -> bool:
        """Whether the arrays have an axis of signals."""
        return self.values.ndim == 2

    @property
    def num_columns(self) -> int:
        """How many signals were measured at each depth."""
        return math.prod(self.values.shape[1:])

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
        return self.shot_variances is not None and bool(self.shot_variances.any(where=self.has_run))

    @property
    def has_run(self) -> np.ndarray:
        """Which circuits have run, in the shape of ``shot_variances``."""
        return ~np.isinf(self._circuits()[1])

    @property
    def is_finished(self) -> bool:
        """Whether no circuit of these depths is missing."""
        return not self.is_from_circuits or bool(self.has_run.all())

    @property
    def is_measured(self) -> np.ndarray:
        """Which values were measured, in every quadrature."""
        if self.is_from_circuits:  # where NaN may be what a device returned
            return np.asarray(self.has_run.any(axis=1).all(axis=-1))
        return ~np.isnan(self.values)

    def deviations(self) -> np.ndarray:
        """How far each circuit lies from the mean of its point; zero if it has not run."""
        return np.where(self.has_run, to_quadratures(self._circuits()[0] - self.values[:, None]), 0)

    def shot_variances_of_means(self) -> np.ndarray:
        """The variance by shots of each quadrature of each value."""
        has_run = self.has_run
        return self._circuits()[1].sum(axis=1, where=has_run) / has_run.sum(axis=1) ** 2

    def _circuits(self) -> tuple[np.ndarray, np.ndarray]:
        if self.instance_values is None or self.shot_variances is None:
            raise ValueError("This signal does not come from circuits.")
        return self.instance_values, self.shot_variances

    def only(self, kept: np.ndarray) -> "Signal":
        """The same signal at some of its points."""
        arrays: dict[str, Any] = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **{name: array[kept] for name, array in arrays.items()})

    def as_table(self) -> "Signal":
        """The same signal with an axis of signals, which is how the fit takes every signal."""
        return self if self.is_table else self._indexed(np.newaxis)

    def column(self, index: int) -> "Signal":
        """One column of a table, with no axis of signals."""
        return self._indexed(index)

    def _indexed(self, index: int | None) -> "Signal":
        instances, variances, order = (
            None if array is None else array[:, :, index]
            for array in (self.instance_values, self.shot_variances, self.run_order)
        )
        values, errors = self.values[:, index], self.errors[:, index]
        return Signal(self.depths, values, errors, instances, variances, self.balanced, order)

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter((self.depths, self.values, self.errors))

    def __repr__(self) -> str:
        instances = f", {self.num_instances} instances each" if self.num_instances > 1 else ""
        count = " × ".join(map(str, self.values.shape))
        return (
            f"<Signal: {count} {'real' if self.is_real else 'complex'} values at depths "
            f"{self.depths.min()} to {self.depths.max()}{instances}>"
        )
