"""The result of ``energy_estimation``."""

import os
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..spectrum import FitWarning, PhaseEstimate, Stages, combine, warn_and_go_on
from . import _files
from ._averaging import averaged
from ._extrapolation import extrapolated
from ._format import table_of
from ._levels import Levels
from ._plan import EnergyPlan
from ._plot import plot_energies
from ._record import EnergyRecord
from ._warnings import warnings_about

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FAR_LESS_PRECISE = 2.0  # times the error bar


@dataclass(frozen=True, eq=False, repr=False)
class EnergyEstimate(EnergyRecord):
    """The energy levels of a Hamiltonian that a state overlaps, in the Hamiltonian's own unit.

    The QNode of :func:`~.energy_estimation` returns it. It prints as a table, and its arrays are
    read-only.

    Attributes:
        energies: The absolute energies in ascending order, extrapolated to a Trotter step of zero.
        energy_errors: The root of the sum of the squares of the next three errors. These are the
            error bars to publish: ±1.96 times a bar is a 95% interval.
        statistical_errors: The errors from shot noise and from the differences between the twirled
            instances.
        noise_errors: The estimated bias from noise, and from close levels that seem to have merged.
        trotter_errors: The estimated Trotter error that remains after the extrapolation.
        resolutions: A reported level may consist of several that are too close to separate. This is
            a 95% upper limit on their rms spread. The error bar is that of their weighted mean.
        weights: The share of each level in the state, reduced by errors of preparation and readout.
        unconfirmed: The energies of lines that are not reported, because they are weak or differ
            between the two step sizes. They are not extrapolated.
        warnings: The text of each :class:`~.FitWarning`.
        plan: How the energies were measured. Its ``route`` describes the circuit, and its
            ``time_step`` is the larger Trotter step.
        phase_estimates: The :class:`~.PhaseEstimate` of each step size, the larger step first.
        designs: If runs with different steps or circuits were combined, this holds an estimate for
            each kind, the most precise first. The levels are then their weighted mean, and ``plan``
            and ``phase_estimates`` belong to the first.
        spent: The circuits and shots that were measured, as a :class:`~.Cost`. It is ``None`` if
            they are not known.
        stages: The stages of :func:`~.run_until`, and why it stopped. ``stages.plot()`` draws the
            error against what was spent. For other results it is empty.

    **Example**

    >>> hamiltonian = qml.Z(0) @ qml.Z(1) + 0.5 * qml.Z(0)
    >>> device = qml.device("nrpe.mixed", seed=1)
    >>> estimate = nrpe.energy_estimation(hamiltonian, "10", device, shots=1000, seed=7)()
    >>> estimate.energies.round(2), estimate.plan.route
    (array([-1.5]), 'against the eigenstate |00> of the wires [0, 1]')
    """

    @classmethod
    def _from_phases(
        cls, estimates: Sequence[PhaseEstimate], plan: EnergyPlan, *, warns: bool = True
    ) -> "EnergyEstimate":
        try:
            with np.errstate(all="ignore"):
                levels, left = extrapolated(estimates, plan)
            messages = tuple(warnings_about(levels, left, estimates, plan))
        except Exception as error:  # the signals have been paid for
            levels, left = Levels(*np.zeros((8, 0))), []
            messages = (
                (f"The extrapolation failed, but phase_estimates keeps the data. {error!r}"),
            )
        weak = plan.energies(estimates[-1].diagnostics.extra_phases, len(estimates) - 1)
        estimate = cls(
            levels.energies,
            levels.weights,
            levels.statistical_errors,
            levels.noise_errors,
            levels.trotter_errors,
            levels.resolutions,
            np.sort(np.concatenate([weak, *(lines.energies for lines in left)])),
            messages,
            plan,
            tuple(estimates),
        )
        warn_and_go_on(estimate.warnings if warns else ())
        return estimate

    @classmethod
    def _from_designs(cls, designs: Sequence["EnergyEstimate"]) -> "EnergyEstimate":
        first, *others = sorted(designs, key=lambda each: each.energy_errors.min(initial=np.inf))
        if not others:
            return first
        estimate = replace(first, **averaged(first, others), designs=(first, *others))
        said = {message for design in designs for message in design.warnings}
        warn_and_go_on([message for message in estimate.warnings if message not in said])
        return estimate

    @classmethod
    def _from_stages(cls, designs: Sequence["EnergyEstimate"], stages: Stages) -> "EnergyEstimate":
        """The design with the most shots leads. One that is far less precise is only kept."""

        def shots(design: "EnergyEstimate") -> int:
            return (design.spent and design.spent.shots) or 0

        first, *others = sorted(designs, key=lambda d: (not len(d.energies), -shots(d)))
        if not others:
            return replace(first, stages=stages)
        most = _FAR_LESS_PRECISE * first.energy_errors.min(initial=np.inf)
        useful = [each for each in others if each.energy_errors.min(initial=np.inf) < most]
        return replace(first, **averaged(first, useful), designs=(first, *others), stages=stages)

    def refit(self, **options: Any) -> "EnergyEstimate":
        """Fit the signals of both step sizes again with other options. Nothing is measured.

        Args:
            **options: The options to change. ``num_phases`` is the number of phases to report,
                ``method`` the kind of fit, ``real_weights`` whether the weights are kept real,
                ``extra_modes`` whether modes may be fitted without being reported, and ``damping``
                what is known about the decay. :func:`~.fit_phases` lists their values.

        Returns:
            A new estimate.

        **Example**

        >>> estimate = nrpe.energy_estimation(qml.X(0), "0", qml.device("nrpe.mixed"))()
        >>> estimate.refit(damping="shared").energies.round(6)
        array([-1.,  1.])
        """
        if self.stages:
            with _quietly():
                designs = self.designs or [replace(self, stages=Stages())]
                estimate = self._from_stages([d.refit(**options) for d in designs], self.stages)
            warn_and_go_on(estimate.warnings)
            return estimate
        if self.designs:
            return self._from_designs([design.refit(**options) for design in self.designs])
        check_verify(options.get("verify"), self.plan.verifies)
        with _quietly():
            estimates = [estimate.refit(**options) for estimate in self.phase_estimates]
        return self._from_phases(estimates, self.plan)

    def _combined_with(self, *others: Any) -> "EnergyEstimate":
        """What :func:`~.combine` does with energies."""
        plans = [each.plan for each in (self, *others) if isinstance(each, EnergyEstimate)]
        given = {plan.time_step for plan in plans if plan.is_step_given}
        is_alike = all(
            self.plan.is_of_same_problem(p) and p.is_of_same_problem(self.plan) for p in plans
        )
        if len(plans) <= len(others) or len(given) > 1 or not is_alike:
            found = (getattr(each, "plan", type(each).__name__) for each in (self, *others))
            raise ValueError(
                "combine takes energies of one Hamiltonian, state and time_step, but got "
                f"{' and '.join(map(str, found))}. Combine only those that belong together."
            )
        kinds: list[list[EnergyEstimate]] = []
        for run in (design for each in (self, *others) for design in each.designs or [each]):
            if (kind := next((k for k in kinds if k[0].plan.is_like(run.plan)), None)) is None:
                kinds.append(kind := [])
            kind.append(run)
        return self._from_designs(list(map(self._fitted_together, kinds)))

    @classmethod
    def _fitted_together(cls, runs: Sequence["EnergyEstimate"]) -> "EnergyEstimate":
        if len(runs) == 1:
            return replace(runs[0], stages=Stages())
        by_step = zip(*(run.phase_estimates for run in runs), strict=True)
        with _quietly():
            estimates = [combine(*sweeps) for sweeps in by_step]
        return cls._from_phases(estimates, runs[0].plan)

    def plot(
        self,
        axes: "Sequence[Axes] | None" = None,
        *,
        label: str | None = None,
        color: Any = None,
        exact: ArrayLike | None = None,
    ) -> "tuple[Figure, Sequence[Axes]]":
        """Draw the weight of each level, and the parts of its error, against the energy.

        Args:
            axes: Two Matplotlib axes. Pass those of an earlier call to draw two estimates in one
                figure. By default a new figure is made.
            label: The name of this estimate in the legend.
            color: The colour of this estimate. By default Matplotlib chooses it.
            exact: Known energies, which are marked in the plot.

        Returns:
            The figure, and both axes.

        **Example**

        >>> estimate = nrpe.energy_estimation(qml.X(0), "0", qml.device("nrpe.mixed"))()
        >>> figure, axes = estimate.plot(exact=[-1, 1])
        """
        return plot_energies(self, axes, label, color, exact)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result and its measured data to a JSON file.

        Args:
            path: The file to write. An existing file is replaced only when the new one is complete.
        """
        _files.write(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "EnergyEstimate":
        """Read a file that :meth:`save` has written. Nothing is fitted again.

        Args:
            path: The file to read.

        Returns:
            The estimate as it was saved.

        Raises:
            ValueError: If the file is cut off, damaged, of another kind or from a newer version.

        **Example**

        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "energies.json")
        ...     nrpe.energy_estimation(qml.X(0), "0", qml.device("nrpe.mixed"))().save(path)
        ...     nrpe.EnergyEstimate.load(path).energies.round(6)
        array([-1.,  1.])
        """
        return _files.read(path, cls)

    def __repr__(self) -> str:
        return table_of(self).as_text()

    def _repr_html_(self) -> str:
        return table_of(self).as_html()


def check_verify(asked: Any, verifies: bool) -> None:
    """Each route has one signal that holds just the levels."""
    if asked is not None and asked != verifies:
        reason = (
            "the state is undone by gates"
            if verifies
            else "the state evolves for both values of the control qubit"
        )
        raise ValueError(
            f"verify={asked!r} could give false levels here, since {reason}. Leave it out."
        )


def _quietly() -> AbstractContextManager:
    """The phases' warnings are issued with the energies'."""
    return warnings.catch_warnings(action="ignore", category=FitWarning)
