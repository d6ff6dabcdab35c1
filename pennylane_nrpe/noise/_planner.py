"""Depth, precision and shots of an experiment, before it is run."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pennylane as qml

from .._arguments import checked_count, checked_real
from ..spectrum import check_verify
from ._channels import ROUNDING, distance_from_identity
from ._inputs import OperatorLike
from ._perturbation import Perturbation

_USEFUL_DECAY = 4  # Eq. S29
_MAX_DEPTH = 10**6


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The predictions of :func:`plan`. It prints as a summary.

    Attributes:
        phases: The ideal phases, in ascending order within (−π, π].
        weights: The share of each phase in the signal.
        dampings: The factor by which each mode shrinks in one repetition, to first order.
        shifts: The first-order shift of each phase, which more shots do not remove. If the noise
            splits a phase, this is the mean shift, and :func:`phase_shifts` gives the branches.
        noise_strength: The paper's δ. It is an upper bound on the diamond norm of the noise in one
            repetition, summed over all errors.
        isolation_distances: The distance from each eigenvalue to the nearest other one (Eq. S7).
        survivals: The factors by which one repetition lowers the probability that the reference,
            and the target, pass verification. It is ``None`` without verification.
        chance_to_pass: The share of the shots that pass verification after noise has fully mixed
            the state.

    **Example**

    >>> plan = nrpe.noise.plan(qml.S(0), qml.PhaseFlip(0.01, 0), qml.X(0), twirled=True)
    >>> plan.useful_depth, round(plan.noise_strength, 6)
    (197, 0.02)
    """

    phases: np.ndarray
    weights: np.ndarray
    dampings: np.ndarray
    shifts: np.ndarray
    noise_strength: float
    isolation_distances: np.ndarray
    survivals: tuple[float, float] | None = None
    chance_to_pass: float = 1.0

    @property
    def useful_depth(self) -> int | None:
        """The depth past which the fastest-decaying phase gains little (Eq. S29).

        It is ``None`` if nothing decays.
        """
        decay = -math.log(max(self.dampings.min(), ROUNDING))
        return max(1, int(_USEFUL_DECAY / decay)) if decay > ROUNDING else None

    @property
    def convergence_ratio(self) -> float:
        """The ratio of δ to half the smallest isolation distance (Eq. S8).

        If it is below 1, perturbation theory is sure to hold.
        """
        return float(2 * self.noise_strength / self.isolation_distances.min())

    @property
    def extra_mode_ratio(self) -> float:
        """The product δ N^(3/2) for N phases (Eq. S21).

        If it is well below 1, no mode that noise creates is as strong as a true one.
        """
        return self.noise_strength * len(self.phases) ** 1.5

    def precision(self, shots: int, *, max_depth: int | None = None) -> np.ndarray:
        """Return the standard error that shot noise gives each phase.

        This is the Cramér–Rao bound of the default fit, for X and Y measured at every depth from
        1 to ``max_depth``. For N equal weights and no decay it tends to Eq. S28 with its constant,
        √6 N / √(shots · max_depth³), or √(12 − 6/N) in place of √6 without verification. The
        scatter of a finite set of twirls comes on top.

        Args:
            shots: The shots of one depth and one basis.
            max_depth: The largest depth. By default :attr:`useful_depth`.

        **Example**

        >>> plan = nrpe.noise.plan(qml.S(0), qml.PhaseFlip(0.01, 0), qml.X(0), twirled=True)
        >>> plan.precision(1000, max_depth=50).round(5)
        array([0.00046])
        """
        shots = checked_count("shots", shots)
        if self.dampings.min() <= ROUNDING:
            raise ValueError(
                "The noise erases a phase in one repetition, so no number of shots can measure it."
            )
        depths = np.arange(1, self._checked_depth(max_depth) + 1)[:, None]
        modes = (self.dampings * np.exp(1j * self.phases)) ** depths
        variances = self._passing(depths) - np.abs(modes @ self.weights)[:, None] ** 2 / 2
        # The model is analytic in each weight and in each log-eigenvalue, whose imaginary part is
        # the phase; so the complex covariance gives the variance of either part.
        jacobian = np.hstack([depths * modes * self.weights, modes]) / np.sqrt(variances)
        scales = np.linalg.norm(jacobian, axis=0)
        _, singular_values, directions = np.linalg.svd(jacobian / scales, full_matrices=False)
        errors = np.linalg.norm(directions / singular_values[:, None], axis=0) / scales
        return errors[: len(self.phases)] / math.sqrt(shots)

    def shots(self, precision: float, *, max_depth: int | None = None) -> int:
        """Return the shots of one depth and one basis that bring every phase to a precision.

        Args:
            precision: The wanted standard error, in radians.
            max_depth: The largest depth. By default :attr:`useful_depth`.

        **Example**

        >>> plan = nrpe.noise.plan(qml.S(0), qml.PhaseFlip(0.01, 0), qml.X(0), twirled=True)
        >>> plan.shots(3e-4, max_depth=50)
        2334
        """
        if checked_real("precision", precision) <= 0:
            raise ValueError(f"precision must be positive, got {precision!r}.")
        return math.ceil((self.precision(1, max_depth=max_depth).max() / precision) ** 2)

    def _passing(self, depths: np.ndarray) -> np.ndarray | float:
        """The share of shots that score: the reference's half, and the target where it returns."""
        if self.survivals is None:
            return 1.0
        reference, target = (factor**depths for factor in self.survivals)
        returned = np.abs(np.exp(1j * self.phases * depths) @ self.weights)[:, None] ** 2
        mixed = (2 - reference - target) * self.chance_to_pass
        return (reference + target * returned + mixed) / 2

    def _checked_depth(self, max_depth: int | None) -> int:
        depth = self.useful_depth if max_depth is None else checked_count("max_depth", max_depth)
        fewest = 2 * len(self.phases)
        if depth is None or not fewest <= depth <= _MAX_DEPTH:
            raise ValueError(
                f"max_depth must lie between {fewest}, which is two depths for each phase, and "
                f"{_MAX_DEPTH}, got {max_depth}. The useful depth is "
                f"{self.useful_depth or 'unlimited'}."
            )
        return depth

    def __repr__(self) -> str:
        rows = zip(self.phases, self.weights, self.dampings, self.shifts, strict=True)
        return "\n".join(
            [
                f"Plan: useful depth {self.useful_depth or 'unlimited'}, noise strength δ ≤ "
                f"{self.noise_strength:.3g}",
                "    phase  weight   damping      shift",
                *(
                    "{:9.5f}  {:.4f}  {:.6f}  {:9.6f}".format(*np.round(row, 6) + 0.0)
                    for row in rows
                ),
                f"Eq. S8:  2δ/gap  = {self.convergence_ratio:.3g} (sufficient: below 1)",
                f"Eq. S21: δ·N^1.5 = {self.extra_mode_ratio:.3g} (sufficient: well below 1)",
            ]
        )


