"""The errors of all points of a fit. Those of each signal are learnt as they would be alone."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from .. import thresholds
from ._correlations import Correlations
from ._points import Points
from ._projection import Fit
from ._scatter import traces
from ._signal_errors import PointErrors, Residuals, errors_of


class ErrorModel:
    """What the points say about their errors, before a fit and in the light of one.

    Attributes:
        initial: The covariances by which the first search weights the points.
        judges_fit: Whether the errors owe nothing to the fit, so that its χ² can test it.
        reweights: Whether the first residuals change the weights of the points.
        correlations: What the signals of one run have in common.
        strengths: How strong the noise is in each direction among the signals.
    """

    def __init__(self, points: Points) -> None:
        scale = float(np.abs(points.values).max()) or 1.0
        self._spans, columns = zip(*points.columns(), strict=True)
        self._models = [errors_of(column, scale) for column in columns]
        self._stated = PointErrors.joined([model.initial for model in self._models])
        self._residuals: WeakKeyDictionary[Fit, list[Residuals]] = WeakKeyDictionary()
        self._learnt: WeakKeyDictionary[Fit, PointErrors] = WeakKeyDictionary()
        self._excesses: WeakKeyDictionary[Fit, float] = WeakKeyDictionary()

        self.correlations = Correlations(points)
        self.strengths = self.correlations.strengths()
        self.judges_fit = all(model.judges_fit for model in self._models)
        self.reweights = any(model.reweights for model in self._models)
        self.initial = self._stated.weighting
        if not self.judges_fit:  # until the residuals tell, no signal counts more than another
            self.initial = np.zeros_like(self.initial) + np.eye(self.initial.shape[1]) * scale**2
            self.reweights |= len(columns) > 1

    def deviance(self, fit: Fit, dof: int) -> float:
        """−2 log likelihood, up to a constant, with ``dof`` residuals left to learn errors from."""
        free_share = dof / fit.problem.data.size
        return sum(model.deviance(own, free_share) for model, own in self._by_signal(fit))

    def learn(self, fit: Fit) -> PointErrors:
        """The errors in the light of a fit's residuals."""
        if fit not in self._learnt:
            parts = [model.learn(own) for model, own in self._by_signal(fit)]
            self._learnt[fit] = PointErrors.joined(parts)
        return self._learnt[fit]

    def excess(self, fit: Fit) -> float:
        """Reduced χ² where the errors cannot explain the residuals, and otherwise 1."""
        if fit not in self._excesses:
            self._excesses[fit] = self._excess(fit) if self.judges_fit else 1.0
        return self._excesses[fit]

    def _excess(self, fit: Fit) -> float:
        covariance = np.concatenate([model.largest(own) for model, own in self._by_signal(fit)])
        whitened = np.linalg.solve(covariance, fit.residual[..., None])[..., 0]
        reduced = float(np.sum(fit.residual * whitened)) / fit.dof
        # Scatter is only roughly known at each point, which widens the spread of χ².
        share = np.mean(1 - traces(self._stated.shots) / traces(covariance))
        dof = fit.dof / (1 + share**2 * (1 + 2 / self._stated.sample_dof))
        dof /= np.mean(self.strengths**2)
        return reduced if special.chdtrc(dof, reduced * dof) < thresholds.FALSE_ALARM else 1.0

    def _by_signal(self, fit: Fit) -> zip:
        if fit not in self._residuals:
            whitened = fit.whitened_residual.reshape(fit.residual.shape)
            free_share = fit.dof / fit.residual.size
            self._residuals[fit] = [
                Residuals(fit.residual[span], whitened[span], fit.curve[span], free_share)
                for span in self._spans
            ]
        return zip(self._models, self._residuals[fit], strict=True)


def is_exact(fit: Fit) -> bool:
    """Whether the residuals are no more than rounding."""
    return bool(np.abs(fit.residual).max() <= thresholds.ROUNDING * np.abs(fit.problem.data).max())
