"""The errors that one sweep's phases would have after further measurements."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..spectrum import (
    Lines,
    PhaseEstimate,
    SetUp,
    all_modes,
    fitted_signals,
    kind_of_bias,
    sizes_of,
    systematic_errors,
)
from ._noise import Noise, Sampling, samplings_of

STRONG = 0.1  # of the largest weight: a level to which the precision applies
_SCALES = (0.4, 3.0)  # between the fit's error and the bound, beyond which the fit is in doubt


@dataclass(frozen=True, eq=False)
class Outlook:
    """The modes that a fit has found, and what has been measured of them. Arrays run over modes.

    Attributes:
        phases: Those that are reported come first.
        rates: Their decay rates, on the cautious side.
        gaussian_rates: The same for a Gaussian decay.
        weights: A row for each mode, with a column for each probe.
        strong: The places of the strong levels among the modes.
        noise: How much the signal scatters.
        measured: The stages so far.
        bias_kind: As ``systematic_errors`` takes it.
        scales: For each strong level, the fit's statistical error over the Cramér–Rao bound.
        other_biases: For each, the part of its systematic error that has no formula, over the
            square root of its statistical error.
    """

    phases: np.ndarray
    rates: np.ndarray
    gaussian_rates: np.ndarray
    weights: np.ndarray
    strong: NDArray[np.intp]
    noise: Noise
    measured: list[Sampling]
    bias_kind: str
    scales: np.ndarray | float = 1.0
    other_biases: np.ndarray | float = 0.0

    @classmethod
    def of(cls, estimate: PhaseEstimate, doubt: float = 0.0) -> "Outlook | None":
        """Return the outlook of a fit of stages, or None if that has found no level."""
        sizes = sizes_of(estimate.weights) * (estimate.phase_errors < np.pi)
        if not sizes.any():
            return None
        # With some standard errors of doubt, a level counts if it may be strong.
        at_most = sizes + doubt * sizes_of(estimate.diagnostics.weight_errors) * (sizes > 0)
        strong = np.flatnonzero((at_most if doubt else sizes) >= STRONG * sizes.max())
        phases, rates, gaussian_rates, weights = all_modes(estimate)
        rates = _cautious_rates(estimate, rates, strong)
        signals, measured = fitted_signals(estimate), samplings_of(estimate)
        noise = Noise.of(signals, measured, float(np.median(rates[strong])))
        if (SetUp.of(estimate.settings) or SetUp()).is_noise_free:
            noise = replace(noise, scatter=0.0)
        kind = kind_of_bias(estimate.signal, estimate.diagnostics, estimate.settings)
        outlook = cls(phases, rates, gaussian_rates, weights, strong, noise, measured, kind)

        errors, biases = estimate.phase_errors[strong], estimate.systematic_errors[strong]
        scales = np.clip(errors / outlook.errors(None)[0], *_SCALES)
        outlook = replace(outlook, scales=scales)
        errors, explained = outlook.errors(None)
        # What a line may hide is no bias that shots would lower: it ends once the line splits.
        checks = estimate.diagnostics
        is_suspect = np.isin(estimate.phases, [*checks.unresolved, *checks.too_fast])
        others = np.sqrt(np.maximum(biases**2 - explained**2, 0) / errors) * ~is_suspect[strong]
        return replace(outlook, other_biases=others)

    @property
    def deepest(self) -> int:
        return max((int(sampling.depths.max()) for sampling in self.measured), default=0)

    def unmeasured(self, phases: np.ndarray) -> "Outlook":
        """Return the outlook of a sweep that has not begun, whose modes have these phases."""
        return replace(self, phases=phases, measured=[])

    def errors(self, further: Sampling | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the statistical and the systematic error of each strong level."""
        moments = self._measured_moments + (0 if further is None else self._moments(further))
        # The weights are fitted too, which takes their share of the information away.
        ridge = 1e-10 * np.diag(moments[0].diagonal().real + 1e-300)
        slopes = moments[2] - moments[1] @ np.linalg.solve(moments[0] + ridge, moments[1])
        information = slopes * (self.weights.conj() @ self.weights.T)
        information += np.diag(1e-10 * np.abs(information.diagonal()) + 1e-12)
        variances = np.abs(np.linalg.inv(information).diagonal()[self.strong])
        statistical = self.scales * np.sqrt(variances)

        depth = max(self.deepest, 0 if further is None else int(further.depths.max()))
        rates = (self.rates + self.gaussian_rates * depth)[self.strong]
        lines = Lines(self.phases[self.strong], statistical, rates, self._sizes)
        is_twirled = bool((further or self.measured[0]).instances)
        bias = systematic_errors(lines, kind=self.bias_kind, twirled=is_twirled)
        return statistical, np.hypot(bias, self.other_biases * np.sqrt(statistical))

    @cached_property
    def _sizes(self) -> np.ndarray:
        sizes = sizes_of(self.weights[self.strong])
        return sizes if self.weights.shape[1] == 1 else sizes**2 / np.linalg.norm(sizes)

    @cached_property
    def _measured_moments(self) -> np.ndarray:
        return sum(map(self._moments, self.measured), np.zeros((3, 1, 1)))

    def _moments(self, sampling: Sampling) -> np.ndarray:
        """The overlaps of the modes' waves, weighted by the powers 0, 1 and 2 of the depth."""
        depths = sampling.depths.astype(float)
        decays = np.outer(depths, self.rates) + np.outer(depths**2, self.gaussian_rates)
        waves = np.exp(1j * np.outer(depths, self.phases) - np.minimum(decays, 100))
        weighted = waves.conj().T * self.noise.precisions(sampling)
        return np.array([weighted * depths**power @ waves for power in range(3)])


def _cautious_rates(estimate: PhaseEstimate, rates: np.ndarray, strong: np.ndarray) -> np.ndarray:
    """Levels decay about alike, so a level keeps its own rate only as far as the data is sure."""
    errors = (estimate.diagnostics.damping_errors / estimate.dampings)[strong] + 1e-300
    usual = np.average(rates[strong], weights=(errors.min() / errors) ** 2)
    offsets = rates[strong] - usual
    rates = rates.copy()
    rates[strong] = usual + np.sign(offsets) * np.maximum(np.abs(offsets) - 2 * errors, 0)
    return np.maximum(rates, 0) + errors.min()
