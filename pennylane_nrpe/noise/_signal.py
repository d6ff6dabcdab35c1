"""The signal of an experiment with infinitely many twirled instances."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from .._arguments import checked_count
from ..qpe import (
    FIT_OPTIONS,
    Prepared,
    Readouts,
    checked_depths,
    layered_experiment,
    phase_estimation,
    written_options,
)
from ..simulator import probabilities_by_depth, readout_operations
from ..spectrum import Signal, Verification, reports_verified
from ._inputs import require_noise_model, wires_of
from ._limit import Cycle, TwirlLimit, twirled_layer

_FIXED_OPTIONS = {"twirl_idle": True, "twirl_readout": True}


@qml.QueuingManager.stop_recording()
def twirled_signal(
    qnode: qml.QNode,
    noise_model: qml.NoiseModel,
    depths: int | Sequence[int],
    *,
    shots: int | None = None,
    seed: Any = None,
    args: Sequence[Any] = (),
    kwargs: Mapping[str, Any] | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Compute the signal that :func:`~.phase_estimation` measures with infinitely many instances.

    The result is exact, and takes one pass over the depths. It includes readout noise, channels
    written in the circuit, and crosstalk of two-qubit gates among up to four wires. The noise of a
    one-qubit gate must come after the gate, stay on its wire, and not depend on its angles.

    You get the signal that the experiment would report. By default that is the verified signal, if
    verification helps. To choose yourself, pass a QNode that has ``phase_estimation(verify=...)``.

    Args:
        qnode: A QNode with one :func:`~.repeat`, with or without :func:`~.phase_estimation`. Its
            shots and its device are not used, and neither are the noise and the couplers of that
            device. A ``coupling_map`` of its transform is used.
        noise_model: The noise of the twirled instances.
        depths: How often U is repeated. A number L means all depths from 1 to L, and a sequence may
            have gaps.
        shots: The number of shots to draw for each depth and each measurement basis. With ``None``
            the values are exact.
        seed: The seed of the shot noise. It may be anything that ``numpy.random.default_rng``
            takes.
        args: The QNode's positional arguments.
        kwargs: The QNode's keyword arguments.

    Returns:
        The ``depths``, ``values`` and ``errors`` that :func:`~.fit_phases` takes. The errors are
        the true standard errors, which are zero without shots. Several probes give one column each,
        and the correlations between their errors are left out.

    **Example**

    >>> @qml.qnode(qml.device("default.qubit"))
    ... def experiment():
    ...     qml.H(0)
    ...     nrpe.repeat(qml.PhaseShift(0.3, 0))
    ...     return qml.expval(qml.X(0)), qml.expval(qml.Y(0))
    >>> signal = nrpe.noise.twirled_signal(experiment, nrpe.noise.coherent_z(0.2), depths=100)
    >>> estimate = nrpe.fit_phases(*signal)
    >>> estimate.phases.round(9), estimate.dampings.round(4)
    (array([0.3]), array([0.995]))
    """
    _check_qnode(qnode)
    require_noise_model(noise_model)
    depths = checked_depths(depths)
    shots = None if shots is None else checked_count("shots", shots)
    rng = np.random.default_rng(seed)

    prepared, chances = limit_probabilities(qnode, noise_model, depths, args, kwargs or {}, shots)
    groups = prepared.experiment.groups
    shots = shots and -(-shots // len(groups))
    observed = chances if shots is None else rng.multinomial(shots, chances) / shots
    scores = _scores(prepared, _is_verified(qnode, prepared, depths, observed, shots))
    # From here on by probe, quadrature, depth and outcome.
    own = [next(g for g, group in enumerate(groups) if p in group) for p in range(len(scores))]
    chances, observed = (a.reshape(len(groups), -1, *a.shape[1:])[own] for a in (chances, observed))

    errors = np.zeros(chances.shape[:3])
    if shots is not None:
        means = np.sum(chances * scores, axis=-1, keepdims=True)
        variances = np.sum(chances * (scores - means) ** 2, axis=-1)
        # A nearly certain outcome must not get a nearly infinite weight in the fit.
        errors = np.sqrt(np.maximum(variances, np.ptp(scores, axis=-1) ** 2 / 4 / shots) / shots)
    quadratures = np.array([1.0] if prepared.experiment.is_real else [1, 1j])
    values, errors = ((quadratures @ a).T for a in (np.sum(observed * scores, axis=-1), errors))
    column = slice(None) if len(scores) > 1 else 0
    return np.array(depths), values[:, column], errors[:, column]


def _scores(prepared: Prepared, is_verified: bool) -> np.ndarray:
    found = []
    for probe in prepared.experiment.probes:
        order = probe.wires_first(prepared.wires)
        others = np.arange(2 ** (len(order) - len(probe.wires)))
        scores = np.kron(probe.scores, (others == 0) | (not is_verified))
        found.append([qml.math.expand_vector(row, order, prepared.wires) for row in scores])
    return np.array(found)[:, :, None, :]


def limit_probabilities(
    qnode: qml.QNode,
    noise_model: qml.NoiseModel,
    depths: Sequence[int],
    args: Sequence[Any],
    kwargs: Mapping[str, Any],
    shots: int | None = None,
) -> tuple[Prepared, np.ndarray]:
    """Return the experiment as it would run, and its outcomes' chances by basis and depth."""
    readouts = Readouts(None, 2 * len(depths), (), [noise_model], shots)
    experiment = layered_experiment(qnode, depths, readouts, args, kwargs)
    limit, measured = TwirlLimit(noise_model), experiment.routed.wires
    readout = readout_operations(experiment.routed.readout, noise_model)
    _check_readout(readout, measured, noise_model)
    probabilities = probabilities_by_depth(
        limit.of_cycles(experiment.prepare),
        limit.of_cycles(experiment.block),
        [_ending(limit, cycles, readout) for cycles in experiment.finish],
        depths,
        measured,
    ).clip(min=0)
    return experiment.prepared, probabilities / probabilities.sum(axis=-1, keepdims=True)


def scored_limit(
    prepared: Prepared, depths: Sequence[int], observed: np.ndarray, shots: int | None
) -> Signal | Verification:
    """Score the outcomes' shares, by basis and depth, as ``phase_estimation`` would."""
    results = list(observed.swapaxes(0, 1).reshape(-1, observed.shape[-1]))
    scoring = prepared.scoring(prepared.wires, shots)
    no_flips = np.zeros((len(results), len(prepared.wires)), dtype=bool)
    return scoring.signals(depths, no_flips, results, None)


def _is_verified(
    qnode: qml.QNode,
    prepared: Prepared,
    depths: Sequence[int],
    observed: np.ndarray,
    shots: int | None,
) -> bool:
    written = written_options(qnode)
    if written.get("verify") is not None:
        return bool(written["verify"])
    measured = scored_limit(prepared, depths, observed, shots)
    options = {name: written[name] for name in FIT_OPTIONS if name in written}
    return isinstance(measured, Verification) and reports_verified(
        measured, prepared.set_up, **options
    )


def _ending(limit: TwirlLimit, cycles: Sequence[Cycle], readout: list[Operator]) -> list[Operator]:
    """The last twirl is undone on the measured bits, so it spans the readout noise too."""
    *body, (rots, _) = cycles
    return [*limit.of_cycles(body), *rots, *twirled_layer([], limit.easy_errors(rots) + readout)]


def _check_qnode(qnode: Any) -> None:
    if not isinstance(qnode, qml.QNode):
        raise TypeError(f"qnode must be a QNode that holds nrpe.repeat(U), got {qnode!r}.")
    for step in qnode.compile_pipeline:
        if step.tape_transform is not phase_estimation.tape_transform:
            raise ValueError(
                f"twirled_signal would leave out the QNode's transform {step}. Pass the QNode "
                "without it, and all noise in noise_model."
            )
        for name, value in _FIXED_OPTIONS.items():
            if step.kwargs.get(name, value) != value:
                raise ValueError(
                    f"twirled_signal gives the limit for {name}={value}, but the QNode has "
                    f'{name}={step.kwargs[name]}. Run it on qml.device("nrpe.mixed") instead.'
                )


def _check_readout(readout: list[Operator], measured: list[Any], model: qml.NoiseModel) -> None:
    if not set(wires_of(readout)) <= set(measured):
        raise ValueError(f"Readout noise must stay on the measured wires {measured}: {readout}.")
    if not readout and readout_operations(qml.expval(qml.Z(measured[:1])), model):
        raise ValueError(
            "The readout noise of noise_model applies only to expval, but phase estimation "
            "measures probs. Match it with qml.noise.meas_eq(qml.probs)."
        )