def plan(
    U: OperatorLike,
    noise: qml.NoiseModel | OperatorLike | None,
    target: OperatorLike,
    *,
    twirled: bool,
    reference: OperatorLike | None = None,
    wires: Sequence[Hashable] | None = None,
    verify: bool | None = None,
) -> Plan:
    """Predict the useful depth, the precision and the shots of an experiment.

    The experiment prepares (reference + target)/√2 and measures the paper's operator
    ``2|reference⟩⟨target|``, as verification does. Errors of preparation and readout are left out.

    Args:
        U: The unitary, on up to ten wires. It may be an operator, a list of operators, a quantum
            function without arguments, or a matrix.
        noise: A ``qml.NoiseModel`` for the gates of U, or one channel that follows U, or ``None``
            for no noise. A channel may be an operator, a list of operators, a quantum function
            without arguments, a unitary matrix or a list of Kraus matrices.
        target: The state whose phases you want. Give the gates that prepare it from ``|0…0⟩``, or a
            vector.
        twirled: Whether to average over infinitely many twirled instances. With ``False``, the
            gates of U run as written.
        reference: The eigenstate of U against which the phases are measured, as gates or as a
            vector. The default is ``|0…0⟩``.
        wires: The order of the wires in vectors and matrices. By default they are sorted.
        verify: Whether a shot counts as zero if a wire outside the observables reads 1, as it does
            by default in :func:`~.phase_estimation`. With ``False`` every shot counts, which adds
            variance.

    Returns:
        A :class:`Plan`, whose methods convert between shots and precision.

    **Example**

    >>> ring = nrpe.problems.FloquetRing(4)
    >>> nrpe.noise.plan(ring.cycle, nrpe.noise.stochastic_z(0.002), qml.X(0), twirled=True)
    Plan: useful depth 219, noise strength δ ≤ 0.036
        phase  weight   damping      shift
     -1.57080  0.2500  0.983138   0.000004
      0.00000  0.5000  0.981906   0.000000
      1.57080  0.2500  0.983138  -0.000004
    Eq. S8:  2δ/gap  = 0.139 (sufficient: below 1)
    Eq. S21: δ·N^1.5 = 0.187 (sufficient: well below 1)
    """
    check_verify(verify)
    perturbation = Perturbation(U, noise, target, reference, wires, twirled)
    subspaces = perturbation.subspaces()
    weights = np.array([(space.observable @ space.state).real for space in subspaces])
    corrections = [space.observable @ perturbation.apply(space, space.state) for space in subspaces]
    factors = 1 + np.array(corrections) / weights
    mixed = 1 / perturbation.num_states
    kept, held = np.clip((np.array(perturbation.survivals()) - mixed) / (1 - mixed), 0, 1).tolist()
    return Plan(
        phases=np.array([space.phase for space in subspaces]),
        weights=weights,
        dampings=np.abs(factors),
        shifts=np.angle(factors),
        noise_strength=min(2.0, math.fsum(map(distance_from_identity, perturbation.errors))),
        isolation_distances=np.array([perturbation.isolation_distance(s) for s in subspaces]),
        survivals=(kept, held) if verify is None or verify else None,
        chance_to_pass=2 * mixed,
    )
