"""The result of a fit."""

import os
from dataclasses import asdict, dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import circular_distances
from ._diagnostics import warn_user
from ._options import FitOptions
from ._signal import Signal
from ._verification import SetUp, Verification
from .result import _files, _format
from .result._plot import plot_estimate
from .result._record import Record
from .uncertainty._assessment import analyse

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class PhaseEstimate(Record):
    """The phases of a signal Σ p g^L exp(iλL), with error bars.

    :func:`~.fit_phases` and :func:`~.phase_estimation` return it. It prints as a table, and its
    arrays are read-only.

    Attributes:
        phases: The phases λ in radians, ascending in (−π, π].
        phase_errors: Their statistical standard errors, from shots and the scatter of the twirls.
        systematic_errors: The estimated size of the bias that noise gives each phase. Zero for
            :func:`~.fit_phases`, which knows nothing of the experiment.
        total_errors: Both in quadrature; ±1.96 of them is a 95% interval for the true phase.
        dampings: The factors g, by which each mode shrinks in one repetition.
        weights: The weights p: complex, or real if ``real_weights`` was set.
        signal: What was fitted. It unpacks as ``depths, values, errors``, and also holds the
            ``instance_values`` of a twirled experiment.
        verification: If other wires were read: the ``plain`` and the ``verified`` signal, and the
            share of shots that ``passed`` at each depth. Otherwise ``None``.
        settings: The options of the fit and of the experiment.
        diagnostics: The checks of the fit, among them the text of its ``warnings``.
        failure: ``None``, or why the fit failed. There are then no phases, but ``signal`` is whole.

    **Example**

    >>> depths = np.arange(1, 21)
    >>> estimate = nrpe.fit_phases(depths, (0.95 * np.exp(0.3j)) ** depths, errors=0.01)
    >>> print(estimate)
    PhaseEstimate: 1 phase from 20 depths (1 to 20)
          phase (rad)  damping  weight
    0.30000 ± 0.00067  0.95000  1.0000
    χ²/dof = 0.00 with 36 degrees of freedom.
    """

    @classmethod
    def _from_fit(
        cls, measured: Signal | Verification, options: FitOptions, settings: dict[str, Any]
    ) -> "PhaseEstimate":
        with np.errstate(all="ignore"):  # whatever the user has set: underflow is routine here
            analysis, bias = analyse(measured, options, settings)
        table = analysis.table
        return cls(
            table.phases,
            table.phase_errors,
            table.dampings,
            table.weights,
            analysis.signal,
            settings | asdict(options),
            analysis.diagnostics,
            systematic_errors=bias,
            verification=measured if isinstance(measured, Verification) else None,
        )

    def distances(self, exact_phases: ArrayLike) -> np.ndarray:
        """The distance on the circle from each exact phase to the nearest estimated one.

        Args:
            exact_phases: Phases in radians.

        Returns:
            An array of the same shape. With no estimated phases, every distance is infinite.

        **Example**

        >>> depths = np.arange(1, 11)
        >>> nrpe.fit_phases(depths, np.exp(3.1j * depths)).distances([3.0, -3.1]).round(3)
        array([0.1  , 0.083])
        """
        exact = np.asarray(exact_phases, dtype=float)
        return circular_distances(exact, self.phases).min(axis=-1, initial=np.inf)

    def refit(self, **options: Any) -> "PhaseEstimate":
        """Fit the same signal again, with no new measurement.

        Args:
            **options: Keyword options of :func:`~.fit_phases`, or ``verify`` to switch between the
                plain and the verified signal. The others stay as they were.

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
        if self.verification is None:
            self._check_lone_signal(chosen.verify)
            chosen = replace(chosen, verify=previous.get("verify"))
        estimate = self._from_fit(self.verification or self.signal, chosen, self.settings)
        for message in estimate.diagnostics.warnings:
            warn_user(message)
        return estimate

    def _check_lone_signal(self, verify: bool | None) -> None:
        set_up, is_verified = SetUp.of(self.settings), bool(self.settings.get("verify"))
        if verify not in (None, is_verified) and (set_up is None or set_up.has_other_wires):
            raise ValueError(
                f"refit cannot switch to verify={verify}: this result holds only the "
                f"{'verified' if is_verified else 'plain'} signal. Run phase_estimation with its "
                "default, verify=None, to keep both."
            )

    def plot(
        self,
        axes: "Sequence[Axes] | None" = None,
        *,
        label: str | None = None,
        color: Any = None,
    ) -> "tuple[Figure, Sequence[Axes]]":
        """Draw the signal with its error bars and fit, and the spectrum with the phases marked.

        Args:
            axes: Two Matplotlib axes, for the signal and the spectrum. Pass those of an earlier
                call to overlay two estimates. By default a new figure is made.
            label: The name of this estimate in the legend.
            color: Its colour; by default the next of the axes' cycle.

        Returns:
            The figure and the two axes.

        **Example**

        >>> depths = np.arange(1, 21)
        >>> slow = nrpe.fit_phases(depths, np.exp(0.3j * depths))
        >>> fast = nrpe.fit_phases(depths, np.exp(0.5j * depths))
        >>> figure, axes = slow.plot(label="slow")
        >>> figure, axes = fast.plot(axes, label="fast")
        """
        return plot_estimate(self, axes, label, color)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to a JSON file. An existing file is replaced whole, or not at all.

        Args:
            path: Where to write.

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
        """Read what :meth:`save` wrote; see there for an example. Nothing is fitted again.

        Args:
            path: The file.

        Returns:
            The estimate as it was saved.

        Raises:
            ValueError: If the file is cut off, damaged, of another kind or from a newer version.
        """
        return cls(**_files.read(path))

    def __repr__(self) -> str:
        return _format.as_text(self)

    def _repr_html_(self) -> str:
        return _format.as_html(self)
