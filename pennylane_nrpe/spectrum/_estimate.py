"""The result of a fit."""

import os
from dataclasses import asdict, dataclass, fields, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import circular_distances, sizes_of, to_quadratures
from ._diagnostics import warn_user
from ._options import FitOptions
from ._verification import SetUp, Verification
from .result import _files, _format
from .result._plot import plot_estimate
from .result._record import Record, all_modes, counted_in, residuals, step_of
from .uncertainty._assessment import Measured, analyse
from .uncertainty._resolving import depth_to_resolve

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class PhaseEstimate(Record):
    """The phases of a signal Σ p g^L exp(iλL), with their error bars.

    :func:`~.fit_phases` and :func:`~.phase_estimation` return it. It prints as a table, and its
    arrays are read-only.

    Attributes:
        phases: The phases λ in radians, in ascending order within (−π, π]. For a real axis, such
            as times, they are in radians per unit of that axis.
        phase_errors: Their statistical standard errors, from shot noise and from the differences
            between the twirled instances.
        systematic_errors: The estimated size of the bias that noise gives each phase. It leaves out
            the noise of the gates for :func:`~.fit_phases`, which knows nothing about the
            experiment.
        total_errors: The root of the sum of the squares of both errors. These are the error bars to
            publish: ±1.96 times a bar is a 95% interval for the true phase.
        resolutions: A reported phase may consist of several levels that are too close to separate.
            This is a 95% upper limit on their rms spread. The error bar is that of their weighted
            mean.
        dampings: The factors g by which the modes shrink in one repetition, or in one unit of a
            real axis.
        decay_rates: The rates ln(1/g). Use these for an axis whose unit is far longer than the
            signal, where the dampings are too small for a float.
        weights: The weights p. They are complex unless ``real_weights`` was set. With several
            signals they have the shape (phases, signals), and need not be positive.
        signal: The data that was fitted. It unpacks as ``depths, values, errors``, and it also
            holds the ``instance_values`` of a twirled experiment.
        verification: If other wires were measured too, this holds the ``plain`` and the
            ``verified`` signal, and the share of the shots that ``passed`` at each depth. Otherwise
            it is ``None``.
        settings: The options of the fit and of the experiment.
        diagnostics: The results of the checks of the fit, including the whole text of its
            ``warnings``.
        spent: The circuits and shots that were measured, as a :class:`~.Cost`. It is ``None`` if
            they are not known.
        runs: What each run of :func:`~.combine`, or each stage of :func:`~.run_until`, has
            measured. For other results it is empty.
        stages: The stages of :func:`~.run_until`, and why it stopped. ``stages.plot()`` draws the
            error against what was spent. For other results it is empty.
        failure: The reason why the fit failed, or ``None``. A failed fit has no phases, but
            ``signal`` still holds all the data.

    **Example**

    >>> depths = np.arange(1, 21)
    >>> estimate = nrpe.fit_phases(depths, (0.95 * np.exp(0.3j)) ** depths, errors=0.01)
    >>> print(estimate)
    PhaseEstimate: 1 phase
          phase (rad)  resolution  damping  weight
    0.30000 ± 0.00067       0.023  0.95000  1.0000
    The signal was measured at 20 depths (1 to 20).
    The fit has χ²/dof = 0.00, with 36 degrees of freedom.
    A phase with a weight below 0.023 could have been missed.
    """

    @classmethod
    def _from_fit(
        cls, measured: Measured, options: FitOptions, settings: dict[str, Any]
    ) -> "PhaseEstimate":
        with np.errstate(all="ignore"):  # whatever the user has set: underflow is routine here
            analysis, bias = analyse(measured, options, settings)
        table, signal = analysis.table, analysis.signal
        runs = measured if isinstance(measured, tuple) else (measured,)
        # The fit has an axis of signals throughout. One signal that came without it loses it here.
        came_as_table = any(getattr(run, "plain", run).is_table for run in runs)  # type: ignore[union-attr]
        if signal.num_columns == 1 and not came_as_table:
            signal = signal.column(0)
        columns = signal.values.shape[1:]
        return cls(
            table.phases,
            table.phase_errors,
            table.dampings,
            table.weights.reshape(-1, *columns),
            signal,
            settings | asdict(options),
            analysis.diagnostics._with_weights_of_shape(*columns),
            systematic_errors=bias,
            resolutions=table.resolutions,
            verification=measured if isinstance(measured, Verification) else None,
            runs=measured if isinstance(measured, tuple) else (),
        )

    def distances(self, exact_phases: ArrayLike) -> np.ndarray:
        """Return the distance on the circle from each exact phase to the nearest estimated phase.

        Args:
            exact_phases: The phases to compare with, in radians.

        Returns:
            An array of the same shape. If no phase was found, every distance is infinite.

        **Example**

        >>> depths = np.arange(1, 11)
        >>> nrpe.fit_phases(depths, np.exp(3.1j * depths)).distances([3.0, -3.1]).round(3)
        array([0.1  , 0.083])
        """
        exact = np.asarray(exact_phases, dtype=float)
        step = step_of(self)
        distances = circular_distances(exact * step, self.phases * step) / step
        return distances.min(axis=-1, initial=np.inf)

    def depth_to_resolve(self, splitting: float) -> np.ndarray:
        """Return the depth that would separate each phase, if it were two levels of equal weight.

        This is the smallest L for which a fit of the depths 1 to L reports two phases in about nine
        runs out of ten. It assumes that each depth is measured as precisely as in this result.

        Args:
            splitting: The distance between the two levels, in radians.

        Returns:
            A depth for each phase. It is infinite if the signal decays too early. Then only more
            shots or less noise would help.

        **Example**

        >>> depths = np.arange(1, 21)
        >>> estimate = nrpe.fit_phases(depths, (0.99 * np.exp(0.3j)) ** depths, errors=0.01)
        >>> estimate.depth_to_resolve(0.05)
        array([50.])
        """
        if isinstance(splitting, bool) or not isinstance(splitting, Real):
            raise TypeError(f"splitting must be one number, in radians; got {splitting!r}.")
        if not 0 < splitting * (step := step_of(self)) <= np.pi:
            most = "π" if step == 1 else f"{np.pi / step:.4g}"
            raise ValueError(f"splitting must be above 0 and at most {most}; got {splitting!r}.")
        noise = to_quadratures(self.signal.errors[self.signal.is_measured]) ** 2
        if not noise.any():
            left = residuals(self)
            noise = to_quadratures(left[np.isfinite(left)]) ** 2
            noise *= noise.size / (self.diagnostics.degrees_of_freedom or 1)
        # A real signal has one quadrature, which holds each phase twice.
        error = max(np.sqrt(noise.mean() / (1 + self.signal.is_real)), 1e-12)
        own = counted_in(self, step)
        depth = own.signal.depths.max()
        if self.diagnostics.axis_origin is not None:  # whose points need not lie a step apart
            error *= np.sqrt(np.ptp(own.signal.depths) / max(len(own.signal.depths) - 1, 1))
        _, rates, gaussian_rates, weights = (part[: len(self.phases)] for part in all_modes(own))
        lines = zip(sizes_of(weights) / error, rates, gaussian_rates, own.resolutions, strict=True)
        needed = [depth_to_resolve(float(splitting) * step, depth, *line) for line in lines]
        return (self.diagnostics.axis_origin or 0) + step * np.array(needed)

    def refit(self, **options: Any) -> "PhaseEstimate":
        """Fit the same signal again with other options. Nothing is measured.

        Args:
            **options: The options to change. ``num_phases`` is the number of phases to report,
                ``method`` the kind of fit, ``real_weights`` whether the weights are kept real,
                ``extra_modes`` whether modes may be fitted without being reported, and ``damping``
                what is known about the decay. :func:`~.fit_phases` lists their values. ``verify``
                chooses between the plain and the verified signal.

        Returns:
            A new estimate.

        **Example**

        >>> depths = np.arange(1, 21)
        >>> values = 0.8 * np.exp(0.3j * depths) + 0.2 * np.exp(2j * depths)
        >>> estimate = nrpe.fit_phases(depths, values)
        >>> estimate.refit(num_phases=1).phases.round(6)
        array([0.3])
        """
        names = [field.name for field in fields(FitOptions)]
        if unknown := sorted(set(options) - set(names)):
            raise TypeError(f"refit takes {', '.join(names)}; got {', '.join(unknown)}.")
        previous = {name: self.settings[name] for name in names if name in self.settings}
        chosen = FitOptions(**previous | options)
        if self.verification is None and not self.runs:
            self._check_lone_signal(chosen.verify)
            chosen = replace(chosen, verify=previous.get("verify"))
        measured = self.runs or self.verification or self.signal
        estimate = self._from_fit(measured, chosen, self.settings)
        for message in estimate.diagnostics.warnings:
            warn_user(message)
        return estimate

    def _check_lone_signal(self, verify: bool | None) -> None:
        set_up, is_verified = SetUp.of(self.settings), bool(self.settings.get("verify"))
        is_joint = self.signal.num_columns > 1
        if verify not in (None, is_verified) and (set_up is None or set_up.has_other_wires):
            raise ValueError(
                f"refit cannot switch to verify={verify}: this result holds only the "
                f"{'verified' if is_verified else 'plain'} signal. Run phase_estimation with "
                f"{'verify=True' if is_joint else 'its default, verify=None,'} to keep both."
            )

    def plot(
        self,
        axes: "Sequence[Axes] | None" = None,
        *,
        label: str | None = None,
        color: Any = None,
        exact: ArrayLike | None = None,
    ) -> "tuple[Figure, Sequence[Axes]]":
        """Draw the signal with its fit and residuals, and the spectrum with the phases marked.

        The spectrum shows each fitted mode as one clean peak, on top of the Fourier amplitude of
        the residuals. Gaps in the depths therefore add no side lobes. If there are several signals,
        the plot shows the strongest one, and a map of the weights by phase and signal.

        Args:
            axes: Two Matplotlib axes, for the signal and the spectrum. A third one is used for the
                residuals, and a fourth one for the map. Pass the axes of an earlier call to draw
                two estimates in one figure. By default a new figure is made.
            label: The name of this estimate in the legend.
            color: The colour of this estimate. By default Matplotlib chooses it.
            exact: Known phases, which are marked in the spectrum.

        Returns:
            The figure and its axes for the signal and the spectrum, or the axes that were given.

        **Example**

        >>> depths = np.arange(1, 21)
        >>> slow = nrpe.fit_phases(depths, np.exp(0.3j * depths))
        >>> fast = nrpe.fit_phases(depths, np.exp(0.5j * depths))
        >>> figure, axes = slow.plot(label="slow")
        >>> figure, axes = fast.plot(axes, label="fast")
        """
        return plot_estimate(self, axes, label, color, exact)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result and its measured data to a JSON file.

        Args:
            path: The file to write. An existing file is replaced only when the new one is complete.

        **Example**

        >>> import pathlib, tempfile
        >>> depths = np.arange(1, 11)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "estimate.json")
        ...     nrpe.fit_phases(depths, np.exp(0.3j * depths)).save(path)
        ...     nrpe.PhaseEstimate.load(path).phases.round(6)
        array([0.3])
        """
        _files.write(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "PhaseEstimate":
        """Read a file that :meth:`save` has written. Nothing is fitted again.

        Args:
            path: The file to read.

        Returns:
            The estimate as it was saved.

        Raises:
            ValueError: If the file is cut off, damaged, of another kind or from a newer version.
        """
        return cls(**_files.read(path))

    def __repr__(self) -> str:
        return _format.table_of(self).as_text()

    def _repr_html_(self) -> str:
        return _format.table_of(self).as_html()
