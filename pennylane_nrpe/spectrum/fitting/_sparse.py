"""Starts for depths with wide gaps, where χ² has many valleys of nearly equal depth."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._arrays import from_quadratures, wrap
from .._axis import nearly_common_step
from ._errors import is_exact
from ._model import Modes, Problem
from ._phases import alias_stride
from ._projection import Fit
from ._refinement import refine
from ._scatter import traces

POPULATION = 1500
GENERATIONS = 3  # at each stage
FOLLOWED = 4
ROUGH = 1e-2  # the tolerance of fits that only lead to another fit


def has_fringes(problem: Problem) -> bool:
    """Whether the depths are so sparse that side lobes rival the main peak."""
    return problem.reach > 3 * len(problem.distinct)


def is_underdetermined(fit: Fit) -> bool:
    """Whether so many modes on so few sparse depths leave more good fits than a search can see."""
    crowded = len(fit.modes) > 2 and fit.dof < fit.problem.num_parameters(fit.modes)
    return crowded and has_fringes(fit.problem) and not is_exact(fit)


def deepened_starts(problem: Problem, count: int) -> Iterator[Modes]:
    """Follow many guesses at ``count`` modes from the shallowest depths to the deepest.

    This is the idea of robust phase estimation: each stage takes in twice the depth, and is
    precise enough to pick the right valley of the next.
    """
    rng = np.random.default_rng(0)
    size = min(POPULATION, 20 * POPULATION // len(problem.steps) + 100)
    exponents = 1j * rng.uniform(-np.pi, np.pi, (size, count))
    limits = problem.distinct[min(count * (1 + problem.is_real), len(problem.distinct) - 1) :]
    reached = 0
    for limit, following in zip(limits, [*limits[1:], np.inf], strict=True):
        if following <= 2 * reached + 1:
            continue
        shallow, reached = problem.up_to(limit), limit
        for generation in range(GENERATIONS):
            exponents = exponents[np.argsort(_misfits(shallow, exponents))]
            parents = exponents[: size // 5]
            steps = rng.normal(size=(2, 4, *parents.shape)) / (limit * 2**generation)
            children = (parents + 0.3 * steps[0] + 1j * steps[1]).reshape(-1, count)
            exponents = np.vstack([parents, np.minimum(children.real, 0) + 1j * children.imag])
    exponents = exponents[np.argsort(_misfits(problem, exponents))]
    for _ in range(FOLLOWED):
        if len(exponents):
            yield Modes.of(-exponents[0].real, exponents[0].imag, np.zeros(count, bool))
            apart = np.abs(exponents.imag - exponents[0].imag).max(axis=1) > 2 / problem.span
            exponents = exponents[apart]


def _misfits(problem: Problem, exponents: np.ndarray) -> np.ndarray:
    """Roughly χ², less a constant, for each row of complex exponents."""
    spans = [span for span in problem.spans if span.stop > span.start]
    return np.sum([_misfits_of_a_signal(problem, span, exponents) for span in spans], axis=0)


def _misfits_of_a_signal(problem: Problem, span: slice, exponents: np.ndarray) -> np.ndarray:
    precisions = 1 / traces(problem.covariance[span])
    scales = np.sqrt(precisions / precisions.sum())
    waves = np.exp(exponents[:, :, None] * problem.elapsed[span]) * scales
    if problem.is_real:
        waves = np.concatenate([waves.real, waves.imag], axis=1)
    overlaps = waves.conj() @ (from_quadratures(problem.data[span]) * scales)[:, None]
    # The ridge keeps guesses from fitting by large amplitudes that cancel.
    gram = waves.conj() @ waves.transpose(0, 2, 1) + 1e-3 * np.eye(waves.shape[1])
    gains = np.sum(overlaps.conj() * np.linalg.solve(gram, overlaps), axis=(1, 2)).real
    return -precisions.sum() * gains


def neighbouring_fringes(fit: Fit) -> Iterator[Modes]:
    """The modes of a fit, with one of them turned once more, or once less, at the deepest point.

    If the depths are nearly evenly spaced, the smallest aliases of the modes are tried too.
    """
    modes, gaps = fit.modes, np.diff(fit.problem.distinct)
    if (step := nearly_common_step(gaps, float(np.quantile(gaps, 0.1)))) and step > 1.5:
        smallest = wrap(wrap(modes.angles) * step) / step
        yield replace(modes, angles=np.where(modes.pinned, modes.angles, smallest))
    for turn in np.eye(len(modes))[~modes.pinned] * 2 * np.pi / fit.problem.reach:
        yield replace(modes, angles=modes.angles + turn)
        yield replace(modes, angles=modes.angles - turn)


def with_positive_weights(problem: Problem, start: Modes) -> Modes:
    """Move a start to the fringe or alias where its weights are positive, if there is a choice.

    Starts come from the shape of the signal alone. Real weights also tie its phase to depth 0,
    which matters if that lies far away or off the depths' grid.
    """
    if not problem.has_positive_weights:
        return start
    relaxed = replace(problem, real_weights=False)
    stride = alias_stride(problem.distinct)
    if (stride == 1 and problem.reach <= 1.5 * problem.span) or not relaxed.can_fit(start):
        return start
    fit = refine(relaxed, start, ROUGH)
    aliases = 2 * np.pi * np.arange(stride) / stride
    turns = np.angle(fit.amplitudes[:, None] * np.exp(-1j * aliases * problem.steps.min()))
    best = np.abs(turns).argmin(axis=1)
    shifts = aliases[best] + turns[np.arange(len(best)), best] / problem.steps.mean()
    return replace(fit.modes, angles=fit.modes.angles + shifts * ~start.pinned)
