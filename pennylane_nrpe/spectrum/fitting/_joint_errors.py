"""The errors of several signals, each learnt as it would be alone."""

from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .._signal import Signal
from .._stacked import Stacked
from ._correlations import Correlations
from ._errors import KnownErrors, PointErrors, error_model
from ._projection import Fit


@dataclass(frozen=True, eq=False)
class _Share:
    """What an error model reads of a fit, for one signal's points."""

    residual: np.ndarray
    curve: np.ndarray
    dof: float


class JointErrors(KnownErrors):
    """One error model for each signal of each run."""

    def __init__(self, stacked: Stacked) -> None:
        scale = float(np.abs(stacked.values).max())
        self._spans, parts = zip(*stacked.parts(), strict=True)
        self._models = [error_model(part, scale) for part in parts]
        self._shares: WeakKeyDictionary[Fit, list[Any]] = WeakKeyDictionary()
        self._learnt: WeakKeyDictionary[Fit, PointErrors] = WeakKeyDictionary()
        self._correlations = Correlations(stacked)
        self.strengths = self._correlations.strengths()
        self.judges_fit = all(model.judges_fit for model in self._models)
        # Unknown errors may differ from one signal to the next.
        self.reweights = any(model.reweights or not model.judges_fit for model in self._models)
        initial = [model.initial for model in self._models]
        if not self.judges_fit:  # until residuals tell, no signal counts more than another
            unit = np.eye(initial[0].weighting.shape[-1]) * (scale or 1.0) ** 2
            initial = [replace(e, weighting=np.zeros_like(e.weighting) + unit) for e in initial]
        super().__init__(self._joined(initial))

    def deviance(self, fit: Fit, dof: int) -> float:
        fraction = dof / fit.residual.size
        pairs = zip(self._models, self._split(fit), strict=True)
        return sum(model.share_deviance(s, fraction * s.residual.size) for model, s in pairs)

    def learn(self, fit: Fit) -> PointErrors:
        if fit not in self._learnt:
            pairs = zip(self._models, self._split(fit), strict=True)
            self._learnt[fit] = self._joined([model.learn(share) for model, share in pairs])
        return self._learnt[fit]

    def _excess(self, fit: Fit, errors: PointErrors) -> float:
        if not self.judges_fit:
            return 1.0
        learnt = self.learn(fit).weighting if self.reweights else errors.weighting
        is_larger = np.trace(learnt - errors.weighting, axis1=1, axis2=2)[:, None, None] > 0
        weighting = np.where(is_larger, learnt, errors.weighting)
        return super()._excess(fit, replace(errors, weighting=weighting))

    def _split(self, fit: Fit) -> list[Any]:
        if fit not in self._shares:
            residual, fraction = fit.residual, fit.dof / fit.residual.size
            self._shares[fit] = [
                _Share(residual[span], fit.curve[span], fraction * residual[span].size)
                for span in self._spans
            ]
        return self._shares[fit]

    def _joined(self, parts: list[PointErrors]) -> PointErrors:
        return PointErrors(
            np.concatenate([part.weighting for part in parts]),
            np.concatenate([part.unbiased for part in parts]),
            np.concatenate([part.shots for part in parts]),
            min(part.sample_dof for part in parts),
            self._correlations,
        )


def errors_of(signal: Signal) -> KnownErrors:
    """What one signal, or several, say about their errors."""
    if isinstance(signal, Stacked):
        return JointErrors(signal)
    return error_model(signal, float(np.abs(signal.values).max()))
